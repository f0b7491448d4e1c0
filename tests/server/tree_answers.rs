//! Forests through SQL, beside recursive queries.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_declared, assert_none, difference};
use crate::maps::{self, Map};
use crate::networks::{PATHS_BY_CTE, PATHS_BY_TREE, REACHES};
use crate::session::Session;

#[test]
fn the_functions_are_declared_as_promised() {
    let (from, path) = ("tree gb_tree, start bigint", "TABLE(step integer, id bigint, key bigint)");
    assert_declared(&[
        "gb_tree_agg(id bigint, parent bigint) gb_tree",
        "gb_tree_agg(id bigint, parent bigint, key bigint) gb_tree",
        &format!("gb_path_to_root({from}) {path}"),
        &format!("gb_descend({from}, turns integer[] DEFAULT NULL::integer[]) {path}"),
        &format!("gb_search({from}, sought bigint) {path}"),
        &format!("gb_subtree({from}) TABLE(id bigint, key bigint)"),
        "gb_stats(value gb_tree) jsonb",
        "gb_check(value gb_tree) void",
    ]);
}

#[test]
fn rivers_run_to_the_sea_as_a_recursive_query_follows_them() {
    let mut db = Session::fresh();
    maps::load(&mut db.client, Map::Drainage).unwrap();
    db.run(&format!(
        "CREATE TABLE reaches AS {REACHES}; ALTER TABLE reaches ADD PRIMARY KEY (id); ANALYZE reaches;
         CREATE TABLE basins AS SELECT gb_tree_agg(id, parent)::text::gb_tree AS tree FROM reaches"
    ));
    assert_none(&mut db, &difference(PATHS_BY_CTE, PATHS_BY_TREE));
    let all = "SELECT s.id FROM basins, reaches r, gb_subtree(tree, r.id) s WHERE r.parent IS NULL";
    assert_none(&mut db, &difference(all, "SELECT id FROM reaches"));
    let small = ["(s ->> 'topology_bits')::int8 <= 8 * 595470", "(s ->> 'bytes')::int8 <= 10 * 595470"];
    assert_all(&mut db, "FROM basins, gb_stats(tree) s", &small);
}

#[test]
fn descents_and_searches_take_the_children_that_a_recursive_query_takes() {
    let mut db = Session::fresh();
    db.run(
        "SELECT setseed(0.5); SET geoblock.cache_size = '1MB';
         CREATE TABLE nodes AS SELECT hashint8extended(n, 0) AS id, nullif(floor(random() * 30), 7)::int8 AS key,
             CASE WHEN n > 3 THEN hashint8extended(1 + floor((n - 1) * random() ^ 3)::int8, 0) END AS parent
         FROM generate_series(1::int8, 30000) n;
         CREATE TABLE ranked AS SELECT *, row_number() OVER (PARTITION BY parent ORDER BY key DESC NULLS LAST, id) AS turn FROM nodes;
         CREATE INDEX ON ranked (parent, turn); ANALYZE ranked;
         CREATE TABLE starts AS SELECT id AS start, key AS own, ARRAY[1 + n % 3 * n % 90, 1 + n % 2, 1] AS turns, n % 31 AS sought
         FROM generate_series(1, 600) n JOIN nodes ON id = hashint8extended(1 + n % 150, 0);
         CREATE TABLE forest AS SELECT gb_tree_agg(id, parent, key) AS tree FROM nodes",
    );
    for (call, condition) in [
        ("gb_descend(tree, start)", "turn = 1"),
        ("gb_descend(tree, start, turns)", "turn = turns[step]"),
        ("gb_search(tree, start, sought)", "key <= sought"),
    ] {
        let truth = format!(
            "WITH RECURSIVE path (step, id, key, turns, sought) AS (
                 SELECT 1, start, own, turns, sought FROM starts UNION ALL
                 SELECT step + 1, c.id, c.key, turns, sought FROM path,
                 LATERAL (SELECT id, key FROM ranked WHERE parent = path.id AND {condition} ORDER BY turn LIMIT 1) c)
             TABLE path"
        );
        assert_none(&mut db, &difference(&format!("SELECT p.*, turns, sought FROM forest, starts, {call} p"), &truth));
    }
}

#[test]
fn a_chain_and_a_star_of_ten_million_nodes_work_and_can_be_cancelled() {
    let mut db = Session::fresh();
    let build = |parent: &str| {
        format!("SELECT gb_tree_agg(n, {parent}) AS tree FROM (SELECT generate_series(1, 10000000)) s (n)")
    };
    db.run(&format!(
        "CREATE TABLE chain AS {}; CREATE TABLE star AS {}",
        build("nullif(n - 1, 0)"),
        build("nullif(1, n)")
    ));
    let count = |call: &str| format!("(SELECT count(*) FROM {call})");
    let conditions = [
        format!("{} = 10000000", count("gb_path_to_root(chain.tree, 10000000)")),
        format!("{} = 1000001", count("gb_descend(chain.tree, 9000000)")),
        format!("{} = 1000001", count("gb_subtree(chain.tree, 9000000)")),
        "ARRAY(SELECT id FROM gb_descend(star.tree, 1, '{7654321}')) = '{1, 7654322}'".into(),
        "ARRAY(SELECT id FROM gb_path_to_root(star.tree, 9999999)) = '{9999999, 1}'".into(),
    ];
    assert_all(&mut db, "FROM chain, star", &conditions.each_ref().map(String::as_str));
    for query in [
        "SELECT count(*) FROM star, gb_subtree(tree, 1)",
        "SELECT gb_check(tree) FROM chain",
        &build("nullif(n / 2, 0)"),
    ] {
        assert_cancellable(&mut db, query, 110);
    }
}

#[test]
fn bad_rows_are_errors_that_name_the_id_and_nulls_give_nothing() {
    let mut db = Session::fresh();
    let of = |rows: &str| format!("(SELECT gb_tree_agg(id, parent) FROM (VALUES {rows}) r (id, parent))");
    let pair = of("(1, NULL), (2, 1), (NULL, 9)");
    for (call, message) in [
        (of("(1, NULL), (5, 1), (5, 1)"), "the id 5 is given twice"),
        (of("(1, NULL), (5, 6)"), "node 5 has the parent 6"),
        (of("(1, NULL), (5, 5)"), "node 5 is its own ancestor"),
        (of("(1, 7), (7, 8), (8, 9), (9, 7)"), "node 7 is its own ancestor"),
        (format!("gb_descend({pair}, 1, '{{0}}')"), "no turn 0"),
    ] {
        let error = db.error(&format!("SELECT {call}"));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE, "{call}: {error}");
        assert!(error.message().contains(message) && error.hint().is_some(), "{call}: {error}");
    }
    for (arguments, rows) in
        [("3", 0), ("NULL", 0), ("1, NULL", 2), ("1, '{}'", 1), ("1, '{NULL, 1}'", 1), ("1, '{2}'", 1)]
    {
        assert_all(&mut db, &format!("FROM gb_descend({pair}, {arguments})"), &[&format!("count(*) = {rows}")]);
    }
    assert_all(
        &mut db,
        "",
        &["gb_tree_agg(NULL, 1) IS NULL", &format!("gb_stats({pair}) @> '{{\"nodes\": 2, \"roots\": 1}}'")],
    );
    db.assert_fails(&format!("SELECT left({pair}::text, -2)::gb_tree"), &SqlState::INVALID_TEXT_REPRESENTATION);
}
