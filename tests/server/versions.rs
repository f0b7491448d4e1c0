//! What only some versions of PostgreSQL have. On the others, each test takes the nearest thing that they do have.

use postgres::error::SqlState;

use crate::cluster::{Cluster, Installation};
use crate::plans::{NODES, Node};
use crate::session::Session;

const JOIN: &str = "SELECT p.id, l.id FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)";

fn major() -> u32 {
    Installation::tested().major()
}

#[test]
fn a_search_by_distance_gives_the_nulls_that_a_constraint_not_yet_valid_leaves() {
    let mut db = Session::with_map();
    let constraint = if major() >= 18 { "NOT NULL geom" } else { "CHECK (geom IS NOT NULL)" };
    db.run(&format!("UPDATE layer SET geom = NULL WHERE id < 9; ALTER TABLE layer ADD {constraint} NOT VALID"));
    let query = "SELECT geom <-> 'POINT(1 1)' FROM layer ORDER BY 1";
    db.assert_served(&[Node::Nearest], query);
    assert_eq!(db.rows_by(Node::Nearest, query).len(), 300);
}

#[test]
fn a_generated_column_is_joined_and_is_an_id_only_if_it_is_stored() {
    let mut db = Session::with_map();
    let is_virtual = major() >= 18;
    db.run(&format!(
        "ALTER TABLE layer ADD twice int GENERATED ALWAYS AS (2 * id) {}",
        if is_virtual { "VIRTUAL" } else { "STORED" }
    ));
    db.assert_served(
        &NODES,
        "SELECT p.id, twice FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom) WHERE twice % 4 = 0",
    );
    db.assert_served(
        &[Node::Join],
        "SELECT p.id, twice FROM probes p LEFT JOIN layer l ON ST_Intersects(l.geom, p.geom)",
    );
    let located = "SELECT point_id, feature_id / 2 FROM gb_locate_points('layer', 'TABLE probes', 'twice')";
    if is_virtual {
        db.assert_fails(located, &SqlState::FEATURE_NOT_SUPPORTED);
    } else {
        assert_eq!(db.rows(located), db.rows(JOIN));
    }
}

#[test]
fn a_join_is_disabled_with_the_scan_below_it() {
    let mut db = Session::with_map();
    db.run("CREATE INDEX ON probes (id); ANALYZE");
    let query = format!("{JOIN} WHERE p.id > 0");
    assert!(db.assert_plans(Node::Join, &query).contains("Seq Scan on probes"));
    db.run("SET enable_seqscan = off; SET geoblock.enable_build = on");
    let plan = db.plan(&query);
    assert!(Node::Join.is_in(&plan) && !plan.contains("Seq Scan"), "{plan}");
}

#[test]
fn explain_counts_the_searches_of_an_index_scan() {
    let mut db = Session::with_map();
    db.assert_plans(Node::IndexScan, JOIN);
    let scan = db.analyzed(JOIN, "Index Name", "layer_geom");
    assert_eq!(scan[if major() >= 18 { "Index Searches" } else { "Actual Loops" }], 300);
}

#[test]
fn a_snapshot_that_may_have_lost_rows_to_vacuum_is_refused_and_any_other_keeps_them() {
    let has_threshold = major() < 17;
    let cluster =
        Cluster::new(&[("autovacuum", "off"), ("old_snapshot_threshold", "0")][..1 + usize::from(has_threshold)]);
    let mut db = Session::fresh_in(&cluster);
    db.create_map();
    let mut reader = db.another();
    let query = "SELECT id FROM layer WHERE ST_Intersects(geom, ST_MakeEnvelope(-9, -9, 9, 9))";
    reader.assert_plans(Node::IndexScan, query);
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let rows = reader.rows(query);
    db.run("UPDATE layer SET geom = ST_Translate(geom, 1, 1)");
    // With a threshold of 0, a snapshot is old after five seconds.
    db.run(&format!("SELECT pg_sleep({}), txid_current()", if has_threshold { 6 } else { 0 }));
    db.run("VACUUM (TRUNCATE off) layer");
    if has_threshold {
        reader.assert_fails(query, &SqlState::SNAPSHOT_TOO_OLD);
    } else {
        assert!(!rows.is_empty() && reader.rows(query) == rows);
    }
}
