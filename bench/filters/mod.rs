//! Work that an index can make slower: other conditions, partitions, crowded rows, planning, and a constraint.

mod grid;

use crate::Workload;
use crate::maps::{Map, Result};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Method, Session, named_query};
use crate::setups::Setups;

macro_rules! workloads {
    ($($name:literal: $goal:expr),*; $($other:expr),*) => {
        &[$(($name, |session, report| measure(session, report, $name, $goal)),)* $($other),*]
    };
}

const NO_SLOWER: Goal = Goal::Within(1.1);

pub const WORKLOADS: &[Workload] = workloads! {
    "F1": NO_SLOWER, "F2": NO_SLOWER, "F3": Goal::TimesAsFast(70.0), "F4": NO_SLOWER, "F5": Goal::TimesAsFast(10.0),
    "F6": NO_SLOWER, "F7": NO_SLOWER, "F8": NO_SLOWER, "F9": NO_SLOWER, "F10": NO_SLOWER, "F11": NO_SLOWER;
    ("daily", daily), ("plans", planning), ("constraint", constraint), ("sizes", sizes), ("grid", grid::choices)
};

const QUERIES: &str = include_str!("queries.sql");

fn make_tables(session: &mut Session, _: &str, methods: &[Method]) -> Result<()> {
    session.execute(include_str!("tables.sql"))?;
    for method in methods {
        for table in ["fences", "tracks", "stacked", "pings", "sheets"] {
            session.execute(&format!("CREATE INDEX ON {table} USING {} (geom)", method.name()))?;
        }
    }
    session.execute("VACUUM (FREEZE, ANALYZE) fences, events, blocks, tracks, stacked, pings, sheets, marks")
}

fn measure(session: &mut Session, report: &mut Report, name: &str, goal: Goal) -> Result<()> {
    let (what, query) = named_query(QUERIES, name)?;
    Setups::open(session, "filters", make_tables)?.compare(report, what, query, [goal, NO_SLOWER])
}

/// F6 with real polygons, which cost more to cut into cells or to probe with.
fn daily(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Counties, Map::UsPoints])?;
    let mut setups = Setups::open(session, "daily", |session, _, methods| {
        session.execute("CREATE TABLE blocks AS TABLE counties; CREATE TABLE pings (day int, geom geometry) PARTITION BY LIST (day)")?;
        for day in 1..=92 {
            session.execute(&format!("CREATE TABLE pings_{day} PARTITION OF pings FOR VALUES IN ({day})"))?;
        }
        session.execute("INSERT INTO pings SELECT 1 + id % 92, geom FROM us_points WHERE id <= 460000")?;
        methods.iter().try_for_each(|&method| session.index("pings", method).map(drop))?;
        session.execute("VACUUM (FREEZE, ANALYZE) blocks, pings")
    })?;
    setups.compare(report, "F6 with counties and 92 partitions", named_query(QUERIES, "F6")?.1, [NO_SLOWER; 2])?;
    setups.drop_tables()
}

fn planning(session: &mut Session, report: &mut Report) -> Result<()> {
    let mut setups = Setups::open(session, "filters", make_tables)?;
    let lookup = "SELECT id FROM fences WHERE ST_Contains(geom, ST_Point(5000, 5000))";
    for (what, query, times) in
        [("a lookup", lookup, 1.3), ("F6, over 60 partitions", named_query(QUERIES, "F6")?.1, 2.0)]
    {
        let [gist, ours, _] = setups.time(&format!("EXPLAIN (COSTS OFF) {query}"))?;
        report.compare(&format!("planning {what}"), Seconds(ours), ("GiST", Seconds(gist)), Goal::Within(times));
    }
    Ok(())
}

/// Voronoi cells, which share their edges as parcels do, in no order.
fn make_parcels(session: &mut Session) -> Result<()> {
    session.create_table(
        "surveyed",
        "SELECT geom FROM ST_Dump(ST_VoronoiPolygons(ST_GeneratePoints(ST_MakeEnvelope(5e5, 4e6, 5.1e5, 4.01e6), 50000, 1)))
         ORDER BY md5(path::text)",
    )
}

fn sizes(session: &mut Session, report: &mut Report) -> Result<()> {
    make_parcels(session)?;
    Setups::open(session, "filters", make_tables)?;
    session.create_table("tracks", "SELECT geom FROM filters_gist.tracks")?;
    for (what, table) in [("the index of small parcels", "surveyed"), ("that of long lines", "tracks")] {
        let mut bytes = |method| session.index(table, method).and_then(|_| session.index_bytes(table, method));
        let (ours, gist) = (Bytes(bytes(Method::Geoblock)?), Bytes(bytes(Method::Gist)?));
        let rows = Bytes(session.value(&format!("SELECT pg_table_size('{table}')::float8"))?);
        report.compare(what, ours, ("the table", rows), Goal::Unset);
        report.compare(what, ours, ("GiST", gist), Goal::Unset);
    }
    Ok(())
}

fn constraint(session: &mut Session, report: &mut Report) -> Result<()> {
    make_parcels(session)?;
    let tables = [
        "CREATE TABLE parcels (geom geometry, EXCLUDE USING geoblock (geom WITH @#@))",
        "CREATE TABLE parcels (geom geometry); CREATE INDEX ON parcels USING geoblock (geom)",
    ];
    let mut best = [f64::INFINITY; 2];
    for turn in 0..10 {
        session.execute(&format!("DROP TABLE IF EXISTS parcels; {}", tables[turn % 2]))?;
        best[turn % 2] = best[turn % 2].min(session.time("INSERT INTO parcels TABLE surveyed")?);
    }
    let what = "loading 50,000 adjoining parcels under the constraint";
    report.compare(what, Seconds(best[0]), ("with a plain index", Seconds(best[1])), Goal::Within(3.0));
    Ok(())
}
