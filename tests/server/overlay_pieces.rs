//! `gb_overlay_pieces` gives each pair's ST_Intersection, up to the rounding of new vertices.

use crate::answers::{Join, assert_same};
use crate::geometry_types::{EMPTY, LINEAR, RARE, in_all_dimensions, tables};
use crate::maps::Map;
use crate::overlay_pairs::{invalid_shapes, large_shapes, layers_of};
use crate::planner_rows::{grid, real_tables};
use crate::session::Session;

/// Makes the table `pieces`, with each piece beside the two features that it came from.
fn cut(db: &mut Session, red: &str, blue: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS pieces;
         CREATE TABLE pieces AS SELECT red_id, blue_id, r.geom AS red, b.geom AS blue, o.geom AS piece
         FROM gb_overlay_pieces('{red}', '{blue}') o
         LEFT JOIN {red} r ON r.id = red_id LEFT JOIN {blue} b ON b.id = blue_id"
    ));
}

/// Asserts that `holds` is true on each row of `pieces` joined to `more`, and that there are rows.
#[track_caller]
fn assert_each_piece(db: &mut Session, more: &str, holds: &str) {
    assert!(db.value::<bool>(&format!("SELECT EXISTS (SELECT FROM pieces, {more})")), "nothing to test in {more}");
    let failing = db.rows(&format!(
        "SELECT red_id, blue_id, left(ST_AsText(red), 300), left(ST_AsText(blue), 300), left(ST_AsText(piece), 300)
         FROM pieces, {more} WHERE ({holds}) IS NOT TRUE LIMIT 3"
    ));
    assert!(failing.is_empty(), "not {holds}: {failing:#?}");
}

/// Equal perimeters show that no seam is left where a polygon was cut into cells.
#[track_caller]
fn assert_as_postgis(db: &mut Session, red: &str, blue: &str) {
    let truth = db.truth(Join::new(blue, red));
    cut(db, red, blue);
    assert_same(&db.pairs("SELECT red_id, blue_id FROM pieces"), &truth, "the pairs of the pieces");
    assert_each_piece(
        db,
        "LATERAL (SELECT ST_CurveToLine(piece), ST_Intersection(red, blue) OFFSET 0) two (found, expected)",
        "ST_SRID(found) = ST_SRID(red) AND ST_IsValid(found, 0)
         AND abs(ST_Area(found) - ST_Area(expected)) < 1e-9
         AND abs(ST_Perimeter(found) - ST_Perimeter(expected)) < 1e-9
         AND abs(ST_Length(found) - ST_Length(expected)) < 1e-9
         AND NOT EXISTS (SELECT FROM ST_DumpPoints(found) d WHERE NOT ST_DWithin(d.geom, expected, 1e-9))
         AND NOT EXISTS (SELECT FROM ST_DumpPoints(expected) d WHERE NOT ST_DWithin(d.geom, found, 1e-9))",
    );
}

/// Asserts that a piece has just the points that both features have, by PostGIS's point test.
#[track_caller]
fn assert_as_brute_force(db: &mut Session) {
    // The offsets are irrational, which keeps the samples off every edge between grid points.
    assert_each_piece(
        db,
        "LATERAL (SELECT ST_MakePoint(x + sqrt(0.2), y + sqrt(0.07)) AS sample
                  FROM generate_series(ST_XMin(red)::int - 1, ST_XMax(red)::int) x,
                       generate_series(ST_YMin(red)::int - 1, ST_YMax(red)::int) y
                  WHERE ST_Dimension(red) = 2 AND ST_Dimension(blue) = 2) samples",
        "plain_intersects(ST_CollectionExtract(piece, 3), sample)
         = (plain_intersects(red, sample) AND plain_intersects(blue, sample))",
    );
}

#[test]
fn pieces_on_a_small_grid_are_those_of_postgis_and_of_brute_force() {
    let mut db = grid().with_indexed_probes();
    assert_as_postgis(&mut db, "probes", "layer");
    assert_as_brute_force(&mut db);
    assert_as_postgis(&mut db, "layer", "layer");
}

#[test]
fn every_linear_type_against_every_other_with_z_and_m() {
    let shapes = in_all_dimensions(&[LINEAR, EMPTY]);
    assert_as_postgis(&mut tables(&shapes, &shapes).with_indexed_probes(), "probes", "layer");
}

#[test]
fn curves_collections_and_triangles_have_pieces_too() {
    assert_as_postgis(&mut layers_of(LINEAR, RARE), "probes", "layer");
}

#[test]
fn polygons_of_many_cells_and_their_holes_leave_no_seams() {
    let mut db = large_shapes();
    db.run("DELETE FROM layer WHERE id > 47");
    assert_as_postgis(&mut db, "probes", "layer");
    db.run("SET work_mem = '64kB'");
    assert_as_postgis(&mut db, "layer", "probes");
}

#[test]
fn borders_that_run_along_the_borders_of_cells() {
    let boxes = |spacing| {
        format!(
            "SELECT ST_Segmentize(ST_Difference(ST_MakeEnvelope(x, y, x + 32, y + 16),
                                                ST_MakeEnvelope(x + 8, y + 4, x + 16, y + 8)), {spacing})
             FROM unnest('{{-32, -8, 0}}'::int[]) x, unnest('{{-16, -4}}'::int[]) y"
        )
    };
    let probes = format!("{} UNION ALL SELECT ST_Boundary(geom) FROM ({}) b (geom)", boxes(32), boxes(4));
    assert_as_postgis(&mut tables(&boxes(1), &probes).with_indexed_probes(), "probes", "layer");
}

#[test]
fn a_feature_inside_the_other_is_its_own_piece() {
    let inner =
        "SELECT any_shape(anywhere(9)) FROM generate_series(1, 100) UNION ALL SELECT star('POINT(0 0)', 50, 900)";
    let mut db = tables("SELECT star('POINT(0 0)', 200, 3000)", inner).with_indexed_probes();
    for (red, blue, inner) in [("probes", "layer", "red"), ("layer", "probes", "blue")] {
        cut(&mut db, red, blue);
        assert_each_piece(&mut db, "(SELECT) once", &format!("ST_OrderingEquals(piece, {inner})"));
    }
}

#[test]
fn invalid_polygons_are_cut_by_the_winding_rule() {
    let mut db = invalid_shapes();
    cut(&mut db, "probes", "layer");
    let pairs = db.overlay("gb_overlay", "'probes', 'layer'");
    assert_same(&db.pairs("SELECT red_id, blue_id FROM pieces"), &pairs, "the pairs of the pieces");
    assert_as_brute_force(&mut db);
    assert_each_piece(
        &mut db,
        "LATERAL (SELECT ST_LineInterpolatePoint(red, n / 20.0) AS sample FROM generate_series(0, 20) n
                  WHERE ST_Dimension(red) = 1) samples",
        "ST_DWithin(piece, sample, 1e-9) = plain_intersects(blue, sample)",
    );
}

#[test]
fn a_piece_of_an_invalid_polygon_has_the_area_that_it_winds_around() {
    let mut db = layers_of(
        &["POLYGON((-1 -1, 9 -1, 9 9, -1 9, -1 -1))", "POLYGON((-1 -1, 4 -1, 4 9, -1 9, -1 -1))"],
        &[
            "POLYGON((0 0, 8 8, 8 0, 0 8, 0 0))",
            "POLYGON((0 0, 6 0, 6 6, 0 6, 0 0, 6 0, 6 6, 0 6, 0 0))",
            "MULTIPOLYGON(((0 0, 5 0, 5 5, 0 5, 0 0)), ((3 3, 3 8, 8 8, 8 3, 3 3)))",
        ],
    );
    let areas = db.rows(
        "SELECT red_id, blue_id, round(ST_Area(geom)::numeric, 9)::float8 FROM gb_overlay_pieces('probes', 'layer')",
    );
    assert_eq!(areas, ["1|1|32", "1|2|36", "1|3|46", "2|1|16", "2|2|24", "2|3|23"]);
}

#[test]
fn counties_are_cut_by_hexagons_rivers_and_each_other_as_postgis_cuts_them() {
    let window = "ST_MakeEnvelope(-91, 36.5, -88.5, 38.5, 4326)";
    let db = real_tables(
        &[Map::Counties, Map::Rivers],
        &format!("SELECT * FROM counties WHERE geom && {window} AND ST_IsValid(geom, 0)"),
        &format!(
            "SELECT row_number() OVER ()::int AS id, geom FROM (
                 SELECT geom FROM ST_HexagonGrid(0.12, {window})
                 UNION ALL SELECT geom FROM rivers WHERE geom && {window}) shapes"
        ),
    );
    let mut db = db.with_indexed_probes();
    db.run("ALTER TABLE layer ADD PRIMARY KEY (id)");
    assert_as_postgis(&mut db, "probes", "layer");
    assert_as_postgis(&mut db, "layer", "layer");
}

#[test]
fn rivers_are_cut_by_large_countries_as_postgis_cuts_them() {
    let db = real_tables(
        &[Map::Countries, Map::Rivers],
        "SELECT * FROM countries WHERE ST_NPoints(geom) BETWEEN 2000 AND 9000 AND ST_IsValid(geom, 0)",
        "SELECT * FROM rivers WHERE id % 10 = 0",
    );
    let mut db = db.with_indexed_probes();
    db.run("ALTER TABLE layer ADD PRIMARY KEY (id)");
    assert_as_postgis(&mut db, "probes", "layer");
}

#[test]
fn a_layer_and_its_reprojected_copy_give_valid_pieces_of_the_right_area() {
    let squares = "SELECT ST_SetSRID(ST_Translate(ST_Rotate(ST_MakeEnvelope(0, 0, 10, 10), n), 500000 + 30 * (n % 50),
                                                  5000000 + 30 * (n / 50)), 32633)
                   FROM generate_series(1, 1500) n";
    let copies = format!("SELECT ST_Transform(ST_Transform(g, 4326), 32633) FROM ({squares}) s (g)");
    let mut db = tables(squares, &copies).with_indexed_probes();
    cut(&mut db, "probes", "layer");
    assert_each_piece(&mut db, "(SELECT) once", "ST_IsValid(piece, 0) AND abs(ST_Area(piece) - 100) < 1e-5");
}

#[test]
fn vast_and_collapsed_features_have_the_pieces_that_they_cover() {
    let mut db = layers_of(
        &["POLYGON((1 1, 3 1, 3 5, 1 5, 1 1))"],
        &[
            "POLYGON((-1e300 -1e300, 1e300 -1e300, 1e300 1e300, -1e300 1e300, -1e300 -1e300))",
            "POLYGON((2 2, 2 2, 2 2, 2 2))",
            "LINESTRING(2 2, 2 2)",
        ],
    );
    let pieces = db.rows("SELECT blue_id, GeometryType(geom), ST_Area(geom) FROM gb_overlay_pieces('probes', 'layer')");
    assert_eq!(pieces, ["1|POLYGON|8", "2|POINT|0", "3|POINT|0"]);
}
