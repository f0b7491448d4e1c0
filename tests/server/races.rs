//! Connections that use one index at the same time.

use std::thread;

use postgres::error::SqlState;

use crate::answers::{INDEXED_ROUTES, Join, Route};
use crate::cluster::Cluster;
use crate::cluster::process::wait_until;
use crate::load::{self, Load};
use crate::session::{Session, server_error};

#[test]
fn readers_get_the_rows_of_their_snapshot_while_writers_and_vacuum_run() {
    let cluster = Cluster::new(&[]);
    let database = load::create_database(&cluster);
    let load = Load::start(&cluster, &database, 1).with_reader(&cluster).with_reader(&cluster);
    // The check must not take work in progress for damage.
    let mut db = Session::open(&cluster, &database);
    for round in 1..=4 {
        load.run_until(|done| done.writes >= round * 5000 && done.comparisons >= round * 10);
        db.check("features_geom");
    }
    let done = load.finish();
    assert!(done.pairs > 0 && done.vacuums > 0, "{done:?}");
    load::verify(&cluster, &database, 1);
}

#[test]
fn an_index_built_concurrently_misses_no_write() {
    let cluster = Cluster::new(&[]);
    let database = load::create_database(&cluster);
    let mut db = Session::open(&cluster, &database);
    db.run("DROP INDEX features_geom");
    for command in [
        "CREATE INDEX CONCURRENTLY features_geom ON features USING geoblock (geom)",
        "REINDEX INDEX CONCURRENTLY features_geom",
    ] {
        let load = Load::start(&cluster, &database, 2);
        load.run_until(|done| done.writes >= 500);
        let before = load.tally().writes;
        db.run(command);
        assert!(load.finish().writes > before);
        assert!(load::verify(&cluster, &database, 2) > 0);
        // A row that the build and its validation both added would be counted twice.
        db.run("VACUUM (INDEX_CLEANUP ON) features");
        let rows = db.pairs("SELECT count(*) FILTER (WHERE NOT ST_IsEmpty(geom)), count(*) FROM features");
        assert!((rows[0].0..=rows[0].1).contains(&db.stat("features_geom", "features")));
    }
}

#[test]
fn writers_that_split_the_same_leaves_lose_no_row() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer (id serial PRIMARY KEY, geom geometry);
         CREATE INDEX layer_geom ON layer USING geoblock (geom)",
    );
    thread::scope(|scope| {
        for _ in 0..6 {
            let mut writer = db.another();
            scope.spawn(move || {
                writer.run("INSERT INTO layer (geom) SELECT ST_MakePoint(n, n % 3) FROM generate_series(1, 20000) n");
            });
        }
    });
    db.run("CREATE TABLE probes AS SELECT 1 AS id, ST_MakeEnvelope(0, -1, 30000, 9) AS geom");
    assert_eq!(db.stat("layer_geom", "features"), 120_000);
    let every_row: Vec<(i64, i64)> = (1..=120_000).map(|id| (1, id)).collect();
    db.assert_answers(Join::new("layer", "probes"), &INDEXED_ROUTES, &every_row);
    db.check("layer_geom");
}

#[test]
fn an_open_transaction_that_wrote_and_read_blocks_nobody() {
    let mut db = Session::with_map();
    let mut other = db.another();
    db.run("BEGIN; INSERT INTO layer VALUES (301, 0, star('POINT(0 0)', 40, 2000))");
    db.assert_agrees("layer");
    other.run("SET lock_timeout = '5s'; INSERT INTO layer VALUES (302, 0, star('POINT(0 0)', 40, 2000))");
    other.run("VACUUM (TRUNCATE OFF) layer");
    other.assert_agrees("layer");
}

#[test]
fn an_update_that_waited_for_a_row_tests_its_new_geometry() {
    let mut db = Session::with_map();
    for route in [Route::IndexScan, Route::BitmapScan] {
        db.run(
            "DELETE FROM layer WHERE id < 0;
             INSERT INTO layer SELECT -n, 0, ST_MakeEnvelope(90, 90, 99, 99) FROM generate_series(1, 2) n",
        );
        // Row -1 keeps its box but leaves the point. Row -2 keeps the point.
        db.run(
            "BEGIN; UPDATE layer SET geom = 'POLYGON((90 99, 99 99, 99 90, 90 99))' WHERE id = -1;
             UPDATE layer SET geom = ST_Expand(geom, 1) WHERE id = -2",
        );
        let mut other = db.another();
        let process: i32 = other.value("SELECT pg_backend_pid()");
        other.run(route.settings());
        let waiting = thread::spawn(move || {
            other.column::<i32>("UPDATE layer SET note = 1 WHERE gb_covers(geom, 'POINT(91 91)') RETURNING id")
        });
        wait_until("the update waits", || {
            waiting.is_finished() || db.value(&format!("SELECT pg_blocking_pids({process}) <> '{{}}'"))
        });
        db.run("COMMIT");
        assert_eq!(waiting.join().unwrap(), [-2], "{route:?}");
    }
}

/// Two serializable transactions each look at a point, and then change what the other saw.
fn assert_write_skew_fails(start: &str, write: impl Fn(i32) -> String) {
    let mut db = Session::with_map();
    for route in INDEXED_ROUTES {
        db.run(&format!("DELETE FROM layer WHERE id < 0; {start}"));
        let mut sessions = [(db.another(), 100, 200), (db.another(), 200, 100)];
        for (session, own, _) in &mut sessions {
            session.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
            let point = format!("(SELECT 1 AS id, ST_MakePoint({own}, {own}) AS geom)");
            session.answer(Join::new("layer", &point), route);
        }
        let mut results = Vec::new();
        for (session, _, other) in &mut sessions {
            results.push(session.client.batch_execute(&write(*other)));
        }
        for (session, ..) in &mut sessions {
            results.push(session.client.batch_execute("COMMIT"));
        }
        let codes: Vec<SqlState> =
            results.iter().filter_map(|result| Some(server_error(result.as_ref().err()?).code().clone())).collect();
        assert_eq!(codes, [SqlState::T_R_SERIALIZATION_FAILURE], "{route:?}");
    }
}

fn square_around(at: i32) -> String {
    format!("INSERT INTO layer VALUES (-{at}, 0, ST_Expand(ST_MakePoint({at}, {at}), 1))")
}

#[test]
fn serializable_notices_a_row_inserted_where_another_found_none() {
    assert_write_skew_fails("", square_around);
}

#[test]
fn serializable_notices_the_deletion_of_a_row_that_another_found() {
    let start = format!("{}; {}", square_around(100), square_around(200));
    // By its key, so that the deletion itself reads no other row.
    let delete = |at| format!("SET LOCAL enable_seqscan = off; DELETE FROM layer WHERE id = -{at}");
    assert_write_skew_fails(&start, delete);
}
