//! A plan with geoblock shows a user no more than a plan without it.

use postgres::error::SqlState;

use crate::planner_queries::{assert_joins_served, joins_to};
use crate::plans::{JOINED, NODES, Node, SCANS};
use crate::privileges::{act_as, map_and_role};
use crate::session::Session;

/// A row that makes an error of any predicate which sees it.
pub const TELLTALE: &str = "INSERT INTO layer VALUES (-1, 0, ST_MakeEnvelope(-60, -60, 60, 60, 3857))";

/// Asserts that no condition of the user's reaches the index, as none would reach GiST.
#[track_caller]
fn assert_index_is_closed(db: &mut Session, layer: &str) {
    let windows = ["ST_Intersects(geom, 'POINT(3 3)')", "ST_DWithin(geom, 'POINT(3 3)', 9)", "geom && 'POINT(3 3)'"];
    let windows = windows.map(|condition| format!("SELECT count(*) FROM {layer} WHERE {condition}"));
    for query in joins_to(layer).iter().chain(&windows) {
        db.assert_unharmed(query);
        db.assert_unharmed_towards(&[Node::Built], query);
        for node in NODES {
            db.steer(node);
            let plan = db.plan(query);
            assert!(Node::Filter.is_in(&plan), "{plan}");
        }
    }
    // Cells are built only of the rows that are shown.
    joins_to(layer).iter().for_each(|query| db.assert_served(&[Node::Built], query));
}

#[test]
fn row_security_on_the_layer_comes_before_any_predicate() {
    let (mut db, role) = map_and_role();
    db.run(&format!("{TELLTALE}; DELETE FROM probes WHERE id > 80"));
    act_as(
        &mut db,
        &role,
        "GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY;
         CREATE POLICY shown ON layer USING (sqrt(note) > 9)",
    );
    assert_index_is_closed(&mut db, "layer");
}

#[test]
fn a_barrier_view_comes_before_any_predicate() {
    let (mut db, role) = map_and_role();
    db.run(&format!("{TELLTALE}; DELETE FROM probes WHERE id > 80"));
    act_as(
        &mut db,
        &role,
        "CREATE VIEW shown WITH (security_barrier) AS SELECT * FROM layer WHERE sqrt(note) > 9;
         GRANT SELECT ON shown TO {role}",
    );
    assert_index_is_closed(&mut db, "shown");
}

#[test]
fn hidden_probes_are_never_located_and_the_others_use_the_index() {
    let (mut db, role) = map_and_role();
    act_as(
        &mut db,
        &role,
        "UPDATE probes SET geom = ST_SetSRID(geom, 3857) WHERE id % 2 = 1;
         GRANT SELECT ON layer TO {role}; ALTER TABLE probes ENABLE ROW LEVEL SECURITY;
         CREATE POLICY even ON probes USING (id % 2 = 0)",
    );
    assert_joins_served(&mut db, "layer");
}

#[test]
fn a_policy_and_a_barrier_view_may_use_the_index_themselves() {
    let (mut db, role) = map_and_role();
    act_as(
        &mut db,
        &role,
        &format!(
            "CREATE VIEW located WITH (security_barrier) AS SELECT p.id AS probe, l.id {JOINED};
             GRANT SELECT ON layer, located TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY;
             CREATE POLICY near ON layer USING (ST_Intersects(geom, ST_MakeEnvelope(0, 0, 30, 30)))"
        ),
    );
    db.assert_served(&NODES, "TABLE located");
    db.assert_served(&SCANS, "SELECT id FROM layer");
    db.assert_unharmed(&joins_to("layer")[1]);
}

#[test]
fn a_prepared_join_obeys_the_policies_of_the_role_that_runs_it() {
    let (mut db, role) = map_and_role();
    let query = format!("SELECT p.id, l.id {JOINED}");
    let visible = db.true_rows(&format!("{query} WHERE l.note % 2 = 0"));
    db.run(&format!(
        "GRANT SELECT ON layer TO {role}; ALTER TABLE layer ENABLE ROW LEVEL SECURITY;
         CREATE POLICY even ON layer USING (note % 2 = 0); PREPARE located AS {query}"
    ));
    db.assert_served(&[Node::Join], "EXECUTE located");
    db.run(&format!("SET ROLE {role}"));
    assert_eq!(db.rows("EXECUTE located"), visible);
}

#[test]
fn a_join_needs_the_privileges_on_each_column_that_it_names() {
    let (mut db, role) = map_and_role();
    let (count, notes) = (format!("SELECT count(*) {JOINED}"), format!("SELECT l.note {JOINED}"));
    for (grant, denied) in [("INSERT", &count), ("SELECT (id)", &count), ("SELECT (geom)", &notes)] {
        act_as(&mut db, &role, &format!("GRANT {grant} ON layer TO {role}"));
        for node in NODES {
            db.steer(node);
            db.assert_fails(denied, &SqlState::INSUFFICIENT_PRIVILEGE);
        }
    }
    db.assert_served(&NODES, &count);
}
