//! The river network and the lattice as tables, and what a recursive query or pgRouting says of them.

#![allow(dead_code, reason = "each program that includes this uses a part of it")]

/// `reaches (id, parent)` of the map drainage: a segment's parent begins where it ends.
pub const REACHES: &str = "
    WITH ends AS MATERIALIZED (
        SELECT id, ST_AsBinary(ST_StartPoint(line)) AS head, ST_AsBinary(ST_EndPoint(line)) AS mouth
        FROM drainage, ST_GeometryN(ST_Multi(geom), 1) line)
    SELECT a.id::int8, min(b.id)::int8 AS parent FROM ends a LEFT JOIN ends b ON b.head = a.mouth AND b.id <> a.id
    GROUP BY a.id ORDER BY a.id";

/// `(start, step, id)` for the path to the root from every 600th of `reaches`.
pub const PATHS_BY_CTE: &str = "
    WITH RECURSIVE path (start, step, id, parent) AS (
        SELECT id, 1, id, parent FROM generate_series(600, 595470, 600) start JOIN reaches ON id = start UNION ALL
        SELECT start, step + 1, r.id, r.parent FROM path JOIN reaches r ON r.id = path.parent)
    SELECT start, step, id FROM path";

/// The same from the table `basins`, whose column `tree` holds them.
pub const PATHS_BY_TREE: &str =
    "SELECT start::int8, step, id FROM basins, generate_series(600, 595470, 600) start, gb_path_to_root(tree, start)";

/// `(id, source, target, cost)` for a grid of nodes, which are numbered by rows from 1. Set the seed first.
pub fn lattice(side: i64) -> String {
    format!(
        "SELECT row_number() OVER () AS id, node + 1 AS source, node + 1 + step AS target, 1 + random() AS cost
         FROM generate_series(0::int8, {side} * {side} - 1) node, unnest(ARRAY[1, {side}]) step
         WHERE node + step < {side} * {side} AND (step > 1 OR (node + 1) % {side} > 0)"
    )
}
