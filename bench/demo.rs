//! `make demo`: 1M points in the world's countries, by one query, before and after CREATE INDEX.

#[path = "../tests/cluster/mod.rs"]
mod cluster;
#[path = "../tests/maps/mod.rs"]
mod maps;

mod playground;
mod session;

use maps::{Map, Result};
use session::{Method, Run, Session};

const JOIN: &str = "SELECT p.id, c.id FROM world_points p \
                            JOIN countries c ON ST_Intersects(c.geom, p.geom)";

fn main() -> Result<()> {
    println!("[1/5] Starting a throwaway PostgreSQL cluster");
    let (cluster, mut session) = playground::open()?;

    println!("[2/5] Loading 255 countries (Natural Earth) and 1M points near cities (GeoNames)");
    // An earlier demo's tables may have been changed, or indexed by another build.
    session.execute(
        "DROP TABLE IF EXISTS countries, world_points CASCADE;
         DROP EXTENSION geoblock CASCADE;
         CREATE EXTENSION geoblock",
    )?;
    session.load(&[Map::Countries, Map::WorldPoints])?;

    println!("[3/5] PostGIS, with GiST on both tables: this is the slow part");
    session.index("countries", Method::Gist)?;
    session.index("world_points", Method::Gist)?;
    let postgis = show_join(&mut session)?;

    println!("[4/5] CREATE INDEX ON countries USING geoblock (geom);");
    let building = session.index("countries", Method::Geoblock)?;
    println!("      {building:.2} s");

    println!("[5/5] The same query again");
    let geoblock = show_join(&mut session)?;

    let agree = geoblock.rows == postgis.rows;
    if agree {
        println!("\nThe rows agree. On one core:");
        println!("  before  {:6.2} s", postgis.seconds);
        let times = postgis.seconds / geoblock.seconds;
        println!("  after   {:6.2} s, {times:.1} times as fast", geoblock.seconds);
    }
    playground::hand_over(cluster);
    if !agree {
        return Err("the rows differ, which is a bug in geoblock".into());
    }
    Ok(())
}

fn show_join(session: &mut Session) -> Result<Run> {
    println!("      {JOIN};");
    let run = session.run_join(JOIN)?;
    println!("      {} pairs in {:.2} s", run.rows.count, run.seconds);
    Ok(run)
}
