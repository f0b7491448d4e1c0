//! `make demo`: a join, a nearest-neighbour query and geography, each before and after CREATE INDEX.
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

/// What each asks, and its pairs.
const QUERIES: [(&str, &str); 3] = [
    (
        "The country of each of 1M points",
        "SELECT p.id, c.id FROM world_points p JOIN countries c ON ST_Intersects(c.geom, p.geom)",
    ),
    (
        "The nearest country to each of 2,500 ships",
        "SELECT s.id, (SELECT c.geom <-> s.geom FROM countries c ORDER BY 1 LIMIT 1) FROM ships s",
    ),
    (
        "Cities within 5 km of each other, as geography",
        "SELECT a.id, b.id FROM towns a JOIN towns b ON ST_DWithin(a.geom, b.geom, 5000)",
    ),
];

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

    println!("[2/6] Loading 255 countries (Natural Earth), cities (GeoNames) and 1M points near those");
    // An earlier demo's tables may have been changed, or indexed by another build.
    session.execute(
        "DROP TABLE IF EXISTS countries, cities, world_points, dem, terrain CASCADE;
         DROP EXTENSION geoblock CASCADE;
         CREATE EXTENSION geoblock",
    )?;
    session.load(&[Map::Countries, Map::Cities, Map::WorldPoints])?;
    session.create_table(
        "ships",
        "SELECT id, ST_Point(-45 + id % 50 * 0.5, 20 + id / 50 * 0.6, 4326) AS geom FROM generate_series(0, 2499) id",
    )?;
    session.create_table("towns", "SELECT id, geom::geography FROM cities")?;

    println!("[3/6] PostGIS, with GiST on every table: this is the slow part");
    for table in ["countries", "world_points", "towns"] {
        session.index(table, Method::Gist)?;
    }
    let postgis = show_queries(&mut session)?;

    println!("[4/6] geoblock in place of GiST");
    session.drop_index("world_points", Method::Gist)?;
    for table in ["countries", "towns"] {
        session.drop_index(table, Method::Gist)?;
        let seconds = session.index(table, Method::Geoblock)?;
        println!("      CREATE INDEX ON {table} USING geoblock (geom);  -- {seconds:.2} s");
    }

    println!("[5/6] The same queries again");
    let geoblock = show_queries(&mut session)?;

    let agree = geoblock.iter().zip(&postgis).all(|(after, before)| after.rows == before.rows);
    if agree {
        println!("\n{:48}{:>8}{:>10}", "The rows agree. On one core:", "before", "after");
        for (((what, _), before), after) in QUERIES.iter().zip(&postgis).zip(&geoblock) {
            let (before, after) = (before.seconds, after.seconds);
            println!("  {what:46}{before:6.2} s{after:8.2} s, {:.0} times as fast", before / after);
        }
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

fn show_queries(session: &mut Session) -> Result<Vec<Run>> {
    let show = |(_, query): &(&str, &str)| {
        println!("      {query};");
        let run = session.run_join(query)?;
        println!("      {} rows in {:.2} s", run.rows.count, run.seconds);
        Ok(run)
    };
    QUERIES.iter().map(show).collect()
}
