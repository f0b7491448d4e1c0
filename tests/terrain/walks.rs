//! Jump-and-walk on well-shaped meshes, as in section 6.5 of Dillabaugh's thesis.

use std::io::Write;

use postgres::Client;
use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

use crate::maps::Result;

pub const ANGLES: [f64; 4] = [2.0, 5.0, 10.0, 20.0];
pub const EPSILONS: [f64; 5] = [0.0, 0.2, 0.5, 1.0, 2.0];
/// For the meshes of Table 6.5.
pub const POINTS_ON_A_LINE: [u32; 3] = [41, 51, 90];
/// The goals, in triangles examined.
pub const MEAN: f64 = 2.7;
pub const LONGEST: f64 = 12.0;

/// Makes `terrain` a mesh of the unit square, of about so many triangles, with no angle under `degrees`.
pub fn create_mesh(client: &mut Client, triangles: usize, degrees: f64) -> Result<()> {
    // Refinement multiplies the points by about this.
    let growth = 1.0 + (degrees / 23.0).powi(2) + (degrees / 30.0).powi(12) * 1.6;
    let points = (triangles as f64 / 2.0 / growth) as usize;
    client.batch_execute("SELECT setseed(0.6)")?;
    let inner = client.query(&format!("SELECT random(), random() FROM generate_series(1, {points})"), &[])?;
    let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)];
    let vertices = inner.iter().map(|row| (row.get(0), row.get(1))).chain(corners).map(|(x, y)| Point2::new(x, y));
    let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load(vertices.collect())?;
    let limits = RefinementParameters::new().with_angle_limit(AngleLimit::from_deg(degrees));
    if !mesh.refine(limits.with_max_additional_vertices(10 * points)).refinement_complete {
        return Err("the mesh could not be refined".into());
    }

    client.batch_execute(
        "DROP TABLE IF EXISTS terrain;
         CREATE TEMP TABLE refined (geom geometry)",
    )?;
    let mut copy = client.copy_in("COPY refined FROM STDIN (FORMAT binary)")?;
    copy.write_all(b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0")?;
    for [a, b, c] in mesh.inner_faces().map(|face| face.positions()) {
        // One field of 77 bytes: a big-endian WKB polygon of one ring and four points.
        copy.write_all(&[0, 1, 0, 0, 0, 77, 0, 0, 0, 0, 3, 0, 0, 0, 1, 0, 0, 0, 4])?;
        copy.write_all([a, b, c, a].map(|p| [p.x, p.y].map(f64::to_be_bytes)).as_flattened().as_flattened())?;
    }
    copy.write_all(&[0xff; 2])?;
    copy.finish()?;
    Ok(client
        .batch_execute("CREATE TABLE terrain AS SELECT gb_tin_agg(geom) AS tin FROM refined; DROP TABLE refined")?)
}

/// The mean and the longest of so many walks to random points.
pub fn lengths(client: &mut Client, walks: u32, epsilon: f64) -> Result<(f64, f64)> {
    let row = client.query_one(
        &format!(
            "SELECT avg(steps)::float8, max(steps)::float8, min(steps) > 0
             FROM terrain, (SELECT ST_Point(random(), random()) FROM generate_series(1, {walks})) AS spot (geom),
                  LATERAL (SELECT count(*) FROM gb_jump_and_walk(tin, geom, {epsilon})) AS walk (steps)"
        ),
        &[],
    )?;
    if row.get(2) { Ok((row.get(0), row.get(1))) } else { Err("a walk to a point inside had no steps".into()) }
}

/// Makes `terrain` three lines of so many evenly spaced points across the unit square, with two points between each two
/// lines. Gives its smallest angle, which is about 2 / `count` in radians.
pub fn create_regular_mesh(client: &mut Client, count: u32) -> Result<f64> {
    client.batch_execute(&format!(
        "DROP TABLE IF EXISTS terrain; CREATE TABLE terrain AS SELECT gb_delaunay(ST_Point(x, y)) AS tin FROM (
             SELECT line / 2.0, step / ({count} - 1.0) FROM generate_series(0, 2) line, generate_series(0, {count} - 1) step
             UNION ALL SELECT x, y FROM unnest(ARRAY[0.25, 0.75]) x, unnest(ARRAY[0.25, 0.75]) y) AS point (x, y)"
    ))?;
    let smallest = "SELECT degrees(min(ST_Angle(ST_PointN(ring, (n + 1) % 3 + 1), ST_PointN(ring, n), ST_PointN(ring, n % 3 + 1))))
                    FROM terrain, gb_triangles(tin), ST_ExteriorRing(geom) ring, generate_series(1, 3) n";
    Ok(client.query_one(smallest, &[])?.get(0))
}
