//! Tables of triangles: the pages that an edit touches, and their index.

use crate::Workload;
use crate::maps::Result;
use crate::report::Figure::{Bytes, Pages, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session};
use crate::terrain::walks;

pub const WORKLOADS: &[Workload] = &[("edits", edits), ("fat", fat_triangles)];

const EDITS: usize = 300;

/// Makes `mesh` an indexed table of about so many triangles, and gives their number.
fn create_mesh(session: &mut Session, triangles: usize, degrees: f64) -> Result<f64> {
    walks::create_mesh(&mut session.client, triangles, degrees)?;
    session.create_table("mesh", "SELECT id, geom FROM terrain, gb_triangles(tin)")?;
    session.execute("ALTER TABLE mesh ADD PRIMARY KEY (id)")?;
    session.index("mesh", Method::Geoblock)?;
    session.value("SELECT count(*)::float8 FROM mesh")
}

/// For each kind of edit, the mean pages of the table and its indexes that it asks for, and its mean seconds.
fn costs(session: &mut Session, triangles: usize) -> Result<[(f64, f64); 4]> {
    create_mesh(session, triangles, 20.0)?;
    let fetched = "SELECT sum(pg_stat_get_xact_blocks_fetched(relation))::float8
                   FROM unnest('{mesh, mesh_pkey, mesh_geoblock}'::regclass[]) AS relation";
    let (mut totals, mut done) = ([(0.0, 0.0); 4], 0);
    while done < EDITS {
        let points: Vec<String> = session.value(
            "WITH spot AS MATERIALIZED (SELECT ST_Point(random(), random()) AS p)
             SELECT ARRAY(SELECT quote_literal(point::text) FROM unnest(ARRAY[ST_Centroid(geom),
                              ST_Centroid(ST_Collect(ST_Centroid(geom), ST_StartPoint(ring))), ST_PointN(ring, 1), ST_PointN(ring, 2)]) AS point)
             FROM mesh, ST_ExteriorRing(geom) AS ring WHERE gb_intersects(geom, (TABLE spot)) LIMIT 1",
        )?;
        let [centre, nearby, a, b] = &points[..] else { return Err("a triangle has no corners".into()) };
        let calls = [
            format!("gb_insert_vertex('mesh', {centre})"),
            format!("gb_move_vertex('mesh', {centre}, {nearby})"),
            format!("gb_delete_vertex('mesh', {nearby})"),
            format!("gb_flip_edge('mesh', {a}, {b})"),
        ];
        session.execute("BEGIN")?;
        let measure = |call: &String| -> Result<(f64, f64)> {
            let before: f64 = session.value(fetched)?;
            let seconds = session.time(&format!("SELECT {call}"))?;
            Ok((session.value::<f64>(fetched)? - before, seconds))
        };
        let round = calls.iter().map(measure).collect::<Result<Vec<_>>>();
        session.execute("COMMIT")?;
        match round {
            Ok(round) => {
                totals.iter_mut().zip(round).for_each(|(total, own)| *total = (total.0 + own.0, total.1 + own.1));
                done += 1;
            }
            Err(error) if format!("{error:?}").contains("cannot be flipped") => {}
            Err(error) => return Err(error),
        }
    }
    Ok(totals.map(|(pages, seconds)| (pages / EDITS as f64, seconds / EDITS as f64)))
}

fn edits(session: &mut Session, report: &mut Report) -> Result<()> {
    let (small, large) = (costs(session, 10_000)?, costs(session, 1_000_000)?);
    for ((kind, small), large) in ["inserting", "moving", "deleting", "flipping"].into_iter().zip(small).zip(large) {
        report.compare(
            &format!("{kind}, at 1M triangles"),
            Pages(large.0),
            ("at 10,000", Pages(small.0)),
            Goal::Within(1.5),
        );
        report.compare("its time", Seconds(large.1), ("at 10,000", Seconds(small.1)), Goal::Unset);
    }
    Ok(())
}

fn fat_triangles(session: &mut Session, report: &mut Report) -> Result<()> {
    for degrees in [2.0, 10.0, 20.0, 30.0] {
        let mut bytes_each = |triangles| -> Result<_> {
            let count = create_mesh(session, triangles, degrees)?;
            Ok(Bytes(session.index_bytes("mesh", Method::Geoblock)? / count))
        };
        let (small, large) = (bytes_each(10_000)?, bytes_each(1_000_000)?);
        report.compare(
            &format!("{degrees}°, index for each of 1M triangles"),
            large,
            ("of 10,000", small),
            Goal::Within(1.2),
        );
        let points = "SELECT quote_literal(ST_Point(random(), random())::text) FROM generate_series(1, 1000)";
        let (mut most, mut total) = (0.0_f64, 0.0);
        for point in session.client.query(points, &[])? {
            let query = format!("SELECT id FROM mesh WHERE ST_Intersects(geom, {}::geometry)", point.get::<_, &str>(0));
            // Planning may read the index once, for its estimates.
            session.execute(&format!("EXPLAIN {query}"))?;
            let pages = session.pages_read("mesh", &query)?;
            (most, total) = (most.max(pages), total + pages);
        }
        report.at_most(&format!("a point, worst of 1,000 (mean {:.2})", total / 1000.0), Pages(most), Pages(5.0));
    }
    Ok(())
}
