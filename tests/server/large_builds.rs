//! Builds beyond memory: spilling, progress, and failures that leave nothing behind.

use std::os::unix::fs::symlink;
use std::thread;

use postgres::error::SqlState;

use crate::cluster::Cluster;
use crate::cluster::process::{as_owner, output_of, wait_until};
use crate::session::Session;

const BUILD: &str = "CREATE INDEX layer_geom ON layer USING geoblock (geom)";

/// A table whose index is several times `maintenance_work_mem`.
fn create_large_layer(db: &mut Session) {
    db.run(
        "CREATE UNLOGGED TABLE layer (id int PRIMARY KEY, geom geometry);
         INSERT INTO layer SELECT n, ST_Buffer(anywhere(), 1, 16) FROM generate_series(1, 5000) n;
         INSERT INTO layer SELECT n, anywhere() FROM generate_series(5001, 80000) n;
         INSERT INTO layer VALUES (0, star('POINT(0 0)', 20, 100000));
         CREATE TABLE probes AS SELECT n AS id, anywhere() AS geom FROM generate_series(1, 20) n
             UNION ALL SELECT id, geom FROM layer WHERE id > 79990;
         SET maintenance_work_mem = '1MB'",
    );
}

fn temporary_files(db: &mut Session, process: i32) -> i64 {
    db.value(&format!(
        "SELECT count(*) FROM pg_ls_dir('base/pgsql_tmp', true, false) name
         WHERE name LIKE 'pgsql_tmp{process}.%'"
    ))
}

#[track_caller]
fn assert_nothing_is_left(db: &mut Session) {
    let process = db.value("SELECT pg_backend_pid()");
    assert_eq!(temporary_files(db, process), 0);
    assert!(db.value::<bool>("SELECT to_regclass('layer_geom') IS NULL"));
    let mappings: String = db.value("SELECT pg_read_file('/proc/self/maps')");
    assert!(!mappings.contains("pgsql_tmp"), "{mappings}");
}

#[test]
fn a_build_that_spills_obeys_temp_file_limit_and_equals_one_in_memory() {
    let mut db = Session::fresh();
    create_large_layer(&mut db);
    db.run("SET temp_file_limit = '512kB'");
    db.assert_fails(BUILD, &SqlState::CONFIGURATION_LIMIT_EXCEEDED);
    assert_nothing_is_left(&mut db);

    db.run(&format!("SET maintenance_work_mem = '1GB'; {BUILD}"));
    let cells = "SELECT count(*), sum(hashtext(c::text)) FROM gb_index_cells('layer_geom') c";
    db.run("RESET temp_file_limit");
    let in_memory = db.pairs(cells);
    db.run("SET maintenance_work_mem = '1MB'; REINDEX INDEX layer_geom");
    assert_eq!(db.pairs(cells), in_memory);
    db.assert_sound();
    db.run("DROP INDEX layer_geom");
    assert_nothing_is_left(&mut db);
}

#[test]
fn a_full_disk_is_a_clean_error() {
    let cluster = Cluster::new(&[("autovacuum", "off")]);
    let mut db = Session::fresh_in(&cluster);
    create_large_layer(&mut db);

    // A connection numbers its temporary files from 0, and every write to /dev/full gets ENOSPC.
    let mut sorter = db.another();
    let process: i32 = sorter.value("SELECT pg_backend_pid()");
    let folder = cluster.data().join("base/pgsql_tmp");
    output_of(as_owner("mkdir").arg("-p").arg(&folder));
    symlink("/dev/full", folder.join(format!("pgsql_tmp{process}.0"))).unwrap();
    sorter.run("SET maintenance_work_mem = '1MB'");
    sorter.assert_fails(BUILD, &SqlState::DISK_FULL);
    assert_nothing_is_left(&mut sorter);
    sorter.run(&format!("{BUILD}; CREATE UNLOGGED TABLE copied (LIKE layer INCLUDING ALL)"));
    sorter.run("CHECKPOINT");

    // A limit on file size inside a page cuts a write short, as a full disk does. The tables are
    // unlogged because the limit would stop the log too.
    let mut writer = db.another();
    let process: i32 = writer.value("SELECT pg_backend_pid()");
    writer.run("SELECT gb_intersects(geom, geom) FROM probes; SET maintenance_work_mem = '1GB'");
    writer.run("SET max_parallel_maintenance_workers = 0");
    output_of(as_owner("prlimit").args(["--fsize=1000000", "--pid", &process.to_string()]));
    // From 16 on, PostgreSQL has no code of its own for that limit.
    let has_code: bool = writer.value("SELECT current_setting('server_version_num')::int < 160000");
    let mut assert_is_full = |sql: &str| {
        let error = writer.error(sql);
        assert!(error.message().starts_with("could not extend file"), "{sql}: {error}");
        assert!(!has_code || *error.code() == SqlState::DISK_FULL, "{sql}: {error}");
    };
    assert_is_full("REINDEX INDEX layer_geom");
    db.assert_sound();
    // This row is compressed to little in the table, so it is the index that cannot grow.
    let insert = "INSERT INTO copied VALUES (-1, ST_Segmentize(ST_MakeEnvelope(-32, -32, 32, 32), 1 / 512.0))";
    assert_is_full(insert);
    db.run("VACUUM copied");
    db.run("INSERT INTO copied SELECT * FROM layer WHERE id BETWEEN 1 AND 5000");
    db.assert_agrees("copied");
    db.check("copied_geom_idx");
}

#[test]
fn a_build_reports_its_progress_and_a_cancel_removes_its_files() {
    let mut db = Session::fresh();
    create_large_layer(&mut db);
    // The build stands still at a row near the end of the table for as long as the lock is held.
    db.run(
        "CREATE FUNCTION gate(id int, geom geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
         BEGIN
             IF id = 79000 THEN PERFORM pg_advisory_lock_shared(1); END IF;
             RETURN geom;
         END $$;
         SELECT pg_advisory_lock(1)",
    );
    let mut builder = db.another();
    let process: i32 = builder.value("SELECT pg_backend_pid()");
    builder.run("SET maintenance_work_mem = '1MB'");
    let building = thread::spawn(move || {
        let build = "CREATE INDEX layer_geom ON layer USING geoblock (gate(id, geom))";
        builder.assert_fails(build, &SqlState::QUERY_CANCELED);
        assert_nothing_is_left(&mut builder);
    });
    wait_until("the build is at the gate", || {
        building.is_finished() || db.value(&format!("SELECT pg_blocking_pids({process}) <> '{{}}'"))
    });
    let progress = format!("FROM pg_stat_progress_create_index WHERE pid = {process}");
    let phase: String = db.value(&format!("SELECT phase {progress}"));
    let (done, total) = db.pairs(&format!("SELECT blocks_done, blocks_total {progress}"))[0];
    let spilled = temporary_files(&mut db, process);
    db.run(&format!("SELECT pg_cancel_backend({process})"));
    building.join().unwrap();
    assert!(phase.starts_with("building index: "), "{phase}");
    assert!(total / 2 < done && done <= total, "{done} of {total} blocks");
    assert!(spilled > 0);
}
