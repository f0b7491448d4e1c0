//! Graphs through SQL, beside pgRouting.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_declared, assert_none, difference};
use crate::networks::lattice;
use crate::releases::{releases, restored};
use crate::session::{SHARED, Session};

#[test]
fn the_functions_are_declared_as_promised() {
    assert_declared(&[
        "gb_graph_agg(source bigint, target bigint) gb_graph",
        "gb_graph_agg(source bigint, target bigint, cost double precision) gb_graph",
        "gb_graph_agg(source bigint, target bigint, cost double precision, reverse_cost double precision) gb_graph",
        "gb_graph_agg(id bigint, source bigint, target bigint, cost double precision, reverse_cost double precision) gb_graph",
        "gb_route(graph gb_graph, source bigint, target bigint) TABLE(step integer, node bigint, edge bigint, cost double precision, agg_cost double precision)",
        "gb_cost_matrix(graph gb_graph, sources bigint[], targets bigint[]) TABLE(source bigint, target bigint, cost double precision)",
        "gb_neighbors(graph gb_graph, id bigint) bigint[]",
        "gb_path_cost(graph gb_graph, path bigint[]) double precision",
        "gb_shortest_path(graph gb_graph, source bigint, target bigint) TABLE(step integer, id bigint, cost double precision)",
        "gb_reachable(graph gb_graph, source bigint, max_cost double precision) TABLE(id bigint, cost double precision)",
        "gb_stats(value gb_graph) jsonb",
        "gb_check(value gb_graph) void",
    ]);
}

#[test]
fn costs_equal_those_of_pgrouting_bit_for_bit_on_a_lattice_and_on_dirty_roads() {
    let mut db = Session::fresh();
    db.run(&format!(
        "CREATE EXTENSION pgrouting; SELECT setseed(0.25); SET geoblock.cache_size = '1MB';
         CREATE TABLE lattice AS SELECT *, cost AS reverse_cost FROM ({}) l;
         CREATE TABLE roads AS SELECT id, source, target, cost, CASE id % 5 WHEN 0 THEN -1 WHEN 1 THEN 3 * random() ELSE cost END AS reverse_cost
         FROM lattice WHERE random() < 0.7;
         INSERT INTO roads SELECT 100000 + n, a, (ARRAY[a, a + 1, 5, 1 + n * n % 10000])[1 + n % 4], 40 * random() - 2, 40 * random() - 9
         FROM generate_series(1, 3000) n, LATERAL (SELECT 1 + n * 7 % 10000) s (a)",
        lattice(100)
    ));
    for table in ["lattice", "roads"] {
        let edges = format!("'SELECT id, source, target, cost, reverse_cost FROM {table}'");
        db.run(&format!(
            "DROP TABLE IF EXISTS trips; CREATE TABLE trips AS
             SELECT source, 1 + source * 31 % 10000 AS target, (SELECT gb_graph_agg(id, source, target, cost, reverse_cost)::text::gb_graph FROM {table}) AS graph
             FROM {table} WHERE id % 1201 = 0"
        ));
        for (ours, theirs) in [
            (
                "id, cost FROM trips, gb_reachable(graph, source, 25)",
                format!("node, agg_cost FROM trips, pgr_drivingDistance({edges}, source, 25)"),
            ),
            (
                "step, id, cost FROM trips, gb_shortest_path(graph, source, target)",
                format!("seq, node, agg_cost FROM trips, pgr_dijkstra({edges}, source, target)"),
            ),
            (
                "r.* FROM trips, unnest(ARRAY[target, source]) last, gb_route(graph, source, last) r",
                format!(
                    "seq, node, edge, cost, agg_cost FROM trips, unnest(ARRAY[target, source]) last, pgr_dijkstra({edges}, source, last)"
                ),
            ),
            (
                "gb_path_cost(graph, path) FROM trips, LATERAL (SELECT array_agg(id ORDER BY step) FROM gb_shortest_path(graph, source, target)) p (path) WHERE path IS NOT NULL",
                format!("agg_cost FROM trips, pgr_dijkstraCost({edges}, source, target)"),
            ),
        ] {
            assert_none(&mut db, &difference(&format!("SELECT source, {ours}"), &format!("SELECT source, {theirs}")));
        }
        let nodes = "ARRAY(SELECT source FROM trips) || '{5, 5, 77777}', ARRAY(SELECT target FROM trips) || '{5, -1}'";
        assert_none(
            &mut db,
            &difference(
                &format!("SELECT * FROM gb_cost_matrix((SELECT graph FROM trips LIMIT 1), {nodes})"),
                &format!("SELECT * FROM pgr_dijkstraCost({edges}, {nodes})"),
            ),
        );
        assert_none(
            &mut db,
            &difference(
                "SELECT n::int8, other FROM (TABLE trips LIMIT 1) t, generate_series(1, 10001) n, unnest(gb_neighbors(graph, n)) other",
                &format!(
                    "SELECT source, target FROM {table} WHERE cost >= 0 UNION SELECT target, source FROM {table} WHERE reverse_cost >= 0"
                ),
            ),
        );
    }
}

#[test]
fn defaults_nulls_and_unknown_nodes() {
    let mut db = Session::fresh();
    let from =
        "FROM (SELECT gb_graph_agg(a, b, cost, reverse) AS g FROM (VALUES (1, 2, NULL, NULL), (2, 3, 0.25, NULL),
                (3, 4, 2, -1), (5, 6, -1, NULL), (NULL, 7, 1, 1), (7, NULL, 1, 1)) e (a, b, cost, reverse)) one";
    let conditions = [
        "(gb_path_cost(g, '{1, 2, 3, 4}'), gb_path_cost(g, '{3, 2, 1}'), gb_path_cost(g, '{5}')) = (3.25, 1.25, 0)",
        "num_nonnulls(gb_path_cost(g, '{4, 3}'), gb_path_cost(g, '{}'), gb_path_cost(g, '{1, NULL, 2}'), gb_path_cost(g, '{7}')) = 0",
        "gb_neighbors(g, 3) = '{2, 4}' AND gb_neighbors(g, 5) = '{}' AND gb_neighbors(g, 7) IS NULL",
        "ARRAY(SELECT id FROM gb_reachable(g, 1, 1.25)) = '{1, 2, 3}' AND ARRAY(SELECT id FROM gb_reachable(g, 6, 0)) = '{6}'",
        "ARRAY(SELECT (step, id, cost)::text FROM gb_shortest_path(g, 4, 4)) = '{\"(1,4,0)\"}'",
        "NOT EXISTS (SELECT FROM gb_shortest_path(g, 4, 1) UNION ALL SELECT FROM gb_shortest_path(g, 1, 7))",
        "NOT EXISTS (SELECT FROM gb_reachable(g, 7, 9) UNION ALL SELECT FROM gb_reachable(g, 1, -1))",
        "ARRAY(SELECT r::text FROM gb_route(g, 1, 3) r) = '{\"(1,1,,1,0)\", \"(2,2,,0.25,1)\", \"(3,3,-1,0,1.25)\"}'",
        "NOT EXISTS (SELECT FROM gb_route(g, 4, 1) UNION ALL SELECT FROM gb_route(g, 1, 7) UNION ALL SELECT FROM gb_route(g, 1, 1))",
        "ARRAY(SELECT m::text FROM gb_cost_matrix(g, '{4, NULL, 3, 3, 7}', '{{4, 3}, {5, 2}}') m) = '{\"(3,2,0.25)\", \"(3,4,2)\"}'",
        "NOT EXISTS (SELECT FROM gb_cost_matrix(g, '{}', '{1}') UNION ALL SELECT FROM gb_cost_matrix(g, '{1}', '{}'))",
        "(SELECT gb_stats(gb_graph_agg(id, 1, n, 1, 1)) -> 'nodes' = '2' FROM (VALUES (NULL, 2), (-1, 3)) e (id, n))",
        "gb_stats(g) @> '{\"nodes\": 6, \"arcs\": 5, \"format\": 2}'",
    ];
    assert_all(&mut db, from, &conditions);
    let error = db.error("SELECT gb_graph_agg(8, 9, 1, 'NaN')");
    assert!(error.message().contains("from 8 to 9 has the cost NaN") && error.hint().is_some());
    db.assert_fails("SELECT gb_reachable(gb_graph_agg(1, 2), 1, 'NaN')", &SqlState::INVALID_PARAMETER_VALUE);
    db.assert_fails("SELECT gb_graph_agg(1, 2)::text::gb_tree", &SqlState::INVALID_TEXT_REPRESENTATION);
}

#[test]
fn long_work_can_be_cancelled() {
    let mut db = Session::fresh();
    let build = "SELECT gb_graph_agg(source, target, cost) AS graph FROM lattice";
    db.run(&format!("CREATE TABLE lattice AS {}; CREATE TABLE network AS {build}", lattice(400)));
    for query in [
        build,
        "SELECT count(*) FROM network, gb_shortest_path(graph, 1, 160000)",
        "SELECT count(*) FROM network, gb_cost_matrix(graph, '{1, 2, 3}', '{160000}')",
        "SELECT gb_check(graph) FROM network",
    ] {
        assert_cancellable(&mut db, query, 330);
    }
}

#[test]
fn a_graph_of_the_first_release_gives_routes_without_edges() {
    let mut db = Session::open(&SHARED, &restored(&SHARED, &releases()[0].join("dump.sql")));
    db.run("SET search_path = public, gis, blocks");
    let conditions = [
        "gb_stats(graph) @> '{\"format\": 1, \"edge_id_bits\": 0}'",
        "ARRAY(SELECT r::text FROM gb_route(graph, 2, 20) r) = '{\"(1,2,,2.5,0)\", \"(2,1,,2.5,2.5)\", \"(3,20,-1,0,5)\"}'",
        "(SELECT cost = 5 FROM gb_cost_matrix(graph, '{2}', '{20}'))",
    ];
    assert_all(&mut db, "FROM graphs", &conditions);
}
