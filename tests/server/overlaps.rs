//! gb_intersection and its measures agree with ST_Intersection, and follow the winding rule where that throws.

use postgres::error::SqlState;

use crate::answers::{Join, assert_same};
use crate::cancels::assert_cancellable;
use crate::degenerate::{ODD_POLYGONS, add_non_finite_shapes};
use crate::geometry_types::{EMPTY, LINEAR, RARE, in_all_dimensions, tables};
use crate::maps::Map;
use crate::overlay_pairs::{invalid_shapes, large_shapes, layers_of};
use crate::planner_rows::{grid, real_tables};
use crate::session::Session;

const FUNCTIONS: [&str; 3] = ["gb_intersection", "gb_intersection_area", "gb_intersection_length"];

#[track_caller]
fn assert_each_pair(db: &mut Session, holds: &str) {
    let failing = db.rows(&format!(
        "SELECT left(ST_AsText(a), 300), left(ST_AsText(b), 300), left(ST_AsText(gb_intersection(a, b)), 300)
         FROM (SELECT p.geom, l.geom FROM probes p, layer l WHERE p.geom IS NOT NULL AND l.geom IS NOT NULL) pairs (a, b)
         WHERE ({holds}) IS NOT TRUE LIMIT 3"
    ));
    assert!(failing.is_empty(), "not {holds}: {failing:#?}");
}

#[test]
fn shapes_on_a_grid_of_many_cells_and_of_rare_types_have_postgis_measures() {
    for mut db in [grid().with_indexed_probes(), large_shapes(), layers_of(LINEAR, RARE), layers_of(RARE, RARE)] {
        assert!(db.assert_overlaps_agree("probes", "layer", "") > 50);
        let truth = db.truth(Join::new("layer", "probes"));
        assert_same(&db.overlay("gb_overlay_measures", "'probes', 'layer'"), &truth, "the pairs of the measures");
    }
}

#[test]
fn the_intersection_has_the_type_and_the_dimensions_of_postgis_own() {
    let shapes = in_all_dimensions(&[LINEAR, EMPTY, &["MULTIPOLYGON(((1 1, 3 1, 3 2, 1 1)))", "MULTIPOINT(1 3)"]]);
    let mut db = tables(&shapes, &shapes);
    db.run("DELETE FROM layer WHERE id > (SELECT max(id) FROM probes)");
    // GEOS cuts a line wherever it meets another edge. Whether its empty result has Z depends on its version.
    let kind = |piece: &str| {
        format!(
            "(replace(ST_GeometryType({piece}), 'MultiLine', 'Line'), CASE WHEN ST_IsEmpty({piece}) THEN -1 ELSE ST_Zmflag({piece}) END)"
        )
    };
    assert_each_pair(&mut db, &format!("{} = {}", kind("gb_intersection(a, b)"), kind("ST_Intersection(a, b)")));
    assert_each_pair(&mut db, "abs(gb_intersection_area(a, b) - ST_Area(ST_Intersection(a, b))) < 1e-12");
    assert_each_pair(&mut db, "abs(gb_intersection_length(a, b) - ST_Length(ST_Intersection(a, b))) < 1e-12");
}

#[test]
fn invalid_polygons_are_measured_by_the_winding_rule() {
    let mut db = invalid_shapes();
    assert_each_pair(
        &mut db,
        "abs(gb_intersection_area(a, b) - ST_Area(gb_intersection(a, b))) < 1e-9 AND ST_IsValid(gb_intersection(a, b), 0)
         AND abs(gb_intersection_length(a, b) - ST_Length(gb_intersection(a, b))) < 1e-9",
    );
    let areas: Vec<f64> = db
        .column(&format!("SELECT gb_intersection_area(g, ST_MakeEnvelope(-1, -1, 9, 9)) FROM ({ODD_POLYGONS}) s (g)"));
    assert_eq!(
        [&areas[..7], &areas[8..13]].concat(),
        [50.0, 64.0, 64.0, 46.0, 32.0, 32.0, 36.0, 36.0, 28.0, 12.0, 32.0, 0.0]
    );
    let differing = "SELECT count(*) FROM gb_overlay_measures('probes', 'layer') FULL JOIN gb_overlay_pieces('probes', 'layer') USING (red_id, blue_id)
                     WHERE (abs(area - ST_Area(geom)) + abs(length - ST_Length(geom)) < 1e-9) IS NOT TRUE";
    assert_eq!(db.value::<i64>(differing), 0);
}

#[test]
fn a_polygon_that_geos_loses_along_a_border_within_rounding_has_its_true_area() {
    let mut db = Session::fresh();
    let inner = "POLYGON((2.115676071668203 0.16447310606847731, -0.1805931037912467 -1.6460034565326631,
                          -0.958677554887425 -0.6679793691179077, 2.4614231199677326 1.7150499189493909,
                          2.7308486198212147 1.3283730373490752, 2.115676071668203 0.16447310606847731))";
    let outer = "POLYGON((1.1703319095827451 5.913354098450842, -2.001595883450847 0.6429313489980638,
                          -0.18059310379124668 -1.6460034565326631, 2.115676071668203 0.16447310606847731,
                          3.0683598677679846 1.966940735909587, 1.1703319095827451 5.913354098450842))";
    let shares = format!(
        "SELECT unnest(ARRAY[gb_intersection_area(a, '{outer}'), ST_Area(gb_intersection(a, '{outer}'))]) / ST_Area(a) FROM CAST('{inner}' AS geometry) a"
    );
    assert!(db.column::<f64>(&shares).iter().all(|share| (share - 1.0).abs() < 1e-12));
}

#[test]
fn neighbouring_counties_share_exactly_no_area_and_hexagons_add_up_to_each() {
    let counties =
        "SELECT id, geom FROM counties WHERE ST_IsValid(geom, 0) AND geom @ ST_MakeEnvelope(-92, 33, -84, 39)";
    let cells =
        "SELECT row_number() OVER () AS id, geom FROM ST_HexagonGrid(0.3, ST_MakeEnvelope(-93, 32, -83, 40, 4326))";
    let mut db = real_tables(&[Map::Counties], counties, cells).with_indexed_probes();
    db.run("ALTER TABLE layer ADD PRIMARY KEY (id)");
    assert!(
        db.assert_overlaps_agree("probes", "layer", "") > 1000 && db.assert_overlaps_agree("layer", "layer", "") > 1000
    );
    let of_neighbours =
        "SELECT count(*) > 1000, max(gb_intersection_area(a, b)), sum(gb_intersection_length(a, b)) > 100
                         FROM overlap_truth WHERE ST_Touches(a, b)";
    assert_eq!(db.rows(of_neighbours), ["t|0|t"]);
    let shares = "SELECT sum(gb_intersection_area(p.geom, l.geom) / ST_Area(l.geom))
                  FROM probes p JOIN layer l ON ST_Intersects(p.geom, l.geom) GROUP BY l.id";
    assert!(db.column::<f64>(shares).iter().all(|sum| (sum - 1.0).abs() < 1e-11));
}

#[test]
fn a_shape_of_a_millimetre_keeps_its_digits_in_utm() {
    let mut db = Session::fresh();
    // On this grid the move is exact, and PostGIS is accurate at the origin.
    let worst: f64 = db.value(
        "SELECT max(abs(gb_intersection_area(ST_Translate(a, 512345, 4123456), ST_Translate(b, 512345, 4123456))
                        / ST_Area(ST_Intersection(a, b)) - 1))
         FROM (SELECT ST_SnapToGrid(star(anywhere(2e-4), 1e-3, 9), 2 ^ -24), ST_SnapToGrid(star(anywhere(2e-4), 1e-3, 7), 2 ^ -24)
               FROM generate_series(1, 300) OFFSET 0) pairs (a, b)",
    );
    assert!(worst < 1e-12, "{worst}");
}

#[test]
fn large_rows_that_alternate_are_fetched_twice_and_a_cache_too_small_changes_no_answer() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE zones (id int PRIMARY KEY, geom geometry); ALTER TABLE zones ALTER geom SET STORAGE EXTERNAL;
         INSERT INTO zones SELECT n, star(anywhere(9), 30, 10000) FROM generate_series(0, 9) n;
         CREATE TABLE plots AS SELECT n AS id, star(anywhere(30), 2, 6) AS geom FROM generate_series(1, 500) n",
    );
    let scans = "SELECT pg_stat_get_xact_numscans(indexrelid) FROM pg_class JOIN pg_index ON indrelid = reltoastrelid WHERE relname = 'zones'";
    for function in FUNCTIONS {
        let query =
            format!("SELECT id, {function}(geom, (SELECT geom FROM zones z WHERE z.id = p.id % 10)) FROM plots p");
        db.run("BEGIN");
        let before: i64 = db.value(scans);
        let rows = db.rows(&query);
        assert_eq!(db.value::<i64>(scans) - before, 20, "{function}");
        db.run("SET LOCAL geoblock.cache_size = '1MB'");
        assert!(db.rows(&query) == rows && db.value::<i64>(scans) - before > 200, "{function}");
        db.run("COMMIT");
    }
}

#[test]
fn a_variable_that_changes_in_place_is_not_taken_for_the_last() {
    let mut db = Session::fresh();
    db.run(
        "DO $$ DECLARE zone geometry; outline geometry := ST_Segmentize(ST_Boundary(ST_MakeEnvelope(0, 0, 100, 100)), 1);
         BEGIN FOR dent IN 1..40 LOOP
             zone := ST_MakePolygon(ST_SetPoint(outline, 150, ST_Point(50, 100 - dent / 3)));
             ASSERT gb_intersection_area(zone, ST_MakeEnvelope(0, 0, 100, 100)) = ST_Area(zone);
         END LOOP; END $$",
    );
}

#[test]
fn nulls_give_null_and_mixed_srids_an_error() {
    let mut db = Session::fresh();
    for function in FUNCTIONS {
        assert!(db.value::<bool>(&format!("SELECT {function}(NULL, 'POINT(0 0)') IS NULL")));
        let error = db.error(&format!("SELECT {function}('SRID=4326;POINT EMPTY', 'SRID=3857;LINESTRING(5 5, 6 6)')"));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE);
        assert_eq!(
            error.message(),
            format!("{function}: Operation on mixed SRID geometries (Point, 4326) != (LineString, 3857)")
        );
    }
    let apart = "SELECT ST_AsEWKT(gb_intersection('SRID=4326;POINT(0 0)', 'SRID=4326;POINT(1 1)'))";
    assert_eq!(db.rows(apart), ["SRID=4326;POINT EMPTY"]);
}

#[test]
fn vast_tiny_and_non_finite_coordinates_are_measured_on_what_is_finite() {
    let mut db = Session::with_map();
    add_non_finite_shapes(&mut db);
    let of_broken = "SELECT bool_and(area BETWEEN 0 AND 1e4 AND abs(area - ST_Area(piece)) < 1e-9 AND abs(length - ST_Length(piece)) < 1e-9)
                     FROM broken, ST_MakeEnvelope(-50, -50, 50, 50) b, gb_intersection(geom, b) piece,
                          gb_intersection_area(geom, b) area, gb_intersection_length(geom, b) length";
    assert!(db.value::<bool>(of_broken));
    for (zone, area) in [
        ("ST_MakeEnvelope(-1e200, -1e200, 1e200, 1e200)", 4.0),
        (
            "(SELECT ST_Collect(ST_MakeEnvelope(x, 5, x + 1e300, 6)) FROM generate_series(-9, 9) n, float8(n * 1.5e307) x)",
            0.0,
        ),
        ("ST_MakeEnvelope(1e-300, 0, 1, 9)", 2.0),
        ("'POLYGON((1e-300 0, 2 2, 2 0, 0 2, 1e-300 0))'", 2.0),
    ] {
        assert_eq!(db.value::<f64>(&format!("SELECT gb_intersection_area({zone}, ST_MakeEnvelope(0, 0, 2, 2))")), area);
    }
}

#[test]
fn a_pair_with_millions_of_crossings_can_be_cancelled() {
    let mut db = Session::fresh();
    db.run("CREATE TABLE knots AS SELECT ST_MakePolygon(ST_AddPoint(line, ST_StartPoint(line))) AS geom FROM scribble('POINT(0 0)', 9, 20000) line");
    for function in FUNCTIONS {
        assert_cancellable(&mut db, &format!("SELECT {function}(geom, ST_Rotate(geom, 1)) FROM knots"), 400);
    }
}
