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
        other.run(route.settings());
        let update = "UPDATE layer SET note = 1 WHERE gb_covers(geom, 'POINT(91 91)') RETURNING id";
        assert_eq!(ids_after_waiting_for(&mut db, other, update), [-2], "{route:?}");
    }
}

/// Runs `sql` on `waiter`, commits `holder` once it blocks that, and gives the sorted ids from `sql`.
pub fn ids_after_waiting_for(holder: &mut Session, mut waiter: Session, sql: &str) -> Vec<i32> {
    let process: i32 = waiter.value("SELECT pg_backend_pid()");
    let sql = sql.to_owned();
    let waiting = thread::spawn(move || waiter.column::<i32>(&sql));
    wait_until("the statement waits", || {
        waiting.is_finished() || holder.value(&format!("SELECT pg_blocking_pids({process}) <> '{{}}'"))
    });
    holder.run("COMMIT");
    let mut ids = waiting.join().unwrap();
    ids.sort_unstable();
    ids
}

/// Two serializable transactions each `look` at a place, and then change what the other saw: once
/// by inserting a row of `layer` where it found none, and once by deleting the row that it found.
#[track_caller]
pub fn assert_write_skew_fails(db: &mut Session, context: &str, look: impl Fn(&mut Session, i32)) {
    let insert = |at| format!("INSERT INTO layer VALUES (-{at}, 0, ST_Expand(ST_MakePoint({at}, {at}), 1))");
    // By its key, so that the deletion itself reads no other row.
    let delete = |at| {
        format!("SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = on; DELETE FROM layer WHERE id = -{at}")
    };
    let both_rows = format!("{}; {}", insert(100), insert(200));
    for (start, writes) in [("", [200, 100].map(insert)), (&both_rows, [200, 100].map(delete))] {
        db.run(&format!("DELETE FROM layer WHERE id < 0; {start}"));
        let mut sessions = [100, 200].map(|at| {
            let mut session = db.another();
            session.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
            look(&mut session, at);
            session
        });
        let mut results = Vec::new();
        for (session, write) in sessions.iter_mut().zip(&writes) {
            results.push(session.client.batch_execute(write));
        }
        for session in &mut sessions {
            results.push(session.client.batch_execute("COMMIT"));
        }
        let codes: Vec<SqlState> =
            results.iter().filter_map(|result| Some(server_error(result.as_ref().err()?).code().clone())).collect();
        assert_eq!(codes, [SqlState::T_R_SERIALIZATION_FAILURE], "{context}: {}", writes[0]);
    }
}

#[test]
fn serializable_notices_an_insertion_or_a_deletion_where_another_looked() {
    let mut db = Session::with_map();
    for route in INDEXED_ROUTES {
        assert_write_skew_fails(&mut db, &format!("{route:?}"), |session, at| {
            let point = format!("(SELECT 1 AS id, ST_MakePoint({at}, {at}) AS geom)");
            session.answer(Join::new("layer", &point), route);
        });
    }
}

#[test]
fn serializable_notices_a_search_while_a_large_row_is_half_written() {
    let mut db = Session::with_map();
    // A row's cells are written in z-order, so this point's come last.
    let (search, insert) =
        ("SELECT FROM layer WHERE ST_Intersects(geom, 'POINT(500.7 500.7)')", "INSERT INTO layer VALUES");
    let [mut slow, mut quick] = [(); 2].map(|()| db.another());
    for session in [&mut slow, &mut quick] {
        session.run("SET enable_seqscan = off; BEGIN ISOLATION LEVEL SERIALIZABLE");
    }
    assert!(slow.rows(search).is_empty());
    let size = "SELECT pg_relation_size('layer_geom')";
    let before: i64 = db.value(size);
    let mut results = thread::scope(|scope| {
        let large = scope
            .spawn(|| slow.client.batch_execute(&format!("{insert} (-1, 0, ST_Buffer('POINT(500 500)', 1, 100000))")));
        wait_until("the row's first cells are written", || db.value::<i64>(size) > before);
        let small = quick.client.batch_execute(&format!("{search}; {insert} (-2, 0, 'POINT(500.7 500.7)')"));
        vec![large.join().unwrap(), small]
    });
    results.extend([slow, quick].map(|mut session| session.client.batch_execute("COMMIT")));
    let codes: Vec<SqlState> =
        results.iter().filter_map(|result| Some(server_error(result.as_ref().err()?).code().clone())).collect();
    assert_eq!(codes, [SqlState::T_R_SERIALIZATION_FAILURE]);
}
