//! Tables of triangles: the pages that an edit touches, and their index.

use crate::Workload;
use crate::maps::Result;
use crate::report::Figure::{Bytes, Pages, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session};
use crate::terrain::edits::{self, KINDS};

pub const WORKLOADS: &[Workload] = &[("edits", edits), ("fat", fat_triangles)];

const EDITS: usize = 300;

fn edits(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut costs = |triangles| {
        edits::create_table(&mut session.client, triangles, 20.0)?;
        edits::costs(&mut session.client, EDITS)
    };
    let (small, large) = (costs(10_000)?, costs(1_000_000)?);
    for ((kind, small), large) in KINDS.into_iter().zip(small).zip(large) {
        let what = format!("{kind}, at 1M triangles (at worst {})", large.most_pages);
        report.compare(&what, Pages(large.mean_pages), ("at 10,000", Pages(small.mean_pages)), Goal::Within(1.5));
        report.compare(
            "its time",
            Seconds(large.mean_seconds),
            ("at 10,000", Seconds(small.mean_seconds)),
            Goal::Unset,
        );
    }
    Ok(())
}

fn fat_triangles(session: &mut Session, report: &mut Report) -> Result<()> {
    for degrees in [2.0, 10.0, 20.0, 30.0] {
        let mut bytes_each = |triangles| -> Result<_> {
            let count = edits::create_table(&mut session.client, triangles, degrees)?;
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
