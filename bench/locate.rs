//! Point location: a million points in real polygons through gb_locate_points.

use crate::maps::{Map, Result};
use crate::report::Figure::{Pages, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, totals};
use crate::{Workload, peer};

pub const WORKLOADS: &[Workload] = &[
    ("H", |session, report| {
        let pairs = hash_join(session)?;
        let seconds = session.run_join(pairs)?.seconds;
        report.show("integer hash join", Seconds(seconds));
        Ok(())
    }),
    ("L1", |session, report| against_postgis(session, report, Map::UsPoints, Map::Counties, 3.0)),
    ("L2", |session, report| against_postgis(session, report, Map::WorldPoints, Map::Countries, 20.0)),
    ("L3", in_osm),
    ("pages", pages_read),
];

/// The query for the pairs `(point id, polygon id)`.
pub fn located(points: &str, polygons: &str) -> String {
    format!(
        "SELECT point_id, feature_id
         FROM gb_locate_points('{polygons}', 'SELECT id, geom FROM {points}')"
    )
}

/// The query for H, the yardstick: as many rows as L1, joined to counties by an integer.
pub fn hash_join(session: &mut Session) -> Result<&'static str> {
    session.load(&[Map::UsPoints, Map::Counties])?;
    session.create_table(
        "keyed_points",
        "SELECT id, geom, 1 + id % (SELECT count(*) FROM counties)::int AS county FROM us_points",
    )?;
    Ok("SELECT p.id, c.id FROM keyed_points p JOIN counties c ON c.id = p.county")
}

fn against_postgis(session: &mut Session, report: &mut Report, points: Map, polygons: Map, times: f64) -> Result<()> {
    session.load(&[points, polygons])?;
    let (points, polygons) = (points.table(), polygons.table());
    let postgis = peer::best_join(session, points, polygons)?;
    session.index(polygons, Method::Geoblock)?;
    let ours = session.run_join(&located(points, polygons))?;
    report.compare(
        &format!("{points} in {polygons}"),
        Seconds(ours.seconds),
        ("PostGIS", Seconds(postgis.seconds)),
        Goal::TimesAsFast(times),
    );
    report.same_rows("its pairs", &ours.rows, ("PostGIS", &postgis.rows));
    Ok(())
}

fn in_osm(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::UsPoints, Map::Counties, Map::WorldPoints, Map::Osm])?;

    // PostGIS needs minutes for all the points.
    session.create_table("sample", "SELECT * FROM world_points WHERE id % 100 = 0")?;
    session.index("sample", Method::Gist)?;
    let postgis = session.rows(&peer::b_probes_a("sample", "osm"))?;

    session.index("counties", Method::Geoblock)?;
    session.index("osm", Method::Geoblock)?;
    let pairs = located("world_points", "osm");
    let l1 = session.run_join(&located("us_points", "counties"))?;
    let l3 = session.run_join(&pairs)?;
    report.compare(
        "world_points in osm",
        Seconds(l3.seconds),
        ("geoblock's L1", Seconds(l1.seconds)),
        Goal::Within(3.0),
    );
    let sampled = session.rows(&format!("{pairs} WHERE point_id % 100 = 0"))?;
    report.same_rows("its pairs, 1% sample", &sampled, ("PostGIS", &postgis));
    Ok(())
}

fn pages_read(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::WorldPoints, Map::Osm])?;
    session.index("osm", Method::Geoblock)?;

    let points = "SELECT quote_literal(geom::text) FROM world_points WHERE id <= 1000";
    let points = session.client.query(points, &[])?;
    for (form, query) in [
        ("gb_locate_points", "SELECT gb_locate_points('osm', $1)"),
        ("index scan", "SELECT id FROM osm WHERE gb_intersects(geom, $1)"),
    ] {
        let (mut fewest, mut most) = (f64::INFINITY, 0.0_f64);
        for point in &points {
            let point = format!("{}::geometry", point.get::<_, &str>(0));
            let pages = session.pages_read("osm", &query.replace("$1", &point))?;
            (fewest, most) = (fewest.min(pages), most.max(pages));
            if fewest == 0.0 {
                return Err(format!("the index was not read by: {query}").into());
            }
        }
        let what = format!("one point in osm, worst of {}, {form}", points.len());
        report.at_most(&what, Pages(most), Pages(5.0));
    }

    // Enough for all the points to form one batch.
    session.execute("SET work_mem = '256MB'")?;
    let read = session.pages_read("osm", &totals(&located("world_points", "osm")))?;
    report.compare(
        "one batch of world_points in osm",
        Pages(read),
        ("the index", Pages(session.index_pages("osm")?)),
        Goal::Within(1.0),
    );
    Ok(())
}
