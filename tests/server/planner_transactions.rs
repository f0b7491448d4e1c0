//! Joins obey their snapshot, and those that write or lock stay right under concurrent changes.

use crate::layers::PARTITIONS;
use crate::planner_queries::{assert_joins_served, joins_to};
use crate::plans::{JOINED, JOINS, NODES, Node, SCANS, assert_same_rows};
use crate::races::{assert_write_skew_fails, ids_after_waiting_for};
use crate::session::Session;

/// Far from the rest of the map, the probe -n lies in the row -n, for n from 1 to 3.
const THREE_PAIRS: &str = "
    DELETE FROM layer WHERE id < 0; DELETE FROM probes WHERE id < 0;
    INSERT INTO layer SELECT -n, 0, ST_MakeEnvelope(100 * n, 0, 100 * n + 9, 9) FROM generate_series(1, 3) n;
    INSERT INTO probes SELECT -n, ST_MakePoint(100 * n + 1, 1) FROM generate_series(1, 3) n";

/// The first pair comes apart although its boxes still meet, the second changes but holds, and the third goes.
const CHANGE_ROWS: &str = "
    UPDATE layer SET geom = 'POLYGON((100 9, 109 9, 109 0, 100 9))' WHERE id = -1;
    UPDATE layer SET geom = ST_Expand(geom, 1) WHERE id = -2; DELETE FROM layer WHERE id = -3";
const CHANGE_PROBES: &str = "
    UPDATE probes SET geom = 'LINESTRING(99 0.5, 100.5 -1)' WHERE id = -1;
    UPDATE probes SET geom = ST_Translate(geom, 1, 1) WHERE id = -2; DELETE FROM probes WHERE id = -3";

const PAIRED: &str = "ST_Intersects(l.geom, p.geom) AND p.id < 0";

/// Asserts that a statement which waits for `change` ends up with the second pair alone.
#[track_caller]
fn assert_sees_change(db: &mut Session, change: &str, statement: &str) {
    for node in [SCANS, JOINS].concat() {
        db.run(THREE_PAIRS);
        let mut waiter = db.another();
        waiter.run("LOAD 'geoblock'");
        waiter.assert_plans(node, statement);
        db.run(&format!("BEGIN; {change}"));
        assert_eq!(ids_after_waiting_for(db, waiter, statement), [-2], "{node:?} of {statement}");
    }
}

#[test]
fn update_from_tests_a_row_again_after_waiting_for_it() {
    let mut db = Session::with_map();
    let update = format!("UPDATE layer l SET note = p.id FROM probes p WHERE {PAIRED} RETURNING l.id");
    assert_sees_change(&mut db, CHANGE_ROWS, &update);
    let update = format!("UPDATE probes p SET id = l.id FROM layer l WHERE {PAIRED} RETURNING p.id");
    assert_sees_change(&mut db, CHANGE_PROBES, &update);
}

#[test]
fn delete_using_tests_a_row_again_after_waiting_for_it() {
    let mut db = Session::with_map();
    assert_sees_change(
        &mut db,
        CHANGE_ROWS,
        &format!("DELETE FROM layer l USING probes p WHERE {PAIRED} RETURNING l.id"),
    );
    assert_sees_change(
        &mut db,
        CHANGE_PROBES,
        &format!("DELETE FROM probes p USING layer l WHERE {PAIRED} RETURNING p.id"),
    );
}

#[test]
fn a_locking_select_tests_a_row_again_after_waiting_for_it() {
    let mut db = Session::with_map();
    let select = format!("SELECT p.id FROM probes p JOIN layer l ON {PAIRED}");
    assert_sees_change(&mut db, CHANGE_ROWS, &format!("{select} FOR UPDATE"));
    assert_sees_change(&mut db, CHANGE_PROBES, &format!("{select} FOR SHARE OF p"));
    assert_sees_change(&mut db, CHANGE_ROWS, &format!("WITH locked AS ({select} FOR UPDATE OF l) TABLE locked"));
}

#[test]
fn merge_and_outer_joins_end_as_the_servers_own_plan_does_after_waiting() {
    let mut db = Session::with_map();
    let pairs = "ST_Intersects(l.geom, p.geom)";
    let unmatched = "WHEN NOT MATCHED AND p.id < 0 THEN INSERT VALUES (p.id - 10, -9, p.geom)";
    for statement in [
        format!("MERGE INTO layer l USING probes p ON {PAIRED} WHEN MATCHED THEN UPDATE SET note = p.id {unmatched}"),
        format!("MERGE INTO probes p USING layer l ON {PAIRED} WHEN MATCHED THEN UPDATE SET id = l.id - 10"),
        format!("UPDATE layer l SET note = -7 WHERE id < 0 AND EXISTS (SELECT FROM probes p WHERE {pairs})"),
        format!("UPDATE layer l SET note = -7 WHERE note <= 0 AND NOT EXISTS (SELECT FROM probes p WHERE {pairs} AND p.id = -2)"),
        format!("DELETE FROM probes p WHERE id < 0 AND NOT EXISTS (SELECT FROM layer l WHERE {pairs} AND l.id = -2)"),
        format!(
            "WITH seen AS (SELECT l.id, p.id AS probe FROM layer l LEFT JOIN probes p ON {pairs} WHERE l.note <= 0 FOR UPDATE OF l)
             INSERT INTO layer SELECT id - 10, probe FROM seen"
        ),
    ] {
        for change in [CHANGE_ROWS, CHANGE_PROBES] {
            let mut outcome = |node| {
                db.run(THREE_PAIRS);
                let mut waiter = db.another();
                waiter.run("LOAD 'geoblock'");
                waiter.assert_plans(node, &statement);
                db.run(&format!("BEGIN; {change}"));
                ids_after_waiting_for(&mut db, waiter, &statement);
                db.rows("SELECT id, note FROM layer WHERE id < 0 UNION ALL SELECT id, NULL FROM probes WHERE id < 0")
            };
            let truth = outcome(Node::Filter);
            JOINS.into_iter().for_each(|node| assert_eq!(outcome(node), truth, "{node:?} of {statement} after {change}"));
        }
    }
}

#[test]
fn a_partitioned_target_may_be_on_either_side_of_the_join() {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    for statement in [
        "UPDATE parted l SET note = 2 * l.id FROM probes p WHERE ST_Intersects(l.geom, p.geom) RETURNING l.id, l.note",
        "DELETE FROM parted p USING layer l WHERE ST_Covers(l.geom, ST_Centroid(p.geom)) AND l.id < 30 RETURNING p.tableoid, p.ctid",
    ] {
        let mut rows = |node| {
            db.run("BEGIN");
            db.assert_plans(node, statement);
            db.run(&format!("EXPLAIN VERBOSE {statement}"));
            let rows = db.rows(statement);
            db.run("ROLLBACK");
            rows
        };
        let truth = rows(Node::Filter);
        assert!(truth.len() > 20);
        JOINS.into_iter().for_each(|node| assert_same_rows(&rows(node), &truth, statement));
    }
    db.run("DROP TABLE layer; ALTER TABLE parted RENAME TO layer");
    let update = format!("UPDATE layer l SET note = p.id FROM probes p WHERE {PAIRED} RETURNING l.id");
    assert_sees_change(&mut db, CHANGE_ROWS, &update);
}

#[test]
fn an_insert_does_not_find_the_rows_that_it_adds() {
    let mut db = Session::with_map();
    let truth = db.true_rows(&format!("SELECT l.note {JOINED}"));
    db.run("CREATE SEQUENCE ids START 1000");
    for node in NODES {
        db.run("BEGIN");
        let insert = format!("INSERT INTO layer SELECT nextval('ids'), l.note, l.geom {JOINED} RETURNING note");
        db.assert_gives(&[node], &insert, &truth);
        db.run("ROLLBACK");
    }
}

#[test]
fn each_snapshot_gets_its_own_versions_of_the_rows() {
    let mut db = Session::with_map();
    db.run("ALTER TABLE layer SET (fillfactor = 30)");
    db.run("VACUUM FULL layer");
    let mut older = db.another();
    older.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let query = &joins_to("layer")[1];
    let before = older.true_rows(query);
    db.run(
        "UPDATE layer SET note = note + 1000; DELETE FROM layer WHERE id % 3 = 0;
         UPDATE layer SET geom = ST_Translate(geom, 5, 5) WHERE id % 2 = 0",
    );
    db.run("VACUUM layer");
    db.run("BEGIN; INSERT INTO layer VALUES (0, 1, ST_MakeEnvelope(-20, -20, 20, 20))");
    older.assert_gives(&NODES, query, &before);
    assert_joins_served(&mut db, "layer");
}

#[test]
fn a_cursor_keeps_its_rows_through_later_writes_that_split_leaves() {
    let mut db = Session::with_map();
    let query = format!("SELECT p.id, l.id {JOINED}");
    let truth = db.true_rows(&query);
    for node in NODES {
        let declare = format!("DECLARE located NO SCROLL CURSOR FOR {query}");
        db.assert_plans(node, &declare);
        let mut rows = db.rows(&format!("BEGIN; {declare}; FETCH 40 located"));
        db.run(
            "DELETE FROM layer WHERE id % 2 = 0;
             INSERT INTO layer SELECT -n, 0, star(anywhere(), 8, 30) FROM generate_series(1, 500) n",
        );
        rows.extend(db.rows("FETCH ALL located; ROLLBACK"));
        rows.sort_unstable();
        assert_same_rows(&rows, &truth, &format!("{node:?}"));
    }
}

#[test]
fn serializable_notices_an_insertion_or_a_deletion_where_a_join_looked() {
    let mut db = Session::with_map();
    db.run("INSERT INTO probes SELECT -at, ST_MakePoint(at, at) FROM unnest('{100, 200}'::int[]) at");
    for node in NODES {
        assert_write_skew_fails(&mut db, &format!("{node:?}"), |session, at| {
            session.rows_by(node, &format!("SELECT l.id {JOINED} WHERE p.id = -{at}"));
        });
    }
}
