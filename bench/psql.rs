//! `make psql`: opens psql on the demo's cluster, after loading the maps that the arguments name.

#[path = "../tests/cluster/mod.rs"]
mod cluster;
#[path = "../tests/maps/mod.rs"]
mod maps;

mod playground;
mod session;

use std::env;
use std::os::unix::process::CommandExt;

use maps::{Map, Result};

fn main() -> Result<()> {
    let mut wanted = Vec::new();
    for name in env::args().skip(1) {
        match Map::ALL.into_iter().find(|map| map.table() == name) {
            Some(map) => wanted.push(map),
            None if name == "maps" => wanted.extend(Map::ALL),
            None => {
                let known = Map::ALL.map(Map::table).join(" ");
                return Err(format!("{name} is none of: {known}; or maps, for all").into());
            }
        }
    }
    let (cluster, mut session) = playground::open()?;
    session.load(&wanted)?;
    drop(session);
    let mut psql = cluster.client_program("psql", playground::DATABASE);
    playground::hand_over(cluster);
    Err(psql.exec().into())
}
