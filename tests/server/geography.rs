//! An index of geography serves PostGIS's predicates and `<->`, with its rows.

use postgres::error::SqlState;

use crate::derived_geography::Differential;
use crate::maps::Map;
use crate::planner_rows::real_tables;
use crate::plans::{JOINED, JOINS, NODES, Node, SCANS};
use crate::session::Session;

fn compare_scenes(seeds: std::ops::Range<u32>) {
    let mut differential = Differential::new(Session::fresh());
    seeds.for_each(|seed| differential.compare_scene(seed));
    assert!(differential.held.iter().all(|&held| held > 500), "{:?}", differential.held);
}

#[test]
fn derived_scenes_on_the_sphere_get_postgis_answers_by_every_path() {
    compare_scenes(0..4);
}

#[test]
fn more_derived_scenes_on_the_sphere_get_postgis_answers_by_every_path() {
    compare_scenes(4..8);
}

const AWKWARD: &[&str] = &[
    "POLYGON((170 -10, -170 -10, -170 10, 170 10, 170 -10), (175 -5, 175 5, -175 5, -175 -5, 175 -5))",
    "POLYGON((170 -20, 180 -20, 180 -10, 170 -10, 170 -20))",
    "POLYGON((-180 -20, -170 -20, -170 -10, -180 -10, -180 -20))",
    "POLYGON((0 70, 90 70, 180 70, -90 70, 0 70))",
    "POLYGON((0 -70, 120 -70, -120 -70, 0 -70), (0 -85, 120 -85, -120 -85, 0 -85))",
    "POLYGON((-180 -90, 180 -90, 180 -61, 90 -61, 0 -61, -90 -61, -180 -61, -180 -90))",
    "POLYGON((0 0, 45 0, 45 35.264389682754654, 0 45, 0 0))",
    "POLYGON((-80 -70, 80 -70, 80 70, -80 70, -80 -70))",
    // Rings that go twice around a point, and holes that overlap: PostGIS counts crossings.
    "POLYGON((101 11, 139 12, 138 41, 102 42, 106 16, 134 17, 133 36, 107 37, 101 11))",
    "POLYGON((-140 10, -100 10, -100 50, -140 50, -140 10), (-135 15, -112 15, -112 38, -135 38, -135 15), (-128 22, -105 22, -105 45, -128 45, -128 22))",
    "MULTIPOLYGON(((10 10, 20 10, 20 20, 10 10)), ((-170 -50, -160 -50, -160 -40, -170 -50)))",
    "LINESTRING(-89 1, 89 2)",
    "LINESTRING(0 80, 180 80)",
    "LINESTRING(0 0, 90 0, 180 0, -90 0, 0 0)",
    "LINESTRING(45 -60, 45 60)",
    "MULTIPOINT(0 0, 180 0, 45 35.264389682754654)",
    "GEOMETRYCOLLECTION(POINT(-30 -30), LINESTRING(10 50, 100 60), POLYGON((60 -30, 70 -30, 70 -20, 60 -30)))",
    "POINT EMPTY",
    "POLYGON EMPTY",
];

/// Their own rule is doubtful in PostGIS.
const OPAQUE: &[&str] =
    &["POLYGON((-100 -20, 0 -21, 100 -20, 100 20, 0 21, -100 20, -100 -20))", "LINESTRING(0 10, 179.9 -10)"];

#[test]
fn the_antimeridian_poles_faces_long_edges_and_holes_get_postgis_answers() {
    let given = |shapes: &[&str]| format!("unnest(ARRAY['{}']::geography[]) g", shapes.join("', '"));
    // The point that is left out is a quarter turn from all of one edge, where PostGIS finds half that.
    let shapes = format!(
        "SELECT g FROM {} UNION ALL SELECT ST_Segmentize(g, 600000) FROM {} UNION ALL SELECT NULL
         UNION ALL SELECT ST_Point(x, y) FROM generate_series(-180, 180, 45) x, generate_series(-90, 90, 45) y WHERE (x, y) <> (-45, 0)
         UNION ALL SELECT ST_Point(360 * random() - 180, 180 * random() - 90) FROM generate_series(1, 60)
         UNION ALL VALUES (ST_Point(120, 27)::geography), (ST_Point(-120, 30))",
        given(&[AWKWARD, OPAQUE].concat()),
        given(&AWKWARD[..11])
    );
    let mut differential = Differential::new(Session::fresh());
    differential.compare(&shapes, 500_000.0, "awkward");
    assert_eq!(differential.db.stat("layer_geom", "opaque_features"), OPAQUE.len() as i64);
}

#[test]
fn a_repeated_vertex_does_not_meet_an_edge_whose_great_circle_it_lies_on() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT 1::int8 AS id, 'LINESTRING(0 0, 1 0, 4 3)'::geography AS geom;
         CREATE INDEX ON layer USING geoblock (geom);
         CREATE TABLE probes (id int8, geom geography);
         INSERT INTO probes VALUES (1, 'LINESTRING(3 0, 3 0, 3 -1)'), (2, 'LINESTRING(0.5 0, 0.5 0, 0.5 -1)')",
    );
    let truth = db.true_rows("SELECT p.id FROM probes p, layer l WHERE ST_Distance(l.geom, p.geom) < 100000");
    assert_eq!(truth, ["2"]);
    let query = "SELECT p.id FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)";
    db.assert_gives(&[Node::IndexScan, Node::Join, Node::Built], query, &truth);
}

#[test]
fn large_shapes_do_not_meet_where_their_vertices_are_antipodes() {
    let mut db = Session::fresh();
    let zigzag =
        |vertex| format!("ST_MakeLine(ARRAY(SELECT ST_Point({vertex}) FROM generate_series(1, 200) i))::geography");
    let pair = ["1 - i % 2 * 0.7, 1 + i % 2 * 0.3", "-179, -1 + i % 2 * 2"].map(zigzag).join(", ");
    assert!(
        !db.value::<bool>(&format!("SELECT gb_geography_intersects({pair}) OR gb_geography_dwithin({pair}, 1000)"))
    );
}

/// `layer` has a geography column, and `probes` a geometry.
fn map() -> Session {
    let mut db = Session::with_map();
    db.run(
        "ALTER TABLE layer ADD geog geography; DELETE FROM layer WHERE id > 100;
         ALTER TABLE layer ALTER geog TYPE geography USING ST_Translate(geom, 20, 10);
         CREATE INDEX layer_geog ON layer USING geoblock (geog);
         INSERT INTO layer SELECT -id, note, geom, geom FROM layer WHERE id % 2 = 0; ANALYZE",
    );
    db
}

#[test]
fn every_shape_of_join_is_served() {
    let mut db = map();
    for test in ["ST_Intersects(l.geog, p.geom::geography)", "ST_DWithin(p.geom::geography, l.geog, 200000)"] {
        for kind in ["JOIN", "LEFT JOIN", "RIGHT JOIN"] {
            db.assert_served(
                &JOINS,
                &format!("SELECT p.id, l.id FROM probes p {kind} layer l ON {test} AND l.id % 3 <> p.id % 3"),
            );
        }
        for exists in ["EXISTS", "NOT EXISTS"] {
            db.assert_served(
                &JOINS,
                &format!("SELECT id FROM probes p WHERE {exists} (SELECT FROM layer l WHERE {test})"),
            );
            db.assert_served(
                &JOINS,
                &format!("SELECT id FROM layer l WHERE {exists} (SELECT FROM probes p WHERE {test} AND p.id < 60)"),
            );
        }
        db.assert_served(&JOINS, &format!("UPDATE probes p SET id = p.id FROM layer l WHERE {test} RETURNING p.id"));
    }
    // The radius is the searched table's, whose rows are then the probes.
    let mut db = map();
    db.run("CREATE INDEX ON probes USING geoblock ((geom::geography))");
    db.assert_served(
        &NODES,
        "SELECT p.id, l.id FROM probes p JOIN layer l ON ST_DWithin(p.geom::geography, l.geog, 900 * l.note, l.id > 0)",
    );
}

#[test]
fn a_store_locator_is_served_with_no_setting_beside_an_index_of_geometry() {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT id, ST_SetSRID(anywhere(), 4326) AS geom FROM generate_series(1, 20000) id;
         CREATE INDEX ON layer USING geoblock (geom); CREATE INDEX ON layer USING geoblock ((geom::geography)); ANALYZE",
    );
    let here = "ST_Point(3, 4, 4326)";
    for (query, shown) in [
        (
            format!("SELECT id FROM layer WHERE ST_DWithin(geom::geography, {here}::geography, 200000)"),
            "Index Cond: ((geom)::geography",
        ),
        (format!("SELECT id FROM layer WHERE ST_DWithin(geom, {here}, 2)"), "Index Cond: (geom"),
        (format!("SELECT id FROM layer ORDER BY geom::geography <-> {here}::geography LIMIT 5"), "geoblock Nearest"),
        (format!("SELECT id FROM layer ORDER BY geom <-> {here} LIMIT 5"), "geoblock Nearest"),
    ] {
        let truth = db.true_rows(&query);
        db.stop_steering();
        assert!(db.plan(&query).contains(shown), "{}", db.plan(&query));
        assert_eq!(db.rows(&query), truth);
    }
    // That is on the spheroid, where the order is another.
    assert!(!Node::Nearest.is_in(
        &db.plan(&format!("SELECT id FROM layer ORDER BY ST_Distance(geom::geography, {here}::geography) LIMIT 5"))
    ));
}

#[test]
fn odd_distances_and_another_srid_are_as_in_postgis() {
    let mut db = map();
    for (distance, count) in [("-1", 0), ("'NaN'", 0), ("NULL", 0), ("'Infinity'", 150), ("1e9", 150)] {
        let query = format!("SELECT id FROM layer WHERE ST_DWithin(geog, 'POINT(3 4)', (SELECT {distance}::float8))");
        // A bitmap scan keeps PostGIS's call, whose cached tree measures between two unset points at an infinite distance.
        for node in SCANS.into_iter().filter(|&node| distance != "'Infinity'" || node != Node::BitmapScan) {
            assert_eq!(db.rows_by(node, &query).len(), count, "{node:?}: {query}");
        }
    }
    for node in [Node::IndexScan, Node::Join] {
        let query = "SELECT 1 FROM probes p JOIN layer l ON ST_Intersects(l.geog, ST_SetSRID(p.geom, 4269)::geography)";
        db.assert_plans(node, query);
        assert!(db.error(query).message().contains("mixed SRID"));
    }
}

#[test]
fn the_index_is_checked_counted_drawn_and_vacuumed_and_layer_functions_pass_it_over() {
    let mut db = map();
    db.run("INSERT INTO layer (id, geog) VALUES (0, 'POLYGON((-50 -50, 50 -50, 50 50, -50 50, -50 -50))'); DELETE FROM layer WHERE id % 7 = 1");
    db.run("VACUUM layer");
    db.check("layer_geog");
    assert_eq!(db.stat("layer_geog", "features"), db.value::<i64>("SELECT count(*) FROM layer"));
    db.run("DELETE FROM layer WHERE id <> 0");
    let drawn =
        "SELECT bool_or(ST_Intersects(geom::geography, ST_Point(X, 20)::geography)) FROM gb_index_cells('layer_geog')";
    assert_eq!(["-48", "10", "170"].map(|x| db.value::<bool>(&drawn.replace('X', x))), [true, true, false]);
    db.run("SELECT gb_locate_points('layer', 'POINT(0 0)'::geometry)");
    db.assert_fails("SELECT gb_locate_points('layer_geog', 'POINT(0 0)'::geometry)", &SqlState::WRONG_OBJECT_TYPE);
    db.run("DROP INDEX layer_geom");
    let error = db.error("SELECT gb_locate_points('layer', 'POINT(0 0)'::geometry)");
    assert!(error.message().ends_with("no geoblock index of geometry"), "{error:?}");
}

#[test]
fn real_cities_are_in_postgis_countries_and_near_its_rivers_with_few_rechecks() {
    let cities = "SELECT id, geom::geography AS geom FROM cities WHERE id % 60 = 0";
    for (map, rows, query) in [
        (Map::Countries, "countries WHERE ST_NPoints(geom) < 3000", format!("SELECT p.id, l.id {JOINED}")),
        (
            Map::Rivers,
            "rivers",
            "SELECT p.id, l.id FROM probes p JOIN layer l ON ST_DWithin(l.geom, p.geom, 5000)".into(),
        ),
    ] {
        let mut db =
            real_tables(&[map, Map::Cities], &format!("SELECT id, geom::geography AS geom FROM {rows}"), cities);
        let truth = db.true_rows(&format!("{query} WHERE _ST_Expand(p.geom, 5000) && l.geom"));
        db.assert_gives(&[Node::IndexScan, Node::Join, Node::Built], &query, &truth);
        assert!(20 * db.analyzed_join(Node::Join, &query)["Rechecks"].as_u64().unwrap() < truth.len() as u64);
    }
}
