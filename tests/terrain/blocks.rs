//! Blocks read with a cold cache, by queries on `survey` that are chosen to read many.

use std::fmt::{self, Display};

use postgres::{Client, Config, NoTls};

use crate::maps::Result;

pub const BLOCKS_READ: &str = "SELECT (gb_cache_stats() ->> 'blocks_read')::int8";
/// What any query may read, besides a share of the triangles that it crosses.
pub const ALLOWANCE: f64 = 5.0;

/// The worst of the queries of one kind.
pub struct Reading {
    pub kind: String,
    pub tried: usize,
    pub geometry: String,
    pub triangles: i64,
    pub blocks: f64,
    pub bound: f64,
}

impl Display for Reading {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}, worst of {}", self.kind, self.tried)?;
        if self.triangles > 0 { write!(out, ": {} triangles", self.triangles) } else { Ok(()) }
    }
}

/// Tries at most `each` points or paths of every kind.
pub fn worst_readings(config: &Config, each: usize) -> Result<Vec<Reading>> {
    let mut client = config.connect(NoTls)?;
    client.batch_execute(include_str!("trials.sql"))?;
    let mut worst = Vec::new();
    for kind in client.query("SELECT kind FROM trials GROUP BY kind ORDER BY min(id)", &[])? {
        let kind: &str = kind.get(0);
        let trials = client.query(
            &format!(
                "SELECT geom::text, ST_NPoints(geom) FROM trials WHERE kind = $1 ORDER BY hashint4(id) LIMIT {each}"
            ),
            &[&kind],
        )?;
        let mut readings = Vec::new();
        for trial in &trials {
            let reading = read(config, &mut client, trial.get(0), trial.get(1))?;
            readings.push(Reading { kind: kind.into(), tried: trials.len(), ..reading });
        }
        worst.extend(readings.into_iter().max_by(|r, s| (r.blocks / r.bound).total_cmp(&(s.blocks / s.bound))));
    }
    Ok(worst)
}

fn read(config: &Config, warm: &mut Client, hex: &str, vertices: i32) -> Result<Reading> {
    let geom = format!("'{hex}'::geometry");
    let (query, triangles) = match vertices {
        1 => (format!("SELECT gb_elevation(tin, {geom}) FROM terrain"), 0),
        _ => (
            format!("SELECT count(*) FROM terrain, gb_profile(tin, {geom})"),
            warm.query_one(&format!("SELECT count(*) FROM terrain, gb_walk(tin, {geom})"), &[])?.get(0),
        ),
    };
    let mut cold = config.connect(NoTls)?;
    cold.batch_execute(&query)?;
    Ok(Reading {
        kind: String::new(),
        tried: 1,
        geometry: warm.query_one(&format!("SELECT ST_AsEWKT({geom})"), &[])?.get(0),
        triangles,
        blocks: cold.query_one(BLOCKS_READ, &[])?.get::<_, i64>(0) as f64,
        bound: ALLOWANCE + triangles as f64 / if vertices == 2 { 25.0 } else { 10.0 },
    })
}
