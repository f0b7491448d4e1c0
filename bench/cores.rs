//! The leader and one worker, beside the leader alone.

use crate::locate::hash_join;
use crate::maps::{Map, Result};
use crate::peer::plain_join;
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Session, totals};
use crate::{Workload, scale};

pub const WORKLOADS: &[Workload] =
    &[("joins", joins), ("preloaded", preloaded), ("merges", merges), ("builds", builds)];

const JOINS: [[Map; 2]; 3] =
    [[Map::UsPoints, Map::Counties], [Map::WorldPoints, Map::Countries], [Map::WorldPoints, Map::Osm]];

fn compare(session: &mut Session, report: &mut Report, [first, second]: [&str; 2], goal: Goal) -> Result<()> {
    compare_query(session, report, &format!("{first} and {second}"), &plain_join(first, second), goal)
}

fn compare_query(session: &mut Session, report: &mut Report, what: &str, pairs: &str, goal: Goal) -> Result<()> {
    let [alone, helped] = [0, 1].map(|workers| format!("SET max_parallel_workers_per_gather = {workers};"));
    let mut rows_with = |setting| session.execute(setting).and_then(|()| session.rows(pairs));
    let (one_rows, two_rows) = (rows_with(&alone)?, rows_with(&helped)?);
    let [one, two] = session.time_in_turns([&(alone + &totals(pairs)), &(helped + &totals(pairs))])?;
    report.compare(&format!("{what}, two cores"), Seconds(two), ("one core", Seconds(one)), goal);
    report.same_rows("its pairs", &two_rows, ("one core", &one_rows));
    Ok(())
}

/// L1 to L3, and H for what the server itself gains.
fn short_joins(session: &mut Session, report: &mut Report, goal: Goal) -> Result<()> {
    let yardstick = hash_join(session)?;
    compare_query(session, report, "H", yardstick, Goal::Unset)?;
    for join in JOINS {
        session.load(&join)?;
        session.index(join[1].table(), Method::Geoblock)?;
        compare(session, report, join.map(Map::table), goal)?;
    }
    Ok(())
}

/// A worker then need not load PostGIS.
fn preloaded(_: &mut Session, report: &mut Report) -> Result<()> {
    let (cluster, database) = scale::server(("shared_preload_libraries", "postgis-3"), &[Map::UsPoints])?;
    short_joins(&mut Session::connect(cluster.config(&database))?, report, Goal::Unset)
}

fn joins(session: &mut Session, report: &mut Report) -> Result<()> {
    short_joins(session, report, Goal::TimesAsFast(1.7))?;
    let many = scale::ten_million(session)?;
    compare(session, report, [many, "counties"], Goal::TimesAsFast(1.8))
}

fn merges(session: &mut Session, report: &mut Report) -> Result<()> {
    for (other, goal) in [(Map::Provinces, Goal::Unset), (Map::Countries, Goal::TimesAsFast(1.6))] {
        let join = [Map::Drainage, other];
        session.load(&join)?;
        join.iter().try_for_each(|map| session.index(map.table(), Method::Geoblock).map(drop))?;
        compare(session, report, join.map(Map::table), goal)?;
    }
    Ok(())
}

fn builds(session: &mut Session, report: &mut Report) -> Result<()> {
    for map in [Map::UsPoints, Map::Drainage, Map::Osm] {
        session.load(&[map])?;
        let (table, mut best) = (map.table(), [f64::INFINITY; 2]);
        for workers in [0, 1].repeat(5) {
            session.execute(&format!("SET max_parallel_maintenance_workers = {workers}"))?;
            best[workers] = best[workers].min(session.index(table, Method::Geoblock)?);
        }
        let [one, two] = best.map(Seconds);
        report.compare(&format!("indexing {table}, two cores"), two, ("one core", one), Goal::TimesAsFast(1.5));
        session.execute(&format!("SELECT gb_index_check('{}')", Method::Geoblock.on(table)))?;
    }
    Ok(())
}
