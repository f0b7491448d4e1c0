//! `gb_overlay` gives each pair that PostGIS finds, once. The probes are red and the layer is blue.

use crate::answers::{Join, Pairs, Route, assert_same};
use crate::degenerate::{ODD_POLYGONS, add_non_finite_shapes};
use crate::geometry_types::{EMPTY, LINEAR, RARE, in_all_dimensions, tables};
use crate::maps::{self, Map};
use crate::planner_rows::{grid, grid_shapes, mixed_tables};
use crate::session::Session;

pub const FUNCTIONS: [&str; 4] = ["gb_overlay", "gb_overlay_crossings", "gb_overlay_pieces", "gb_overlay_measures"];

impl Session {
    /// Makes a layer of `probes` too, indexed by `probes_geom`.
    pub fn with_indexed_probes(mut self) -> Self {
        self.run("ALTER TABLE probes ADD PRIMARY KEY (id); CREATE INDEX probes_geom ON probes USING geoblock (geom)");
        self
    }

    /// As [`Self::with_map`], with indexed lines for probes, so that all the functions have rows.
    pub fn with_two_layers() -> Self {
        let mut db = Self::with_map();
        db.run("DELETE FROM probes WHERE id > 100; UPDATE probes SET geom = scribble(geom, 4, 3)");
        db.with_indexed_probes()
    }

    /// The ids from one of [`FUNCTIONS`].
    #[track_caller]
    pub fn overlay(&mut self, function: &str, arguments: &str) -> Pairs {
        self.pairs(&format!("SELECT red_id, blue_id FROM {function}({arguments})"))
    }

    /// Asserts that `gb_overlay` gives `truth`, and the same pairs when the colours are exchanged.
    #[track_caller]
    pub fn assert_overlay_is(&mut self, red: &str, blue: &str, truth: &Pairs) {
        let context = format!("the overlay of {red} and {blue}");
        assert_same(&self.overlay("gb_overlay", &format!("'{red}', '{blue}'")), truth, &context);
        let exchanged = self.pairs(&format!("SELECT blue_id, red_id FROM gb_overlay('{blue}', '{red}')"));
        assert_same(&exchanged, truth, &format!("{context}, exchanged"));
    }

    #[track_caller]
    pub fn assert_overlay_agrees(&mut self, red: &str, blue: &str) {
        let truth = self.truth(Join::new(blue, red));
        self.assert_overlay_is(red, blue, &truth);
    }
}

/// Two layers of one row for each shape, numbered from 1.
pub fn layers_of(red: &[&str], blue: &[&str]) -> Session {
    let shapes = |shapes: &[&str]| format!("SELECT unnest(ARRAY['{}']::geometry[])", shapes.join("', '"));
    let mut db = tables(&shapes(blue), &shapes(red));
    db.run(&format!("DELETE FROM layer WHERE id > {}", blue.len()));
    db.with_indexed_probes()
}

/// Polygons of many cells, with and without holes, and long lines and small shapes among them.
pub fn large_shapes() -> Session {
    let shapes = "SELECT star(anywhere(20), 10 * n, 400 * n) FROM generate_series(1, 3) n
                  UNION ALL SELECT ST_Difference(star(at, 40, 500), star(at, 25, 300)) FROM anywhere(9) at
                  UNION ALL SELECT ST_Boundary(star(anywhere(20), 30, 500))
                  UNION ALL SELECT scribble(anywhere(9), 60, 4)
                  UNION ALL SELECT ST_Expand(anywhere(9), 70)
                  UNION ALL SELECT any_shape(anywhere()) FROM generate_series(1, 40)";
    tables(shapes, shapes).with_indexed_probes()
}

/// The invalid polygons, small and of many cells, against shifted copies and valid shapes.
pub fn invalid_shapes() -> Session {
    // The winding rule does not say what a polygon of one repeated vertex meets.
    let odd = format!("(SELECT g FROM ({ODD_POLYGONS}) every (g) WHERE ST_Perimeter(g) > 0) odd");
    let rows = format!("SELECT g FROM {odd} UNION ALL SELECT ST_Segmentize(g, 0.25) FROM {odd} WHERE ST_Area(g) > 20");
    let probes = format!(
        "SELECT ST_Translate(g, 1, 2) FROM {odd}
         UNION ALL SELECT star(ST_Translate(anywhere(4), 4, 4), 0.3 + n % 3, 6) FROM generate_series(1, 12) n
         UNION ALL SELECT scribble('POINT(4 4)', 5, 2) FROM generate_series(1, 12)"
    );
    let mut db = tables(&rows, &probes);
    db.run("DELETE FROM layer WHERE id > (SELECT count(*) / 2 FROM layer)");
    db.with_indexed_probes()
}

#[test]
fn every_type_against_every_other_with_curves_empties_and_nulls() {
    let shapes = in_all_dimensions(&[LINEAR, RARE, EMPTY]);
    tables(&shapes, &shapes).with_indexed_probes().assert_overlay_agrees("probes", "layer");
}

#[test]
fn shapes_that_touch_and_coincide_on_a_small_grid() {
    let mut db = mixed_tables(&grid_shapes("n % 8", 120), &grid_shapes("n % 8", 160)).with_indexed_probes();
    db.assert_overlay_agrees("probes", "layer");
}

#[test]
fn random_shapes_of_all_sizes() {
    let shapes = "SELECT any_shape(anywhere()) FROM generate_series(1, 700)";
    tables(shapes, shapes).with_indexed_probes().assert_overlay_agrees("probes", "layer");
}

#[test]
fn a_pair_that_shares_many_cells_comes_once() {
    large_shapes().assert_overlay_agrees("probes", "layer");
}

#[test]
fn a_feature_inside_another_counts_and_one_inside_a_hole_does_not() {
    let mut db = layers_of(
        &[
            "POINT(10 10)",
            "LINESTRING(10 10, 11 12)",
            "POLYGON((10 10, 12 10, 10 12, 10 10))",
            "POINT(50 50)",
            "LINESTRING(50 50, 51 52)",
            "POLYGON((31 31, 69 31, 69 69, 31 69, 31 31))",
            // This fills the hole, the next touches it from within, and the last holds everything.
            "POLYGON((30 30, 70 30, 70 70, 30 70, 30 30))",
            "LINESTRING(50 50, 70 70)",
            "POLYGON((-999 -999, 999 -999, 0 999, -999 -999))",
        ],
        &["POLYGON((0 0, 99 0, 99 99, 0 99, 0 0), (30 30, 30 70, 70 70, 70 30, 30 30))"],
    );
    let truth = [1, 2, 3, 7, 8, 9].map(|red| (red, 1)).to_vec();
    for step in
        ["", "UPDATE layer SET geom = ST_Segmentize(geom, 0.25)", "UPDATE probes SET geom = ST_Segmentize(geom, 0.25)"]
    {
        db.run(step);
        db.assert_overlay_is("probes", "layer", &truth);
    }
}

#[test]
fn a_layer_with_itself_gives_each_row_with_itself_and_both_orders() {
    for mut db in [grid(), large_shapes()] {
        db.assert_overlay_agrees("layer", "layer");
    }
}

#[test]
fn shapes_one_ulp_apart_do_not_meet() {
    let mut db = layers_of(
        &[
            "POLYGON((1 0, 2 0, 2 1, 1 0))",
            "POLYGON((1.0000000000000002 0, 2 0, 2 1, 1.0000000000000002 0))",
            "LINESTRING(0.5 0.5, 1 1)",
            "LINESTRING(0.5 0.5000000000000001, 1 1)",
        ],
        &["POLYGON((0 0, 1 0, 0 1, 0 0))"],
    );
    db.assert_overlay_is("probes", "layer", &vec![(1, 1), (3, 1)]);
}

#[test]
fn layers_of_very_different_scales() {
    let shapes = "SELECT ST_Scale(star(anywhere(3), 2, corners), 10::float8 ^ power, 10::float8 ^ power)
                  FROM unnest(ARRAY[-60, -9, 0, 7, 15, 60]) power, unnest(ARRAY[5, 6, 7, 90]) corners";
    tables(shapes, shapes).with_indexed_probes().assert_overlay_agrees("probes", "layer");
}

#[test]
fn invalid_polygons_follow_the_winding_rule() {
    let mut db = layers_of(
        &["POLYGON((3.9 3.9, 4.1 3.9, 4 4.1, 3.9 3.9))", "LINESTRING(3.9 0.5, 4.1 0.5)"],
        &[
            // A ring wound twice, a pentagram, and nested parts all hold their centres.
            "POLYGON((0 0, 6 0, 6 6, 0 6, 0 0, 6 0, 6 6, 0 6, 0 0))",
            "POLYGON((0 5, 8 5, 1 0, 4 8, 7 0, 0 5))",
            "MULTIPOLYGON(((0 0, 8 0, 8 8, 0 8, 0 0)), ((2 2, 6 2, 6 6, 2 6, 2 2)))",
            // A hole in a hole is still a hole, and one outside its shell holds nothing.
            "POLYGON((0 0, 8 0, 8 8, 0 8, 0 0), (1 1, 7 1, 7 7, 1 7, 1 1), (3 3, 5 3, 5 5, 3 5, 3 3))",
            "POLYGON((0 0, 6 0, 0 6, 0 0), (3.5 3.5, 5 3.5, 5 5, 3.5 5, 3.5 3.5))",
        ],
    );
    let truth = vec![(1, 1), (1, 2), (1, 3), (2, 1), (2, 3), (2, 4), (2, 5)];
    for step in ["", "UPDATE layer SET geom = ST_Segmentize(geom, 0.03)"] {
        db.run(step);
        db.assert_overlay_is("probes", "layer", &truth);
    }
}

#[test]
fn invalid_polygons_give_the_pairs_of_gb_intersects() {
    let mut db = invalid_shapes();
    let truth = db.answer(Join::new("layer", "probes"), Route::Function);
    db.assert_overlay_is("probes", "layer", &truth);
}

#[test]
fn non_finite_coordinates_spoil_no_other_answer() {
    let mut db = Session::with_two_layers();
    let truths = FUNCTIONS.map(|function| db.overlay(function, "'probes', 'layer'"));
    add_non_finite_shapes(&mut db);
    for (function, truth) in FUNCTIONS.iter().zip(&truths) {
        let mut found = db.overlay(function, "'probes', 'layer'");
        found.retain(|&(red, blue)| red > 0 && blue > 0);
        assert!(!truth.is_empty());
        assert_same(&found, truth, function);
    }
}

#[test]
fn layers_that_are_far_apart_or_have_no_rows_give_nothing() {
    let mut db = Session::with_two_layers();
    for step in
        ["UPDATE probes SET geom = ST_Translate(geom, 1e6, 0)", "UPDATE probes SET geom = NULL", "TRUNCATE probes"]
    {
        db.run(step);
        for function in FUNCTIONS {
            assert_eq!(db.overlay(function, "'probes', 'layer'"), [], "{function} after {step}");
            assert_eq!(db.overlay(function, "'layer', 'probes'"), [], "{function} after {step}");
        }
    }
}

/// Loads the maps, and indexes all the rows of each.
fn indexed(needed: &[Map]) -> Session {
    let mut db = Session::fresh();
    for &map in needed {
        maps::load(&mut db.client, map).unwrap();
        db.run(&format!("CREATE INDEX ON {} USING geoblock (geom)", map.table()));
    }
    db
}

/// Asserts that an overlay has `count` rows, all different.
#[track_caller]
fn assert_counts(db: &mut Session, arguments: &str, count: usize) -> Pairs {
    let pairs = db.overlay("gb_overlay", arguments);
    assert_eq!(pairs.len(), count, "{arguments}");
    assert!(pairs.windows(2).all(|two| two[0] != two[1]), "{arguments} repeats a pair");
    pairs
}

#[test]
fn drainage_gives_the_pairs_of_postgis_with_countries_and_provinces() {
    let mut db = indexed(&[Map::Drainage, Map::Countries, Map::Provinces]);
    // PostGIS 3.5 gives this number, where 3.3 throws.
    assert_counts(&mut db, "'drainage', 'countries'", 598_907);
    db.run("CREATE INDEX valid_countries ON countries USING geoblock (geom) WHERE ST_IsValid(geom, 0)");
    assert_counts(&mut db, "'drainage', 'valid_countries'", 250_973);
    let found = assert_counts(&mut db, "'drainage', 'provinces'", 30_355);
    db.run("CREATE TABLE boxed AS TABLE provinces; CREATE INDEX ON boxed USING gist (geom)");
    db.run("SET geoblock.enable_planner = off; DROP INDEX drainage_geom_idx");
    let truth = db.pairs("SELECT d.id::int8, b.id::int8 FROM drainage d JOIN boxed b ON ST_Intersects(b.geom, d.geom)");
    assert_same(&found, &truth, "drainage and provinces");
}

#[test]
fn counties_give_the_pairs_of_postgis_with_themselves_and_hexagons() {
    let mut db = indexed(&[Map::Counties, Map::Hexagons]);
    // PostGIS 3.5 gives this number, where 3.3 throws.
    assert_counts(&mut db, "'counties', 'counties'", 21_908);
    db.run("CREATE INDEX valid_counties ON counties USING geoblock (geom) WHERE ST_IsValid(geom, 0)");
    assert_counts(&mut db, "'hexagons', 'valid_counties'", 44_148);
}

#[test]
fn two_maps_of_the_world_full_of_invalid_polygons_get_an_answer() {
    let mut db = indexed(&[Map::Countries, Map::Osm]);
    let found = db.overlay("gb_overlay", "'countries', 'osm'");
    assert!(found.windows(2).all(|two| two[0] != two[1]));
    // A vertex of one that lies in the other proves that they meet.
    let mut proven = db.locate("'osm', 'SELECT id, (ST_DumpPoints(geom)).geom FROM countries'");
    proven.dedup();
    let missing: Vec<_> = proven.iter().filter(|pair| found.binary_search(pair).is_err()).collect();
    assert!(proven.len() > 500 && missing.is_empty(), "{missing:?} of {}", proven.len());
    let boxes = db.pairs("SELECT c.id::int8, o.id::int8 FROM countries c JOIN osm o ON c.geom && o.geom");
    assert!(found.len() < boxes.len() && found.iter().all(|pair| boxes.binary_search(pair).is_ok()));
}
