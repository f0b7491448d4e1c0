//! An update that leaves a large geometry as it is shares the row's cells, and every search still gives PostGIS's rows.

use crate::plans::{NODES, Node};
use crate::session::Session;

const PAGES: &str = "SELECT pg_stat_get_xact_blocks_fetched('layer_geom'::regclass)";

/// Rows of 20 to 20,000 vertices: plain, compressed and in TOAST. No update of `note` is HOT.
fn large_rows(kind: &str) -> Session {
    let mut db = Session::fresh();
    db.run(&format!(
        "CREATE TABLE layer (id int PRIMARY KEY, note int, geom {kind}) WITH (autovacuum_enabled = off);
         INSERT INTO layer SELECT n, 0, star(anywhere(20), 9, (ARRAY[20, 90, 700])[1 + n % 3]) FROM generate_series(1, 40) n;
         INSERT INTO layer VALUES (41, 0, star('POINT(0 0)', 20, 20000));
         CREATE INDEX ON layer (note); CREATE INDEX layer_geom ON layer USING geoblock (geom);
         CREATE TABLE probes AS SELECT n AS id, anywhere(25)::{kind} AS geom FROM generate_series(1, 60) n;
         CREATE INDEX ON probes USING geoblock (geom)"
    ));
    db
}

fn assert_all_agree(db: &mut Session) {
    let (on, rows) = ("ON ST_Intersects(l.geom, p.geom)", "SELECT p.id, l.id, l.note, l.ctid FROM probes p");
    db.assert_served(&[NODES.as_slice(), &[Node::Overlay]].concat(), &format!("{rows} JOIN layer l {on}"));
    db.assert_unharmed(&format!("{rows} RIGHT JOIN layer l {on} AND p.id < 9"));
    db.assert_served(&NODES, &format!("{rows} JOIN layer l ON l.geom && p.geom"));
    db.assert_nearest_few("l.geom <#> p.geom", 50);
    db.assert_served(&[Node::Nearest], "SELECT id, note FROM layer ORDER BY geom <-> 'POINT(30 1)' LIMIT 99");
    db.stop_steering();
    db.assert_sound();
    assert_eq!(db.pairs("SELECT * FROM gb_overlay('probes', 'layer', 'id')"), db.locate("'layer', 'TABLE probes'"));
}

#[test]
fn such_an_update_asks_for_few_pages_however_large_the_row_and_adds_no_cell() {
    for kind in ["geometry", "geography"] {
        let mut db = large_rows(kind);
        let cells = db.stat("layer_geom", "cells");
        for id in [1, 2, 41, 41] {
            db.run("BEGIN");
            let before: i64 = db.value(PAGES);
            db.run(&format!("UPDATE layer SET note = note + 1 WHERE id = {id}"));
            let pages = db.value::<i64>(PAGES) - before;
            db.run("COMMIT");
            assert!(pages <= 20, "{pages} pages for row {id} of {kind}");
        }
        assert_eq!(db.stat("layer_geom", "cells"), cells);
        db.check("layer_geom");
        db.assert_served(
            &NODES,
            "SELECT p.id, l.id, l.note FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)",
        );
    }
}

#[test]
fn old_and_new_snapshots_each_see_their_own_version_through_updates_rollbacks_and_vacuums() {
    let mut db = large_rows("geometry");
    let mut old = db.another();
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    assert_all_agree(&mut old);
    db.run("UPDATE layer SET note = 1; UPDATE layer SET note = 2 WHERE id % 2 = 0");
    db.run("BEGIN; UPDATE layer SET note = 3; SAVEPOINT s; UPDATE layer SET note = 4; ROLLBACK TO s");
    assert_all_agree(&mut db);
    db.run("ROLLBACK");
    db.run("VACUUM (INDEX_CLEANUP ON) layer");
    assert_all_agree(&mut old);
    assert_all_agree(&mut db);
    old.run("COMMIT");
    db.run("DELETE FROM layer");
    db.run("VACUUM (INDEX_CLEANUP ON) layer");
    assert_eq!(["cells", "features", "leaves"].map(|key| db.stat("layer_geom", key)), [0, 0, 1]);
}

#[test]
fn cells_outlast_their_first_versions_slot_which_other_rows_take_and_its_block() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer (id int PRIMARY KEY, note int, geom geometry) WITH (autovacuum_enabled = off);
         CREATE INDEX ON layer (note); CREATE INDEX layer_geom ON layer USING geoblock (geom);
         CREATE TABLE probes AS SELECT n AS id, anywhere(9) AS geom FROM generate_series(1, 60) n;
         CREATE INDEX ON probes USING geoblock (geom); ALTER TABLE layer ALTER geom SET STORAGE external",
    );
    // More rows begin in one slot than it has aliases.
    for id in 1..=18 {
        let slot: String =
            db.value(&format!("INSERT INTO layer VALUES ({id}, 0, star(anywhere(6), 4, 200)) RETURNING ctid::text"));
        assert_eq!(slot, "(0,1)");
        db.run(&format!("UPDATE layer SET note = 1 WHERE id = {id}"));
        db.run("VACUUM (INDEX_CLEANUP ON) layer");
    }
    db.run("INSERT INTO layer VALUES (0, 0, 'POINT(1 1)')");
    assert_all_agree(&mut db);

    db.run("INSERT INTO layer SELECT n, 0, anywhere() FROM generate_series(100, 2000) n");
    db.run("INSERT INTO layer SELECT 50, 0, star('POINT(0 0)', 7, 200); DELETE FROM layer WHERE id >= 100");
    for statement in ["VACUUM layer", "UPDATE layer SET note = 1 WHERE id = 50"].into_iter().cycle().take(2) {
        db.run(statement);
    }
    // An update stays in its block while that has room.
    db.run("ALTER TABLE layer ADD filler text; ALTER TABLE layer ALTER filler SET STORAGE plain");
    for _ in 0..2 {
        db.run("UPDATE layer SET note = note + 1, filler = repeat('x', 5000) WHERE id = 50");
    }
    db.run("VACUUM (INDEX_CLEANUP ON) layer");
    assert_eq!(db.value::<i64>("SELECT pg_relation_size('layer') / 8192"), 1);
    assert_all_agree(&mut db.another());
}

#[test]
fn a_trigger_that_changes_the_geometry_or_gives_it_another_rows_gets_cells_of_its_own() {
    let mut db = large_rows("geometry");
    db.run(
        "INSERT INTO layer SELECT 100 + id, 0, geom FROM layer;
         CREATE FUNCTION change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             NEW.geom := CASE NEW.id % 4
                 WHEN 0 THEN (SELECT geom FROM layer WHERE id = NEW.id % 100 + 1)
                 -- The same box, and as many bytes.
                 WHEN 1 THEN ST_Reverse(NEW.geom)
                 WHEN 2 THEN ST_Segmentize(ST_Envelope(NEW.geom), 0.2)
                 ELSE NEW.geom END;
             RETURN NEW;
         END $$;
         CREATE TRIGGER change BEFORE UPDATE ON layer FOR EACH ROW EXECUTE FUNCTION change();
         UPDATE layer SET note = 1; UPDATE layer SET note = 2 WHERE id > 100",
    );
    assert_all_agree(&mut db);
}

#[test]
fn an_exclusion_constraint_and_a_concurrent_build_find_the_latest_version() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer (id int PRIMARY KEY, note int, geom geometry, EXCLUDE USING geoblock (geom WITH @#@));
         CREATE INDEX ON layer (note);
         INSERT INTO layer SELECT n, 0, star(ST_Point(10 * n, 0), 4, 300) FROM generate_series(1, 5) n;
         UPDATE layer SET note = 1",
    );
    db.run("VACUUM (INDEX_CLEANUP ON) layer");
    let error = db.error("INSERT INTO layer VALUES (9, 0, ST_Buffer('POINT(30 0)', 1))");
    assert!(error.message().contains("exclusion constraint"), "{error:?}");
    db.run("CREATE INDEX CONCURRENTLY layer_geom ON layer USING geoblock (geom)");
    db.run("UPDATE layer SET note = 2");
    assert_eq!(db.stat("layer_geom", "features"), 5);
    db.check("layer_geom");
}
