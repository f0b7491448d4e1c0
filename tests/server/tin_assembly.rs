//! `gb_tin_agg` and the casts keep triangles as they are given, or refuse them.

use postgres::error::SqlState;

use crate::checks::{assert_all, assert_none, difference, notices};
use crate::tins::{self, assert_none_on_any};

#[test]
fn triangles_keys_and_vertices_come_back_bit_for_bit() {
    assert_none_on_any(&[
        &difference("SELECT key::int8, corner_set(geom) FROM given", "SELECT key, corner_set(geom) FROM faces"),
        &difference("SELECT v::bytea FROM terrain, gb_vertices(tin) v", "SELECT geom::bytea FROM corners"),
        &difference("SELECT id FROM faces", "SELECT generate_series(1, count(*)) FROM given"),
        "SELECT id FROM terrain, faces
         WHERE NOT ST_IsPolygonCCW(geom) OR ST_GeometryType(geom) <> 'ST_Polygon' OR gb_triangle(tin, id)::bytea <> geom::bytea",
    ]);
}

#[test]
fn neighbours_are_the_triangles_that_share_an_edge() {
    assert_none_on_any(&[&difference("SELECT id, unnest(gb_neighbors(tin, id)) FROM terrain, faces", "TABLE links")]);
}

#[test]
fn the_value_does_not_depend_on_order_or_winding() {
    assert_none_on_any(&["SELECT FROM terrain WHERE tin::text <> (
        SELECT gb_tin_agg(triangle(corner(geom, 2), corner(geom, 1), corner(geom, 3)), key ORDER BY random()) FROM given)::text"]);
}

#[test]
fn a_cast_to_postgis_and_back_keeps_the_triangles() {
    assert_none_on_any(&[
        "SELECT FROM terrain, LATERAL (SELECT tin::geometry AS whole OFFSET 0) t
        WHERE ST_GeometryType(whole) <> 'ST_Tin' OR whole::gb_tin::text <> (SELECT gb_tin_agg(geom) FROM given)::text",
    ]);
}

#[test]
fn the_statistics_count_what_is_there() {
    assert_none_on_any(&[
        "SELECT gb_stats(tin) FROM terrain WHERE NOT gb_stats(tin) @> (
             SELECT jsonb_build_object('triangles', count(*), 'srid', min(ST_SRID(geom)), 'has_z', true,
                        'has_keys', count(key) > 0, 'vertices', (SELECT count(*) FROM corners),
                        'outline_edges', 3 * count(*) - (SELECT count(*) FROM links)) FROM given)",
        "SELECT s FROM terrain, jsonb_to_record(gb_stats(tin)) s (format int, bytes int8, blocks int8, regions int8,
             topology_bits int8, lookup_bits int8, coordinate_bits int8, key_bits int8, padding_bits int8)
         WHERE (format > 0 AND abs(bytes - pg_column_size(tin)) <= 8 AND bytes <= 8192 * blocks AND regions > 0
                AND 8 * bytes - (topology_bits + lookup_bits + coordinate_bits + key_bits + padding_bits)
                    BETWEEN 0 AND 8 * 256) IS NOT TRUE",
        "SELECT FROM terrain WHERE gb_check(tin)::text <> ''",
    ]);
}

#[test]
fn extreme_coordinates_and_keys_are_kept() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE given (key int8, geom geometry);
         INSERT INTO given VALUES
             (-9223372036854775808, 'POLYGON((-1e60 -1e60 1e60, -1e59 -1e60 -1e60, -1e60 -1e59 5e-324, -1e60 -1e60 1e60))'),
             (9223372036854775807, 'POLYGON((-0 -0 -0, 1e-60 0 0, 0 1e-60 0.1, -0 -0 -0))'),
             (NULL, 'POLYGON((1.1 1.2 1.3, 2.001 1 0.30000000000000004, 1 9007199254740993 7, 1.1 1.2 1.3))');
         CREATE TABLE terrain AS SELECT gb_tin_agg(geom, key)::text::gb_tin AS tin FROM given",
    );
    let kept = "SELECT key, corner_set(geom) FROM terrain, gb_triangles(tin)";
    assert_none(&mut db, &difference("SELECT key, corner_set(geom) FROM given", kept));
    assert_none(&mut db, "SELECT key FROM terrain, given WHERE gb_key_at(tin, corner(geom, 2)) IS DISTINCT FROM key");
}

#[test]
fn every_form_of_triangle_is_taken() {
    let (a, b) = ("((0 0, 1 0, 0 1, 0 0))", "((1 0, 0 1, 1 1, 1 0))");
    let forms = [
        format!("TIN({a}, {b})"),
        format!("MULTIPOLYGON({b}, {a})"),
        format!("POLYHEDRALSURFACE({a}, {b})"),
        format!("GEOMETRYCOLLECTION(TRIANGLE{a}, POLYGON EMPTY, GEOMETRYCOLLECTION(POLYGON{b}))"),
        "TIN M(((0 0 5, 1 0 6, 0 1 7, 0 0 5)), ((1 0 1, 0 1 2, 1 1 3, 1 0 1)))".into(),
    ];
    let conditions = forms.map(|form| format!("'{form}'::geometry::gb_tin::text = tin::text"));
    let from = format!(
        "FROM (SELECT gb_tin_agg(g) AS tin FROM unnest(ARRAY['TRIANGLE{a}', NULL, 'TIN EMPTY', 'POLYGON{b}']::geometry[]) g) t"
    );
    let mut db = tins::session();
    assert_all(&mut db, &from, &conditions.each_ref().map(String::as_str));
    assert_all(&mut db, &from, &["ST_NDims(gb_triangle(tin, 1)) = 2", "gb_stats(tin) -> 'has_z' = 'false'"]);
}

#[test]
fn aggregates_of_nothing_are_null() {
    let conditions = ["gb_tin_agg(g) IS NULL", "gb_tin_agg(g, 1) IS NULL", "gb_delaunay(g) IS NULL"];
    let mut db = tins::session();
    for rows in ["", "NULL, 'POLYGON EMPTY', 'GEOMETRYCOLLECTION EMPTY'"] {
        assert_all(&mut db, &format!("FROM unnest(ARRAY[{rows}]::geometry[]) g"), &conditions);
    }
}

#[test]
fn triangles_of_no_area_are_dropped_with_one_notice() {
    let mut db = tins::session();
    let told = notices(
        &db,
        "CREATE TABLE terrain AS SELECT gb_tin_agg(g) AS tin FROM unnest(ARRAY['TRIANGLE((0 0 0, 1 0 0, 0 1 0, 0 0 0))',
             'TRIANGLE((77 7 0, 78 8 0, 79 9 5, 77 7 0))', 'TRIANGLE((0 0 0, 0 0 1, 1 0 0, 0 0 0))']::geometry[]) g",
    );
    assert!(matches!(&told[..], [only] if only.contains('2')), "{told:?}");
    assert_eq!([tins::stat(&mut db, "triangles"), tins::stat(&mut db, "vertices")], [1, 3]);
}

#[test]
fn an_overlap_is_an_error_that_says_where() {
    let mut db = tins::session();
    db.run("CREATE TABLE given AS SELECT geom FROM grid(30)");
    for extra in [
        "(SELECT geom FROM given WHERE ST_Intersects(geom, 'POINT(17.5 21.1)'))",
        "'POLYGON((17.4 21.1 0, 17.6 21.1 0, 17.5 21.2 0, 17.4 21.1 0))'",
        "'POLYGON((17 21 99, 18 21 99, 18 22 99, 17 21 99))'",
    ] {
        let error = db.error(&format!("SELECT gb_tin_agg(geom) FROM (TABLE given UNION ALL SELECT {extra}) t"));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE, "{error}");
        let place = error.message().strip_prefix("triangles overlap at ").expect("a place");
        assert!(db.value::<bool>(&format!("SELECT ST_DWithin('POINT{place}'::geometry, ST_Point(17.5, 21.5), 1)")));
        assert!(error.hint().is_some());
    }
}

#[test]
fn the_aggregates_work_in_groups_and_in_windows() {
    let mut db = tins::session();
    db.run("CREATE TABLE given AS SELECT row_number() OVER () AS n, * FROM grid(6)");
    for aggregate in ["gb_tin_agg(geom, n)", "gb_delaunay(ST_Points(geom))"] {
        let alone = |rows: &str| format!("(SELECT {aggregate}::text FROM given WHERE {rows})");
        let grouped = format!("SELECT x, {aggregate}::text FROM given GROUP BY x");
        assert_none(&mut db, &difference(&grouped, &format!("SELECT DISTINCT x, {} FROM given g", alone("x = g.x"))));
        // An aggregate whose final function consumes its state is refused as a window function.
        let running = format!("SELECT n, ({aggregate} OVER (ORDER BY n))::text FROM given");
        match db.client.batch_execute(&running) {
            Ok(()) => {
                assert_none(&mut db, &difference(&running, &format!("SELECT n, {} FROM given g", alone("n <= g.n"))))
            }
            Err(error) => assert_eq!(error.code(), Some(&SqlState::FEATURE_NOT_SUPPORTED), "{error:?}"),
        }
        assert!(db.value::<bool>(&format!("SELECT {aggregate}::text = {aggregate}::text FROM given")));
    }
}
