//! Apache Sedona's SpatialBench at scale factor 1, beside GiST, SedonaDB and DuckDB.

use std::io;
use std::process::Stdio;

use crate::Workload;
use crate::maps::{Map, Result};
use crate::peers::outside::{LIMIT_SECONDS, script};
use crate::peers::statements::{self, Exported};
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

fn measure(session: &mut Session, report: &mut Report, name: &str, kind: Kind) -> Result<()> {
    let ((what, query), mut session) = (named_query(QUERIES, name)?, connect(session)?);
    let mut without = |method: Method, limit: u32| {
        let indexes = INDEXED.map(|(table, column)| format!("{table}_{column}_{}", method.name())).join(", ");
        let is_ours = matches!(method, Method::Gist);
        session.execute(&format!(
            "BEGIN; DROP INDEX {indexes}; SET LOCAL geoblock.enable_planner = {is_ours}; SET LOCAL statement_timeout = '{limit} s'"
        ))?;
        let answer = unless_canceled(statements::answer(&mut session, query));
        session.execute("ROLLBACK").and(answer)
    };
    let ours = without(Method::Gist, 0)?.ok_or("it was cancelled")?;
    // The others are given up once they have clearly lost.
    let limit = ((2.0 * ours.seconds) as u32).max(LIMIT_SECONDS);
    let gist = without(Method::Geoblock, limit)?;
    let beside =
        gist.as_ref().map_or(("GiST, cut short", Seconds(limit.into())), |gist| ("GiST", Seconds(gist.seconds)));
    report.compare(
        what,
        Seconds(ours.seconds),
        beside,
        if kind == Kind::Plain { Goal::Unset } else { Goal::Within(1.0) },
    );
    if let Some(gist) = gist {
        report.same_count(
            "its rows that are GiST's",
            ours.rows_shared_with(&gist, 1e-9),
            ("GiST", gist.rows.len().max(ours.rows.len()) as i64),
        );
    }
    let exported = Exported::of(&mut session, &[&GENERATED[..], &["zone"]].concat(), query)?;
    let goal = if kind == Kind::Join { Goal::Less } else { Goal::Unset };
    exported.compare(report, (QUERIES, name), &ours, (limit, goal)).map(drop)
}
