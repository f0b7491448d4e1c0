//! A join that needs no column of a table skips its all-visible pages, and still counts just the rows that it sees.

use crate::cluster::Cluster;
use crate::plans::{Node, assert_same_rows};
use crate::session::Session;

const NODES: [Node; 2] = [Node::Join, Node::Overlay];

/// The marks are the side that is searched.
fn pairs(node: Node) -> String {
    let zones = if node == Node::Join { "(TABLE zones OFFSET 0)" } else { "zones" };
    format!("SELECT z.id FROM {zones} z JOIN marks m ON ST_Intersects(z.geom, m.geom)")
}

/// 3,000 points and short lines in no order, under two zones that overlap. `kind` is that of their table.
fn create_marks(db: &mut Session, kind: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS zones, marks; SELECT setseed(0.5);
         CREATE TABLE zones AS SELECT id, ST_Buffer(ST_Point(40 + 10 * id, 50), 45) AS geom FROM generate_series(0, 1) id;
         CREATE {kind} TABLE marks WITH (autovacuum_enabled = off, vacuum_truncate = off, fillfactor = 80) AS
             SELECT id, 0 AS note, CASE id % 2 WHEN 0 THEN p ELSE ST_MakeLine(p, ST_Translate(p, 0.1, 0.2)) END AS geom
             FROM (SELECT id, ST_Point(100 * random(), 100 * random()) AS p FROM generate_series(1, 3000) id) points"
    ));
    db.run("CREATE INDEX ON marks USING geoblock (geom); CREATE INDEX ON zones USING geoblock (geom)");
    vacuum(db);
}

fn vacuum(db: &mut Session) {
    // A commit counts for that only once it has been flushed.
    db.run("CHECKPOINT");
    db.run("VACUUM (ANALYZE, INDEX_CLEANUP ON) zones, marks");
}

/// No other snapshot there keeps a page from becoming all-visible.
fn quiet_cluster() -> Cluster {
    Cluster::new(&[("autovacuum", "off")])
}

/// Asserts PostGIS's rows, and gives the number of marks that were fetched for them.
#[track_caller]
fn fetched(db: &mut Session, node: Node, condition: &str) -> f64 {
    let query = &format!("{} {condition}", pairs(node));
    db.assert_served(&[node], query);
    let marks = db.analyzed(query, "Relation Name", "marks");
    assert_eq!(marks["Custom Plan Provider"], "geoblock Rows");
    marks["Actual Rows"].as_f64().expect("a count")
}

#[test]
fn only_the_pages_that_have_changed_since_a_vacuum_are_fetched() {
    let cluster = quiet_cluster();
    let mut db = Session::fresh_in(&cluster);
    for kind in ["", "TEMPORARY"] {
        create_marks(&mut db, kind);
        NODES.into_iter().for_each(|node| assert_eq!(fetched(&mut db, node, ""), 0.0, "{kind} {node:?}"));
        db.run("BEGIN; INSERT INTO marks SELECT * FROM marks WHERE id < 50; ROLLBACK");
        db.run(
            "DELETE FROM marks WHERE id BETWEEN 500 AND 520; UPDATE marks SET note = 1 WHERE id BETWEEN 1000 AND 1005",
        );
        db.run("BEGIN; UPDATE marks SET geom = ST_Translate(geom, 30, 0) WHERE id BETWEEN 2000 AND 2020");
        for node in NODES {
            let count = fetched(&mut db, node, "");
            assert!(count > 0.0 && count < 1000.0, "{kind} {node:?}: {count}");
        }
        db.run("COMMIT");
    }
}

#[test]
fn a_table_with_a_condition_or_a_policy_is_fetched() {
    let cluster = quiet_cluster();
    let mut db = Session::fresh_in(&cluster);
    create_marks(&mut db, "");
    NODES.into_iter().for_each(|node| assert!(fetched(&mut db, node, "WHERE m.id % 3 > 0") > 1000.0));
    let truth = db.true_rows(&format!("{} WHERE m.id % 3 > 0", pairs(Node::Overlay)));
    db.run(
        "CREATE ROLE counter; GRANT SELECT ON zones, marks TO counter; ALTER TABLE marks ENABLE ROW LEVEL SECURITY;
         CREATE POLICY most ON marks USING (id % 3 > 0); SET ROLE counter",
    );
    for node in NODES {
        db.steer(node);
        assert_same_rows(&db.rows(&pairs(node)), &truth, &format!("{node:?}"));
    }
}

#[test]
fn a_large_row_is_judged_by_its_versions_and_not_by_the_page_of_its_first() {
    let cluster = quiet_cluster();
    let mut db = Session::fresh_in(&cluster);
    create_marks(&mut db, "");
    // Full pages, so that each new version goes to another.
    db.run("ALTER TABLE marks RESET (fillfactor)");
    db.run("UPDATE marks SET geom = ST_Buffer(geom, 1, 20) WHERE id <= 200; CREATE INDEX ON marks (note)");
    db.run("UPDATE marks SET note = 1 WHERE id <= 200");
    vacuum(&mut db);
    db.run("DELETE FROM marks WHERE id <= 200");
    NODES.into_iter().for_each(|node| db.assert_served(&[node], &pairs(node)));
}

/// The reader has copied the entries of deleted rows when `vacuum` removes them, and marks their pages all-visible.
#[track_caller]
fn assert_no_row_comes_back(reader: &mut Session, node: Node, vacuum: impl FnOnce()) {
    let query = pairs(node);
    let truth = reader.true_rows(&query);
    reader.assert_plans(node, &query);
    reader.run(&format!("BEGIN; SET LOCAL cursor_tuple_fraction = 1; DECLARE pairs CURSOR FOR {query}"));
    let mut rows = reader.rows("FETCH 1 FROM pairs");
    vacuum();
    rows.extend(reader.rows("FETCH ALL FROM pairs"));
    rows.sort_unstable();
    assert_same_rows(&rows, &truth, &format!("{node:?}"));
    reader.run("COMMIT");
}

/// The first pages stay as they are, so that a merge has pinned none when it gives its first row.
const DELETE: &str = "DELETE FROM marks WHERE id > 500 AND id % 3 > 0";

#[test]
fn a_vacuum_during_the_join_brings_no_deleted_row_back() {
    let cluster = quiet_cluster();
    let mut db = Session::fresh_in(&cluster);
    for (kind, node) in ["", "UNLOGGED"].into_iter().flat_map(|kind| NODES.map(|node| (kind, node))) {
        create_marks(&mut db, kind);
        db.run(DELETE);
        assert_no_row_comes_back(&mut db.another(), node, || vacuum(&mut db));
        let share: f64 = db.value(
            "SELECT relallvisible / (SELECT count(DISTINCT (ctid::text::point)[0]) FROM marks)::float8
             FROM pg_class WHERE oid = 'marks'::regclass",
        );
        assert!(share > 0.9, "{kind} {node:?}: {share}");
    }
}

#[test]
fn a_standby_skips_pages_too_and_minds_the_vacuum_that_it_replays() {
    let primary = quiet_cluster();
    let standby = primary.standby(&[]);
    let mut db = Session::fresh_in(&primary);
    create_marks(&mut db, "");
    standby.catch_up_with(&primary);
    let mut reader = Session::open(&standby, &db.database);
    NODES.into_iter().for_each(|node| assert_eq!(fetched(&mut reader, node, ""), 0.0, "{node:?}"));
    db.run(DELETE);
    standby.catch_up_with(&primary);
    assert_no_row_comes_back(&mut reader, Node::Overlay, || {
        db.run("VACUUM (INDEX_CLEANUP ON) marks");
        standby.catch_up_with(&primary);
    });
    assert_eq!(fetched(&mut reader, Node::Overlay, ""), 0.0);
}

#[test]
fn a_serializable_transaction_fetches_the_rows_so_as_to_lock_them() {
    let cluster = quiet_cluster();
    let mut db = Session::fresh_in(&cluster);
    create_marks(&mut db, "");
    for node in NODES {
        db.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
        assert!(fetched(&mut db, node, "") > 1000.0);
        db.run("COMMIT");
    }
}
