//! The recipes of docs/servers.md, run as they are written, on servers of their own.

use std::thread;

use crate::cluster::Cluster;
use crate::cluster::process::wait_until;
use crate::plans::Node;
use crate::session::{SHARED, Session};

/// The page's blocks that are marked for one role.
fn blocks(role: &str) -> Vec<&'static str> {
    let parts = include_str!("../../docs/servers.md").split("```");
    parts.filter_map(|part| part.strip_prefix("sql ")?.strip_prefix(role)).collect()
}

#[test]
fn shards_join_their_points_at_the_same_time_and_send_only_totals() {
    let explaining = [("session_preload_libraries", "auto_explain"), ("auto_explain.log_min_duration", "0")];
    let clusters = [0; 2].map(|_| Cluster::new(&explaining));
    let mut shards = clusters.each_ref().map(|cluster| Session::open(cluster, &cluster.empty_database()));
    let (mut setup, report) = (blocks("coordinator").concat(), blocks("report").concat());
    for (number, (shard, cluster)) in shards.iter_mut().zip(&clusters).enumerate() {
        shard.run(blocks("shard")[0]);
        let place = format!("'{}', port '5432', dbname '{}'", cluster.folder().display(), shard.database);
        setup = setup.replace(&format!("'shard{number}.example', dbname 'maps'"), &place);
    }
    assert!(!setup.contains(".example"));
    let mut coordinator = Session::open(&SHARED, &SHARED.empty_database());
    coordinator.run(&setup);
    shards.iter_mut().for_each(|shard| shard.run(blocks("shard")[1]));

    // One server with all the points, where PostGIS alone does the join.
    let mut single = Session::open(&SHARED, &SHARED.empty_database());
    single.run(blocks("shard")[0]);
    let points = coordinator.column::<String>("SELECT array_agg(points)::text FROM points");
    single.run(&format!("INSERT INTO points SELECT * FROM unnest($${}$$::points[])", points[0]));
    single.run("DROP EXTENSION geoblock CASCADE; CREATE INDEX ON zones USING gist (geom)");
    let truth = single.rows("TABLE zone_totals");
    assert!(truth.len() > 100);
    assert_eq!(coordinator.rows(&report), truth);

    let plan = coordinator.rows_in_order(&format!("EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) {report}"));
    let scans = plan.iter().filter(|line| line.contains("Async Foreign Scan"));
    let sent: Vec<usize> = scans
        .map(|line| line.split("rows=").nth(1).unwrap().split([' ', '.']).next().unwrap().parse().unwrap())
        .collect();
    assert!(sent.len() == 2 && sent.iter().all(|&rows| rows <= truth.len()), "{plan:#?}");
    assert!(clusters.iter().all(|cluster| Node::Join.is_in(&cluster.log())));

    // Each shard stands still in its join until both are seen there.
    for shard in &mut shards {
        assert!(shard.value::<i64>("SELECT count(*) FROM points") > 9000);
        shard.run("ALTER VIEW zone_totals RENAME TO totals; SELECT pg_advisory_lock(1)");
        shard.run("CREATE VIEW zone_totals AS SELECT * FROM totals WHERE pg_advisory_lock_shared(1) IS NOT NULL");
    }
    let asking = thread::spawn(move || coordinator.rows(&report));
    let is_waiting = "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'advisory')";
    wait_until("both shards are in the query", || shards.iter_mut().all(|shard| shard.value(is_waiting)));
    shards.iter_mut().for_each(|shard| shard.run("SELECT pg_advisory_unlock(1)"));
    assert_eq!(asking.join().unwrap(), truth);
}

#[test]
fn a_replica_joins_by_the_primarys_index() {
    let cluster = Cluster::new(&[]);
    let standby = cluster.standby(&[("hot_standby_feedback", "on")]);
    let mut primary = Session::open(&cluster, &cluster.empty_database());
    primary.run(&blocks("primary").concat());
    standby.catch_up_with(&cluster);
    let (mut replica, query) = (Session::open(&standby, &primary.database), blocks("replica").concat());
    primary.run("SET geoblock.enable_planner = off; CREATE INDEX ON points USING gist (geom)");
    let truth = primary.rows(&query);
    for settings in ["", crate::planner_execution::PARALLEL] {
        replica.run(settings);
        let plan = replica.plan(&query);
        assert!(Node::Join.is_in(&plan) && plan.contains("Gather") != settings.is_empty(), "{plan}");
        assert_eq!(replica.rows(&query), truth);
    }
}
