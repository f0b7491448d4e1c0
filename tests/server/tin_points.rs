//! Queries at a point give what PostGIS and plain arithmetic give on the same triangles as rows.
//!
//! `ST_Disjoint` is the judge, as GEOS's side test is exact and that of `ST_Intersects` on a point is not.

use crate::checks::{assert_all, difference};
use crate::tins::{self, assert_none_on_any, assert_none_where};

#[test]
fn a_point_is_located_in_a_triangle_that_holds_it() {
    assert_none_on_any(&[
        "SELECT ST_AsText(p), id FROM terrain, spots, faces WHERE id = gb_locate(tin, p) AND ST_Disjoint(geom, p)",
        "SELECT ST_AsText(p) FROM terrain, spots
         WHERE (gb_locate(tin, p) IS NOT NULL) <> EXISTS (SELECT FROM faces WHERE geom && p AND NOT ST_Disjoint(geom, p))",
    ]);
}

#[test]
fn a_point_on_an_edge_gets_the_same_triangle_alone_and_in_any_batch() {
    let batch = |order: &str| {
        difference(
            "SELECT spot, gb_locate(tin, p) FROM terrain, spots",
            &format!(
                "SELECT u.* FROM terrain, (SELECT array_agg(spot), array_agg(p) FROM (TABLE spots ORDER BY {order}) s)
                     AS batch (spots, points), unnest(spots, gb_locate_many(tin, points)) u"
            ),
        )
    };
    assert_none_on_any(&[&batch("spot DESC"), &batch("p")]);
}

#[test]
fn key_height_slope_and_aspect_are_those_of_the_triangle() {
    let differs = |condition: &str| {
        format!(
            "SELECT ST_AsText(p), id FROM terrain CROSS JOIN spots LEFT JOIN faces f ON id = gb_locate(tin, p)
             WHERE {condition}"
        )
    };
    assert_none_on_any(&[
        &differs("gb_key_at(tin, p) IS DISTINCT FROM key"),
        &differs("num_nulls(id, gb_elevation(tin, p), gb_slope(tin, p)) NOT IN (0, 3)"),
        &differs("abs(gb_elevation(tin, p) - height(f, p)) > slack(f)"),
        &differs("abs(gb_slope(tin, p) - atand(sqrt(gx ^ 2 + gy ^ 2))) > 1e-6"),
        &differs("(gb_aspect(tin, p) IS NULL) <> (id IS NULL OR gx = 0 AND gy = 0)"),
        &differs("abs(sind((gb_aspect(tin, p) - atan2d(-gx, -gy)) / 2)) > 1e-7"),
        &differs("gb_aspect(tin, p) < 0 OR gb_aspect(tin, p) >= 360"),
    ]);
}

#[test]
fn the_height_at_a_vertex_is_its_own() {
    assert_none_where(
        |terrain| terrain.is_conforming,
        &["SELECT ST_AsText(geom) FROM terrain, corners WHERE gb_elevation(tin, geom) IS DISTINCT FROM ST_Z(geom)"],
    );
}

/// The distance from `p` to the nearest vertex, as `nearest`, for each epsilon.
const NEAREST: &str = "terrain, unnest(ARRAY[0, 0.5, 3]) AS epsilon,
    (SELECT p, (SELECT geom <-> p FROM corners ORDER BY 1 LIMIT 1) AS nearest FROM spots OFFSET 0) AS spot";

#[test]
fn the_nearest_vertex_is_within_its_epsilon() {
    assert_none_on_any(&[&format!(
        "SELECT ST_AsText(p), epsilon, ST_AsText(v) FROM {NEAREST}, gb_nearest_vertex(tin, p, epsilon) v
         WHERE v IS NULL OR ST_Distance(v, p) > (1 + epsilon + 1e-12) * nearest
            OR NOT EXISTS (SELECT FROM corners WHERE geom && v AND geom::bytea = v::bytea)"
    )]);
}

#[test]
fn a_walk_goes_from_a_near_vertex_to_the_triangle_of_the_point() {
    assert_none_on_any(&[&format!(
        "SELECT ST_AsText(p), epsilon, ids FROM {NEAREST},
             LATERAL (SELECT array_agg(id ORDER BY step) AS ids, bool_and(step = n) AS is_numbered
                      FROM gb_jump_and_walk(tin, p, epsilon) WITH ORDINALITY AS w (step, id, n)) AS walk
         WHERE ids[cardinality(ids)] IS DISTINCT FROM gb_locate(tin, p) OR NOT is_numbered
            OR (SELECT ST_Distance(ST_Points(geom), p) FROM faces WHERE id = ids[1]) > (1 + epsilon + 1e-12) * nearest"
    )]);
}

#[test]
fn a_walk_on_a_convex_surface_goes_from_each_triangle_to_one_that_touches_it() {
    assert_none_where(
        |terrain| ["doubles", "millimetres", "grid"].contains(&terrain.name),
        &["SELECT ST_AsText(p), step FROM terrain, spots,
               LATERAL (SELECT step, gb_triangle(tin, id) AS a, gb_triangle(tin, lag(id) OVER (ORDER BY step)) AS b
                        FROM gb_jump_and_walk(tin, p)) AS walk
           WHERE NOT ST_Touches(a, b)"],
    );
}

#[test]
fn a_point_the_least_bit_outside_is_outside() {
    let from = "FROM (SELECT 'TRIANGLE((0 0, 4 0, 0 4, 0 0))'::geometry::gb_tin AS tin) t";
    let outside = ["gb_locate(tin, 'POINT(-1e-99 1)') IS NULL", "gb_locate(tin, 'POINT(-1e-300 1)') IS NULL"];
    assert_all(&mut tins::session(), from, &outside);
}

#[test]
fn nulls_empty_points_and_unknown_ids_give_null() {
    assert_all(
        &mut tins::session(),
        "FROM (SELECT gb_tin_agg('POLYGON((0 0 0, 4 0 4, 0 4 0, 0 0 0))', 7) AS tin) t",
        &[
            "gb_locate(tin, 'POINT(1 1)') = 1 AND gb_key_at(tin, 'POINT(1 1 9)') = 7",
            "abs(gb_slope(tin, 'POINT(1 1)') - 45) < 1e-12 AND abs(gb_aspect(tin, 'POINT(1 1)') - 270) < 1e-12",
            "gb_locate(tin, NULL) IS NULL AND gb_elevation(NULL, 'POINT(1 1)') IS NULL",
            "num_nonnulls(gb_locate(tin, 'POINT EMPTY'), gb_key_at(tin, 'POINT EMPTY'), gb_elevation(tin, 'POINT EMPTY'),
                 gb_slope(tin, 'POINT EMPTY'), gb_aspect(tin, 'POINT EMPTY'), gb_nearest_vertex(tin, 'POINT EMPTY'),
                 gb_trickle_path(tin, 'POINT EMPTY')) = 0",
            "gb_locate_many(tin, ARRAY[NULL, 'POINT(1 1)', 'POINT EMPTY', 'POINT(9 9)', 'POINT(0 0)']::geometry[])
                 = '{NULL, 1, NULL, NULL, 1}'",
            "gb_locate_many(tin, '{}') = '{}'",
            "gb_locate(tin, 'POINT(1e300 -1e300)') IS NULL AND gb_locate(tin, 'POINT(1e-300 1e-300)') = 1",
            "(SELECT bool_and(gb_triangle(tin, id) IS NULL AND gb_neighbors(tin, id) IS NULL)
              FROM unnest('{0, -1, 2, 4294967297, -9223372036854775808}'::int8[]) id)",
            "gb_neighbors(tin, 1) = '{}'",
            "NOT EXISTS (SELECT gb_jump_and_walk(tin, p) FROM unnest(ARRAY[NULL, 'POINT EMPTY']::geometry[]) p)",
            "gb_nearest_vertex(tin, 'POINT(3 0)', NULL) = 'POINT(4 0 4)'::geometry",
            "EXISTS (SELECT FROM gb_jump_and_walk(tin, 'POINT(1 1)', NULL))",
            "EXISTS (SELECT FROM gb_component(tin, 'POINT(1 1)', NULL, NULL, NULL, NULL))",
        ],
    );
}

#[test]
fn a_point_in_a_sliver_on_the_hull_has_the_height_of_the_survey() {
    let errors = crate::session::Session::fresh().column::<f64>(
        "SELECT abs(z - 1.2) FROM (SELECT gb_delaunay('MULTIPOINT Z(0 0 0, 2.6 7.8 2.6, 3.8 11.4 3.8, 5 0 5)'::geometry)) survey (tin),
             ST_Point(1.2, 3.6) p, unnest(ARRAY[
             gb_elevation(tin, p), ST_Z(gb_drape(tin, p)), ST_Z(ST_StartPoint(gb_trickle_path(tin, p))),
             (SELECT elevation FROM gb_profile(tin, ST_MakeLine(p, 'POINT(3 1)')) ORDER BY distance LIMIT 1)]) z",
    );
    assert!(errors.len() == 4 && errors.iter().all(|&error| error < 1e-13), "{errors:?}");
}
