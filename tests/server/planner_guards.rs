//! What worked with GiST because of the order of conditions, or of an error's fields, still works.

use postgres::error::SqlState;

use crate::plans::{JOINED, NODES, Node, SCANS};
use crate::session::Session;

#[test]
fn a_guard_on_the_srid_comes_before_the_error_for_a_mismatch() {
    let mut db = Session::with_map();
    let guarded = "SELECT id FROM layer WHERE ST_SRID(geom) = 3857 AND ST_Intersects(geom, 'SRID=3857;POINT(1 1)')";
    db.assert_gives(&SCANS, guarded, &Vec::new());
    // The index learns of the second SRID from a transaction that is rolled back.
    let (mut writer, insert) = (db.another(), "INSERT INTO layer VALUES (0, -1, ST_MakeEnvelope(0, 0, 2, 2, 3857))");
    writer.run(&format!("BEGIN; {insert}; ROLLBACK"));
    writer.run(insert);
    for guard in ["ST_SRID(geom) = 3857", "note < 0"] {
        db.assert_gives(&SCANS, &guarded.replace("ST_SRID(geom) = 3857", guard), &vec!["0".to_owned()]);
    }
}

#[test]
fn a_kept_plan_learns_of_a_second_srid_that_first_came_in_an_aborted_transaction() {
    let mut db = Session::with_map();
    db.run(
        "SET enable_seqscan = off;
         PREPARE near AS SELECT count(*) FROM layer WHERE note > 0 AND ST_Intersects(geom, ST_MakeEnvelope(0, 0, 9, 9))",
    );
    let before: i64 = db.value("EXECUTE near");
    let (mut writer, insert) = (db.another(), "INSERT INTO layer VALUES (0, -1, ST_Point(1, 1, 3857))");
    writer.run(&format!("BEGIN; {insert}; ROLLBACK"));
    writer.run(insert);
    assert!(before > 0 && db.value::<i64>("EXECUTE near") == before);
}

#[test]
fn a_guard_against_invalid_rows_comes_before_geos() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT id, geom, ST_IsValid(geom, 0) AS ok FROM (VALUES
             (1, 'POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))'::geometry),
             (2, 'MULTIPOLYGON(((0 0, 4 0, 4 4, 0 4, 0 0)), ((0 0, 3 0, 3 3, 0 3, 0 0)))')) v (id, geom);
         CREATE INDEX ON layer USING geoblock (geom)",
    );
    for test in ["ST_Contains(geom, ST_MakeEnvelope(0, 0, 1, 1))", "ST_Touches(geom, ST_MakeEnvelope(-1, 0, 0, 1))"] {
        db.assert_gives(&SCANS, &format!("SELECT id FROM layer WHERE ok AND {test}"), &vec!["1".to_owned()]);
    }
}

#[test]
fn an_error_keeps_its_code_and_fields_on_its_way_through_geoblock() {
    let mut db = Session::with_map();
    db.run(
        "CREATE FUNCTION boom(int) RETURNS int LANGUAGE plpgsql AS $$
         BEGIN RAISE 'bang' USING ERRCODE = 'AB123', CONSTRAINT = 'mine'; END $$;
         CREATE FUNCTION boom(g geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN RETURN public.boom(1); END $$",
    );
    db.steer(Node::Join);
    for query in [
        format!("SELECT 1 {JOINED} WHERE boom(p.id) > 0"),
        format!("SELECT 1 {JOINED} WHERE boom(l.id) > 0"),
        format!("SELECT 1 {JOINED} WHERE boom(l.id + p.id) > 0"),
        format!("SELECT boom(l.id) {JOINED}"),
        "SELECT gb_locate_points('layer', 'SELECT boom(id), geom FROM probes')".to_owned(),
        "SELECT gb_locate_points('layer', 'SELECT 1, boom(ST_Point(1, 1))')".to_owned(),
        "CREATE INDEX ON layer USING geoblock (boom(geom))".to_owned(),
    ] {
        let error = db.error(&query);
        assert_eq!((error.code().code(), error.constraint()), ("AB123", Some("mine")), "{query}");
        assert!(error.where_().is_some_and(|context| context.contains("boom")), "{query}");
    }
}

#[test]
fn a_predicate_that_the_role_may_not_execute_is_refused() {
    let mut db = Session::with_map();
    let role = db.database.clone();
    db.run(&format!(
        "CREATE ROLE {role}; GRANT SELECT ON layer, probes TO {role};
         REVOKE EXECUTE ON FUNCTION ST_Intersects(geometry, geometry) FROM PUBLIC; SET ROLE {role}"
    ));
    for node in NODES {
        db.steer(node);
        db.assert_fails(&format!("SELECT 1 {JOINED}"), &SqlState::INSUFFICIENT_PRIVILEGE);
    }
}

#[test]
fn gist_on_the_points_does_not_win_a_join_with_one_polygon_that_holds_them_all() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT 1 AS id, star('POINT(0 0)', 90, 5000) AS geom;
         CREATE TABLE probes AS SELECT n AS id, anywhere() AS geom FROM generate_series(1, 30000) n;
         CREATE INDEX ON layer USING geoblock (geom); CREATE INDEX ON probes USING gist (geom);
         ANALYZE layer, probes",
    );
    let query = format!("SELECT count(*) {JOINED}");
    assert!(Node::Join.is_in(&db.plan(&query)));
    // One of many small polygons still probes the points.
    db.run("INSERT INTO layer SELECT n, star(anywhere(), 1, 9) FROM generate_series(2, 300) n; ANALYZE layer");
    assert!(db.plan(&format!("{query} WHERE l.id = 7")).contains("probes_geom_idx"));
}
