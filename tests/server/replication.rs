//! The index on a streaming standby and on a logical subscriber.

use crate::cluster::Cluster;
use crate::cluster::process::wait_until;
use crate::load::{self, Load};
use crate::session::Session;

#[test]
fn a_standby_answers_while_the_primary_writes_and_vacuums_and_then_takes_over() {
    let primary = Cluster::new(&[("wal_consistency_checking", "generic"), ("wal_keep_size", "1GB")]);
    // Replay waits for a reader whose rows it would remove, and so never cancels one.
    let standby = primary.standby(&[("max_standby_streaming_delay", "-1")]);
    let database = load::create_database(&primary);
    // Truncation locks the table there. A reader would wait for that lock, and replay for the reader, for ever.
    Session::open(&primary, &database)
        .run("ALTER TABLE features SET (vacuum_truncate = off, toast.vacuum_truncate = off)");
    standby.catch_up_with(&primary);

    let load = Load::start(&primary, &database, 4).with_reader(&standby);
    load.run_until(|done| done.writes >= 6000 && done.comparisons >= 25 && done.vacuums >= 5);
    assert!(load.finish().pairs > 0);
    standby.catch_up_with(&primary);
    assert_eq!(load::verify(&standby, &database, 4), load::verify(&primary, &database, 4));

    drop(primary);
    standby.promote();
    let load = Load::start(&standby, &database, 5).with_reader(&standby);
    load.run_until(|done| done.writes >= 2000 && done.comparisons >= 3);
    load.finish();
    load::verify(&standby, &database, 5);
    assert!(!standby.log().contains("inconsistent page"));
}

#[test]
fn a_logical_subscriber_keeps_its_own_index() {
    let cluster = Cluster::new(&[("wal_level", "logical")]);
    let (mut source, mut target) = (Session::fresh_in(&cluster), Session::fresh_in(&cluster));
    source.create_map();
    target.create_map();
    source.run("CREATE PUBLICATION map FOR TABLE layer");
    // Within one cluster, a subscription that made its own slot would wait for itself.
    source.run("SELECT pg_create_logical_replication_slot('map', 'pgoutput')");
    target.run("TRUNCATE layer");
    target.run(&format!(
        "CREATE SUBSCRIPTION map CONNECTION $${}$$ PUBLICATION map WITH (create_slot = false)",
        cluster.conninfo(&source.database)
    ));
    let contents = "SELECT md5(coalesce(string_agg(layer::text, '' ORDER BY id), '')) FROM layer";
    for change in [
        "",
        "INSERT INTO layer SELECT n, n, any_shape(anywhere()) FROM generate_series(301, 900) n;
         UPDATE layer SET geom = ST_Translate(geom, 3, 3) WHERE id % 3 = 0;
         UPDATE layer SET note = 0 WHERE id % 4 = 0; DELETE FROM layer WHERE id % 5 = 0",
    ] {
        source.run(change);
        let sent: String = source.value(contents);
        wait_until("the subscriber has the rows", || target.value::<String>(contents) == sent);
        target.assert_sound();
    }
}
