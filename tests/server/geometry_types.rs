//! Every geometry type, as a row and as a probe, gives PostGIS's rows.

use crate::answers::{ANY_PLAN, Join, Route, assert_same, plan};
use crate::session::{LAYER_FIRST, PROBE_FIRST, Session};

pub const LINEAR: &[&str] = &[
    "POINT(2 2)",
    "POINT(0 0)",
    "MULTIPOINT(1 1, 4 4, 4 4, -3 7)",
    "MULTIPOINT(1 1, 2 2)",
    "LINESTRING(0 0, 8 8)",
    "LINESTRING(1 1, 2 2)",
    "LINESTRING(-4 2, 4 2, 4 -4, 0 5)",
    "LINESTRING(0 0, 4 0, 4 4, 0 0)",
    "MULTILINESTRING((0 0, 2 2), (2 2, 6 2), (-5 -5, -5 5))",
    "POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))",
    "POLYGON((4 0, 4 4, 8 4, 8 0, 4 0))",
    "POLYGON((1 1, 2 1, 1 2, 1 1))",
    "POLYGON((-6 -6, 8 -6, 8 8, -6 8, -6 -6), (0 0, 0 4, 4 4, 4 0, 0 0))",
    "MULTIPOLYGON(((-5 -5, -1 -5, -1 -1, -5 -5)), ((5 5, 7 5, 7 7, 5 7, 5 5)))",
];

pub const EMPTY: &[&str] = &[
    "POINT EMPTY",
    "LINESTRING EMPTY",
    "POLYGON EMPTY",
    "MULTIPOINT EMPTY",
    "MULTILINESTRING EMPTY",
    "MULTIPOLYGON EMPTY",
    "GEOMETRYCOLLECTION EMPTY",
    "GEOMETRYCOLLECTION(POINT EMPTY, POLYGON EMPTY)",
    "CIRCULARSTRING EMPTY",
    "TIN EMPTY",
];

pub const RARE: &[&str] = &[
    "GEOMETRYCOLLECTION(POINT(7 -3), LINESTRING(-6 0, -2 0), POLYGON((0 0, 3 0, 0 3, 0 0)))",
    "GEOMETRYCOLLECTION(GEOMETRYCOLLECTION(MULTIPOINT(1 5, 2 5)), POLYGON((4 4, 6 4, 6 6, 4 4)))",
    "MULTIPOLYGON(EMPTY, ((-4 4, -2 4, -2 6, -4 4)))",
    "MULTILINESTRING(EMPTY, (-4 -4, -2 -4))",
    "TRIANGLE((0 0, 6 0, 0 6, 0 0))",
    "TIN(((0 0, -4 0, 0 -4, 0 0)), ((5 5, 8 5, 5 8, 5 5)))",
    "CIRCULARSTRING(-4 0, 0 4, 4 0)",
    "COMPOUNDCURVE(CIRCULARSTRING(0 0, 2 2, 4 0), (4 0, 8 0))",
    // The arcs of these reach well beyond the box of their control points.
    "CURVEPOLYGON(CIRCULARSTRING(-5 0, 5 0, -5 0))",
    "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 -3, 1 -4, 0 3), (0 3, 0 -3)))",
    "MULTICURVE((0 0, 5 5), CIRCULARSTRING(4 0, 6 2, 8 0))",
    "MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0, 4 0, 0 0)), ((5 5, 7 5, 7 7, 5 5)))",
];

const GRID: &str = "SELECT ST_MakePoint(x / 2.0, y / 2.0)
                    FROM generate_series(-14, 18) x, generate_series(-14, 18) y";

/// A query for the shapes, as they are and with Z, M and both.
pub fn in_all_dimensions(shapes: &[&[&str]]) -> String {
    format!(
        "SELECT unnest(ARRAY[g, ST_Force3DZ(g, 9), ST_Force3DM(g, -9), ST_Force4D(g, 9, -9)])
         FROM unnest(ARRAY['{}', NULL]::geometry[]) g",
        shapes.concat().join("', '")
    )
}

/// Half of the layer's rows are there for the build, and their copies are inserted afterwards.
pub fn tables(rows: &str, probes: &str) -> Session {
    let mut db = Session::fresh();
    db.run(&format!(
        "CREATE TABLE layer (id serial PRIMARY KEY, geom geometry);
         INSERT INTO layer (geom) {rows};
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         INSERT INTO layer (geom) SELECT geom FROM layer;
         CREATE TABLE probes (id serial, geom geometry);
         INSERT INTO probes (geom) {probes}"
    ));
    db
}

#[test]
fn points_against_every_linear_type_with_z_and_m() {
    let mut db = tables(&in_all_dimensions(&[LINEAR, EMPTY]), GRID);
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn every_linear_type_against_every_other_in_either_order() {
    let shapes = in_all_dimensions(&[LINEAR, EMPTY]);
    let mut db = tables(&shapes, &shapes);
    db.assert_predicates_agree(&LAYER_FIRST);
    db.assert_predicates_agree(&PROBE_FIRST);
}

#[test]
fn points_against_collections_curves_and_triangles() {
    let rows = format!("SELECT unnest(ARRAY['{}']::geometry[])", RARE.join("', '"));
    tables(&rows, GRID).assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn collections_curves_and_triangles_intersect_every_other_type() {
    let shapes = in_all_dimensions(&[LINEAR, RARE]);
    tables(&shapes, &shapes).assert_predicates_agree(&[LAYER_FIRST[0], PROBE_FIRST[0]]);
}

#[test]
fn a_polyhedral_surface_is_indexed_and_leaves_other_rows_alone() {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO layer VALUES (0, 0, 'POLYHEDRALSURFACE Z (((90 90 0, 99 90 0, 90 99 0, 90 90 0)),
                                                              ((90 90 0, 99 90 0, 90 90 9, 90 90 0)))')",
    );
    db.assert_sound();
    db.run("REINDEX INDEX layer_geom");
    db.assert_sound();
    assert_eq!(db.stat("layer_geom", "features"), 301);
}

#[test]
fn the_predicates_are_false_for_empty_and_distant_geometry_and_null_for_null() {
    let shapes = in_all_dimensions(&[LINEAR, EMPTY]);
    let mut db = tables(&shapes, &shapes);
    for name in ["intersects", "contains", "covers"] {
        let differing: Vec<String> = db.column(&format!(
            "SELECT concat(ST_AsText(l.geom), ' and ', ST_AsText(p.geom))
             FROM (SELECT geom FROM layer OFFSET 0) l, probes p
             WHERE gb_{name}(l.geom, p.geom) IS DISTINCT FROM plain_{name}(l.geom, p.geom) LIMIT 5"
        ));
        assert!(differing.is_empty(), "gb_{name}: {differing:?}");
    }
}

#[test]
fn random_shapes_against_random_shapes() {
    let shapes = |count| format!("SELECT any_shape(anywhere(25)) FROM generate_series(1, {count})");
    let probes = format!("{} UNION ALL SELECT geom FROM layer WHERE id <= 30", shapes(200));
    let mut db = tables(&shapes(400), &probes);
    db.assert_predicates_agree(&LAYER_FIRST);
    db.assert_predicates_agree(&PROBE_FIRST);
}

#[test]
fn shapes_that_share_edges_and_corners_on_a_grid() {
    let shapes = "SELECT g FROM (
            SELECT ST_SnapToGrid(CASE n % 3 WHEN 0 THEN scribble(anywhere(8), 3, 3)
                                            WHEN 1 THEN star(anywhere(8), 5, 7)
                                            ELSE ST_Expand(anywhere(8), 2) END, 1) AS g
            FROM generate_series(1, 150) n) s WHERE ST_IsValid(g, 0)";
    let mut db = tables(shapes, shapes);
    db.assert_predicates_agree(&LAYER_FIRST);
    db.assert_predicates_agree(&PROBE_FIRST);
}

#[test]
fn compressed_and_external_values_are_read_whole() {
    let mut db = Session::with_map();
    db.run(
        "INSERT INTO layer VALUES (301, 0, ST_Segmentize(ST_MakeEnvelope(-32, -32, 32, 32), 0.0625));
         ALTER TABLE layer ALTER geom SET STORAGE EXTERNAL;
         INSERT INTO layer VALUES (302, 0, star(anywhere(), 40, 5000))",
    );
    assert!(db.value::<bool>("SELECT pg_column_compression(geom) IS NOT NULL FROM layer WHERE id = 301"));
    db.assert_sound();
    db.run("REINDEX INDEX layer_geom");
    db.assert_sound();
}

#[test]
fn a_lossy_bitmap_gives_the_same_rows() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer (id int PRIMARY KEY, geom geometry) WITH (fillfactor = 10);
         INSERT INTO layer SELECT n, CASE n % 10 WHEN 0 THEN star(anywhere(), 2, 6) ELSE anywhere() END
             FROM generate_series(1, 30000) n;
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         CREATE TABLE probes AS SELECT n AS id, star(anywhere(5), 50, 30) AS geom
             FROM generate_series(1, 2) n;
         SET work_mem = '64kB'",
    );
    for predicate in PROBE_FIRST {
        let join = Join { predicate, ..Join::new("layer", "probes") };
        let truth = db.truth(join);
        db.assert_answers(join, &[Route::IndexScan, Route::BitmapScan], &truth);
    }
    db.run(Route::BitmapScan.settings());
    let query = Join::new("layer", "probes").query(Route::BitmapScan);
    let plan: Vec<String> = db.column(&format!("EXPLAIN ANALYZE {query}"));
    assert!(plan.iter().any(|line| line.contains("lossy=")), "{plan:#?}");
}

#[test]
fn two_conditions_on_the_column_must_both_hold() {
    let mut db = Session::with_map();
    let (one, other) = ("ST_MakeEnvelope(-30, -30, 0, 30)", "ST_MakeEnvelope(-5, -9, 40, 9)");
    for joint in ["AND", "OR"] {
        let query = |prefix: &str| {
            format!(
                "SELECT 0::int8, id::int8 FROM layer
                 WHERE {prefix}intersects(geom, {one}) {joint} {prefix}covers({other}, geom)"
            )
        };
        let truth = db.pairs(&query("plain_"));
        for route in [Route::IndexScan, Route::BitmapScan] {
            db.run(route.settings());
            let plan = plan(&mut db.client, &query("gb_")).unwrap();
            assert!(plan.contains("layer_geom"), "{plan}");
            assert_same(&db.pairs(&query("gb_")), &truth, joint);
            db.run(ANY_PLAN);
        }
    }
}
