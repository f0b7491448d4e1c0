//! The planner's merge of two indexes gives the rows of the unchanged join.

use postgres::error::SqlState;

use crate::answers::node::has_custom_node;
use crate::layers::PARTITIONS;
use crate::overlay_pairs::{invalid_shapes, large_shapes};
use crate::planner_execution::{PARALLEL, assert_cursors_work};
use crate::planner_queries::joins_to;
use crate::planner_rows::{FURTHER_CONDITIONS, grid};
use crate::planner_security::TELLTALE;
use crate::plans::{JOINED, Node};
use crate::privileges::act_as;
use crate::races::assert_write_skew_fails;
use crate::session::Session;

const MERGE: &[Node] = &[Node::Overlay];

#[test]
fn the_merge_serves_either_function_in_either_order_with_further_conditions() {
    for mut db in [grid().with_indexed_probes(), large_shapes()] {
        for (further, arguments) in FURTHER_CONDITIONS.iter().zip(["l.geom, p.geom", "p.geom, l.geom"].iter().cycle()) {
            let query = format!("SELECT p.id, l.id FROM probes p JOIN layer l ON ST_Intersects({arguments}) {further}");
            let truth = db.true_rows(&query);
            db.assert_gives(MERGE, &query, &truth);
            db.assert_gives(MERGE, &query.replace("ST_Intersects", "gb_intersects"), &truth);
        }
    }
}

#[test]
fn the_merge_answers_for_invalid_polygons_as_gb_intersects_does() {
    let query = "SELECT p.id, l.id FROM probes p JOIN layer l ON gb_intersects(l.geom, p.geom)";
    invalid_shapes().assert_served(MERGE, query);
}

#[test]
fn explain_names_both_indexes_and_either_setting_turns_the_merge_off() {
    let mut db = Session::with_two_layers();
    let query = format!("SELECT count(*) {JOINED}");
    for setting in ["enable_overlay", "enable_planner"] {
        let plan = db.another().assert_plans(Node::Overlay, &query);
        assert_eq!(plan.matches("Custom Scan (geoblock Rows)").count(), 2, "{plan}");
        assert!(plan.contains("Index: layer_geom") && plan.contains("Index: probes_geom"), "{plan}");
        db.steer(Node::Overlay);
        db.run(&format!("SET geoblock.{setting} = off"));
        assert!(!has_custom_node(&db.plan(&query)), "{setting}");
    }
}

#[test]
fn the_merge_gives_columns_of_both_sides_and_joins_a_table_to_itself() {
    let mut db = Session::with_two_layers();
    db.run("INSERT INTO layer VALUES (0, 0, 'CURVEPOLYGON(CIRCULARSTRING(-9 0, 9 0, -9 0))'), (-1, 0, NULL)");
    for query in [
        format!("SELECT count(*) {JOINED}"),
        format!("SELECT l.*, p.*, ST_Length(p.geom) + l.note {JOINED}"),
        "SELECT a.id, b.id FROM layer a JOIN layer b ON ST_Intersects(a.geom, b.geom) AND a.note <= b.note".into(),
        format!("SELECT k, l.id FROM generate_series(1, 200) k LEFT JOIN ({}) ON p.id = k", &JOINED["FROM".len()..]),
    ] {
        db.assert_served(MERGE, &query);
    }
}

#[test]
fn a_join_that_the_merge_may_not_serve_keeps_its_rows() {
    let mut db = Session::with_two_layers();
    db.run(PARTITIONS);
    let inner = &joins_to("layer")[0];
    let others = [
        inner.replace("ST_Intersects", "ST_Contains"),
        inner.replace("p.geom)", "ST_Translate(p.geom, 3, 3))"),
        inner.replace("ST_Intersects(l.geom, p.geom)", "ST_DWithin(l.geom, p.geom, 2)"),
        format!("SELECT p, l, l.ctid, p.tableoid {JOINED}"),
        format!("SELECT p.id, l.id {JOINED} AND (SELECT l.note + p.id) % 2 = 0"),
    ];
    for query in [&joins_to("layer")[..], &joins_to("parted"), &others].concat() {
        db.assert_unharmed_towards(MERGE, &query);
    }
    db.run("DROP INDEX probes_geom; CREATE INDEX ON probes USING geoblock (geom) WHERE id % 2 = 0");
    db.assert_unharmed_towards(MERGE, inner);
}

#[test]
fn the_merge_serves_every_predicate_and_a_constant_distance() {
    for mut db in [grid().with_indexed_probes(), large_shapes()] {
        for call in ["Contains(", "CoveredBy(", "Touches(", "Crosses(", "Overlaps(", "Equals(", "DWithin("] {
            let distance = if call == "DWithin(" { ", 1" } else { "" };
            let query = format!("SELECT p.id, l.id FROM probes p JOIN layer l ON ST_{call}l.geom, p.geom{distance})");
            let truth = db.rows_by(Node::Filter, &query);
            db.assert_gives(MERGE, &query, &truth);
            let with_itself = format!("{} AND p.id <= l.id", query.replace("probes", "layer"));
            let truth = db.rows_by(Node::Filter, &with_itself);
            db.assert_gives(MERGE, &with_itself, &truth);
        }
    }
}

#[test]
fn the_merge_serves_partitioned_tables_on_either_side() {
    let mut db = Session::with_two_layers();
    db.run(PARTITIONS);
    for query in [
        joins_to("parted")[0].clone(),
        "SELECT a.id, b.note, b.tableoid FROM parted a JOIN parted b ON ST_Overlaps(a.geom, b.geom) AND a.id > 150"
            .into(),
        "SELECT a.id, b.id FROM parted a JOIN parted b ON ST_DWithin(a.geom, b.geom, 0.5) AND a.id < b.id".into(),
    ] {
        db.run("RESET ALL");
        let truth = db.true_rows(&query);
        db.assert_gives(MERGE, &query, &truth);
        db.run(PARALLEL);
        assert!(db.plan(&query).contains("Parallel Custom Scan (geoblock Overlay)"));
        db.assert_gives(MERGE, &query, &truth);
    }
}

#[test]
fn the_merge_is_rescanned_scrolled_and_cut_short() {
    let mut db = Session::with_two_layers();
    for condition in ["p.id % 3 = k", "l.note % 3 = k", "(l.note + p.id) % 3 = k"] {
        let matches = format!("SELECT p.id + l.note AS total {JOINED} WHERE {condition}");
        for subquery in
            [format!("SELECT sum(total) FROM ({matches}) m"), format!("SELECT count(*) FROM ({matches} LIMIT 2) m")]
        {
            db.assert_served(MERGE, &format!("SELECT k, ({subquery}) FROM unnest('{{1, 9, 0, 0, 2}}'::int[]) k"));
        }
    }
    assert_cursors_work(&mut db, Node::Overlay, &format!("SELECT p.id, l.id {JOINED}"));
}

#[test]
fn parallel_workers_share_the_merge_and_give_each_pair_once() {
    let mut db = Session::with_two_layers();
    // Enough pages for the first side to be shared by pages, and not by rows.
    let many =
        "INSERT INTO probes SELECT n, scribble(anywhere(), 1, 2) FROM generate_series(101, 25000) n; ANALYZE probes";
    let grouped = format!("SELECT l.id, count(*), sum(p.id) {JOINED} GROUP BY 1");
    let rescanned =
        format!("SELECT k, n FROM (SELECT count(*) AS n {JOINED}) m RIGHT JOIN (VALUES (1), (2), (3)) v (k) ON true");
    for change in ["", &format!("DELETE FROM layer WHERE id > 40; {many}")] {
        // Under the settings that follow, PostgreSQL 18's own plan takes minutes.
        db.run(&format!("{change}; RESET enable_material; SET max_parallel_workers_per_gather = 0"));
        let truths = [&grouped, &rescanned].map(|query| (query, db.true_rows(query)));
        db.run(&format!("{PARALLEL}; SET enable_material = off; SET max_parallel_workers_per_gather = 3"));
        for (query, truth) in truths {
            for setting in
                ["max_parallel_workers = 0", "max_parallel_workers = 8", "parallel_leader_participation = off"]
            {
                db.run(&format!("RESET parallel_leader_participation; SET {setting}"));
                let plan = db.assert_plans(Node::Overlay, query);
                assert!(plan.contains("Parallel Custom Scan (geoblock Overlay)"), "{plan}");
                db.assert_gives(MERGE, query, &truth);
            }
        }
    }
    // A statement that is fetched in parts runs its parallel plan with no workers and nothing shared.
    let pairs = format!("SELECT p.id, l.id {JOINED}");
    let count = db.rows(&pairs).len();
    let mut transaction = db.client.transaction().unwrap();
    let portal = transaction.bind(&pairs, &[]).unwrap();
    let parts = [10, 0].map(|most| transaction.query_portal(&portal, most).unwrap().len());
    assert_eq!(parts, [10, count - 10]);
}

#[test]
fn a_join_that_writes_or_locks_is_not_merged() {
    let mut db = Session::with_two_layers();
    db.steer(Node::Overlay);
    for statement in [
        format!("SELECT {JOINED} FOR UPDATE"),
        format!("SELECT {JOINED} FOR SHARE OF p"),
        "UPDATE layer l SET note = p.id FROM probes p WHERE ST_Intersects(l.geom, p.geom)".into(),
        "DELETE FROM probes p USING layer l WHERE ST_Intersects(l.geom, p.geom)".into(),
    ] {
        let plan = db.plan(&statement);
        assert!(!has_custom_node(&plan), "{plan}");
    }
}

#[test]
fn the_merge_obeys_snapshots_and_serializable() {
    let mut db = Session::with_two_layers();
    let query = format!("SELECT p.id, l.id, l.note {JOINED}");
    let mut older = db.another();
    older.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let before = older.true_rows(&query);
    db.run(
        "UPDATE layer SET note = -note; UPDATE probes SET geom = ST_Translate(geom, 5, 5) WHERE id % 2 = 0;
         INSERT INTO probes VALUES (0, 'LINESTRING(90 90, 210 210)')",
    );
    older.assert_gives(MERGE, &query, &before);
    db.assert_served(MERGE, &query);
    assert_write_skew_fails(&mut db, "the merge", |session, _| {
        session.rows_by(Node::Overlay, &query);
    });
}

#[test]
fn the_merge_obeys_privileges_and_row_security_and_refuses_mixed_srids() {
    let mut db = Session::with_two_layers();
    let (role, query) = (db.database.clone(), format!("SELECT p.id, l.id {JOINED}"));
    db.assert_plans(Node::Overlay, &query);
    db.run(TELLTALE);
    assert!(db.error(&query).message().contains("Operation on mixed SRID geometries"));
    act_as(&mut db, &role, "CREATE ROLE {role}; GRANT SELECT ON probes TO {role}");
    db.assert_fails(&query, &SqlState::INSUFFICIENT_PRIVILEGE);
    act_as(
        &mut db,
        &role,
        "GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY;
         CREATE POLICY shown ON layer USING (sqrt(note) > 9)",
    );
    db.assert_unharmed_towards(MERGE, &query);
    assert!(!db.plan(&query).contains("geoblock Overlay"));
}

#[test]
fn a_kept_merge_reports_the_wrong_srid_of_an_index_that_was_empty() {
    let mut db = Session::with_two_layers();
    let query = "SELECT count(*) FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)";
    db.run("TRUNCATE layer");
    db.steer(Node::Overlay);
    db.run(&format!("PREPARE pairs AS {query}; PREPARE guarded AS {query} AND l.note > p.id"));
    // Within a transaction the server looks for no news of the tables that it has locked.
    db.run("BEGIN");
    for name in ["pairs", "guarded"] {
        assert!(Node::Overlay.is_in(&db.plan(&format!("EXECUTE {name}"))));
    }
    db.another().run("INSERT INTO layer VALUES (1, -1, ST_Point(9e5, 9e5, 3857))");
    assert_eq!(db.value::<i64>("EXECUTE guarded"), 0);
    assert!(db.error("EXECUTE pairs").message().contains("mixed SRID"));
    db.run("ROLLBACK");
    assert!(db.error("EXECUTE pairs").message().contains("mixed SRID"));
}

#[test]
fn a_few_rows_of_one_layer_probe_the_other_and_are_not_merged_with_it() {
    let mut db = Session::with_two_layers();
    db.run(
        "CREATE TABLE fine AS SELECT row_number() OVER () AS id, geom FROM ST_HexagonGrid(1, ST_MakeEnvelope(0, 0, 200, 200));
         CREATE TABLE coarse AS SELECT row_number() OVER () AS id, geom FROM ST_SquareGrid(5, ST_MakeEnvelope(0, 0, 200, 200));
         CREATE INDEX ON fine USING geoblock (geom); CREATE INDEX ON coarse USING geoblock (geom);
         ANALYZE fine, coarse; SET max_parallel_workers_per_gather = 0",
    );
    let all = "SELECT c.id, f.id FROM coarse c JOIN fine f ON ST_Intersects(c.geom, f.geom)";
    for (query, is_merged) in [(all, true), (&format!("{all} WHERE c.id <= 400"), false)] {
        let plan = db.plan(query);
        assert_eq!(Node::Overlay.is_in(&plan), is_merged, "{plan}");
    }
}
