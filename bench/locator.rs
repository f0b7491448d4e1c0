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
    ("thin", thin_regions),
    ("pairs", overlay),
];

const TRIANGLES: &str =
    "SELECT id::int, geom FROM gb_triangles((SELECT gb_delaunay(ST_SnapToGrid(ST_Centroid(geom), 1e-6)) FROM hexagons))
     WHERE ST_Perimeter(geom) < 0.7 AND ST_Area(geom) > 0.01";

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
    session.create_table("triangles", TRIANGLES)?;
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

fn thin_regions(session: &mut Session, report: &mut Report) -> Result<()> {
    let rim = |end: &str| format!("ST_Point(cosd(360 * {end}), sind(360 * {end}))");
    let diamond = |end: &str| format!("ST_Buffer(ST_Point(0, 0), 1 + 9 * {end}, 1)");
    for (what, counts, region) in [
        ("slanted strips", [2_000, 20_000], "ST_Affine(ST_MakeEnvelope(low, 0, high, 1), 1, 1, 0, 1, 0, 0)".into()),
        (
            "triangles in a fan",
            [10_000, 100_000],
            format!(
                "ST_MakePolygon(ST_MakeLine(ARRAY[ST_Point(0, 0), {}, {}, ST_Point(0, 0)]))",
                rim("low"),
                rim("high")
            ),
        ),
        ("nested rings", [2_000, 20_000], format!("ST_Difference({}, {})", diamond("high"), diamond("low"))),
    ] {
        for (table, count) in ["few", "many"].into_iter().zip(counts) {
            let shares = format!("LATERAL (SELECT (id - 1) / {count}::float8, id / {count}::float8) share (low, high)");
            session.create_table(
                table,
                &format!("SELECT id, {region} AS geom FROM generate_series(1, {count}) id, {shares}"),
            )?;
        }
        for method in ["auto", "kirkpatrick", "distance"] {
            let [few, many] = ["few", "many"]
                .map(|table| format!("SELECT pg_column_size(gb_locator_agg(id, geom, 1, '{method}')) FROM {table}"));
            let [few, many] = session.time_in_turns([&few, &many])?.map(Seconds);
            report.compare(
                &format!("building {} {what}, {method}", counts[1]),
                many,
                ("a tenth of them", few),
                Goal::Within(15.0),
            );
        }
    }
    Ok(())
}

fn overlay(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Hexagons, Map::Counties])?;
    session.create_table("triangles", TRIANGLES)?;
    session.create_table("turned", "SELECT id, ST_Rotate(geom, 0.1, -96, 37) AS geom FROM triangles")?;
    session.create_table("valid", "SELECT id, geom FROM counties WHERE ST_IsValid(geom, 0)")?;
    for (a, b, method) in [("triangles", "turned", "star"), ("hexagons", "valid", "auto")] {
        let locator = |table: &str| format!("(SELECT gb_locator_agg(id, geom, 1, '{method}') FROM {table})");
        session.create_table("maps", &format!("SELECT {} AS a, {} AS b", locator(a), locator(b)))?;
        let postgis = crate::peer::best_join(session, a, b)?;
        let pairs = "SELECT a_id, b_id FROM maps, gb_locator_overlay(a, b)";
        report.same_rows("its rows", &session.rows(pairs)?, ("PostGIS", &postgis.rows));
        let seconds = best_of(|| session.time(&totals(pairs)))?;
        report.compare(
            &format!("{a} × {b}, {method}"),
            Seconds(seconds),
            ("PostGIS", Seconds(postgis.seconds)),
            Goal::Unset,
        );
    }
    Ok(())
}
