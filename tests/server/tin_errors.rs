//! Wrong arguments to the functions of `gb_tin` are errors with a fitting code and a hint.

use postgres::error::SqlState;

use crate::checks::assert_all;
use crate::session::Session;
use crate::tins;

/// Calls of `tin` with the point `p`, or with the line `l`.
const CALLS: [&str; 14] = [
    "gb_locate(tin, p)",
    "gb_locate_many(tin, ARRAY[p])",
    "gb_key_at(tin, p)",
    "gb_elevation(tin, p)",
    "gb_slope(tin, p)",
    "gb_aspect(tin, p)",
    "gb_nearest_vertex(tin, p)",
    "gb_jump_and_walk(tin, p)",
    "gb_trickle_path(tin, p)",
    "gb_component(tin, p)",
    "gb_walk(tin, l)",
    "gb_profile(tin, l)",
    "gb_drape(tin, l)",
    "gb_triangles(tin, l)",
];

const SLOPE: &str = "TRIANGLE((0 0 0, 4 0 4, 0 4 0, 0 0 0))";
const POINT: &str = "POINT(1 1)";
const LINE: &str = "LINESTRING(1 1, 2 1)";

fn from(triangle: &str, p: &str, l: &str) -> String {
    format!("FROM (SELECT '{triangle}'::geometry::gb_tin, '{p}'::geometry, '{l}'::geometry) t (tin, p, l)")
}

#[track_caller]
fn assert_invalid(db: &mut Session, expressions: &[&str], from: &str) {
    for expression in expressions {
        let error = db.error(&format!("SELECT {expression} {from}"));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE, "{expression} {from}: {error}");
        assert!(error.hint().is_some(), "{expression} {from}: {error}");
    }
}

#[test]
fn another_srid_is_refused_in_the_words_of_postgis() {
    let mut db = Session::fresh();
    for call in CALLS {
        let error = db.error(&format!("SELECT {call} {}", from(&format!("SRID=32616;{SLOPE}"), POINT, LINE)));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE, "{call}: {error}");
        assert!(error.message().contains("Operation on mixed SRID geometries"), "{call}: {error}");
    }
    for aggregate in ["gb_delaunay", "gb_tin_agg"] {
        let rows = format!("ARRAY['{SLOPE}', 'SRID=4326;TRIANGLE((9 9 0, 9 8 0, 8 8 0, 9 9 0))']::geometry[]");
        db.assert_fails(&format!("SELECT {aggregate}(g) FROM unnest({rows}) g"), &SqlState::INVALID_PARAMETER_VALUE);
    }
}

#[test]
fn a_geometry_of_the_wrong_type_is_refused() {
    let mut db = Session::fresh();
    assert_invalid(&mut db, &CALLS[..12], &from(SLOPE, LINE, "POLYGON((0 0, 1 0, 1 1, 0 0))"));
    assert_invalid(&mut db, &CALLS[10..13], &from(SLOPE, POINT, "CIRCULARSTRING(0 0, 1 1, 2 0)"));
    for wrong in [
        POINT,
        "LINESTRING(0 0, 1 0, 0 1, 0 0)",
        "POLYGON((0 0, 1 0, 1 1, 0 1, 0 0))",
        "POLYGON((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))",
        "CURVEPOLYGON(CIRCULARSTRING(0 0, 2 0, 0 0))",
        "GEOMETRYCOLLECTION(TRIANGLE((0 0, 1 0, 0 1, 0 0)), POINT(5 5))",
    ] {
        assert_invalid(&mut db, &["gb_tin_agg(g)", "g::gb_tin"], &format!("FROM (SELECT '{wrong}'::geometry) t (g)"));
    }
    assert_invalid(&mut db, &["gb_delaunay('CIRCULARSTRING(0 0, 1 1, 2 0)'::geometry)"], "");
}

#[test]
fn rows_with_and_without_heights_do_not_mix() {
    let rows =
        format!("FROM unnest(ARRAY['POLYGON((9 9, 9 8, 8 8, 9 9))', '{SLOPE}']::geometry[]) WITH ORDINALITY t (g, n)");
    assert_invalid(&mut Session::fresh(), &["gb_delaunay(g)", "gb_tin_agg(g)", "gb_tin_agg(g ORDER BY n DESC)"], &rows);
}

#[test]
fn coordinates_that_are_not_finite_or_out_of_range_are_refused() {
    let mut db = tins::session();
    for corner in ["'NaN', 1, 1", "1, 'Infinity', 1", "1, 1, 'NaN'", "1, 1, '-Infinity'", "1e200, 1, 1", "1, 1e-200, 1"]
    {
        let from = format!("FROM triangle('POINT(0 0 0)', 'POINT(5 0 0)', ST_MakePoint({corner})) g");
        assert_invalid(&mut db, &["gb_delaunay(g)", "gb_delaunay(ST_Points(g))", "gb_tin_agg(g)", "g::gb_tin"], &from);
    }
    let from = format!(
        "FROM (SELECT '{SLOPE}'::geometry::gb_tin, ST_Point('Infinity', 1), ST_MakeLine(ST_Point(1, 1), ST_Point('NaN', 1))) t (tin, p, l)"
    );
    assert_invalid(&mut db, &CALLS[10..13], &from);
    // A point at infinity is outside, or is refused.
    for call in &CALLS[..10] {
        if let Err(error) = db.client.batch_execute(&format!("SELECT {call} {from}")) {
            assert_eq!(error.code(), Some(&SqlState::INVALID_PARAMETER_VALUE), "{call}: {error:?}");
        }
    }
}

#[test]
fn an_epsilon_must_not_be_negative_or_nan() {
    let calls = ["gb_nearest_vertex", "gb_jump_and_walk"]
        .map(|function| ["-0.1", "'NaN'"].map(|epsilon| format!("{function}(tin, p, {epsilon})")));
    let calls: Vec<&str> = calls.as_flattened().iter().map(String::as_str).collect();
    assert_invalid(&mut Session::fresh(), &calls, &from(SLOPE, POINT, LINE));
}

#[test]
fn what_needs_heights_refuses_a_tin_without_them() {
    let (mut db, from) = (Session::fresh(), from("TRIANGLE((0 0, 4 0, 0 4, 0 0))", POINT, LINE));
    let limits = [
        "gb_component(tin, p, min_z => 0)",
        "gb_component(tin, p, max_z => 0)",
        "gb_component(tin, p, max_slope => 9)",
    ];
    assert_invalid(&mut db, &[CALLS[3], CALLS[4], CALLS[5], CALLS[8], CALLS[12]], &from);
    assert_invalid(&mut db, &limits, &from);
    assert_all(
        &mut db,
        &from,
        &[
            "(SELECT count(*) = 2 AND count(elevation) = 0 AND max(ST_NDims(geom)) = 2 FROM gb_profile(tin, l))",
            "(SELECT count(*) FROM gb_component(tin, p, same_key => true)) = 1",
        ],
    );
}

#[test]
fn slopes_refuse_degrees_of_longitude() {
    let [triangle, p, l] = [SLOPE, POINT, LINE].map(|wkt| format!("SRID=4326;{wkt}"));
    let (mut db, from) = (Session::fresh(), from(&triangle, &p, &l));
    for call in ["gb_slope(tin, p)", "gb_component(tin, p, max_slope => 30)"] {
        assert_invalid(&mut db, &[call], &from);
        assert!(db.error(&format!("SELECT {call} {from}")).hint().is_some_and(|hint| hint.contains("ST_Transform")));
    }
    assert_all(&mut db, &from, &["gb_elevation(tin, p) = 1", "EXISTS (SELECT gb_component(tin, p, max_z => 9))"]);
}

#[test]
fn a_ring_that_returns_to_its_start_midway_is_no_triangle() {
    let mut db = Session::fresh();
    let stats = |ring: &str| format!("SELECT gb_stats('POLYGON(({ring}))'::geometry::gb_tin) ->> 'triangles'");
    assert!(db.error(&stats("0 0, 1 0, 0 0, 0 1, 0 0")).message().contains("is not a triangle"));
    assert_eq!(db.value::<String>(&stats("0 0, 0 0, 1 0, 1 0, 0 1, 0 0, 0 0")), "1");
}
