//! Joins whose cells are built in the node, from rows that have no index.

use postgres::error::SqlState;

use crate::planner_execution::{PARALLEL, counted, many_probes};
use crate::planner_queries::joins_to;
use crate::plans::{JOINED, Node};
use crate::session::Session;

/// The joins of [`joins_to`], and those that keep or test the layer's rows.
pub fn all_joins_to(layer: &str) -> Vec<String> {
    let meet = "ST_Intersects(l.geom, p.geom) AND p.id % 3 > 0";
    let mut joins = joins_to(layer).to_vec();
    joins.extend([
        format!("SELECT p.id, l.id, l.note FROM {layer} l LEFT JOIN probes p ON {meet} AND l.note % 5 > 0"),
        format!("SELECT l.id FROM {layer} l WHERE EXISTS (SELECT FROM probes p WHERE {meet})"),
        format!("SELECT l.id FROM {layer} l WHERE NOT EXISTS (SELECT FROM probes p WHERE {meet} AND p.id < l.note)"),
    ]);
    joins
}

#[test]
fn the_rows_may_come_from_any_plan() {
    let mut db = Session::with_map();
    db.run(
        "DROP INDEX layer_geom; DELETE FROM layer WHERE id > 80;
         INSERT INTO layer VALUES (-1, 1, NULL), (-2, NULL, 'POLYGON EMPTY'), (-3, 2, 'CIRCULARSTRING(-9 0, 9 0, -9 0)');
         CREATE VIEW moved AS SELECT id, note, ST_Translate(geom, 1, 2) AS geom FROM layer;
         CREATE FUNCTION listed() RETURNS SETOF layer LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE layer; END'",
    );
    for layer in [
        "layer",
        "moved",
        "listed()",
        "(WITH kept AS MATERIALIZED (SELECT id, note, ST_Buffer(geom, 0.5) AS geom FROM layer) TABLE kept)",
        "(SELECT id % 70 AS id, max(note) AS note, ST_ConvexHull(ST_Collect(geom)) AS geom FROM layer WHERE id > 0 GROUP BY 1)",
        "(TABLE layer UNION ALL TABLE moved)",
        "(SELECT a.id, b.note, a.geom FROM layer a JOIN layer b ON a.id = b.id + 1 OFFSET 0)",
    ] {
        all_joins_to(layer).iter().for_each(|query| db.assert_served(&[Node::Built], query));
    }
}

#[test]
fn a_foreign_table_gives_its_rows() {
    let mut db = Session::with_map();
    let file: String = db.value("SELECT current_setting('data_directory') || '/layer-' || current_database()");
    db.run(&format!(
        "COPY layer TO '{file}'; CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
         CREATE FOREIGN TABLE filed (id int, note int, geom geometry) SERVER files OPTIONS (filename '{file}')"
    ));
    joins_to("filed").iter().for_each(|query| db.assert_served(&[Node::Built], query));
}

#[test]
fn the_planner_builds_by_its_own_choice_once_the_library_is_loaded() {
    let mut db = many_probes();
    db.run("DROP INDEX layer_geom");
    let (query, mut fresh) = (format!("SELECT p.id, l.id {JOINED}"), db.another());
    assert!(Node::Filter.is_in(&fresh.plan(&query)));
    let database: String = db.value("SELECT current_database()::text");
    db.run(&format!("ALTER DATABASE {database} SET session_preload_libraries = geoblock"));
    let mut preloaded = db.another();
    assert!(Node::Built.is_in(&preloaded.plan(&query)));
    assert_eq!(preloaded.rows(&query), fresh.rows(&query));
    preloaded.run("SET geoblock.enable_build = off");
    assert!(Node::Filter.is_in(&preloaded.plan(&query)));
}

#[test]
fn cells_and_rows_spill_beyond_work_mem_and_explain_says_so() {
    let mut db = Session::with_map();
    db.run(
        "ALTER TABLE layer ADD text text, ADD pair point; ALTER TABLE layer ALTER text SET STORAGE EXTERNAL;
         UPDATE layer SET text = repeat(md5(id::text), id % 7 * id % 200), pair = point(id, 1) WHERE id % 5 > 0",
    );
    let query =
        "SELECT p.id, l.id, md5(l.text), l.pair FROM probes p LEFT JOIN layer l ON ST_Intersects(l.geom, p.geom)";
    let kept = query.replace("LEFT", "RIGHT");
    for (memory, used, unused) in
        [("64kB", "Cells on Disk", "Cells in Memory"), ("16MB", "Cells in Memory", "Cells on Disk")]
    {
        db.run(&format!("SET work_mem = '{memory}'"));
        db.assert_served(&[Node::Built], &kept);
        db.assert_served(&[Node::Built], query);
        let shapes = "SELECT a.id, b.id FROM layer a JOIN layer b ON ST_Intersects(a.geom, b.geom)";
        assert!(counted(&mut db, shapes, used) > 200.0 && counted(&mut db, shapes, unused) == 0.0);
    }
    db.run("SET work_mem = '64kB'; SET temp_file_limit = '100kB'");
    db.assert_fails("SELECT FROM layer a JOIN layer b ON a.geom && b.geom", &SqlState::CONFIGURATION_LIMIT_EXCEEDED);
    assert_eq!(db.rows("SELECT 1"), ["1"]);
}

#[test]
fn one_process_builds_for_all_parallel_workers() {
    let mut db = many_probes();
    let count = format!("SELECT count(*), sum(l.id) {JOINED}");
    let repeated = format!("SELECT * FROM ({count}) once RIGHT JOIN (VALUES (1), (2), (3)) turns ON true");
    for leader in ["on", "off"] {
        for query in all_joins_to("layer").iter().chain([&repeated]) {
            db.run("RESET ALL");
            let truth = db.true_rows(query);
            db.run(&format!("{PARALLEL}; SET enable_material = off; SET parallel_leader_participation = {leader}"));
            db.assert_gives(&[Node::Built], query, &truth);
        }
        assert!(db.plan(&count).contains("Parallel Custom Scan (geoblock Join)"));
        assert_eq!(counted(&mut db, &count, "Builds"), 1.0);
    }
    let failing = "SELECT count(*) FROM probes p JOIN layer l ON ST_Covers(ST_Expand(l.geom, 1 / (l.id - 30)), p.geom)";
    db.assert_fails(failing, &SqlState::DIVISION_BY_ZERO);
}

#[test]
fn a_rescan_builds_again_only_if_the_rows_depend_on_a_parameter() {
    let mut db = many_probes();
    db.run("DELETE FROM probes WHERE id > 2000; SET max_parallel_workers_per_gather = 0");
    let sums = "SELECT (count(*), sum(p.id), sum(l.note))::text FROM probes p LEFT JOIN layer l ON";
    for (condition, builds) in [
        ("ST_Covers(l.geom, p.geom) WHERE p.id % 4 <> k", 1.0),
        ("ST_Covers(l.geom, ST_Translate(p.geom, k, 0))", 1.0),
        ("ST_Covers(l.geom, p.geom) AND l.note % 4 = k", 3.0),
        ("ST_Covers(ST_Translate(l.geom, k, 0), p.geom)", 3.0),
        ("ST_Covers(ST_Translate(l.geom, (SELECT k + l.id % 2), 0), p.geom)", 3.0),
    ] {
        let query = format!("SELECT k, ({sums} {condition}) FROM unnest('{{1, 0, 3}}'::int[]) k");
        db.assert_served(&[Node::Built], &query);
        assert_eq!(counted(&mut db, &query, "Builds"), builds, "{condition}");
    }
}

#[test]
fn no_cells_are_built_for_no_probes() {
    let mut db = many_probes();
    let query = "SELECT FROM probes p LEFT JOIN layer l ON ST_Covers(l.geom, p.geom) WHERE p.id + 0 <> p.id";
    db.assert_plans(Node::Built, query);
    assert!(db.analyzed(query, "Custom Plan Provider", "geoblock Join")["Builds"].is_null());
}

#[test]
fn a_distance_may_come_from_either_row_and_mixed_srids_are_an_error() {
    let mut db = Session::with_map();
    for distance in ["l.note % 5", "p.id % 5"] {
        for kind in ["INNER", "LEFT", "RIGHT"] {
            let query = format!(
                "SELECT p.id, l.id FROM probes p {kind} JOIN layer l ON ST_DWithin(l.geom, p.geom, {distance})"
            );
            db.assert_served(&[Node::Built], &query);
        }
    }
    db.run("UPDATE probes SET geom = ST_SetSRID(ST_Translate(geom, 999, 0), 3857)");
    db.assert_fails(&format!("SELECT {JOINED}"), &SqlState::INVALID_PARAMETER_VALUE);
}
