//! Locators as SQL values: their declarations, NULLs, errors, input and output, and cancels.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_declared, assert_none};
use crate::locator_answers::FOR_ANY_MAP;
use crate::session::Session;

const SQUARE: &str = "ST_MakeEnvelope(0, 0, 4, 4)";

#[test]
fn the_functions_are_declared_as_promised() {
    assert_declared(&[
        "gb_locator_agg(id bigint, region geometry) gb_locator",
        "gb_locator_agg(id bigint, region geometry, weight double precision) gb_locator",
        "gb_locator_agg(id bigint, region geometry, weight double precision, method text) gb_locator",
        "gb_locate(locator gb_locator, point geometry) bigint",
        "gb_locate_many(locator gb_locator, points geometry[]) bigint[]",
        "gb_locate_cost(locator gb_locator, point geometry) integer",
        "gb_locator_overlay(a gb_locator, b gb_locator) TABLE(a_id bigint, b_id bigint)",
        "gb_decompose(polygon geometry) SETOF geometry",
        "gb_stats(value gb_locator) jsonb",
        "gb_check(value gb_locator) void",
    ]);
}

#[test]
fn nulls_and_empties_are_skipped_and_odd_points_are_outside() {
    let mut db = Session::fresh();
    for method in FOR_ANY_MAP {
        let from = format!(
            "FROM (SELECT gb_locator_agg(id, geom, NULL, '{method}') AS map
                   FROM (VALUES (NULL, {SQUARE}), (1, NULL), (2, 'POLYGON EMPTY'), (3, {SQUARE})) rows (id, geom)) m"
        );
        let conditions = [
            "gb_stats(map) @> '{\"regions\": 1, \"vertices\": 4, \"format\": 2}'",
            "gb_locate_many(map, ARRAY[ST_Point(1, 2), NULL, 'POINT EMPTY', ST_Point('NaN', 1), ST_Point(1e300, 1),
                                       ST_Point(1e-320, 2), ST_Point(-1e-320, 2)]) = '{3, NULL, NULL, NULL, NULL, 3, NULL}'",
            "num_nulls(gb_locate(map, 'POINT EMPTY'), gb_locate(map, ST_Point('NaN', 1)), gb_locate(map, NULL)) = 3",
            "gb_locate_cost(map, 'POINT(9 9)') = 1 AND gb_locate_cost(map, 'POINT(1 2)') > 1",
        ];
        assert_all(&mut db, &from, &conditions);
        let collapsed = format!("gb_locator_agg(1, 'POLYGON((1 1, 1 1, 1 1, 1 1))', 1, '{method}')");
        assert_all(&mut db, "", &[&format!("gb_locate({collapsed}::text::gb_locator, 'POINT(1 1)') IS NULL")]);
    }
    assert_all(&mut db, "", &["gb_locator_agg(1, NULL) IS NULL"]);
}

#[test]
fn bad_input_is_an_error_with_a_hint() {
    let mut db = Session::fresh();
    for (call, message) in [
        (format!("gb_locator_agg(7, {SQUARE}, -1)"), "region 7 has the weight -1"),
        (format!("gb_locator_agg(7, {SQUARE}, 'NaN')"), "region 7 has the weight NaN"),
        (format!("gb_locator_agg(7, {SQUARE}, 'Infinity')"), "region 7 has the weight inf"),
        (format!("gb_locator_agg(7, {SQUARE}, 1, 'rtree')"), "no method \"rtree\""),
        (format!("gb_locator_agg(7, {SQUARE}, 1, 'star')"), "region 7 is not made of triangles"),
        (format!("gb_locator_agg(7, {SQUARE}, 1, m) FROM unnest('{{auto, cells}}'::text[]) m"), "another method"),
        (format!("gb_locator_agg(7, ST_SetSRID({SQUARE}, s)) FROM generate_series(4326, 4327) s"), "mixed SRID"),
        (format!("gb_locate(gb_locator_agg(7, {SQUARE}), ST_Point(1, 1, 4326))"), "mixed SRID"),
        (format!("gb_locate(gb_locator_agg(7, {SQUARE}), {SQUARE})"), "takes one point"),
        ("gb_locator_agg(7, 'LINESTRING(0 0, 1 1)')".into(), "region 7 is not a polygon"),
        ("gb_locator_agg(7, ST_MakeEnvelope(0, 0, 1, 'Infinity'))".into(), "out of range"),
        ("gb_locator_agg(7, 'CURVEPOLYGON(CIRCULARSTRING(0 0, 2 0, 0 0))')".into(), "curves"),
    ] {
        let error = db.error(&format!("SELECT {call}"));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE, "{call}: {error}");
        assert!(error.message().contains(message) && error.hint().is_some(), "{call}: {error}");
    }
}

#[test]
fn a_locator_survives_its_text_and_answers_in_a_small_cache_but_a_changed_one_is_refused() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE maps AS SELECT method, gb_locator_agg(id, geom, 1, method)::text::gb_locator AS map
         FROM layer, unnest('{auto, kirkpatrick, distance, quadtree}'::text[]) method GROUP BY method;
         SET geoblock.cache_size = '1MB'",
    );
    assert_none(
        &mut db,
        "SELECT method FROM probes p, maps
         WHERE gb_locate(map, geom) IS DISTINCT FROM (SELECT min(id) FROM layer WHERE ST_Intersects(geom, p.geom))",
    );
    assert_all(&mut db, "", &["(gb_cache_stats() ->> 'bytes')::int8 <= 1024 * 1024"]);
    for text in ["left(map::text, -2)", "map::text || '00'", "overlay(map::text PLACING 'abcdef' FROM 301)"] {
        db.assert_fails(&format!("SELECT ({text})::gb_locator FROM maps"), &SqlState::INVALID_TEXT_REPRESENTATION);
    }
    db.assert_fails("SELECT map::text::gb_tin FROM maps", &SqlState::INVALID_TEXT_REPRESENTATION);
}

#[test]
fn a_long_build_can_be_cancelled() {
    let mut db = Session::fresh();
    db.run("CREATE TABLE coast AS SELECT star('POINT(0 0)', 45, 300000) AS geom");
    for method in FOR_ANY_MAP {
        assert_cancellable(&mut db, &format!("SELECT gb_locator_agg(1, geom, 1, '{method}') IS NULL FROM coast"), 330);
    }
    assert_cancellable(&mut db, "SELECT count(*) FROM coast, gb_decompose(geom)", 330);
}
