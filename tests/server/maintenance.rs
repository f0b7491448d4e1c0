//! The index through writes, DDL, and each kind of table and transaction.

use postgres::error::SqlState;

use crate::answers::{INDEXED_ROUTES, Join};
use crate::cluster::process::output_of;
use crate::session::{SHARED, Session};

const CHURN: &str = "
    DELETE FROM layer WHERE id % 5 = 0;
    UPDATE layer SET geom = ST_Translate(geom, 2, 1) WHERE id % 3 = 0;
    INSERT INTO layer SELECT n, n, any_shape(anywhere())
        FROM (SELECT coalesce(max(id), 0) AS last FROM layer) l, generate_series(last + 1, last + 150) n";

#[test]
fn an_index_made_on_an_empty_table_follows_inserts_updates_and_deletes() {
    let mut db = Session::with_map();
    db.run("TRUNCATE layer");
    for _ in 0..6 {
        db.run(CHURN);
        db.assert_sound();
    }
}

#[test]
fn copied_rows_are_found() {
    let mut db = Session::with_map();
    let file = SHARED.folder().join(&db.database);
    db.run(&format!("COPY layer TO '{0}'; TRUNCATE layer; COPY layer FROM '{0}'", file.display()));
    db.assert_sound();
}

#[test]
fn commands_that_rebuild_the_index_keep_its_answers() {
    let mut db = Session::with_map();
    for command in [
        "REINDEX INDEX layer_geom",
        "REINDEX TABLE layer",
        "REINDEX INDEX CONCURRENTLY layer_geom",
        "VACUUM FULL layer",
        "CLUSTER layer USING layer_pkey",
        "ALTER TABLE layer SET UNLOGGED",
        "ALTER TABLE layer SET LOGGED",
        "ALTER TABLE layer ALTER id TYPE bigint",
        "VACUUM (ANALYZE, PARALLEL 2) layer",
        "BEGIN; TRUNCATE layer; ROLLBACK",
        "BEGIN; REINDEX INDEX layer_geom; DELETE FROM layer; ROLLBACK",
    ] {
        db.run(CHURN);
        db.run(command);
        db.assert_sound();
    }
}

#[test]
fn a_table_made_and_truncated_in_one_transaction_starts_afresh() {
    let mut db = Session::with_map();
    db.run(
        "BEGIN; CREATE TABLE copied (LIKE layer INCLUDING ALL);
         INSERT INTO copied SELECT id, note, ST_Translate(geom, 9, 9) FROM layer",
    );
    db.assert_agrees("copied");
    db.run("TRUNCATE copied; INSERT INTO copied TABLE layer; COMMIT");
    db.assert_agrees("copied");
    db.check("copied_geom_idx");
}

#[test]
fn temporary_and_unlogged_tables_are_indexed() {
    let mut db = Session::with_map();
    for kind in ["TEMP", "UNLOGGED"] {
        db.run(&format!(
            "CREATE {kind} TABLE copied (LIKE layer INCLUDING ALL);
             INSERT INTO copied TABLE layer; DELETE FROM copied WHERE id % 2 = 0"
        ));
        db.run("VACUUM copied");
        db.assert_agrees("copied");
        db.run("REINDEX TABLE copied");
        db.assert_agrees("copied");
        db.check("copied_geom_idx");
        db.run("DROP TABLE copied");
    }
}

#[test]
fn the_temporary_table_of_another_connection_is_refused() {
    let mut db = Session::with_map();
    db.run("CREATE TEMP TABLE copied (LIKE layer INCLUDING ALL); INSERT INTO copied TABLE layer");
    let schema: String = db.value("SELECT pg_my_temp_schema()::regnamespace::text");
    let mut other = db.another();
    for call in [
        format!("gb_locate_points('{schema}.copied', 'TABLE probes')"),
        format!("gb_index_stats('{schema}.copied_geom_idx')"),
        format!("gb_index_check('{schema}.copied_geom_idx')"),
    ] {
        other.assert_fails(&format!("SELECT {call}"), &SqlState::FEATURE_NOT_SUPPORTED);
    }
}

#[test]
fn a_materialized_view_is_indexed_and_refreshed() {
    let mut db = Session::with_map();
    db.run(
        "CREATE MATERIALIZED VIEW frozen AS TABLE layer; CREATE UNIQUE INDEX ON frozen (id);
         CREATE INDEX frozen_geom ON frozen USING geoblock (geom)",
    );
    let join = Join::new("frozen", "probes");
    for refresh in ["", "CONCURRENTLY"] {
        db.run(CHURN);
        db.run(&format!("REFRESH MATERIALIZED VIEW {refresh} frozen"));
        let truth = db.truth(Join::new("layer", "probes"));
        db.assert_answers(join, &INDEXED_ROUTES[1..], &truth);
        assert_eq!(db.locate("'frozen', 'TABLE probes', 'id'"), truth);
        db.check("frozen_geom");
    }
    db.run("REFRESH MATERIALIZED VIEW frozen WITH NO DATA");
    db.assert_fails(
        "SELECT gb_locate_points('frozen', 'TABLE probes', 'id')",
        &SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
    );
}

#[test]
fn rows_of_a_savepoint_come_and_go_with_it() {
    let mut db = Session::with_map();
    let join = Join::new("layer", "probes");
    let before = db.truth(join);
    db.run(&format!("BEGIN; SAVEPOINT undone; {CHURN}"));
    db.assert_sound();
    db.run("ROLLBACK TO undone");
    db.assert_answers(join, &INDEXED_ROUTES, &before);
    db.run(&format!("{CHURN}; COMMIT"));
    db.run("VACUUM layer");
    db.assert_sound();
}

#[test]
fn rows_of_a_prepared_transaction_appear_when_it_commits() {
    let mut db = Session::with_map();
    let join = Join::new("layer", "probes");
    let before = db.truth(join);
    let name = db.database.clone();
    for ending in ["ROLLBACK", "COMMIT"] {
        db.run(&format!("BEGIN; {CHURN}; PREPARE TRANSACTION '{name}'"));
        db.run("VACUUM layer");
        db.assert_answers(join, &INDEXED_ROUTES, &before);
        db.check("layer_geom");
        db.run(&format!("{ending} PREPARED '{name}'"));
    }
    assert_ne!(db.truth(join), before);
    db.assert_sound();
}

#[test]
fn an_update_through_the_index_meets_each_row_once() {
    let mut db = Session::with_map();
    db.run("SET enable_seqscan = off; SET enable_bitmapscan = off");
    let update = "UPDATE layer SET geom = ST_Translate(geom, 1, 1), note = note + 1
                  WHERE gb_intersects(geom, ST_MakeEnvelope(-99, -99, 99, 99))";
    let plan: Vec<String> = db.column(&format!("EXPLAIN ANALYZE {update}"));
    assert!(plan.concat().contains("Index Scan using layer_geom"), "{plan:#?}");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM layer WHERE note = id + 1"), 300);
    db.check("layer_geom");
}

#[test]
fn a_scrolling_cursor_gives_the_same_rows_backwards() {
    let mut db = Session::with_map();
    db.run(
        "BEGIN; SET enable_seqscan = off; SET enable_bitmapscan = off;
         DECLARE found SCROLL CURSOR FOR
             SELECT id FROM layer WHERE gb_intersects(geom, ST_MakeEnvelope(-20, -20, 20, 20))",
    );
    let mut forwards: Vec<i32> = db.column("FETCH ALL found");
    forwards.reverse();
    assert!(!forwards.is_empty());
    assert_eq!(db.column::<i32>("FETCH BACKWARD ALL found"), forwards);
}

#[test]
fn a_dump_restores_with_its_indexes() {
    let mut db = Session::with_map();
    db.run("CREATE INDEX some_centres ON layer USING geoblock (ST_Centroid(geom)) WHERE id < 99");
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    let file = SHARED.folder().join(format!("{}.dump", db.database));
    let mut dump = SHARED.client_program("pg_dump", &db.database);
    output_of(dump.args(["--format=custom", "--file"]).arg(&file));
    let target = SHARED.empty_database();
    let mut restore = SHARED.client_program("pg_restore", &target);
    output_of(restore.args(["--exit-on-error", "--dbname", &target]).arg(&file));

    let mut restored = Session::open(&SHARED, &target);
    restored.assert_answers(join, &INDEXED_ROUTES, &truth);
    restored.check("layer_geom");
    assert_eq!(restored.stat("some_centres", "features"), 98);
}

#[test]
fn an_exclusion_constraint_refuses_overlaps_and_keeps_no_memory_for_its_rechecks() {
    let mut db = Session::fresh();
    db.run("CREATE TABLE parcels (id int, geom geometry, EXCLUDE USING geoblock (geom WITH @%@))");
    let contexts: Vec<i64> = db.column(
        "INSERT INTO parcels SELECT n, ST_MakeEnvelope(n % 20, n / 20, n % 20 + 1, n / 20 + 1) FROM generate_series(0, 399) n
         RETURNING (SELECT count(*) FROM pg_backend_memory_contexts WHERE id % 399 = 0)",
    );
    assert!(contexts[399] < contexts[0] + 50, "{} memory contexts became {}", contexts[0], contexts[399]);
    let overlap = "INSERT INTO parcels VALUES (-1, ST_MakeEnvelope(0.5, 0.5, 1.5, 1.5))";
    db.assert_fails(overlap, &postgres::error::SqlState::EXCLUSION_VIOLATION);
}
