//! Maps as `gb_locator`: a million points beside the hash join, and the methods beside each other.

use crate::Workload;
use crate::locate::{hash_join, located};
use crate::maps::{Map, Result};
use crate::report::Figure::{Bytes, Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, best_of, totals};

pub const WORKLOADS: &[Workload] = &[
    ("P1", |session, report| beside_hash_join(session, report, Map::UsPoints, Map::Counties, Goal::Within(1.0))),
    ("P2", |session, report| beside_hash_join(session, report, Map::WorldPoints, Map::Countries, Goal::Within(1.5))),
    ("P3", |session, report| beside_hash_join(session, report, Map::WorldPoints, Map::Osm, Goal::Within(6.0))),
    ("methods", methods),
];

fn lookups(points: &str) -> String {
    format!("SELECT count(*), sum(gb_locate(map, geom)) FROM maps, {points}")
}

/// Makes the table `maps`, and gives the seconds that it took and the locator's size.
fn build(session: &mut Session, regions: &str, method: &str) -> Result<(f64, f64)> {
    session.execute("DROP TABLE IF EXISTS maps")?;
    let seconds = session
        .time(&format!("CREATE TABLE maps AS SELECT gb_locator_agg(id, geom, 1, '{method}') AS map FROM {regions}"))?;
    session.execute("ANALYZE maps")?;
    Ok((seconds, session.value("SELECT pg_column_size(map)::float8 FROM maps")?))
}

fn compare_answers(session: &mut Session, report: &mut Report, what: &str, points: &str, regions: &str) -> Result<()> {
    let ours = session
        .rows(&format!("SELECT id::int8, found FROM maps, {points}, gb_locate(map, geom) found WHERE found > 0"))?;
    let joined = session
        .rows(&format!("SELECT point_id, min(feature_id) FROM ({}) pairs GROUP BY 1", located(points, regions)))?;
    report.same_rows(what, &ours, ("the index", &joined));
    Ok(())
}

fn beside_hash_join(session: &mut Session, report: &mut Report, points: Map, regions: Map, goal: Goal) -> Result<()> {
    let yardstick = totals(hash_join(session)?);
    session.load(&[points, regions])?;
    let (points, regions) = (points.table(), regions.table());
    let (seconds, bytes) = build(session, regions, "auto")?;
    let [ours, hashed] = session.time_in_turns([&lookups(points), &yardstick])?;
    report.compare(&format!("{points} in {regions}"), Seconds(ours), ("H", Seconds(hashed)), goal);
    report.show("its build", Seconds(seconds));
    report.show("its size", Bytes(bytes));
    session.index(regions, Method::Geoblock)?;
    compare_answers(session, report, "its answers", points, regions)
}

fn methods(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::UsPoints, Map::Counties, Map::WorldPoints, Map::Countries, Map::Hexagons])?;
    session.create_table(
        "triangles",
        "SELECT id::int, geom FROM gb_triangles((SELECT gb_delaunay(ST_SnapToGrid(ST_Centroid(geom), 1e-6)) FROM hexagons))
         WHERE ST_Perimeter(geom) < 0.7 AND ST_Area(geom) > 0.01",
    )?;
    session.execute("ALTER TABLE triangles ADD PRIMARY KEY (id); SET geoblock.cache_size = '1GB'")?;
    let for_any_map = ["cells", "quadtree", "kirkpatrick", "distance"];
    for (points, regions, methods) in [
        ("us_points", "counties", &for_any_map[..]),
        ("world_points", "countries", &for_any_map),
        ("us_points", "triangles", &["cells", "star"]),
    ] {
        session.index(regions, Method::Geoblock)?;
        for method in methods {
            let (what, (seconds, bytes)) = (format!("{regions}, {method}"), build(session, regions, method)?);
            report.show(&format!("{what}: build"), Seconds(seconds));
            report.show(&format!("{what}: size"), Bytes(bytes));
            for (name, total) in [("mean", "avg"), ("worst", "max")] {
                let cost =
                    session.value(&format!("SELECT {total}(gb_locate_cost(map, geom))::float8 FROM maps, {points}"))?;
                report.show(&format!("{what}: {name} cost"), Count(cost, "comparisons"));
            }
            report.show(&format!("{what}: 1M points"), Seconds(best_of(|| session.time(&lookups(points)))?));
            compare_answers(session, report, &format!("{what}: answers"), points, regions)?;
        }
    }
    Ok(())
}
