//! The unchanged PostGIS join, after one CREATE INDEX and under the planner's default costs.

use crate::locate::{hash_join, located};
use crate::maps::{Map, Result};
use crate::peer::plain_join;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Rows, Session, totals};
use crate::{Workload, everyday, lookups};

pub const WORKLOADS: &[Workload] = &[
    ("L1", |session, report| against_hash_join(session, report, L1, 0.9)),
    ("L2", |session, report| against_hash_join(session, report, L2, 1.0)),
    ("L3", |session, report| against_hash_join(session, report, L3, 1.3)),
    ("lookups", lookups::against_gist),
    ("everyday", everyday::against_gist),
    ("zero", zero_distance),
    ("planning", planning),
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

fn zero_distance(session: &mut Session, report: &mut Report) -> Result<()> {
    let [points, polygons] = prepare(session, L2)?;
    let intersects = plain_join(points, polygons);
    let near = intersects.replace("ST_Intersects(b.geom, a.geom)", "ST_DWithin(b.geom, a.geom, 0)");
    let [ours, other] = session.time_in_turns([&totals(&near), &totals(&intersects)])?;
    report.compare("L2 by ST_DWithin with 0", Seconds(ours), ("ST_Intersects", Seconds(other)), Goal::Within(1.2));
    report.same_rows("its pairs", &session.rows(&near)?, ("ST_Intersects", &session.rows(&intersects)?));
    Ok(())
}

/// What the loaded library adds to the planning of a query that has no spatial condition.
fn planning(session: &mut Session, report: &mut Report) -> Result<()> {
    let queries = [
        ("a lookup", "SELECT relname FROM pg_class WHERE oid = 1259"),
        (
            "a join of three tables",
            "SELECT relname, attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
             JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = 'public'",
        ),
    ];
    // A new pair of connections for each turn, since two processes differ by more than the goal.
    let mut best = [[f64::INFINITY; 2]; 2];
    for turn in 0..60 {
        let mut own = session.another()?;
        own.execute(["", "LOAD 'geoblock'"][turn % 2])?;
        for ((_, query), best) in queries.iter().zip(&mut best) {
            let explains = format!("EXPLAIN (COSTS OFF) {query};").repeat(50);
            for _ in 0..10 {
                best[turn % 2] = best[turn % 2].min(own.time(&explains)? / 50.0);
            }
        }
    }
    for ((what, _), [without, with]) in queries.into_iter().zip(best) {
        report.compare(what, Seconds(with), ("not loaded", Seconds(without)), Goal::Within(1.02));
    }
    Ok(())
}
