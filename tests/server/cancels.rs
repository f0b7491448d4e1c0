//! Long work answers a cancel, at whatever point it comes, and leaves the index sound.

use std::time::{Duration, Instant};

use postgres::error::SqlState;

use crate::answers::{ANY_PLAN, Join, Route};
use crate::session::{Session, server_error};

/// The promise is a second. The rest is for a machine busy with other tests.
const PATIENCE: Duration = Duration::from_secs(5);

/// Runs `sql` with a time limit that triples, until it finishes or has had `longest` milliseconds.
#[track_caller]
pub fn assert_cancellable(db: &mut Session, sql: &str, longest: u64) {
    let mut cancels = 0;
    for limit in (0..).map(|step| 3u64.pow(step) * 4).take_while(|&limit| limit <= longest) {
        let started = Instant::now();
        // The server gives a timeout that comes just as a statement ends to the next one, so some follow.
        let limited = format!("SET LOCAL statement_timeout = {limit}; {sql}; SET LOCAL statement_timeout = 0; SELECT");
        let Err(error) = db.client.batch_execute(&limited) else {
            break;
        };
        let error = server_error(&error);
        assert_eq!(error.code(), &SqlState::QUERY_CANCELED, "{sql}: {error}");
        let late = started.elapsed().saturating_sub(Duration::from_millis(limit));
        assert!(late < PATIENCE, "{sql} answered a cancel at {limit} ms {late:?} late");
        cancels += 1;
    }
    assert!(cancels > 0, "{sql} was too quick to cancel");
}

#[test]
fn work_on_a_large_polygon_can_be_cancelled() {
    let mut db = Session::with_map();
    db.run(
        "ALTER TABLE layer ALTER geom SET STORAGE EXTERNAL;
         INSERT INTO layer VALUES (0, 0, star('POINT(0 0)', 45, 400000))",
    );
    for sql in [
        "REINDEX INDEX layer_geom",
        "UPDATE layer SET geom = ST_Translate(geom, 1, 1) WHERE id = 0",
        "SELECT gb_index_check('layer_geom')",
        "SELECT count(*) FROM gb_index_cells('layer_geom')",
    ] {
        assert_cancellable(&mut db, sql, 400);
    }
    db.run("DELETE FROM probes WHERE id > 30");
    db.assert_sound();
}

/// A map on which each of 50,000 probes lies in all 20,000 rows.
pub fn vast_map() -> Session {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT n AS id, ST_Expand(anywhere(1), 60) AS geom
             FROM generate_series(1, 20000) n;
         ALTER TABLE layer ADD PRIMARY KEY (id);
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         CREATE TABLE probes AS SELECT n AS id, anywhere() AS geom FROM generate_series(1, 50000) n",
    );
    db
}

#[test]
fn a_join_with_a_vast_result_can_be_cancelled() {
    let mut db = vast_map();
    for route in [Route::Batch, Route::IndexScan, Route::BitmapScan] {
        db.run(route.settings());
        let query = Join::new("layer", "probes").query(route);
        assert_cancellable(&mut db, &format!("SELECT count(*) FROM ({query}) pairs"), 400);
        db.run(ANY_PLAN);
    }
    assert_eq!(db.locate("'layer', ST_MakePoint(0, 0)").len(), 20000);
}

#[test]
fn a_line_whose_edges_all_cross_can_be_cancelled() {
    let mut db = Session::with_map();
    db.run("CREATE TABLE tangle AS SELECT scribble('POINT(0 0)', 50, 200000) AS geom");
    assert_cancellable(&mut db, "INSERT INTO layer SELECT 0, 0, geom FROM tangle", 400);
    assert_cancellable(&mut db, "CREATE INDEX ON tangle USING geoblock (geom)", 400);
    db.run("DELETE FROM layer WHERE id = 0");
    db.assert_sound();
}

#[test]
fn a_test_of_two_crowded_lines_that_never_meet_can_be_cancelled() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE zigzag AS SELECT ST_MakeLine(ST_Point(1030 + i % 2 * 900, 1030 + i / 500.0) ORDER BY i) AS geom
         FROM generate_series(0, 400000) i",
    );
    assert_cancellable(&mut db, "SELECT gb_intersects(geom, ST_Translate(geom, 1, 0)) FROM zigzag", 1000);
}

#[test]
fn queries_that_fail_part_way_give_their_memory_back() {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO probes SELECT n, anywhere() FROM generate_series(301, 20000) n;
         CREATE TABLE outline AS SELECT star('POINT(0 0)', 45, 20000) AS geom;
         SET enable_seqscan = off; SET enable_bitmapscan = off",
    );
    let mut kilobytes_after = |rounds| -> i64 {
        for _ in 0..rounds {
            for sql in [
                "SELECT gb_locate_points('layer', 'SELECT id + 1 / (id - 20000), geom FROM probes')",
                "SELECT 1 / (id - id) FROM layer WHERE gb_intersects(geom, (TABLE outline))",
                "SELECT 1 / (id - id) FROM probes WHERE gb_intersects((TABLE outline), geom)",
            ] {
                db.assert_fails(sql, &SqlState::DIVISION_BY_ZERO);
            }
        }
        db.value(r"SELECT substring(pg_read_file('/proc/self/status'), 'RssAnon:\s*(\d+)')::int8")
    };
    let (warm, later) = (kilobytes_after(5), kilobytes_after(50));
    // The outline alone is 320 kB, so keeping one a round would make 16 MB.
    assert!(later < warm + 8000, "from {warm} kB to {later} kB");
}

#[test]
fn only_a_panic_has_a_backtrace_though_the_server_asks_for_them() {
    let mut db = vast_map();
    for sql in [
        "SET LOCAL statement_timeout = 200; SELECT count(*) FROM gb_locate_points('layer', 'TABLE probes')",
        "SET LOCAL statement_timeout = 200; SELECT count(*) FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)",
        "SELECT gb_index_stats('layer')",
    ] {
        assert_eq!(db.error(sql).detail(), None, "{sql}");
    }
}
