//! SciPy's Delaunay mesh of points in the unit cube, with its own answers, as tables.

// Tests and benchmarks each use a part.
#![allow(dead_code)]

use std::io::Write;
use std::path::Path;
use std::process::Command;

use postgres::Client;

use crate::maps::Result;

/// The field that the corners have as M.
pub const FIELD: &str = "3 * ST_X(geom) - 2 * ST_Y(geom) + ST_Z(geom) / 2";

/// The seconds that `find_simplex` takes for all probes.
pub struct SciPy {
    /// The first call, which prepares each tetrahedron. The probes are sorted.
    pub first: f64,
    /// A later call, with the probes as they come.
    pub unsorted: f64,
    /// A later call, with the time to sort the probes so that each is near the one before it.
    pub sorted: f64,
}

#[derive(Clone, Copy)]
pub enum Vertices {
    Random,
    /// Rounded to eighths, which makes tetrahedra of no volume.
    OnGrid,
}

/// Makes `simplices (number, geom)` and `spots (id, geom, simplex)` afresh.
pub fn load(client: &mut Client, python: &Path, (vertices, kind): (usize, Vertices), probes: usize) -> Result<SciPy> {
    let arguments = [vertices.to_string(), probes.to_string(), ["random", "grid"][kind as usize].into()];
    let run = Command::new(python)
        .args(["-c", include_str!("delaunay.py")])
        .args(arguments)
        .env("OMP_NUM_THREADS", "1")
        .output()?;
    let printed = String::from_utf8(run.stdout)?;
    let [seconds, simplices, spots] = printed.split("\n\n").collect::<Vec<_>>()[..] else {
        return Err(String::from_utf8_lossy(&run.stderr).into());
    };
    client.batch_execute(
        "DROP TABLE IF EXISTS simplices, spots;
         CREATE TABLE simplices (number int PRIMARY KEY, geom geometry);
         CREATE TABLE spots (id int PRIMARY KEY, geom geometry, simplex int)",
    )?;
    for (table, rows) in [("simplices", simplices), ("spots", spots)] {
        let mut copy = client.copy_in(&format!("COPY {table} FROM STDIN"))?;
        copy.write_all(rows.as_bytes())?;
        copy.finish()?;
    }
    client.batch_execute("ANALYZE simplices, spots")?;
    let seconds: Vec<f64> = seconds.split(' ').map(str::parse).collect::<std::result::Result<_, _>>()?;
    Ok(SciPy { first: seconds[0], unsorted: seconds[1], sorted: seconds[2] })
}
