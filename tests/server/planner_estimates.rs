//! The planner knows how many pairs a join will find, and chooses by that.

use crate::planner_filters::fences;
use crate::plans::Node;
use crate::session::Session;

/// The rows that it expects, as a multiple of those that there are.
fn overestimate(db: &mut Session, query: &str) -> f64 {
    let top = db.analyzed(&format!("SELECT count(*) FROM ({query} OFFSET 0) own"), "Parent Relationship", "Outer");
    top["Plan Rows"].as_f64().unwrap() / top["Actual Rows"].as_f64().unwrap()
}

#[test]
fn the_rows_of_a_join_are_estimated_within_three_times() {
    let mut db = fences();
    db.run(
        "SET max_parallel_workers_per_gather = 0;
         CREATE TABLE plots AS SELECT ST_Expand(ST_Point(100 * random(), 100 * random()), 0.5) AS geom FROM generate_series(1, 10000);
         CREATE TABLE few AS SELECT ST_Expand(ST_Point(100 * random(), 100 * random()), 0.5) AS geom FROM generate_series(1, 30);
         CREATE TABLE stacked AS SELECT ST_Point(1, 1) AS geom FROM generate_series(1, 500);
         CREATE INDEX ON plots USING geoblock (geom); CREATE INDEX ON stacked USING geoblock (geom); ANALYZE",
    );
    for (a, b, condition) in [
        ("points", "fences", "ST_Within(a.geom, b.geom)"),
        ("fences", "fences", "ST_Intersects(a.geom, b.geom)"),
        ("few", "plots", "ST_Intersects(a.geom, b.geom)"),
        ("plots", "plots", "a.geom && b.geom"),
        ("points", "plots", "ST_DWithin(a.geom, b.geom, 0.1)"),
        ("points", "plots", "ST_DWithin(a.geom, b.geom, 9)"),
        ("stacked", "stacked", "ST_Intersects(a.geom, b.geom)"),
    ] {
        let times = overestimate(&mut db, &format!("SELECT FROM {a} a JOIN {b} b ON {condition}"));
        assert!((1.0 / 3.0..3.0).contains(&times), "{a}, {b}, {condition}: {times}");
    }
}

#[test]
fn the_first_of_very_many_pairs_comes_from_no_merge() {
    let mut db = Session::fresh();
    db.run("CREATE TABLE stacked (geom geometry); CREATE INDEX ON stacked USING geoblock (geom)");
    let query = "SELECT FROM stacked a JOIN stacked b ON ST_Intersects(a.geom, b.geom) LIMIT 1";
    // The depth of the empty index must not be remembered.
    for step in ["", "INSERT INTO stacked SELECT ST_Point(1, 1) FROM generate_series(1, 3000)", "ANALYZE stacked"] {
        db.run(step);
        let plan = db.plan(query);
        assert!(step.is_empty() || !Node::Overlay.is_in(&plan), "after {step}:\n{plan}");
    }
}

#[test]
fn rows_that_have_a_key_each_are_joined_by_it() {
    let mut db = fences();
    let plan = db.plan("SELECT a.id FROM fences a JOIN fences b ON a.id = b.id + 1 AND ST_Overlaps(a.geom, b.geom)");
    assert!(Node::Hash.is_in(&plan), "{plan}");
}

#[test]
fn no_estimate_is_taken_from_rows_that_a_policy_hides() {
    let mut db = fences();
    let role: String = db.value("SELECT 'reader_' || current_database()");
    db.run(&format!(
        "CREATE TABLE secret AS SELECT ST_Expand(ST_Centroid(geom), 0.1) AS geom FROM events; ANALYZE secret;
         ALTER TABLE secret ENABLE ROW LEVEL SECURITY; CREATE POLICY shown ON secret USING (true);
         CREATE ROLE {role}; GRANT SELECT ON secret, fences TO {role}"
    ));
    let reads = |db: &mut Session| {
        let fetched = "SELECT pg_stat_get_xact_blocks_fetched('secret'::regclass)";
        db.run("BEGIN");
        let before: i64 = db.value(fetched);
        db.plan("SELECT FROM secret s JOIN fences f ON ST_Intersects(f.geom, s.geom)");
        let after: i64 = db.value(fetched);
        db.run("END");
        after - before
    };
    db.run(&format!("SET ROLE {role}"));
    assert_eq!(reads(&mut db), 0);
    db.run("RESET ROLE");
    assert!((1..=24).contains(&reads(&mut db)));
    assert_eq!(reads(&mut db), 0);
}
