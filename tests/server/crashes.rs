//! The server stopped dead, and the index after recovery.

use crate::cluster::Cluster;
use crate::load::{self, CRASH_SETTINGS, Random};
use crate::session::Session;

#[test]
fn the_index_is_sound_after_crashes_at_random_moments_under_load() {
    let mut cluster = Cluster::new(CRASH_SETTINGS);
    let database = load::create_database(&cluster);
    let mut random = Random::new(3);
    for seed in 0..8 {
        let done = load::crash_under_load(&mut cluster, &database, seed, random.below(3000));
        assert!(done.pairs > 0);
    }
}

#[test]
fn recovery_restores_a_build_and_a_prepared_transaction_and_empties_an_unlogged_index() {
    let mut cluster = Cluster::new(&[("max_prepared_transactions", "1")]);
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    db.run("CREATE UNLOGGED TABLE fleeting (LIKE layer INCLUDING ALL); INSERT INTO fleeting TABLE layer");
    db.run("BEGIN; INSERT INTO layer VALUES (0, 0, star('POINT(0 0)', 40, 3000)); PREPARE TRANSACTION 'held'");
    // The standby has only the log to make the unlogged index from.
    let standby = cluster.standby(&[]);
    db.run("CREATE UNLOGGED TABLE later (LIKE layer INCLUDING ALL)");
    standby.catch_up_with(&cluster);
    cluster.crash();
    cluster.start();
    standby.promote();

    for server in [&cluster, &standby] {
        let mut db = Session::open(server, &db.database);
        db.assert_sound();
        db.run("COMMIT PREPARED 'held'");
        db.assert_sound();
        for table in ["fleeting", "later"] {
            assert_eq!(db.locate(&format!("'{table}', 'TABLE probes'")), []);
            db.run(&format!("INSERT INTO {table} TABLE layer"));
            db.assert_agrees(table);
            db.check(&format!("{table}_geom_idx"));
        }
    }
}

#[test]
fn a_build_that_skips_the_log_survives_a_crash() {
    let mut cluster = Cluster::new(&[("wal_level", "minimal"), ("max_wal_senders", "0"), ("wal_skip_threshold", "0")]);
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    db.run("INSERT INTO layer SELECT -id, 0, star(geom, 3, 30) FROM probes");
    cluster.crash();
    cluster.start();
    Session::open(&cluster, &db.database).assert_sound();
}
