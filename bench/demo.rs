//! `make demo`: 1M points in the world's countries, by one query, before and after CREATE INDEX.
//! Then a real terrain as one value.

#[path = "../tests/cluster/mod.rs"]
mod cluster;
#[path = "../tests/maps/mod.rs"]
mod maps;

mod playground;
mod session;

use std::time::Instant;

use maps::{Map, Result};
use session::{Method, Run, Session};

const JOIN: &str = "SELECT p.id, c.id FROM world_points p \
                            JOIN countries c ON ST_Intersects(c.geom, p.geom)";

/// Each with a line of text that sums up its rows.
const TERRAIN_QUERIES: [(&str, &str); 3] = [
    (
        "SELECT gb_elevation(tin, 'SRID=32616;POINT(745000 4052000)') AS z FROM terrain",
        "format('%s m above the sea', round(z))",
    ),
    (
        "SELECT p.* FROM terrain, gb_profile(tin, 'SRID=32616;LINESTRING(734000 4042000, 758000 4064000)') p",
        "format('%s points over %s m, from %s to %s m high',
                count(*), round(max(distance)), round(min(elevation)), round(max(elevation)))",
    ),
    (
        "SELECT gb_trickle_path(tin, 'SRID=32616;POINT(745000 4052000)') AS path FROM terrain",
        "format('rain there runs %s m, down to %s m', round(ST_Length(path)), round(ST_ZMin(path)))",
    ),
];

fn main() -> Result<()> {
    println!("[1/6] Starting a throwaway PostgreSQL cluster");
    let (cluster, mut session) = playground::open()?;

    println!("[2/6] Loading 255 countries (Natural Earth) and 1M points near cities (GeoNames)");
    // An earlier demo's tables may have been changed, or indexed by another build.
    session.execute(
        "DROP TABLE IF EXISTS countries, world_points, dem, terrain CASCADE;
         DROP EXTENSION geoblock CASCADE;
         CREATE EXTENSION geoblock",
    )?;
    session.load(&[Map::Countries, Map::WorldPoints])?;

    println!("[3/6] PostGIS, with GiST on both tables: this is the slow part");
    session.index("countries", Method::Gist)?;
    session.index("world_points", Method::Gist)?;
    let postgis = show_join(&mut session)?;

    println!("[4/6] CREATE INDEX ON countries USING geoblock (geom);");
    let building = session.index("countries", Method::Geoblock)?;
    println!("      {building:.2} s");

    println!("[5/6] The same query again");
    let geoblock = show_join(&mut session)?;

    let agree = geoblock.rows == postgis.rows;
    if agree {
        println!("\nThe rows agree. On one core:");
        println!("  before  {:6.2} s", postgis.seconds);
        let times = postgis.seconds / geoblock.seconds;
        println!("  after   {:6.2} s, {times:.1} times as fast", geoblock.seconds);
    }

    println!("\n[6/6] A terrain: 138,632 heights around the Jacksboro fault, Tennessee (matplotlib's sample data)");
    show_terrain(&mut session)?;

    playground::hand_over(cluster);
    if !agree {
        return Err("the rows differ, which is a bug in geoblock".into());
    }
    Ok(())
}

fn show_terrain(session: &mut Session) -> Result<()> {
    session.load(&[Map::Dem])?;
    let build = "CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM dem";
    println!("      {build};");
    let seconds = session.time(build)?;
    let size: String = session.value(
        "SELECT format('%s triangles in %s kB', gb_stats(tin) -> 'triangles', pg_column_size(tin) / 1000) FROM terrain",
    )?;
    println!("      {size}, {seconds:.2} s");
    for (query, summary) in TERRAIN_QUERIES {
        println!("      {query};");
        let start = Instant::now();
        let answer: String = session.value(&format!("SELECT {summary} FROM ({query}) AS answer"))?;
        println!("      {answer}, {:.1} ms", 1e3 * start.elapsed().as_secs_f64());
    }
    Ok(())
}

fn show_join(session: &mut Session) -> Result<Run> {
    println!("      {JOIN};");
    let run = session.run_join(JOIN)?;
    println!("      {} pairs in {:.2} s", run.rows.count, run.seconds);
    Ok(run)
}
