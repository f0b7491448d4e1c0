//! What the tests, the benchmark and the demo rely on in their clusters.

use std::panic::catch_unwind;

use crate::cluster::Cluster;
use crate::cluster::process::output_of;

fn psql(cluster: &Cluster, sql: &str) -> String {
    let mut psql = cluster.client_program("psql", "postgres");
    output_of(psql.args(["-XAtqc", sql])).trim().to_owned()
}

#[test]
fn a_cluster_is_private_and_leaves_nothing_behind() {
    let cluster = Cluster::new(&[("listen_addresses", "localhost")]);
    let folder = cluster.folder().to_owned();
    assert_eq!(psql(&cluster, "SHOW listen_addresses"), "");
    let libraries = psql(&cluster, "SELECT setting FROM pg_config WHERE name = 'PKGLIBDIR'");
    assert!(libraries.starts_with(folder.to_str().unwrap()));
    let postmaster = psql(&cluster, r"SELECT split_part(pg_read_file('postmaster.pid'), E'\n', 1)");
    drop(cluster);
    assert!(!folder.exists());
    assert!(!std::fs::exists(format!("/proc/{postmaster}")).unwrap());
}

#[test]
fn a_crash_is_followed_by_recovery_and_a_standby_can_take_over() {
    let mut primary = Cluster::new(&[]);
    psql(&primary, "CREATE TABLE kept AS SELECT 1 AS n");
    primary.crash();
    primary.start();
    assert!(primary.log().contains("automatic recovery in progress"));
    let standby = primary.standby(&[]);
    psql(&primary, "INSERT INTO kept VALUES (2)");
    standby.catch_up_with(&primary);
    standby.promote();
    psql(&standby, "INSERT INTO kept VALUES (4)");
    assert_eq!(psql(&standby, "SELECT sum(n) FROM kept"), "7");
}

#[test]
fn a_kept_cluster_is_taken_up_again_and_a_foreign_one_is_refused() {
    let outer = Cluster::new(&[]);
    let foreign = outer.data();
    assert!(catch_unwind(|| Cluster::in_folder(&foreign, &[])).is_err());
    assert_eq!(psql(&outer, "SELECT 1"), "1");

    let folder = outer.folder().join("kept");
    let first = Cluster::in_folder(&folder, &[]);
    psql(&first, "CREATE TABLE kept AS SELECT 1 AS n");
    first.leave_running();
    let second = Cluster::in_folder(&folder, &[]);
    assert_eq!(psql(&second, "SELECT n FROM kept"), "1");
}
