//! A build with workers gives the index of a build without them, and logs all of it.

use postgres::error::SqlState;

use crate::cluster::Cluster;
use crate::session::Session;

const CELLS: &str = "SELECT count(*), sum(hashtext(c::text)) FROM gb_index_cells('layer_geom') c";

/// A layer of a few hundred index pages, with dead rows and HOT chains, that asks for three workers.
fn layer_in(cluster: &Cluster) -> Session {
    let mut db = Session::fresh_in(cluster);
    db.create_map();
    db.run(
        "ALTER TABLE layer SET (parallel_workers = 3, fillfactor = 80);
         INSERT INTO layer SELECT n, n, ST_Buffer(anywhere(), 0.1, 16) FROM generate_series(1001, 3000) n;
         INSERT INTO layer VALUES (0, 0, star('POINT(0 0)', 20, 20000)), (-1, 0, NULL);
         UPDATE layer SET note = 0 WHERE id % 9 = 0; DELETE FROM layer WHERE id % 11 = 1;
         CREATE FUNCTION traced(id int, geom geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
         BEGIN
             IF pg_backend_pid() <> current_setting('test.leader')::int THEN RAISE 'in a worker' USING ERRCODE = '22012'; END IF;
             PERFORM pg_sleep(0.01);
             RETURN geom;
         END $$;
         SELECT set_config('test.leader', pg_backend_pid()::text, false);
         SET max_parallel_maintenance_workers = 3; SET log_min_messages = debug1",
    );
    db
}

fn parallel_builds(cluster: &Cluster) -> usize {
    cluster.log().matches("building index \"layer_geom\" with 3 parallel workers").count()
}

#[test]
fn any_number_of_workers_builds_the_same_index() {
    let cluster = Cluster::new(&[("autovacuum", "off")]);
    let mut db = layer_in(&cluster);
    // A plain column of a small table is divided by rows, and an expression by pages.
    for (indexed, memory) in [("(geom)", "64MB"), ("(ST_Force2D(geom)) WHERE id % 7 <> 0", "1MB")] {
        let mut built = Vec::new();
        for (workers, how) in [(0, ""), (3, ""), (1, ""), (3, "CONCURRENTLY")] {
            db.run(&format!("SET max_parallel_maintenance_workers = {workers}; SET maintenance_work_mem = '{memory}'"));
            db.run("DROP INDEX layer_geom");
            db.run(&format!("CREATE INDEX {how} layer_geom ON layer USING geoblock {indexed}"));
            db.check("layer_geom");
            let counts = "SELECT relpages::int8, reltuples::int8 FROM pg_class WHERE relname ~ '^layer(_geom)?$' ORDER BY relname";
            built.push((db.pairs(CELLS), db.pairs(counts)));
        }
        assert!(built.iter().all(|other| *other == built[0]), "{built:?}");
    }
    assert_eq!(parallel_builds(&cluster), 4);
    let before = db.pairs(CELLS);
    db.run("SET max_parallel_workers = 0; REINDEX INDEX layer_geom");
    assert_eq!(db.pairs(CELLS), before);
}

#[test]
fn a_parallel_build_reaches_a_standby_and_survives_a_crash() {
    let mut cluster = Cluster::new(&[("autovacuum", "off"), ("wal_keep_size", "1GB")]);
    let standby = cluster.standby(&[]);
    let mut db = layer_in(&cluster);
    // So many entries that the workers are still sending while pages are finished.
    db.run(
        "INSERT INTO layer SELECT n, n, star(anywhere(), 0.1, 20000) FROM generate_series(3001, 3024) n; CHECKPOINT",
    );
    db.run("BEGIN; INSERT INTO layer VALUES (-2, 0, 'POINT(1 1)'); REINDEX INDEX layer_geom; COMMIT");
    assert_eq!(parallel_builds(&cluster), 1);
    let cells = db.pairs(CELLS);
    standby.catch_up_with(&cluster);
    assert_eq!(Session::open(&standby, &db.database).pairs(CELLS), cells);
    cluster.crash();
    cluster.start();
    let mut db = Session::open(&cluster, &db.database);
    assert_eq!(db.pairs(CELLS), cells);
    db.assert_sound();
}

#[test]
fn a_workers_error_or_a_cancel_ends_the_build_and_unsafe_functions_get_no_worker() {
    let cluster = Cluster::new(&[("autovacuum", "off")]);
    let mut db = layer_in(&cluster);
    let build = "CREATE INDEX other ON layer USING geoblock (traced(id, geom))";
    db.assert_fails(build, &SqlState::DIVISION_BY_ZERO);
    db.run("SET statement_timeout = 20");
    db.assert_fails(
        "CREATE INDEX other ON layer USING geoblock (ST_Segmentize(geom, 0.001))",
        &SqlState::QUERY_CANCELED,
    );
    db.run("RESET statement_timeout; ALTER FUNCTION traced PARALLEL UNSAFE");
    db.run(&format!("{build} WHERE id % 100 = 0"));
    db.run("CREATE TEMP TABLE own WITH (parallel_workers = 2) AS TABLE layer; CREATE INDEX mine ON own USING geoblock (geom)");
    db.check("mine");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'parallel worker'"), 0);
    db.assert_sound();
}
