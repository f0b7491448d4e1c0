//! The cluster that `make demo` and `make psql` share. It stays up for a person to explore.

use std::env;
use std::fs;
use std::os::unix::fs::MetadataExt;

use crate::cluster::Cluster;
use crate::cluster::process::{as_owner, output_of};
use crate::maps::Result;
use crate::session::{SERVER_SETTINGS, Session};

pub const DATABASE: &str = "postgres";

/// Starts the cluster, or restarts it with the present library, and connects.
pub fn open() -> Result<(Cluster, Session)> {
    // Not in the home directory: under root the server runs as `postgres`, who cannot enter that.
    let owner: u32 = output_of(as_owner("id").arg("-u")).trim().parse()?;
    let folder = env::temp_dir().join(format!("geoblock-demo-{owner}"));
    if fs::symlink_metadata(&folder).is_ok_and(|found| found.uid() != owner) {
        let folder = folder.display();
        return Err(format!("{folder} belongs to another user: set TMPDIR").into());
    }
    let cluster = Cluster::in_folder(&folder, SERVER_SETTINGS);
    let mut session = Session::connect(cluster.config(DATABASE))?;
    session.execute("CREATE EXTENSION IF NOT EXISTS geoblock CASCADE")?;
    Ok((cluster, session))
}

/// Leaves the server running, and says how to reach it and how to be rid of it.
pub fn hand_over(cluster: Cluster) {
    println!("\nThe server is still running, on a private socket.");
    println!("  open psql:  {}", cluster.psql_command(DATABASE));
    println!("  stop it:    {}", cluster.stop_command());
    println!("  its files:  {}", cluster.folder().display());
    cluster.leave_running();
}
