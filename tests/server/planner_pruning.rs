//! Joins search only the partitions that parameters, subqueries, stable functions and their own keys leave.

use serde_json::Value;

use crate::layers::PARTITIONS;
use crate::planner_builds::all_joins_to;
use crate::planner_execution::PARALLEL;
use crate::plans::{Node, assert_same_rows};
use crate::session::Session;

const MEET: &str = "ST_Intersects(l.geom, p.geom)";

/// `parted` has the ids below 100 in `low`, those to 199 in `even` and `odd`, and the others in `high`.
fn parted() -> Session {
    let mut db = Session::with_map();
    db.run(PARTITIONS);
    db.run(
        "UPDATE probes SET geom = ST_Expand(geom, 3) WHERE id % 3 = 0; ANALYZE parted, probes;
         CREATE FUNCTION hundred() RETURNS int LANGUAGE plpgsql STABLE PARALLEL SAFE AS 'BEGIN RETURN 100; END'",
    );
    // An index over HOT chains could not be used while another test's transaction is older.
    db.run("VACUUM FULL probes");
    db
}

/// The partitions whose rows a join fetches, and how many were pruned when it started.
fn searched(db: &mut Session, node: Node, query: &str) -> (String, u64) {
    let join = db.analyzed_join(node, query);
    let is_searched = |own: &&Value| own["Index"].is_string() && own["Actual Loops"] != 0 && own["Alias"] != "p";
    let tables = join["Plans"].as_array().unwrap().iter().filter(is_searched);
    let mut names: Vec<_> = tables.map(|own| own["Relation Name"].as_str().unwrap()).collect();
    names.sort_unstable();
    (names.join(" "), join["Subplans Removed"].as_u64().unwrap_or(0))
}

#[test]
fn stable_functions_and_subqueries_prune_a_join_and_a_merge() {
    let mut db = parted();
    for node in [Node::Join, Node::Overlay] {
        for (condition, tables, removed) in [
            ("l.id >= hundred() AND l.id < 2 * hundred()", "even odd", 2),
            ("l.id >= extract(year FROM now())::int - 1820", "high", 3),
            ("l.id >= (SELECT 200)", "high", 0),
            ("l.id >= hundred() + 50 AND l.id >= (SELECT 200)", "high", 1),
        ] {
            // No probe is looked up in an index of its own.
            let probes = if node == Node::Join { "(TABLE probes OFFSET 0)" } else { "probes" };
            let query = format!("SELECT p.id, l.id FROM {probes} p JOIN parted l ON {MEET} WHERE {condition}");
            db.run("CREATE INDEX IF NOT EXISTS probes_geom ON probes USING geoblock (geom)");
            db.assert_unharmed_towards(&[node], &format!("{query} UNION ALL SELECT 0, 0"));
            if condition.contains("now()") {
                assert_eq!(searched(&mut db, node, &query).1, removed, "{condition}");
            } else {
                assert_eq!(searched(&mut db, node, &query), (tables.into(), removed), "{condition}");
            }
        }
    }
}

#[test]
fn every_kind_of_join_is_right_with_some_or_all_partitions_pruned() {
    let mut db = parted();
    for settings in ["", PARALLEL] {
        db.run(settings);
        for condition in [
            "id > 2 * hundred()",
            "id > (SELECT 200)",
            "id = hundred() + NULLIF(hundred(), 100)",
            "id = (SELECT NULL::int)",
        ] {
            for query in all_joins_to(&format!("(SELECT * FROM parted WHERE {condition})")) {
                db.assert_served(
                    &[Node::Join],
                    &format!("SELECT own::text FROM ({query}) own (a) UNION ALL SELECT ''"),
                );
            }
        }
    }
}

#[test]
fn a_generic_plan_and_a_rescan_prune_anew() {
    let mut db = parted();
    let query = |from: &str| {
        format!(
            "SELECT count(*), sum(l.id) FROM probes p JOIN parted l ON {MEET} WHERE l.id BETWEEN {from} AND {from} + 60"
        )
    };
    let truths = ["0", "120", "220", "NULL::int"].map(|from| (from, db.true_rows(&query(from))));
    db.run(&format!("SET plan_cache_mode = force_generic_plan; PREPARE counted (int) AS {}", query("$1")));
    for (from, truth) in &truths {
        assert_same_rows(&db.rows_by(Node::Join, "EXECUTE counted (0)"), &truths[0].1, "the first");
        assert_same_rows(&db.rows(&format!("EXECUTE counted ({from})")), truth, from);
    }
    assert_eq!(searched(&mut db, Node::Join, "EXECUTE counted (120)"), ("even odd".into(), 2));
    let again =
        format!("SELECT n, (SELECT own::text FROM ({}) own) FROM unnest(ARRAY[220, 0, NULL, 120, 220]) n", query("n"));
    db.assert_served(&[Node::Join], &again);
    db.run("CREATE INDEX ON probes USING geoblock (geom)");
    db.assert_served(&[Node::Overlay], &again);
}

#[test]
fn each_probe_is_searched_for_in_the_partitions_of_its_keys() {
    let mut db = parted();
    db.run(
        "CREATE TABLE keyed AS SELECT p.id, l.id::int8 AS key, p.geom FROM probes p JOIN layer l ON l.geom && p.geom;
         INSERT INTO keyed SELECT -id, NULL, geom FROM probes; ANALYZE keyed",
    );
    let join = |kind: &str, condition: &str| {
        format!("SELECT p.id, p.key, l.id FROM keyed p {kind} JOIN parted l ON {MEET} AND {condition}")
    };
    for settings in ["", "SET work_mem = '64kB'", PARALLEL] {
        db.run(settings);
        for condition in
            ["l.id = p.key", "p.key + 20 < l.id", "l.id BETWEEN p.key AND p.key + 9 AND l.id < (SELECT 250)"]
        {
            ["", "LEFT", "RIGHT"].iter().for_each(|kind| db.assert_served(&[Node::Join], &join(kind, condition)));
            for test in ["EXISTS", "NOT EXISTS"] {
                let query = format!(
                    "SELECT id, key FROM keyed p WHERE {test} (SELECT FROM parted l WHERE {MEET} AND {condition})"
                );
                db.assert_served(&[Node::Join], &query);
            }
        }
    }
    db.run("RESET ALL");
    assert_eq!(searched(&mut db, Node::Join, &join("", "l.id = p.key AND p.key >= 200")).0, "high");
    // Without pruning, the first few probes find rows in every partition.
    let by_range = join("", "l.id >= p.key AND p.key >= 200");
    assert_eq!(searched(&mut db, Node::Join, &by_range).0, "high");
    db.run("SET enable_partition_pruning = off");
    assert_eq!(searched(&mut db, Node::Join, &by_range).0, "even high low odd");
}

#[test]
fn partitions_may_have_an_srid_each_and_keys_of_text() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE sheets (zone varchar, id int, geom geometry) PARTITION BY LIST (zone);
         CREATE TABLE west PARTITION OF sheets FOR VALUES IN ('32631'); CREATE TABLE east PARTITION OF sheets DEFAULT;
         INSERT INTO sheets SELECT srid, x, ST_Expand(ST_Point(x, 0, srid), 0.4)
             FROM generate_series(32631, 32632) srid, generate_series(1, 300) x;
         CREATE INDEX ON sheets USING geoblock (geom);
         CREATE TABLE marks AS SELECT zone, id, ST_Centroid(geom) AS geom FROM sheets ORDER BY random(); ANALYZE",
    );
    let query =
        "SELECT m.id, s.id, s.zone FROM marks m JOIN sheets s ON s.zone = m.zone AND ST_Intersects(s.geom, m.geom)";
    db.assert_served(&[Node::Join], query);
    assert_eq!(db.analyzed(query, "Custom Plan Provider", "geoblock Join")["Pairs Found"], 600);
}

#[test]
fn an_update_of_a_pruned_table_changes_its_rows() {
    let mut db = parted();
    let condition = format!("{MEET} AND l.id > hundred() AND l.id >= p.id");
    let truth = db.true_rows(&format!("SELECT DISTINCT l.id FROM parted l, probes p WHERE {condition}"));
    db.assert_gives(
        &[Node::Join],
        &format!("UPDATE parted l SET note = 0 FROM probes p WHERE {condition} RETURNING l.id"),
        &truth,
    );
}
