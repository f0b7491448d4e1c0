//! The pages that the four edits of a table of triangles ask for.

use std::time::Instant;

use postgres::Client;

use super::walks;
use crate::maps::Result;

pub const KINDS: [&str; 4] = ["inserting", "moving", "deleting", "flipping"];

/// Of one kind of edit. The pages are those of the table and both its indexes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub mean_pages: f64,
    pub most_pages: f64,
    pub mean_seconds: f64,
}

/// Makes `mesh` an indexed table of about so many triangles, with no angle under `degrees`, and gives their number.
pub fn create_table(client: &mut Client, triangles: usize, degrees: f64) -> Result<f64> {
    walks::create_mesh(client, triangles, degrees)?;
    client.batch_execute(
        "DROP TABLE IF EXISTS mesh; CREATE TABLE mesh AS SELECT id, geom FROM terrain, gb_triangles(tin);
         ALTER TABLE mesh ADD PRIMARY KEY (id); CREATE INDEX mesh_geoblock ON mesh USING geoblock (geom)",
    )?;
    client.batch_execute("VACUUM ANALYZE mesh")?;
    Ok(client.query_one("SELECT count(*)::float8 FROM mesh", &[])?.get(0))
}

/// Over so many edits of each kind, at random places of `mesh`.
pub fn costs(client: &mut Client, edits: usize) -> Result<[Cost; 4]> {
    let fetched = "SELECT sum(pg_stat_get_xact_blocks_fetched(relation))::float8
                   FROM unnest('{mesh, mesh_pkey, mesh_geoblock}'::regclass[]) AS relation";
    let places = "WITH spot AS MATERIALIZED (SELECT ST_Point(random(), random()) AS p)
         SELECT ARRAY(SELECT quote_literal(point::text) FROM unnest(ARRAY[ST_Centroid(geom),
                          ST_Centroid(ST_Collect(ST_Centroid(geom), ST_StartPoint(ring))), ST_PointN(ring, 1), ST_PointN(ring, 2)]) AS point)
         FROM mesh, ST_ExteriorRing(geom) AS ring WHERE gb_intersects(geom, (TABLE spot)) LIMIT 1";
    let (mut costs, mut done) = ([Cost::default(); 4], 0);
    while done < edits {
        let points: Vec<String> = client.query_one(places, &[])?.get(0);
        let [centre, nearby, a, b] = &points[..] else { return Err("a triangle has no corners".into()) };
        let calls = [
            format!("gb_insert_vertex('mesh', {centre})"),
            format!("gb_move_vertex('mesh', {centre}, {nearby})"),
            format!("gb_delete_vertex('mesh', {nearby})"),
            format!("gb_flip_edge('mesh', {a}, {b})"),
        ];
        client.batch_execute("BEGIN")?;
        let measure = |call: &String| -> Result<(f64, f64)> {
            let (before, start): (f64, _) = (client.query_one(fetched, &[])?.get(0), Instant::now());
            client.batch_execute(&format!("SELECT {call}"))?;
            let seconds = start.elapsed().as_secs_f64();
            Ok((client.query_one(fetched, &[])?.get::<_, f64>(0) - before, seconds))
        };
        let round = calls.iter().map(measure).collect::<Result<Vec<_>>>();
        client.batch_execute("COMMIT")?;
        match round {
            Ok(round) => {
                for (cost, (pages, seconds)) in costs.iter_mut().zip(round) {
                    cost.mean_pages += pages / edits as f64;
                    cost.most_pages = cost.most_pages.max(pages);
                    cost.mean_seconds += seconds / edits as f64;
                }
                done += 1;
            }
            Err(error) if format!("{error:?}").contains("cannot be flipped") => {}
            Err(error) => return Err(error),
        }
    }
    Ok(costs)
}
