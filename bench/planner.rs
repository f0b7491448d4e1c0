//! The unchanged PostGIS join, after one CREATE INDEX and under the planner's default costs.

use crate::locate::{hash_join, located};
use crate::maps::{Map, Result};
use crate::peer::plain_join;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Run, Session, totals};
use crate::{Workload, everyday, lookups};

pub const WORKLOADS: &[Workload] = &[
    ("L1", |session, report| against_hash_join(session, report, L1, 2.0)),
    ("L2", |session, report| against_hash_join(session, report, L2, 2.0)),
    ("L3", |session, report| against_hash_join(session, report, L3, 3.0)),
    ("cores", on_two_cores),
    ("lookups", lookups::against_gist),
    ("everyday", everyday::against_gist),
];

/// Points, and the polygons to find them in.
type Join = [Map; 2];

const L1: Join = [Map::UsPoints, Map::Counties];
const L2: Join = [Map::WorldPoints, Map::Countries];
const L3: Join = [Map::WorldPoints, Map::Osm];

fn against_hash_join(session: &mut Session, report: &mut Report, join: Join, times: f64) -> Result<()> {
    let yardstick = hash_join(session)?;
    let [points, polygons] = prepare(session, join)?;
    let run = run_unchanged(session, points, polygons)?;
    report.compare(
        &format!("{points} in {polygons}, unchanged query"),
        Seconds(run.seconds),
        ("H", Seconds(yardstick)),
        Goal::Within(times),
    );
    // The workload of the same name in `locate` checks these rows against PostGIS.
    let located = session.rows(&located(points, polygons))?;
    report.same_rows("its pairs", &run.rows, ("gb_locate_points", &located));
    Ok(())
}

fn on_two_cores(session: &mut Session, report: &mut Report) -> Result<()> {
    for join in [L1, L2, L3] {
        let [points, polygons] = prepare(session, join)?;
        let mut with_workers = |workers| {
            session.execute(&format!("SET max_parallel_workers_per_gather = {workers}"))?;
            run_unchanged(session, points, polygons)
        };
        // The leader works too.
        let (one, two) = (with_workers(0)?, with_workers(1)?);
        report.compare(
            &format!("{points} in {polygons}, two cores"),
            Seconds(two.seconds),
            ("one core", Seconds(one.seconds)),
            Goal::TimesAsFast(1.6),
        );
        report.same_rows("its pairs", &two.rows, ("one core", &one.rows));
    }
    Ok(())
}

fn prepare(session: &mut Session, join: Join) -> Result<[&'static str; 2]> {
    session.load(&join)?;
    session.index(join[1].table(), Method::Geoblock)?;
    Ok(join.map(Map::table))
}

fn run_unchanged(session: &mut Session, points: &str, polygons: &str) -> Result<Run> {
    let pairs = plain_join(points, polygons);
    // Without the index, these joins would run for hours.
    let explain = format!("EXPLAIN {}", totals(&pairs));
    let plan = session.client.query(&explain, &[])?;
    let plan: Vec<&str> = plan.iter().map(|line| line.get(0)).collect();
    let index = Method::Geoblock.on(polygons);
    if !plan.iter().any(|line| line.contains(&index)) {
        return Err(format!("the plan does not use {index}: {plan:#?}").into());
    }
    session.run_join(&pairs)
}
