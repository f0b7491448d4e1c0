//! What a layer can be: a table with its partitions or children, or one index by name.

use postgres::error::SqlState;

use crate::answers::{ANY_PLAN, INDEXED_ROUTES, Join, Route, assert_same};
use crate::session::{Session, server_error};

/// Copies `layer` into `parted`, whose partitions are nested and indexed.
pub const PARTITIONS: &str = "
    CREATE TABLE parted (id int PRIMARY KEY, note int, geom geometry) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (100);
    CREATE TABLE middle PARTITION OF parted FOR VALUES FROM (100) TO (200) PARTITION BY HASH (id);
    CREATE TABLE even PARTITION OF middle FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE odd PARTITION OF middle FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    CREATE INDEX parted_geom ON parted USING geoblock (geom);
    -- Its columns have other numbers than its parent's.
    CREATE TABLE high (gone text, geom geometry, note int, id int NOT NULL);
    ALTER TABLE high DROP gone;
    ALTER TABLE parted ATTACH PARTITION high DEFAULT;
    INSERT INTO parted SELECT id, -id, geom FROM layer";

#[track_caller]
fn assert_reads(db: &mut Session, layer: &str, rows: &str) {
    let truth = db.truth(Join::new(rows, "probes"));
    assert_same(&db.locate(&format!("'{layer}', 'TABLE probes'")), &truth, layer);
}

#[test]
fn a_partitioned_table_is_read_through_all_its_partitions() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    for table in ["parted", "middle", "high"] {
        db.assert_agrees(table);
    }
    assert_reads(&mut db, "parted_geom", "parted");
    let truth = db.truth(Join::new("(SELECT note AS id, geom FROM parted)", "probes"));
    assert_same(&db.locate("'parted', 'TABLE probes', 'note'"), &truth, "id_column");
    db.run("UPDATE parted SET id = id + 1000 WHERE id % 7 = 0; ALTER TABLE parted DETACH PARTITION low");
    db.assert_agrees("parted");
}

#[test]
fn a_partitioned_table_with_no_partitions_has_no_rows() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE parted (id int PRIMARY KEY, geom geometry) PARTITION BY RANGE (id);
         CREATE INDEX ON parted USING geoblock (geom)",
    );
    assert_eq!(db.locate("'parted', ST_MakePoint(0, 0)"), []);
}

#[test]
fn a_parent_is_read_with_its_children_and_a_child_without_an_index_is_not_skipped() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE child (extra text, geom geometry, note int, id int NOT NULL);
         ALTER TABLE child INHERIT layer;
         CREATE TABLE grandchild () INHERITS (child, layer);
         INSERT INTO child (id, geom) SELECT id + 1000, ST_Translate(geom, 3, 0) FROM ONLY layer;
         INSERT INTO grandchild (id, geom) SELECT id, geom FROM ONLY layer;
         CREATE INDEX ON child USING geoblock (geom)",
    );
    let error = db.error("SELECT gb_locate_points('layer', 'TABLE probes')");
    assert!(error.message().contains("grandchild") && error.hint().is_some(), "{error}");
    db.run("CREATE INDEX ON grandchild USING geoblock (geom)");
    db.assert_agrees("layer");
}

#[test]
fn one_of_two_indexes_is_chosen_by_its_name() {
    let mut db = Session::with_map();
    db.run(
        "ALTER TABLE layer ADD other geometry; UPDATE layer SET other = ST_Translate(geom, 9, 9);
         CREATE INDEX layer_other ON layer USING geoblock (other)",
    );
    assert_reads(&mut db, "layer_geom", "layer");
    assert_reads(&mut db, "layer_other", "(SELECT id, other AS geom FROM layer)");
}

#[test]
fn copies_and_partial_invalid_and_gist_indexes_do_not_count() {
    let mut db = Session::with_map();
    db.run(
        "CREATE INDEX ON layer USING geoblock (geom);
         CREATE INDEX ON layer USING geoblock (geom) WHERE id < 9;
         CREATE INDEX ON layer USING gist (geom)",
    );
    let mut writer = db.another();
    writer.run("BEGIN; LOCK layer IN ROW EXCLUSIVE MODE");
    db.run("SET lock_timeout = '50ms'");
    db.assert_fails(
        "CREATE INDEX CONCURRENTLY unfinished ON layer USING geoblock (ST_Centroid(geom))",
        &SqlState::LOCK_NOT_AVAILABLE,
    );
    writer.run("COMMIT");
    assert_reads(&mut db, "layer", "layer");
    let error = db.error("SELECT gb_locate_points('unfinished', 'TABLE probes')");
    assert!(error.message().contains("unfinished") && error.hint().is_some(), "{error}");
}

#[test]
fn a_partial_index_gives_its_own_rows_and_only_when_named() {
    let mut db = Session::with_map();
    db.run(
        "DROP INDEX layer_geom; CREATE INDEX some_rows ON layer USING geoblock (geom) WHERE note % 2 = 0;
         UPDATE layer SET note = note + 1 WHERE id % 3 = 0",
    );
    let rows = "(SELECT id, geom FROM layer WHERE note % 2 = 0)";
    assert_reads(&mut db, "some_rows", rows);
    let join = Join::new(rows, "probes");
    let truth = db.truth(join);
    db.assert_answers(join, &[Route::IndexScan, Route::BitmapScan], &truth);
    db.check("some_rows");
    assert!(db.error("SELECT gb_locate_points('layer', 'TABLE probes')").hint().is_some());
}

#[test]
fn a_partial_index_may_be_scanned_for_its_predicate_alone() {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO layer VALUES (301, 2, NULL), (302, 2, 'POINT EMPTY');
         CREATE INDEX ON layer USING geoblock (geom) WHERE note % 2 = 0",
    );
    for route in [Route::IndexScan, Route::BitmapScan] {
        db.run(route.settings());
        assert_eq!(db.value::<i64>("SELECT count(*) FROM layer WHERE note % 2 = 0"), 152);
        assert_eq!(db.value::<i64>("SELECT count(*) FROM layer"), 302);
        db.run(ANY_PLAN);
    }
}

#[test]
fn an_expression_index_answers_and_rechecks_with_the_expression() {
    let mut db = Session::with_map();
    db.run(
        "DROP INDEX layer_geom;
         CREATE INDEX moved ON layer USING geoblock (ST_Translate(geom, note % 7, 3));
         INSERT INTO layer VALUES (0, 5, 'CURVEPOLYGON(CIRCULARSTRING(-30 0, 30 0, -30 0))');
         UPDATE layer SET note = note + 1 WHERE id % 3 = 0;
         CREATE VIEW moved_rows AS SELECT id, ST_Translate(geom, note % 7, 3) AS geom FROM layer;
         INSERT INTO probes SELECT -id, ST_LineInterpolatePoint(ST_ExteriorRing(geom), 0.3)
             FROM moved_rows WHERE id > 0",
    );
    assert_reads(&mut db, "layer", "moved_rows");
    assert_reads(&mut db, "moved", "moved_rows");
    let join = Join::new("moved_rows", "probes");
    let truth = db.truth(join);
    db.assert_answers(join, &[Route::IndexScan, Route::BitmapScan], &truth);
    db.check("moved");
}

#[test]
fn hot_chains_lead_to_the_visible_version_of_a_row() {
    let mut db = Session::with_map();
    db.run("ALTER TABLE layer SET (fillfactor = 20)");
    db.run("VACUUM FULL layer");
    db.run("BEGIN; UPDATE layer SET note = note + 1000; UPDATE layer SET note = note + 1000");
    let hot: i64 = db.value("SELECT pg_stat_get_xact_tuples_hot_updated('layer'::regclass)");
    assert!(hot > 300, "{hot}");
    db.run("COMMIT");
    let truth = db.truth(Join::new("(SELECT note AS id, geom FROM layer)", "probes"));
    // VACUUM prunes the chains down to redirects.
    for step in ["", "VACUUM layer", "REINDEX INDEX layer_geom"] {
        db.run(step);
        assert_same(&db.locate("'layer', 'TABLE probes', 'note'"), &truth, step);
        db.assert_sound();
    }
}

#[test]
fn an_index_built_over_broken_hot_chains_misleads_no_older_snapshot() {
    let mut db = Session::with_map();
    db.run("DROP INDEX layer_geom; ALTER TABLE layer SET (fillfactor = 20)");
    db.run("VACUUM FULL layer");
    let join = Join::new("layer", "probes");
    let before = db.truth(join);
    let mut older = db.another();
    older.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    db.run("UPDATE layer SET geom = ST_Translate(geom, 9, 9)");
    db.run("CREATE INDEX layer_geom ON layer USING geoblock (geom)");
    assert!(db.value::<bool>("SELECT indcheckxmin FROM pg_index WHERE indexrelid = 'layer_geom'::regclass"));
    match join.answer(&mut older.client, Route::Batch) {
        Ok(found) => assert_same(&found, &before, "the older snapshot"),
        Err(error) => assert!(server_error(&error).hint().is_some()),
    }
}

#[test]
fn names_with_quotes_dots_and_semicolons_work() {
    let mut db = Session::with_map();
    let table = r#""my ""schema"".x"."a.b; DROP TABLE probes; --'""#;
    db.run(&format!(
        r#"CREATE SCHEMA "my ""schema"".x";
           CREATE TABLE {table} ("Key"";." int PRIMARY KEY, "o'ther; %s" int, "geom"".;" geometry);
           INSERT INTO {table} SELECT id, id, geom FROM layer;
           CREATE INDEX "in""dex.;" ON {table} USING geoblock ("geom"".;");
           CREATE ROLE {role}; GRANT USAGE ON SCHEMA "my ""schema"".x" TO {role};
           GRANT SELECT ON {table}, probes TO {role};
           ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; CREATE POLICY every ON {table} USING (true)"#,
        role = db.database,
    ));
    let index = r#""my ""schema"".x"."in""dex.;""#;
    db.check(index);
    assert_eq!(db.stat(index, "features"), 300);
    let truth = db.truth(Join::new("layer", "probes"));
    // Row security is where SQL is most likely to be put together from names.
    for role in ["NONE".to_owned(), db.database.clone()] {
        db.run(&format!("SET ROLE {role}"));
        for layer in [table, index] {
            for column in ["NULL", "$$o'ther; %s$$"] {
                let arguments = format!("$${layer}$$, 'TABLE probes', {column}");
                assert_same(&db.locate(&arguments), &truth, &arguments);
            }
        }
    }
}

#[test]
fn a_layer_with_an_srid_is_searched_with_points_of_that_srid() {
    let mut db = Session::with_map();
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    db.run(
        "ALTER TABLE layer ALTER geom TYPE geometry(Polygon, 3857) USING ST_SetSRID(geom, 3857);
         UPDATE probes SET geom = ST_SetSRID(geom, 3857)",
    );
    db.assert_answers(join, &INDEXED_ROUTES, &truth);
    let srids: Vec<i32> = db.column("SELECT DISTINCT ST_SRID(geom) FROM gb_index_cells('layer_geom')");
    assert_eq!(srids, [3857]);
}
