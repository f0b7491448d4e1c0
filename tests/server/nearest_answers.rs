//! An ORDER BY distance gives the order and the distances of a sequential scan and a sort, on any geometry.

use postgres::error::SqlState;

use crate::geometry_types::{EMPTY, LINEAR, RARE, in_all_dimensions, tables};
use crate::maps::Map;
use crate::planner_rows::real_tables;
use crate::plans::{NODES, Node};
use crate::session::Session;

const GRID: &str =
    "SELECT ST_MakePoint(x / 2.0, y / 2.0) FROM generate_series(-14, 18) x, generate_series(-14, 18, 2) y";

const INVALID: &[&str] = &[
    "POLYGON((0 0, 6 6, 6 0, 0 6, 0 0))",
    "POLYGON((0 0, 4 0, 4 4, 0 4, 0 0), (5 5, 7 5, 7 7, 5 5))",
    "POLYGON((0 0, 4 0, 4 4, 0 4, 0 0), (2 1, 7 1, 7 3, 2 3, 2 1))",
    "POLYGON((-6 -6, 8 -6, 8 8, -6 8, -6 -6), (-4 -4, 6 -4, 6 6, -4 6, -4 -4), (0 0, 2 0, 2 2, 0 0))",
    "POLYGON((-6 -6, 8 -6, 8 8, -6 8, -6 -6), (0 0, 2 0, 2 2, 0 0), (-4 -4, 6 -4, 6 6, -4 6, -4 -4))",
    "MULTIPOLYGON(((0 0, 4 0, 4 4, 0 0)), ((1 0, 5 0, 5 4, 1 0)))",
    "MULTIPOLYGON(((0 0, 1 0, 1 1, 0 0)), ((7 7, 7 7, 7 7, 7 7)))",
    "POLYGON((0 0, 4 4, 0 0, 0 0))",
    "LINESTRING(3 3, 3 3)",
];

/// Each as it is, and with so many vertices that it has cells.
fn also_dense(shapes: &[&[&str]]) -> String {
    let given = format!("unnest(ARRAY['{}']::geometry[]) g", shapes.concat().join("', '"));
    format!("SELECT unnest(ARRAY[g, ST_Segmentize(g, 0.07)]) FROM {given}")
}

#[test]
fn points_in_on_and_around_every_type_get_postgis_distances() {
    let mut db = tables(&in_all_dimensions(&[LINEAR, EMPTY, RARE]), GRID);
    db.assert_nearest("p.geom <#> l.geom", "");
    // PostGIS 3.6.3 takes some points that are far outside the box of a polygon of arcs to be inside it.
    db.run("DELETE FROM probes p USING layer l WHERE l.geom <-> p.geom = 0 AND l.geom <#> p.geom > 0.1 AND NOT ST_IsEmpty(l.geom)");
    let left: i64 = db.value("SELECT count(*) FROM probes");
    assert!(left > 33 * 16, "{left}");
    db.assert_nearest("l.geom <-> p.geom", "");
}

#[test]
fn so_they_do_with_holes_and_invalid_polygons_of_many_cells() {
    let mut db = tables(
        &also_dense(&[LINEAR, INVALID]),
        &format!("{GRID} UNION ALL SELECT anywhere(9) FROM generate_series(1, 300)"),
    );
    db.assert_nearest("l.geom <-> p.geom", "");
    db.assert_nearest("ST_Distance(p.geom, l.geom)", "WHERE ST_DWithin(l.geom, p.geom, 1.5)");
}

#[test]
fn probes_of_every_type_get_postgis_distances() {
    let shapes = format!("{} UNION ALL {}", in_all_dimensions(&[EMPTY, RARE]), also_dense(&[LINEAR, INVALID]));
    let mut db = tables(&shapes, &format!("SELECT DISTINCT ST_Force2D(g) FROM ({shapes}) s (g)"));
    db.run("DELETE FROM layer WHERE id > (SELECT max(id) / 2 FROM layer)");
    for distance in ["l.geom <-> p.geom", "p.geom <-> l.geom", "l.geom <#> p.geom"] {
        db.assert_nearest(distance, "");
    }
}

#[test]
fn coordinates_that_are_vast_tiny_or_not_finite_get_postgis_distances() {
    let values = "unnest(ARRAY[0, 1, -1e-200, 1e-30, 3e38, -4e38, 1e90, 1e300, 'Infinity', 'NaN']::float8[])";
    let shapes = format!(
        "SELECT unnest(ARRAY[ST_Point(x, y), CASE WHEN 1e300 NOT IN (x, y) THEN ST_MakeLine(ST_Point(x, y), ST_Point(1.5 * x, 2 * y)) END]) FROM {values} x, {values} y"
    );
    let mut db = tables(&shapes, &format!("SELECT ST_Point(x, y) FROM {values} x, {values} y"));
    db.assert_nearest("l.geom <-> p.geom", "");
    // PostGIS rounds or overflows on such long edges, and puts them at 0 from points that are well away. None is lost.
    db.run("INSERT INTO layer (geom) SELECT ST_MakeLine(geom, 'POINT(5 7)') FROM probes");
    db.assert_served(
        &[Node::Nearest],
        "SELECT p.id, l FROM probes p, LATERAL (SELECT id, geom <-> p.geom FROM layer ORDER BY 2) l",
    );
    db.assert_nearest("l.geom <#> p.geom", "");
}

#[test]
fn a_path_whose_first_edge_is_a_few_bits_long_is_measured_to_its_start_too() {
    let mut db = tables(
        "SELECT unnest(ARRAY[ST_MakeLine(a, b), ST_MakeLine(ARRAY[a, b, c]), ST_MakePolygon(ST_MakeLine(ARRAY[a, b, c, d, a]))])
         FROM (SELECT anywhere(4) AS a, 2e-15 * random() AS step FROM generate_series(1, 150)) starts,
              ST_Translate(a, step, step) b, ST_Translate(a, -1, 1) c, ST_Translate(a, -1, 0.5) d",
        "SELECT anywhere(4) FROM generate_series(1, 60)",
    );
    db.assert_nearest("l.geom <-> p.geom", "");
}

#[test]
fn a_part_on_a_single_point_is_near_what_is_near_that() {
    let mut db = tables(&also_dense(&[&INVALID[6..7]]), "SELECT 'POINT(7 7.5)'::geometry");
    for pair in ["l.geom, p.geom", "p.geom, l.geom"] {
        db.assert_served(&NODES, &format!("SELECT l.id FROM probes p JOIN layer l ON ST_DWithin({pair}, 1)"));
    }
    db.run("CREATE INDEX ON probes USING geoblock (geom)");
    db.assert_served(&[Node::IndexScan], &format!("SELECT id FROM probes WHERE ST_DWithin(geom, '{}', 1)", INVALID[6]));
}

#[test]
fn real_rivers_and_counties_get_postgis_distances_from_few_rows() {
    for (map, rows) in [(Map::Rivers, "TABLE rivers"), (Map::Counties, "TABLE counties")] {
        let mut db = real_tables(&[map, Map::Cities], rows, "SELECT * FROM cities WHERE id % 1500 = 0");
        db.assert_nearest_few("l.geom <-> p.geom", 3);
        let query = "SELECT * FROM probes p, LATERAL (SELECT l.geom <-> p.geom FROM layer l ORDER BY 1 LIMIT 3) n";
        let node = db.analyzed_nearest(query);
        assert!(20 * node["Rechecks"].as_i64().unwrap() < node["Actual Loops"].as_i64().unwrap(), "{node}");
    }
}

#[test]
fn a_row_of_another_srid_is_an_error_when_its_turn_comes_unless_a_condition_removes_it() {
    let mut db = Session::with_map();
    db.run("INSERT INTO layer VALUES (-1, 0, 'SRID=4326;POINT(70 70)'), (-2, 0, ST_SetSRID(star('POINT(-70 70)', 3, 90), 4326))");
    db.steer(Node::Nearest);
    for probe in ["POINT(71 70)", "POINT(-70 70)", "LINESTRING(71 70, 80 80)", "SRID=3857;POINT(0 0)"] {
        let query = format!("SELECT id FROM layer ORDER BY geom <-> '{probe}' LIMIT 1");
        db.assert_plans(Node::Nearest, &query);
        db.assert_fails(&query, &SqlState::INTERNAL_ERROR);
    }
    db.assert_nearest("l.geom <-> p.geom", "WHERE ST_SRID(l.geom) = 0");
    db.assert_nearest("l.geom <-> ST_SetSRID(p.geom, 4326)", "WHERE ST_SRID(l.geom) = 4326");
}
