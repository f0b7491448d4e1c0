//! Rivers as `gb_tree` beside a recursive query, and a lattice as `gb_graph` beside pgRouting.

use crate::Workload;
use crate::maps::{Map, Result};
use crate::network_tables::{PATHS_BY_CTE, PATHS_BY_TREE, REACHES, lattice};
use crate::report::Figure::{Count, Seconds};
use crate::report::{Goal, Report};
use crate::session::{Session, best_of};

pub const WORKLOADS: &[Workload] =
    &[("R1", rivers), ("G1", within_a_cost), ("G2", across), ("G3", matrix), ("G4", growth)];

const SIDE: i64 = 700;
const EDGES: &str = "'SELECT id, source, target, cost FROM lattice'";

/// Each query gives two bigints a row.
fn race(session: &mut Session, report: &mut Report, ours: &str, (name, theirs): (&str, &str), goal: f64) -> Result<()> {
    let rows = [session.rows(ours)?, session.rows(theirs)?];
    report.same_rows("its rows", &rows[0], (name, &rows[1]));
    let [ours, theirs] = [ours, theirs].map(|query| format!("SELECT count(*), max(b) FROM ({query}) rows (a, b)"));
    let seconds = session.time_in_turns([&ours, &theirs])?;
    report.compare("time", Seconds(seconds[0]), (name, Seconds(seconds[1])), Goal::TimesAsFast(goal));
    report.show("on a new connection", Seconds(best_of(|| session.another()?.time(&ours))?));
    Ok(())
}

fn rivers(session: &mut Session, report: &mut Report) -> Result<()> {
    session.load(&[Map::Drainage])?;
    session.create_table("reaches", REACHES)?;
    session.execute(
        "CREATE UNIQUE INDEX ON reaches (id) INCLUDE (parent); SET work_mem = '256MB'; SET random_page_cost = 1",
    )?;
    report.show(
        "build",
        Seconds(session.time("CREATE TABLE basins AS SELECT gb_tree_agg(id, parent) AS tree FROM reaches")?),
    );
    session.execute("ANALYZE basins")?;
    for (key, unit, limit) in [("topology_bits", "bits of topology", 8.0), ("bytes", "bytes", 10.0)] {
        let each = session
            .value(&format!("SELECT (s ->> '{key}')::float8 / (s ->> 'nodes')::int FROM basins, gb_stats(tree) s"))?;
        report.at_most("a node", Count(each, unit), Count(limit, unit));
    }
    let [ours, theirs] = [PATHS_BY_TREE, PATHS_BY_CTE].map(|query| format!("SELECT start, id FROM ({query}) paths"));
    race(session, report, &ours, ("a recursive query", &theirs), 5.0)
}

/// Gives the seconds that the graph's build takes.
fn load_lattice(session: &mut Session) -> Result<f64> {
    session.execute("CREATE EXTENSION IF NOT EXISTS pgrouting; SELECT setseed(0.4)")?;
    session.create_table("lattice", &lattice(SIDE))?;
    let seconds =
        session.time("CREATE TABLE roads AS SELECT gb_graph_agg(source, target, cost) AS graph FROM lattice")?;
    session.execute("ANALYZE roads")?;
    Ok(seconds)
}

fn within_a_cost(session: &mut Session, report: &mut Report) -> Result<()> {
    report.show("build", Seconds(load_lattice(session)?));
    let mut each = |key: &str| {
        session
            .value(&format!("SELECT (gb_stats(graph) ->> '{key}')::float8 / (SELECT count(*) FROM lattice) FROM roads"))
    };
    report.at_most("an edge", Count(each("topology_bits")?, "bits of topology"), Count(12.0, "bits of topology"));
    report.show("an edge, in all", Count(each("bytes")?, "bytes"));
    let centre = SIDE * SIDE / 2 + SIDE / 2;
    let ours = format!("SELECT id, hashfloat8(cost)::int8 FROM roads, gb_reachable(graph, {centre}, 40)");
    let theirs =
        format!("SELECT node, hashfloat8(agg_cost)::int8 FROM pgr_drivingDistance({EDGES}, {centre}, 40, false)");
    race(session, report, &ours, ("pgRouting", &theirs), 100.0)
}

fn across(session: &mut Session, report: &mut Report) -> Result<()> {
    load_lattice(session)?;
    let ours = format!("SELECT id, hashfloat8(cost)::int8 FROM roads, gb_shortest_path(graph, 1, {})", SIDE * SIDE);
    let theirs =
        format!("SELECT node, hashfloat8(agg_cost)::int8 FROM pgr_dijkstra({EDGES}, 1, {}, false)", SIDE * SIDE);
    race(session, report, &ours, ("pgRouting", &theirs), 3.0)
}

fn matrix(session: &mut Session, report: &mut Report) -> Result<()> {
    load_lattice(session)?;
    let bare: f64 = session.value("SELECT pg_column_size(graph)::float8 FROM roads")?;
    for (order, id) in [("at random", "rank() OVER (ORDER BY random())"), ("in order", "id")] {
        let edges = format!("(SELECT {id} AS id, source, target, cost FROM lattice) edges");
        session.create_table(
            "roads",
            &format!("SELECT gb_graph_agg(id, source, target, cost, cost) AS graph FROM {edges}"),
        )?;
        let added = session.value(&format!(
            "SELECT (pg_column_size(graph) - {bare})::float8 / (SELECT count(*) FROM lattice) FROM roads"
        ))?;
        report.at_most(&format!("an edge's id, {order}"), Count(added, "bytes"), Count(3.0, "bytes"));
    }
    let nodes = |first: u32| {
        format!(
            "ARRAY(SELECT 1 + abs(hashint4(n)::int8) % {} FROM generate_series({first}, {first} + 99) n)",
            SIDE * SIDE
        )
    };
    let (nodes, pair) = (format!("{}, {}", nodes(1), nodes(101)), format!("{} * source + target", SIDE * SIDE));
    let ours = format!("SELECT {pair}, hashfloat8(cost)::int8 FROM roads, gb_cost_matrix(graph, {nodes})");
    let theirs = format!(
        "SELECT {pair}, hashfloat8(cost)::int8 FROM pgr_dijkstraCost({EDGES}, {nodes}, false) m (source, target, cost)"
    );
    race(session, report, &ours, ("pgRouting", &theirs), 3.0)
}

fn growth(session: &mut Session, report: &mut Report) -> Result<()> {
    for (what, id) in [("lattices", "{}"), ("lattices with scattered ids", "hashint8extended({}, 0)")] {
        let mut seconds = Vec::new();
        for side in [70, 221, SIDE] {
            let [source, target] = ["source", "target"].map(|end| id.replace("{}", end));
            session.create_table(
                "lattice",
                &format!("SELECT {source} AS source, {target} AS target, cost FROM ({}) l", lattice(side)),
            )?;
            seconds.push((
                side,
                best_of(|| session.time("SELECT pg_column_size(gb_graph_agg(source, target, cost)) FROM lattice"))?,
            ));
        }
        for &[small, large] in seconds.array_windows() {
            let beside = ("a tenth of it", Seconds(small.1));
            report.compare(
                &format!("building {what}, {0} × {0}", large.0),
                Seconds(large.1),
                beside,
                Goal::Within(15.0),
            );
        }
    }
    Ok(())
}
