//! The many ways in which people write a spatial join, each beside GiST and beside its own goal.

use std::time::Instant;

use crate::locate::hash_join;
use crate::maps::{Map, Result};
use crate::nearest::beside_peers;
use crate::peers::outside::LIMIT_SECONDS;
use crate::peers::statements::{self, Exported};
use crate::report::Figure::{Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Run, Session, best_of, named_query, totals, unless_canceled};
use crate::{Workload, overlaps};

macro_rules! workloads {
    ($($name:literal: $aim:expr,)*) => {
        &[$(($name, |session, report| measure(session, report, $name, $aim)),)*]
    };
}

pub const WORKLOADS: &[Workload] = workloads! {
    "E1": Aim::Twin(1.3), "E2": Aim::Twin(1.3), "E3": Aim::Twin(1.3), "E4": Aim::Twin(1.5), "E5": Aim::Twin(1.5),
    "E6": Aim::Twin(1.3), "E7": Aim::None, "E8": Aim::Buffers, "E9": Aim::Index, "E10": Aim::None, "E11": Aim::None,
    "E12": Aim::Gist(5.0), "E13": Aim::Nearest(10.0, "rivers", 1, Goal::Unset),
    "E14": Aim::Nearest(3.0, "places", 5, Goal::Less), "E15": Aim::Gist(3.0), "E16": Aim::Gist(3.0), "E17": Aim::Overlap([5.0, 3.0], "cells", "area"),
    "E18": Aim::Overlap([50.0, 10.0], "streams", "length"),
    "E19": Aim::Gist(10.0), "E20": Aim::Gist(30.0), "E21": Aim::Gist(30.0), "E22": Aim::Gist(5.0),
    "E23": Aim::None, "E24": Aim::Writes,
};

#[derive(Clone, Copy)]
enum Aim {
    None,
    /// Within three times GiST's time, and none beside GiST, since each index adds to its work.
    Writes,
    /// So many times as fast as GiST.
    Gist(f64),
    /// The same, for the neighbours of towns: their table, their number, and the goal beside the peers.
    Nearest(f64, &'static str, u32, Goal),
    /// The same and the fastest peer, with ST_Intersection rewritten, for a table's measure in nations.
    Overlap([f64; 2], &'static str, &'static str),
    /// Within so many times the same statement with the zone found by an integer key.
    Twin(f64),
    /// Within the time of its buffers and one hash join.
    Buffers,
    /// Within the time of CREATE INDEX and a little more than the join that uses it.
    Index,
}

pub const QUERIES: &str = include_str!("queries.sql");
pub const MAPS: [Map; 5] = [Map::Countries, Map::Counties, Map::Rivers, Map::Drainage, Map::WorldPoints];
pub const INDEXED: [&str; 9] =
    ["nations", "counties", "rivers", "segments", "streams", "cells", "places", "stops", "towns"];
const WITH_GEOGRAPHY: [&str; 3] = ["counties", "rivers", "towns"];
/// A statement is given up after so many seconds. GiST gets longer, so that its rows can be compared.
const LIMIT: f64 = 30.0;
const GIST_LIMIT: f64 = 300.0;
/// One that takes longer than this is run only once.
const LONG: f64 = 5.0;

fn measure(session: &mut Session, report: &mut Report, name: &str, aim: Aim) -> Result<()> {
    let (what, query) = named_query(QUERIES, name)?;
    session.load(&MAPS)?;
    let mut gist_alone = schema(session, "joins_gist", &[Method::Gist], &INDEXED)?;
    let gist = run(&mut gist_alone, query)?;
    let peer = gist.as_ref().map_or(("GiST, cut short", Seconds(GIST_LIMIT)), |gist| ("GiST", Seconds(gist.seconds)));
    let mut both = schema(session, "joins_both", &[Method::Gist, Method::Geoblock], &INDEXED)?;
    let beside = run(&mut both, query)?.ok_or("it takes too long beside GiST")?;
    let mut seconds = [beside.seconds, gist.as_ref().map_or(GIST_LIMIT, |gist| gist.seconds)];
    // Close times are taken again in turns, so that a slow spell falls on both.
    for turn in (0..6).filter(|_| gist.as_ref().is_some_and(|gist| gist.seconds < 1.5 * beside.seconds)) {
        seconds[turn % 2] = seconds[turn % 2].min(time([&mut both, &mut gist_alone][turn % 2], query)?);
    }
    let goal = if matches!(aim, Aim::Writes) { Goal::Unset } else { Goal::Within(1.1) };
    report.compare(&format!("{what}; beside GiST"), Seconds(seconds[0]), (peer.0, Seconds(seconds[1])), goal);
    if let Some(gist) = gist.as_ref().filter(|gist| gist.rows != beside.rows) {
        report.same_rows("its rows beside GiST", &beside.rows, ("GiST", &gist.rows));
    }
    let mut all_indexed = schema(session, "joins_geoblock", &[Method::Geoblock], &INDEXED)?;
    let Some(ours) = run(&mut all_indexed, query)? else {
        report.note(&format!("{what}: over {LIMIT} s"));
        return Ok(());
    };
    let goal = match aim {
        Aim::Gist(times) | Aim::Nearest(times, ..) => Goal::TimesAsFast(times),
        Aim::Writes => Goal::Within(3.0),
        _ => Goal::Unset,
    };
    report.compare(what, Seconds(ours.seconds), peer, goal);
    gist.inspect(|gist| report.same_rows("its rows", &ours.rows, ("GiST", &gist.rows)));
    match aim {
        Aim::None | Aim::Writes | Aim::Gist(_) => Ok(()),
        Aim::Nearest(_, rows, count, goal) => {
            beside_peers(&mut all_indexed, report, ["towns", rows], count, (ours.seconds, goal))
        }
        Aim::Overlap([times, peer_times], rows, measure) => {
            all_indexed.execute("SET geoblock.rewrite_intersection = on")?;
            let rewritten = run(&mut all_indexed, query)?.ok_or("it takes too long")?;
            report.compare(
                "with geoblock.rewrite_intersection",
                Seconds(rewritten.seconds),
                peer,
                Goal::TimesAsFast(times),
            );
            report.same_rows("its rows", &rewritten.rows, ("without", &ours.rows));
            overlaps::beside_peers(
                &mut all_indexed,
                report,
                [rows, "nations"],
                measure,
                (rewritten.seconds, Goal::TimesAsFast(peer_times)),
            )
        }
        Aim::Twin(times) => {
            beside_twin(&mut all_indexed, report, "with every table indexed", query, times)?;
            let mut zones_indexed = schema(session, "joins_zones", &[Method::Geoblock], &["nations"])?;
            let rows = run(&mut zones_indexed, query)?.ok_or("it takes too long")?.rows;
            report.same_rows("its rows with only the zones indexed", &rows, ("all indexed", &ours.rows));
            beside_twin(&mut zones_indexed, report, "with only the zones indexed", query, times)
        }
        Aim::Buffers => {
            let buffers = "SELECT count(ST_Buffer(geom, 0.2)) FROM rivers WHERE id % 10 = 0";
            let hash_join = totals(hash_join(session)?);
            let allowed = best_of(|| all_indexed.time(buffers))? + best_of(|| session.time(&hash_join))?;
            report.compare(
                "beside its parts",
                Seconds(ours.seconds),
                ("buffers + H", Seconds(allowed)),
                Goal::Within(1.0),
            );
            Ok(())
        }
        Aim::Index => without_index(&mut all_indexed, report, query, &ours),
    }
}

/// A connection to a copy of the tables, which is made once, with these indexed.
pub fn schema(session: &Session, name: &str, methods: &[Method], indexed: &[&str]) -> Result<Session> {
    let mut session = session.another()?;
    session.execute(&format!("LOAD 'geoblock'; SET search_path = {name}, public"))?;
    if session.value(&format!("SELECT to_regnamespace('{name}') IS NULL"))? {
        session.execute(&format!("CREATE SCHEMA {name}; {}", include_str!("tables.sql")))?;
        for table in INDEXED {
            session.execute(&format!("ALTER TABLE {table} ADD PRIMARY KEY (id)"))?;
        }
        for (table, method) in indexed.iter().flat_map(|table| methods.iter().map(move |method| (table, method))) {
            session.execute(&format!("CREATE INDEX ON {table} USING {} (geom)", method.name()))?;
        }
        for (table, method) in WITH_GEOGRAPHY.iter().flat_map(|table| methods.iter().map(move |method| (table, method)))
        {
            session.execute(&format!("CREATE INDEX ON {table} USING {} (geog)", method.name()))?;
        }
        session.execute(&format!("VACUUM (FREEZE, ANALYZE) {}, bare_nations, bare_stops", INDEXED.join(", ")))?;
    }
    let limit = if methods.contains(&Method::Gist) { GIST_LIMIT } else { LIMIT };
    session.execute(&format!("SET statement_timeout = '{limit} s'"))?;
    session.execute(&format!("SET geoblock.enable_planner = {}", methods.contains(&Method::Geoblock)))?;
    Ok(session)
}

/// The table that a statement changes.
fn target(statement: &str) -> Option<&str> {
    statement.strip_prefix("UPDATE ")?.split(' ').next()
}

/// Leaves the tables as they were.
fn undoing<T>(session: &mut Session, statement: &str, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
    let Some(table) = target(statement) else { return work(session) };
    session.execute("BEGIN")?;
    let result = work(session);
    session.execute("ROLLBACK")?;
    session.execute(&format!("VACUUM (FULL, FREEZE, ANALYZE) {table}"))?;
    result
}

pub fn time(session: &mut Session, statement: &str) -> Result<f64> {
    undoing(session, statement, |session| session.time(statement))
}

/// `None` if it takes too long. Of a statement that changes rows, only their number is compared.
fn run(session: &mut Session, statement: &str) -> Result<Option<Run>> {
    let query = if target(statement).is_some() { &format!("{statement} RETURNING 1") } else { statement };
    let mut attempt = || -> Result<Run> {
        let start = Instant::now();
        let (rows, once) =
            undoing(session, statement, |session| Ok((session.rows(query)?, start.elapsed().as_secs_f64())))?;
        Ok(Run { rows, seconds: if once > LONG { once } else { best_of(|| time(session, statement))? } })
    };
    unless_canceled(attempt())
}

fn beside_twin(session: &mut Session, report: &mut Report, what: &str, statement: &str, times: f64) -> Result<()> {
    let (before, call) = statement.split_once("ST_").ok_or("no predicate")?;
    let twin = format!("{before}z.id = p.key{}", call.split_once(')').ok_or("no predicate")?.1);
    let mut best = [f64::INFINITY; 2];
    for turn in 0..14 {
        best[turn % 2] = best[turn % 2].min(time(session, [statement, &twin][turn % 2])?);
    }
    report.compare(what, Seconds(best[0]), ("its integer twin", Seconds(best[1])), Goal::Within(times));
    Ok(())
}

fn without_index(session: &mut Session, report: &mut Report, query: &str, ours: &Run) -> Result<()> {
    let building = best_of(|| session.index("bare_nations", Method::Geoblock))?;
    let indexed = session.rows(query).and_then(|rows| Ok((rows, best_of(|| session.time(query))?)));
    session.drop_index("bare_nations", Method::Geoblock)?;
    let ((rows, joining), seconds) = (indexed?, Seconds(ours.seconds));
    report.same_rows("its rows", &ours.rows, ("with an index", &rows));
    let allowed = ("CREATE INDEX + 1.2 joins", Seconds(building + 1.2 * joining));
    report.compare("beside an index made for it", seconds, allowed, Goal::Within(1.0));
    Ok(())
}

/// Each statement that reads geometry and that a peer may be able to run, with ST_Intersection rewritten.
pub fn beside_sedonadb_and_duckdb(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&MAPS)?;
    let (mut session, mut ratios) = (schema(session, "joins_geoblock", &[Method::Geoblock], &INDEXED)?, Vec::new());
    session.execute("SET geoblock.rewrite_intersection = on")?;
    for name in (1..=22).map(|number| format!("E{number}")) {
        let (_, query) = named_query(QUERIES, &name)?;
        if target(query).is_none() && !query.contains("geog") {
            let ours = statements::answer(&mut session, query)?;
            let exported =
                Exported::of(&mut session, &[&INDEXED[..], &["bare_nations", "bare_stops"]].concat(), query)?;
            let theirs = exported.compare(report, (QUERIES, &name), &ours, (LIMIT_SECONDS, Goal::Less))?;
            ratios.extend(theirs.map(|theirs| theirs / ours.seconds));
        }
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let what = format!("the geometric mean of {} that a peer finishes", ratios.len());
    report.compare(&what, Count(1.0, "times"), ("the faster peer", Count(mean, "times")), Goal::TimesAsFast(3.0));
    Ok(())
}
