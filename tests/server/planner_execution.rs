//! The ways that a plan is run: again, backwards, in part, in parallel, in little memory, explained.

use postgres::error::SqlState;

use crate::cancels::{assert_cancellable, vast_map};
use crate::layers::PARTITIONS;
use crate::planner_queries::joins_to;
use crate::plans::{JOINED, NODES, Node, assert_same_rows};
use crate::session::Session;

pub const PARALLEL: &str = "SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
                            SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0";

/// Thirty polygons and 20,000 points.
pub fn many_probes() -> Session {
    let mut db = Session::with_map();
    db.run(
        "DELETE FROM layer WHERE id > 30;
         INSERT INTO probes SELECT n, anywhere() FROM generate_series(301, 20000) n;
         ANALYZE layer, probes",
    );
    db
}

/// One of the counts that EXPLAIN ANALYZE shows for the batched join.
#[track_caller]
pub fn counted(db: &mut Session, query: &str, name: &str) -> f64 {
    let join = db.analyzed(query, "Custom Plan Provider", "geoblock Join");
    join[name].as_f64().unwrap_or_else(|| panic!("no {name} in {join}"))
}

#[test]
fn explain_names_the_index_and_analyze_adds_the_counts() {
    let mut db = Session::with_map();
    let query = format!("SELECT p.id, l.id {JOINED} AND l.note > p.id");
    let plan = db.assert_plans(Node::Join, &query);
    for line in
        ["Custom Scan (geoblock Rows) on layer l", "Index: layer_geom", "Join Cond:", "Join Filter:", "Cells: Index"]
    {
        assert!(plan.contains(line), "no {line} in\n{plan}");
    }
    let analyzed = db.rows_in_order(&format!("EXPLAIN (ANALYZE, VERBOSE, BUFFERS) {query}")).join("\n");
    for name in ["Batches", "Leaves Read", "Decided by Cells", "Rechecks"] {
        assert!(analyzed.contains(name) && !plan.contains(name), "{name} in\n{analyzed}\n{plan}");
    }
}

#[test]
fn cells_decide_points_and_postgis_rechecks_curves() {
    let mut db = many_probes();
    let query = format!("SELECT p.id, l.id {JOINED}");
    let pairs = db.rows_by(Node::Join, &query).len() as f64;
    assert!(counted(&mut db, &query, "Decided by Cells") >= 0.99 * pairs);
    assert!(counted(&mut db, &query, "Rechecks") <= 0.01 * pairs);
    let most = counted(&mut db, &query, "Batches") * db.stat("layer_geom", "pages") as f64;
    assert!((1.0..=most).contains(&counted(&mut db, &query, "Leaves Read")));
    db.run("INSERT INTO layer VALUES (0, 0, 'CURVEPOLYGON(CIRCULARSTRING(-9 0, 9 0, -9 0))')");
    assert!(counted(&mut db, &query, "Rechecks") > 100.0);
}

/// Lemma 2.6 of de Berg et al.
#[test]
fn each_leaf_is_read_a_few_times_at_most_however_many_points_come() {
    let mut db = Session::with_map();
    db.run("TRUNCATE layer; INSERT INTO layer SELECT n, n, star(anywhere(), 0.5, 60) FROM generate_series(1, 3000) n");
    db.run("REINDEX INDEX layer_geom; SET work_mem = '64kB'; SET max_parallel_workers_per_gather = 0");
    let pages = db.stat("layer_geom", "pages") as f64;
    for points in [20_000, 500_000] {
        db.run(&format!(
            "TRUNCATE probes; INSERT INTO probes SELECT n, anywhere() FROM generate_series(1, {points}) n"
        ));
        let query = format!("SELECT count(*) {JOINED}");
        db.assert_plans(Node::Join, &query);
        let (batches, leaves) = (counted(&mut db, &query, "Batches"), counted(&mut db, &query, "Leaves Read"));
        // A batch may share a leaf with the one before it.
        assert!(batches >= f64::from(points) / 2000.0, "{batches}");
        assert!(pages > 300.0 && leaves <= 3.0 * pages + 2.0 * batches, "{leaves} of {pages} in {batches} batches");
    }
}

#[test]
fn little_work_mem_makes_more_batches_and_the_same_rows() {
    let mut db = many_probes();
    db.run("SET work_mem = '64kB'");
    for query in joins_to("layer") {
        db.assert_served(&[Node::Join], &query);
    }
    let query = format!("SELECT p.id, l.id {JOINED}");
    let small = counted(&mut db, &query, "Batches");
    db.run("SET work_mem = '64MB'");
    let large = counted(&mut db, &query, "Batches");
    // The points' coordinates alone are five times work_mem.
    assert!(small >= 5.0 && small > large, "{small} and {large} batches");
}

#[test]
fn rows_probes_and_matches_larger_than_work_mem() {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO layer SELECT -n, n, anywhere(30) FROM generate_series(1, 20000) n;
         INSERT INTO layer VALUES (0, 0, star('POINT(0 0)', 9, 9000));
         DELETE FROM probes WHERE id > 40;
         INSERT INTO probes VALUES (0, ST_MakeEnvelope(-40, -40, 40, 40)), (-1, star('POINT(9 9)', 5, 9000));
         ALTER TABLE probes ADD story text; ALTER TABLE layer ADD story text;
         UPDATE probes SET story = repeat(md5(id::text), 100 * abs(id));
         UPDATE layer SET story = repeat(md5(id::text), 10 * id) WHERE id > 0;
         SET work_mem = '64kB'",
    );
    // OFFSET 0 makes the probes hand over values that are not toasted.
    db.assert_served(
        &NODES,
        "SELECT p.id, l.id, right(p.story, 9), md5(l.story)
         FROM (SELECT id, geom, CASE WHEN id > 0 THEN story || id END AS story FROM probes OFFSET 0) p
         LEFT JOIN layer l ON ST_Intersects(p.geom, l.geom)",
    );
}

#[test]
fn a_small_limit_reads_few_probes() {
    let mut db = many_probes();
    db.run("SET work_mem = '256MB'");
    for query in joins_to("layer") {
        let limited = format!("{query} LIMIT 3");
        let truth = db.rows_by(Node::Join, &query);
        let first = db.rows_by(Node::Join, &limited);
        assert!(first.len() == 3 && first.iter().all(|row| truth.contains(row)), "{limited}: {first:?}");
        let scan = db.analyzed(&limited, "Relation Name", "probes");
        assert!(scan["Actual Rows"].as_f64().unwrap() <= 2000.0, "{limited}: {scan}");
    }
}

#[test]
fn order_by_holds_although_probes_are_taken_in_z_order() {
    let mut db = Session::with_map();
    db.run("ALTER TABLE probes ADD PRIMARY KEY (id); SET enable_sort = off");
    let query = format!("SELECT p.id {JOINED} ORDER BY p.id");
    db.steer(Node::Filter);
    let truth = db.rows_in_order(&query);
    db.steer(Node::Join);
    assert_eq!(db.rows_in_order(&query), truth);
    db.run("RESET enable_sort");
    db.assert_plans(Node::Join, &query);
    assert_eq!(db.rows_in_order(&query), truth);
}

#[test]
fn a_generic_plan_serves_each_set_of_parameters() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    db.run(
        "SET plan_cache_mode = force_generic_plan;
         PREPARE near (float8, int, geometry) AS
             SELECT p.id, l.id FROM probes p LEFT JOIN parted l
                 ON ST_DWithin(l.geom, ST_Collect(p.geom, $3), $1) AND l.note < -$2 WHERE p.id < 40",
    );
    let calls = ["0, 0, NULL", "3, 150, 'POINT(0 0)'", "NULL, 0, NULL", "1, 250, 'POINT EMPTY'", "0, 0, NULL"]
        .map(|arguments| format!("EXECUTE near({arguments})"));
    let truths = calls.each_ref().map(|call| db.true_rows(call));
    for node in NODES {
        db.assert_plans(node, &calls[0]);
        for (call, truth) in calls.iter().zip(&truths) {
            assert_same_rows(&db.rows(call), truth, &format!("{node:?} of {call}"));
        }
    }
}

#[test]
fn a_prepared_statement_follows_changes_to_the_rows_and_the_index() {
    let mut db = Session::with_map();
    let mut other = db.another();
    let query = format!("SELECT p.id, l.id, l.note {JOINED}");
    db.run(&format!("PREPARE located AS {query}"));
    for node in NODES {
        db.assert_plans(node, "EXECUTE located");
        for change in [
            "UPDATE layer SET geom = ST_Translate(geom, 1, 1), note = note + 1 WHERE id % 2 = 0",
            "REINDEX INDEX CONCURRENTLY layer_geom",
            "DROP INDEX layer_geom",
            "CREATE INDEX layer_geom ON layer USING geoblock (geom)",
        ] {
            other.run(change);
            assert_same_rows(&db.rows("EXECUTE located"), &other.true_rows(&query), &format!("{node:?}, {change}"));
        }
    }
}

/// Asserts that a cursor on `node` goes backwards and jumps, and that one outlives its transaction.
#[track_caller]
pub fn assert_cursors_work(db: &mut Session, node: Node, query: &str) {
    let truth = db.true_rows(query);
    let scrolling = format!("DECLARE scrolling SCROLL CURSOR FOR {query}");
    let held = format!("DECLARE held CURSOR WITH HOLD FOR {query}");
    db.assert_plans(node, &scrolling);
    db.assert_plans(node, &held);
    db.run(&format!("BEGIN; {scrolling}; {held}; MOVE 50 scrolling; MOVE BACKWARD ALL scrolling"));
    let mut forwards = db.rows_in_order("FETCH ALL scrolling");
    assert_eq!(db.rows("FETCH ABSOLUTE 20 scrolling"), forwards[19..20], "{node:?}");
    db.run("MOVE ALL scrolling");
    forwards.reverse();
    assert_eq!(db.rows_in_order("FETCH BACKWARD ALL scrolling"), forwards, "{node:?}");
    let mut in_parts = db.rows("FETCH 30 held");
    db.run("COMMIT");
    in_parts.extend(db.rows("FETCH ALL held; CLOSE held"));
    for mut rows in [forwards, in_parts] {
        rows.sort_unstable();
        assert_same_rows(&rows, &truth, &format!("a cursor on {node:?}"));
    }
}

#[test]
fn cursors_scroll_and_are_held() {
    let mut db = Session::with_map();
    for node in NODES {
        assert_cursors_work(&mut db, node, &format!("SELECT p.id, l.id {JOINED}"));
    }
}

#[test]
fn a_rescan_forgets_what_depended_on_the_last_parameters() {
    let mut db = Session::with_map();
    db.run("DELETE FROM probes WHERE id > 80");
    let sums = "SELECT (count(*), sum(p.id), sum(l.note))::text";
    for subquery in [
        format!("{sums} {JOINED} WHERE p.id % 4 = k"),
        format!("{sums} {JOINED} WHERE l.note % 4 = k"),
        format!("{sums} {JOINED} WHERE (l.note + p.id) % 4 = k"),
        format!("{sums} FROM probes p LEFT JOIN layer l ON ST_DWithin(l.geom, p.geom, k)"),
        format!("{sums} FROM probes p JOIN layer l ON ST_Covers(l.geom, ST_Translate(p.geom, k, 0))"),
        // This leaves each scan in the middle of a batch.
        format!("SELECT max(p) FROM (SELECT p.id % 5 AS p {JOINED} WHERE p.id % 5 = k LIMIT 2) first_rows"),
    ] {
        db.assert_served(&NODES, &format!("SELECT k, ({subquery}) FROM unnest('{{1, 0, 9, 3, 3, NULL, 2}}'::int[]) k"));
    }
}

#[test]
fn a_scan_that_is_started_for_each_point_keeps_its_leaves_and_sees_only_its_snapshot() {
    let mut db = many_probes();
    let query = "SELECT p.id, (SELECT sum(l.id) FROM layer l WHERE ST_Intersects(l.geom, p.geom)) FROM probes p";
    let truth = db.true_rows(query);
    db.assert_plans(Node::IndexScan, query);
    db.run("BEGIN");
    let requests = "SELECT pg_stat_get_xact_blocks_fetched('layer_geom'::regclass)";
    let before: i64 = db.value(requests);
    assert_eq!(db.rows(query), truth);
    let made = db.value::<i64>(requests) - before;
    assert!(made < 1000, "{made} requests for 20,000 points");
    db.run(&format!("DECLARE sums CURSOR FOR {query}"));
    let mut rows = db.rows("FETCH 300 FROM sums");
    db.run("INSERT INTO layer SELECT 1000 + n, n, star(anywhere(), 8, 60) FROM generate_series(1, 300) n");
    rows.extend(db.rows("FETCH ALL FROM sums"));
    rows.sort_unstable();
    assert_eq!(rows, truth);
}

#[test]
fn rows_are_changed_in_the_order_of_their_table() {
    let mut db = many_probes();
    let update = "UPDATE probes p SET id = p.id FROM layer l WHERE ST_Within(p.geom, l.geom) RETURNING p.id";
    db.assert_plans(Node::Join, update);
    let ids: Vec<i32> = db.column(update);
    let steps_back = ids.windows(2).filter(|pair| pair[1] < pair[0]).count();
    assert!(ids.len() > 1000 && steps_back < ids.len() / 50, "{steps_back} of {}", ids.len());
}

#[test]
fn a_recursive_query_probes_with_its_own_rows() {
    Session::with_map().assert_served(
        &NODES,
        "WITH RECURSIVE reached AS (
             SELECT 0 AS step, 0 AS id, 'LINESTRING(0 0, 9 9)'::geometry AS geom
             UNION SELECT step + 1, l.id, l.geom FROM reached p JOIN layer l ON ST_Intersects(l.geom, p.geom)
                   WHERE step < 3)
         SELECT step, id FROM reached",
    );
}

#[test]
fn parallel_workers_share_the_probes() {
    let mut db = many_probes();
    db.run(PARTITIONS);
    db.run("INSERT INTO parted SELECT id * 31, id, geom FROM layer WHERE id <= 10; ANALYZE parted");
    for (layer, leader) in [("layer", "on"), ("parted", "off")] {
        for query in joins_to(layer) {
            db.run("RESET ALL");
            let truth = db.true_rows(&query);
            db.run(&format!("{PARALLEL}; SET parallel_leader_participation = {leader}"));
            let plan = db.assert_plans(Node::Join, &query);
            assert!(plan.contains("Parallel Custom Scan (geoblock Join)"), "{plan}");
            db.assert_gives(&NODES, &query, &truth);
        }
    }
}

#[test]
fn a_parallel_join_is_rescanned_and_counts_the_work_of_its_workers() {
    let mut db = many_probes();
    let count = format!("SELECT count(*), sum(l.id) {JOINED}");
    let repeated = format!("SELECT * FROM ({count}) once RIGHT JOIN (VALUES (1), (2), (3)) turns ON true");
    let truth = db.true_rows(&repeated);
    let pairs: i64 = db.value(&count);
    db.run(&format!("{PARALLEL}; SET enable_material = off; SET parallel_leader_participation = off"));
    db.assert_gives(&[Node::Join], &repeated, &truth);
    assert!(db.plan(&count).contains("Parallel Custom Scan (geoblock Join)"));
    assert!(counted(&mut db, &count, "Decided by Cells") >= 0.99 * pairs as f64);
}

#[test]
fn a_temporary_layer_and_an_unsafe_condition_stay_with_the_leader() {
    let mut db = many_probes();
    db.run(&format!(
        "CREATE TEMP TABLE own AS TABLE layer; CREATE INDEX ON own USING geoblock (geom);
         CREATE FUNCTION in_leader(int) RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
             AS 'BEGIN RETURN EXISTS (SELECT FROM own WHERE id = $1 * 2); END';
         DELETE FROM probes WHERE id > 1000; {PARALLEL}"
    ));
    for layer in ["own", "(SELECT * FROM layer WHERE in_leader(note))"] {
        db.assert_served(&NODES, &joins_to(layer)[0]);
    }
}

#[test]
fn a_join_can_be_cancelled_even_while_it_returns_no_row() {
    let mut db = vast_map();
    for query in [format!("SELECT count(*) {JOINED}"), format!("SELECT {JOINED} AND l.id + p.id < 0")] {
        for node in NODES {
            db.assert_plans(node, &query);
            assert_cancellable(&mut db, &query, 120);
        }
    }
}

#[test]
fn an_error_in_the_middle_of_a_batch_leaves_the_transaction_usable() {
    let mut db = Session::with_map();
    db.run("BEGIN");
    for failing in ["1 / (p.id - 200) < 9", "1 / (l.note / 100 - 2) < 9", "1 / ((p.id + l.note) % 7) < 9"] {
        let query = format!("SELECT count(*) {JOINED} AND {failing}");
        db.assert_plans(Node::Join, &query);
        db.run("SAVEPOINT before");
        db.assert_fails(&query, &SqlState::DIVISION_BY_ZERO);
        db.run("ROLLBACK TO before");
    }
    db.assert_served(&NODES, &joins_to("layer")[0]);
    // This fails if a scan has kept the table or its index open.
    db.run("TRUNCATE layer; COMMIT");
}
