//! All that PostGIS gives a GiST index as a test of boxes is served, with PostGIS's rows.

use crate::geometry_types::{EMPTY, LINEAR, RARE, in_all_dimensions, tables};
use crate::plans::{JOINS, Node, SCANS};
use crate::session::Session;

const DIRECTIONS: [&str; 8] = ["<<", "&<", "&>", ">>", "<<|", "&<|", "|&>", "|>>"];

/// Every type, large rows, and points whose boxes differ in their last bits or are not finite.
fn odd_tables() -> Session {
    let values = "unnest(ARRAY[0, 1e-50, 4, 4.0000001, 3.9999999, 1e39, -1e300, 'Infinity', 'NaN']::float8[])";
    let shapes = format!(
        "{} UNION ALL SELECT ST_Point(x, y) FROM {values} x, {values} y
         UNION ALL SELECT star(anywhere(6), 4, 80) FROM generate_series(1, 10)",
        in_all_dimensions(&[LINEAR, EMPTY, RARE])
    );
    let mut db = tables(&shapes, "SELECT DISTINCT ST_Force2D(geom) FROM layer");
    db.run("DELETE FROM layer WHERE id % 3 = 0");
    db
}

fn joined(condition: &str) -> String {
    format!("SELECT p.id, l.id FROM probes p JOIN layer l ON {condition}")
}

#[test]
fn each_direction_is_served_by_a_scan() {
    let mut db = odd_tables();
    for operator in DIRECTIONS {
        db.assert_served(&SCANS, &joined(&format!("l.geom {operator} p.geom")));
        db.assert_unharmed(&joined(&format!("p.geom {operator} l.geom")));
    }
    db.assert_served(
        &SCANS,
        &joined("l.geom << p.geom AND l.geom |>> p.geom AND l.geom @ ST_MakeEnvelope(-9, -9, 9, 9)"),
    );
}

#[test]
fn containment_and_sameness_are_served_by_scans_and_joins() {
    let mut db = odd_tables();
    for operator in ["~", "@", "~=", "&&"] {
        db.assert_served(&[SCANS, JOINS].concat(), &joined(&format!("l.geom {operator} p.geom")));
        db.assert_served(&JOINS, &joined(&format!("p.geom {operator} l.geom")));
    }
}

#[test]
fn functions_that_geoblock_does_not_decide_get_their_box_filters() {
    let mut db = tables(&in_all_dimensions(&[LINEAR, &EMPTY[..7]]), "SELECT geom FROM layer WHERE id <= 88");
    // In three dimensions, PostGIS 3.3 reads memory that it has not set for a point at a polygon's centre.
    db.run("SET client_min_messages = warning; DELETE FROM layer WHERE geom ~= 'POINT(2 2)'; DELETE FROM probes WHERE geom ~= 'POINT(2 2)'");
    for (name, rest) in [
        ("OrderingEquals", ""),
        ("DFullyWithin", ", 5"),
        ("3DIntersects", ""),
        ("3DDWithin", ", 2"),
        ("3DDFullyWithin", ", 9"),
    ] {
        for pair in ["l.geom, p.geom", "p.geom, l.geom"] {
            let query = joined(&format!("ST_{name}({pair}{rest})"));
            // In three dimensions, PostGIS's own indexes give no empty geometry either.
            let query = if name.starts_with("3D") {
                format!("{query} WHERE NOT ST_IsEmpty(l.geom) AND NOT ST_IsEmpty(p.geom)")
            } else {
                query
            };
            db.assert_served(&SCANS, &query);
        }
    }
}

#[test]
fn a_join_of_points_to_the_boxes_of_large_polygons_is_batched() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT id, star(anywhere(), 9, 3000) AS geom FROM generate_series(1, 100) id;
         CREATE TABLE probes AS SELECT id, anywhere() AS geom FROM generate_series(1, 50000) id;
         CREATE INDEX ON layer USING geoblock (geom); ANALYZE; SET max_parallel_workers_per_gather = 0",
    );
    let plan = db.plan(&joined("l.geom && p.geom"));
    assert!(Node::Join.is_in(&plan), "{plan}");
}
