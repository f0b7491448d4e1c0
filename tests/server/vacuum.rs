//! VACUUM removes dead entries and reuses pages, and a reused row slot inherits nothing.
//!
//! Each test has a cluster to itself, since any open transaction can hold VACUUM back.

use std::thread;

use postgres::error::SqlState;

use crate::answers::{ANY_PLAN, INDEXED_ROUTES, Join, Route, assert_same};
use crate::cluster::Cluster;
use crate::cluster::process::wait_until;
use crate::load::CRASH_SETTINGS;
use crate::session::{Session, server_error};

const VACUUM: &str = "VACUUM (INDEX_CLEANUP ON) layer";

fn own_cluster() -> Cluster {
    Cluster::new(&[("autovacuum", "off"), ("statement_timeout", "120s"), ("wal_keep_size", "1GB")])
}

#[test]
fn dead_entries_go_and_their_pages_are_used_again() {
    let cluster = own_cluster();
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    db.run("DELETE FROM layer WHERE id > 100");
    db.run(VACUUM);
    assert_eq!(db.stat("layer_geom", "features"), 100);
    let counted = "SELECT reltuples FROM pg_class WHERE relname = 'layer_geom'";
    assert_eq!(db.value::<f32>(counted), 100.0);
    db.assert_sound();

    // Each round moves to new ground, so only pages that left the tree can be used again.
    db.run("INSERT INTO layer SELECT n, n, star(anywhere(), 3, 20) FROM generate_series(301, 2000) n");
    let mut pages = Vec::new();
    for _ in 0..10 {
        db.run(
            "UPDATE layer SET geom = ST_Translate(geom, 200, 0);
             UPDATE probes SET geom = ST_Translate(geom, 200, 0)",
        );
        db.run(VACUUM);
        pages.push(db.stat("layer_geom", "pages"));
    }
    assert!(pages[9] * 10 <= pages[2] * 12, "{pages:?}");
    db.assert_sound();

    db.run("DELETE FROM layer");
    db.run(VACUUM);
    assert_eq!(db.stat("layer_geom", "cells"), 0);
    assert!(db.stat("layer_geom", "free_pages") > pages[9] / 2);
    db.run("INSERT INTO layer SELECT id, 0, star(geom, 3, 9) FROM probes");
    db.assert_sound();
}

/// Opens a cursor on `readers`, frees the leaves ahead of it, and fills them again as it goes on.
fn assert_a_scan_survives_reuse(primary: &Cluster, readers: &Cluster, replay: impl Fn()) {
    let mut db = Session::fresh_in(primary);
    // A cursor pins a page of the table, which VACUUM would skip and its replay would wait for.
    // The NULLs keep the dead rows off the pages of the living.
    db.run(
        "CREATE TABLE layer (id serial PRIMARY KEY, geom geometry) WITH (vacuum_truncate = off);
         CREATE TABLE points AS SELECT anywhere() AS geom FROM generate_series(1, 30000);
         INSERT INTO layer (geom) SELECT geom FROM points WHERE ST_X(geom) BETWEEN -45 AND 30;
         INSERT INTO layer (geom) SELECT NULL FROM generate_series(1, 300);
         INSERT INTO layer (geom) SELECT geom FROM points WHERE ST_X(geom) NOT BETWEEN -45 AND 30;
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         DELETE FROM layer WHERE ST_X(geom) BETWEEN -45 AND 30",
    );
    replay();
    let mut reader = Session::open(readers, &db.database);
    let join = Join::new("layer", "(SELECT 1 AS id, ST_MakeEnvelope(-60, -60, 60, 60) AS geom)");
    let truth = reader.truth(join);
    let (settings, query) = (Route::IndexScan.settings(), join.query(Route::IndexScan));
    reader.run(&format!("BEGIN; {settings}; DECLARE scan CURSOR FOR {query}"));
    let mut found = reader.pairs("FETCH 3 scan");

    db.run(VACUUM);
    assert!(db.stat("layer_geom", "free_pages") > 0);
    for _ in 0..5 {
        db.run("INSERT INTO layer (geom) SELECT anywhere() FROM generate_series(1, 6000)");
        replay();
        found.extend(reader.pairs("FETCH 1000 scan"));
    }
    found.extend(reader.pairs("FETCH ALL scan"));
    found.sort_unstable();
    assert_same(&found, &truth, "the cursor");

    reader.run(&format!("COMMIT; {ANY_PLAN}"));
    let truth = reader.truth(join);
    reader.assert_answers(join, &INDEXED_ROUTES, &truth);
    reader.check("layer_geom");
}

#[test]
fn a_scan_under_way_survives_the_reuse_of_slots_and_pages() {
    let cluster = own_cluster();
    assert_a_scan_survives_reuse(&cluster, &cluster, || ());
}

#[test]
fn a_scan_under_way_on_a_standby_survives_the_reuse_of_slots_and_pages() {
    let primary = own_cluster();
    let standby = primary.standby(&[("max_standby_streaming_delay", "-1")]);
    assert_a_scan_survives_reuse(&primary, &standby, || standby.catch_up_with(&primary));
}

/// Starts to insert a polygon of many pages as the table's first row, and interrupts that part way.
fn interrupt_a_large_insert(db: &mut Session, interrupt: impl FnOnce(&mut Session, i32)) -> postgres::Error {
    db.run("TRUNCATE layer");
    let mut writer = db.another();
    let process: i32 = writer.value("SELECT pg_backend_pid()");
    let inserting = thread::spawn(move || {
        // The sleep keeps the row from committing, should the insert outrun the interruption.
        let insert = "INSERT INTO layer SELECT 0, 0, geom FROM large; SELECT pg_sleep(100)";
        writer.client.batch_execute(insert).unwrap_err()
    });
    wait_until("the insert is under way", || db.value("SELECT pg_relation_size('layer_geom') > 30 * 8192"));
    interrupt(db, process);
    inserting.join().unwrap()
}

fn assert_the_slot_inherits_nothing(db: &mut Session) {
    db.check("layer_geom");
    db.run(VACUUM);
    assert_eq!(db.stat("layer_geom", "cells"), 0);
    let slot: String = db.value("INSERT INTO layer VALUES (1, 1, ST_MakeEnvelope(-9, -9, 9, 9)) RETURNING ctid::text");
    assert_eq!(slot, "(0,1)");
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    db.assert_answers(join, &INDEXED_ROUTES, &truth);
    db.check("layer_geom");
}

#[test]
fn a_slot_inherits_nothing_from_a_large_insert_that_was_cancelled_or_crashed() {
    let mut cluster = Cluster::new(&[CRASH_SETTINGS, &[("autovacuum", "off")]].concat());
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    db.run("CREATE TABLE large AS SELECT star('POINT(0 0)', 45, 300000) AS geom");

    let error = interrupt_a_large_insert(&mut db, |db, process| {
        db.run(&format!("SELECT pg_cancel_backend({process})"));
    });
    assert_eq!(server_error(&error).code(), &SqlState::QUERY_CANCELED);
    assert_the_slot_inherits_nothing(&mut db);

    interrupt_a_large_insert(&mut db, |_, _| cluster.crash());
    cluster.start();
    assert_the_slot_inherits_nothing(&mut Session::open(&cluster, &db.database));
}
