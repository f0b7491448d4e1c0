//! The unchanged PostGIS join, after one CREATE INDEX and under the planner's default costs.

use crate::locate::{hash_join, located};
use crate::maps::{Map, Result};
use crate::peer::plain_join;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Rows, Session, totals};
use crate::{Workload, everyday, lookups};

pub const WORKLOADS: &[Workload] = &[
    ("L1", |session, report| against_hash_join(session, report, L1, 1.3)),
    ("L2", |session, report| against_hash_join(session, report, L2, 1.3)),
    ("L3", |session, report| against_hash_join(session, report, L3, 2.0)),
    ("lookups", lookups::against_gist),
    ("everyday", everyday::against_gist),
];

/// Points, and the polygons to find them in.
type Join = [Map; 2];

const L1: Join = [Map::UsPoints, Map::Counties];
const L2: Join = [Map::WorldPoints, Map::Countries];
const L3: Join = [Map::WorldPoints, Map::Osm];

fn against_hash_join(session: &mut Session, report: &mut Report, join: Join, times: f64) -> Result<()> {
    let yardstick = totals(hash_join(session)?);
    let [points, polygons] = prepare(session, join)?;
    let (pairs, rows) = unchanged(session, points, polygons)?;
    let [ours, yardstick] = session.time_in_turns([&totals(&pairs), &yardstick])?;
    report.compare(
        &format!("{points} in {polygons}, unchanged query"),
        Seconds(ours),
        ("H", Seconds(yardstick)),
        Goal::Within(times),
    );
    // The workload of the same name in `locate` checks these rows against PostGIS.
    let located = session.rows(&located(points, polygons))?;
    report.same_rows("its pairs", &rows, ("gb_locate_points", &located));
    Ok(())
}

fn prepare(session: &mut Session, join: Join) -> Result<[&'static str; 2]> {
    session.load(&join)?;
    session.index(join[1].table(), Method::Geoblock)?;
    Ok(join.map(Map::table))
}

/// The query, and its rows.
fn unchanged(session: &mut Session, points: &str, polygons: &str) -> Result<(String, Rows)> {
    let pairs = plain_join(points, polygons);
    // Without the index, these joins would run for hours.
    let explain = format!("EXPLAIN {}", totals(&pairs));
    let plan = session.client.query(&explain, &[])?;
    let plan: Vec<&str> = plan.iter().map(|line| line.get(0)).collect();
    let index = Method::Geoblock.on(polygons);
    if !plan.iter().any(|line| line.contains(&index)) {
        return Err(format!("the plan does not use {index}: {plan:#?}").into());
    }
    let rows = session.rows(&pairs)?;
    Ok((pairs, rows))
}
