//! Apache Sedona's SpatialBench at scale factor 1, beside GiST, SedonaDB and DuckDB.

use std::io;
use std::process::Stdio;

use crate::Workload;
use crate::maps::{Map, Result};
use crate::peers::outside::{LIMIT_SECONDS, script};
use crate::peers::statements::{self, Answer, Exported};
use crate::report::Figure::Seconds;
use crate::report::{Goal, Report};
use crate::session::{Method, Session, named_query, unless_canceled};

macro_rules! workloads {
    ($($name:literal: $kind:ident,)*) => {
        &[$(($name, |session, report| measure(session, report, $name, Kind::$kind)),)*]
    };
}

pub const WORKLOADS: &[Workload] = workloads! {
    "Q1": Filter, "Q2": Filter, "Q3": Filter, "Q4": Join, "Q5": Plain, "Q6": Join,
    "Q7": Plain, "Q8": Join, "Q9": Join, "Q10": Join, "Q11": Join, "Q12": Join,
};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// No spatial index can serve it.
    Plain,
    Filter,
    Join,
}

const QUERIES: &str = include_str!("queries.sql");
const GENERATED: [&str; 3] = ["trip", "building", "customer"];
const INDEXED: [(&str, &str); 4] =
    [("trip", "pickup_geom"), ("trip", "dropoff_geom"), ("building", "geom"), ("zone", "geom")];
/// Hides the table behind 500 of its rows.
const SAMPLE: &str = "CREATE TEMP TABLE trip AS SELECT * FROM trip ORDER BY id LIMIT 500; ANALYZE trip";

/// A connection to the tables, which are made once, with both kinds of index.
fn connect(session: &mut Session) -> Result<Session> {
    session.load(&[Map::Osm, Map::Counties])?;
    let mut session = session.another()?;
    session.execute("LOAD 'geoblock'; SET search_path = spatialbench, public; SET work_mem = '256MB'")?;
    if session.value("SELECT to_regnamespace('spatialbench') IS NOT NULL")? {
        return Ok(session);
    }
    session.execute(&format!("BEGIN; CREATE SCHEMA spatialbench; {}", include_str!("tables.sql")))?;
    for table in GENERATED {
        generate(&mut session, table)?;
    }
    for table in GENERATED.into_iter().chain(["zone"]) {
        session.execute(&format!("ALTER TABLE {table} ADD PRIMARY KEY (id)"))?;
    }
    for ((table, column), method) in
        INDEXED.into_iter().flat_map(|own| [(own, Method::Gist.name()), (own, Method::Geoblock.name())])
    {
        session.execute(&format!("CREATE INDEX {table}_{column}_{method} ON {table} USING {method} ({column})"))?;
    }
    session.execute("COMMIT")?;
    session.execute("VACUUM (FREEZE, ANALYZE) trip, building, customer, zone")?;
    Ok(session)
}

fn generate(session: &mut Session, table: &str) -> Result<()> {
    let mut child = script("generate.py").arg(table).stdout(Stdio::piped()).spawn()?;
    let mut copy = session.client.copy_in(&format!("COPY {table} FROM STDIN (FORMAT csv, FREEZE)"))?;
    io::copy(child.stdout.as_mut().ok_or("no pipe")?, &mut copy)?;
    copy.finish()?;
    if child.wait()?.success() { Ok(()) } else { Err(format!("{table} could not be generated").into()) }
}

/// With only this kind of index, and with `setup` for the while. `None` if it takes over `limit` seconds, unless that is 0.
fn answer_by(
    session: &mut Session,
    method: Method,
    (setup, query): (&str, &str),
    limit: u32,
) -> Result<Option<Answer>> {
    let (is_ours, other) = if method == Method::Gist { (false, Method::Geoblock) } else { (true, Method::Gist) };
    let others = INDEXED.map(|(table, column)| format!("{table}_{column}_{}", other.name())).join(", ");
    session.execute(&format!(
        "BEGIN; DROP INDEX {others}; {setup};
         SET LOCAL geoblock.enable_planner = {is_ours}; SET LOCAL statement_timeout = '{limit} s'"
    ))?;
    let answer = unless_canceled(statements::answer(session, query));
    session.execute("ROLLBACK").and(answer)
}

fn same_rows(report: &mut Report, what: &str, ours: &Answer, gist: &Answer) {
    report.same_count(what, ours.rows_shared_with(gist, 1e-9), ("GiST", gist.rows.len().max(ours.rows.len()) as i64));
}

fn measure(session: &mut Session, report: &mut Report, name: &str, kind: Kind) -> Result<()> {
    let ((what, query), mut session) = (named_query(QUERIES, name)?, connect(session)?);
    let ours = answer_by(&mut session, Method::Geoblock, ("", query), 0)?.ok_or("it was cancelled")?;
    // The others are given up once they have clearly lost.
    let limit = ((2.0 * ours.seconds) as u32).max(LIMIT_SECONDS);
    let gist = answer_by(&mut session, Method::Gist, ("", query), limit)?;
    let beside =
        gist.as_ref().map_or(("GiST, cut short", Seconds(limit.into())), |gist| ("GiST", Seconds(gist.seconds)));
    let goal = if kind == Kind::Plain { Goal::Unset } else { Goal::Within(1.0) };
    report.compare(what, Seconds(ours.seconds), beside, goal);
    if let Some(gist) = gist {
        same_rows(report, "its rows that are GiST's", &ours, &gist);
    } else {
        let [ours, gist] = [Method::Geoblock, Method::Gist].map(|own| answer_by(&mut session, own, (SAMPLE, query), 0));
        let (ours, gist) = ours?.zip(gist?).ok_or("it was cancelled")?;
        same_rows(report, "its rows for a sample of the trips that are GiST's", &ours, &gist);
    }
    let exported = Exported::of(&mut session, &[&GENERATED[..], &["zone"]].concat(), query)?;
    let goal = if kind == Kind::Join { Goal::Less } else { Goal::Unset };
    exported.compare(report, (QUERIES, name), &ours, (limit, goal)).map(drop)
}
