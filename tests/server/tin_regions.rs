//! Windows, components and footprints, held against PostGIS on the same triangles as rows.

use crate::checks::{assert_all, difference};
use crate::tins::{self, assert_none_on_any};

#[test]
fn a_window_has_the_triangles_that_intersect_it() {
    let windows = "WITH win AS MATERIALIZED (
        SELECT row_number() OVER () AS win, area FROM marks, unnest(ARRAY[
            a, ST_Collect(a, loose), ST_MakeLine(ARRAY[a, b, loose]), ST_Expand(a, 2), ST_Expand(loose, size / 999),
            ST_Difference(ST_Buffer(loose, size / 5, 3), ST_Buffer(loose, size / 6, 3)),
            ST_Union(ST_Expand(b, 1), ST_Expand(loose, 3)), CASE n WHEN 1 THEN ST_Expand(a, 3 * size) END]) area
        WHERE n <= 5)";
    assert_none_on_any(&[&difference(
        &format!("{windows} SELECT win, id, key, geom::bytea FROM terrain, win, gb_triangles(tin, area)"),
        &format!("{windows} SELECT win, id, key, geom::bytea FROM win JOIN faces ON ST_Intersects(area, geom)"),
    )]);
}

#[test]
fn a_component_is_what_a_search_over_shared_edges_reaches() {
    let cases = [
        ("", "true"),
        (", min_z => -3, max_z => 7", "ST_ZMin(f.geom) >= -3 AND ST_ZMax(f.geom) <= 7"),
        (", max_slope => 59", "atand(sqrt(gx ^ 2 + gy ^ 2)) <= 59"),
        (", same_key => true", "f.key IS NOT DISTINCT FROM gb_key_at(tin, p)"),
    ];
    let queries = cases.map(|(limits, is_within)| {
        let starts = format!("(SELECT * FROM spots ORDER BY spot LIMIT {}) s", if limits.is_empty() { 1 } else { 6 });
        difference(
            &format!("SELECT spot, id, key, geom::bytea FROM terrain, {starts}, gb_component(tin, p{limits})"),
            &format!(
                "SELECT spot, id, key, geom::bytea FROM terrain, {starts}, LATERAL (
                     WITH RECURSIVE reached (id) AS (
                         SELECT id FROM faces f WHERE id = gb_locate(tin, p) AND {is_within}
                         UNION SELECT other FROM reached, LATERAL (SELECT other FROM links l JOIN faces f ON f.id = other
                                                                   WHERE l.id = reached.id AND {is_within} OFFSET 0) l)
                     TABLE reached) r JOIN faces USING (id)"
            ),
        )
    });
    assert_none_on_any(&queries.each_ref().map(String::as_str));
}

#[test]
fn the_footprint_is_the_valid_union_of_the_triangles() {
    assert_none_on_any(&["SELECT ST_IsValidReason(outline) FROM terrain, gb_footprint(tin) outline,
             (SELECT ST_Union(ST_Force2D(geom)) AS whole FROM given) t
         WHERE (ST_IsValid(outline) AND ST_NDims(outline) = 2 AND ST_GeometryType(outline) = ST_GeometryType(whole)
                AND ST_Equals(outline, whole)) IS NOT TRUE"]);
}

#[test]
fn a_vast_window_has_every_triangle() {
    let mut db = tins::session();
    for size in ["1e99", "1e300"] {
        let window = format!("gb_triangles((SELECT gb_tin_agg(geom) FROM grid(4)), ST_Expand(ST_Point(0, 0), {size}))");
        assert_eq!(db.value::<i64>(&format!("SELECT count(*) FROM {window}")), 32);
    }
}

#[test]
fn empty_windows_and_starts_outside_give_no_rows() {
    assert_all(
        &mut tins::session(),
        "FROM (SELECT gb_tin_agg(geom) AS tin FROM grid(4)) t",
        &[
            "NOT EXISTS (SELECT gb_triangles(tin, area)
                         FROM unnest(ARRAY[NULL, 'POLYGON EMPTY', 'GEOMETRYCOLLECTION EMPTY', 'POINT(9 9)']::geometry[]) area)",
            "NOT EXISTS (SELECT gb_component(tin, p) FROM unnest(ARRAY[NULL, 'POINT EMPTY', 'POINT(9 9)']::geometry[]) p)",
            "NOT EXISTS (SELECT gb_component(tin, 'POINT(1 1)', min_z => 9, max_z => -9))",
            "(SELECT count(*) FROM gb_triangles(tin, 'GEOMETRYCOLLECTION(POINT(0.5 0.2), LINESTRING(3.5 3.1, 3.5 3.2))')) = 2",
        ],
    );
}

#[test]
fn a_point_just_outside_stays_outside_beside_a_polygon_with_a_hole() {
    let holed = "POLYGON((10 10, 20 10, 20 20, 10 10), (16 12, 18 12, 18 14, 16 12))";
    let count = |point: &str| {
        let tin = "'TRIANGLE((0 0, 3 0, 3 1, 0 0))'::geometry::gb_tin";
        format!("SELECT count(*) FROM gb_triangles({tin}, 'GEOMETRYCOLLECTION(POINT({point}), {holed})'::geometry)")
    };
    let mut db = crate::session::Session::fresh();
    assert_eq!(["0.3 0.1", "0.30000000000000004 0.1"].map(|point| db.value::<i64>(&count(point))), [0, 1]);
}
