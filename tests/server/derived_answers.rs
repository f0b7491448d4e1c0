//! Input that is degenerate within rounding, or on which PostGIS is odd, gets PostGIS's plain answer.

use crate::answers::{Join, assert_same};
use crate::derived::Differential;
use crate::geometry_types::tables;
use crate::maps::Map;
use crate::planner_rows::real_tables;
use crate::plans::{NODES, Node, SCANS};
use crate::session::Session;

fn compare_scenes(seeds: impl Iterator<Item = u32>) {
    let mut differential = Differential::new(Session::fresh());
    seeds.for_each(|seed| differential.compare_scene(seed));
    let compared = differential.compared;
    assert!(compared.answers > 200_000 && compared.held.iter().all(|&held| held > 100), "{compared:?}");
    assert!(compared.overlaps > 2000 && compared.clear > 20_000, "{compared:?}");
}

#[test]
fn derived_scenes_get_postgis_answers_by_every_path() {
    compare_scenes(0..5);
}

#[test]
fn more_derived_scenes_get_postgis_answers_by_every_path() {
    compare_scenes(5..10);
}

#[test]
fn scenes_whose_outlines_leave_slivers_with_a_notch_get_postgis_answers_too() {
    compare_scenes([133, 275, 287, 297, 527].into_iter());
}

const TRIANGLE: &str = "POLYGON((10 10,19 10,10 13,10 10))";

/// Compares each pair of the shapes, and of those and the same with more vertices, which have many cells.
fn compare_shapes(shapes: &[&str]) {
    let given = format!("unnest(ARRAY['{}']::geometry[]) geom", shapes.join("', '"));
    let mut differential = Differential::new(Session::fresh());
    differential.compare(&format!("SELECT geom FROM {given}"), 1.0, "as given");
    let dense = format!(
        "SELECT unnest(ARRAY[geom, ST_Segmentize(geom, 0.125)]) FROM {given} WHERE ST_AsText(geom) !~ 'CURVE|TRIANGLE|EMPTY'"
    );
    differential.compare(&dense, 1.0, "dense");
}

/// How many rows of a table of `rows` pass the test, by a scan and by a bitmap, alone and beside another condition.
#[track_caller]
fn assert_count(rows: &str, test: &str, expected: usize) {
    let mut db = tables(rows, "SELECT NULL::geometry");
    db.run("DELETE FROM layer WHERE id > (SELECT max(id) / 2 FROM layer)");
    for more in ["", "AND id <> 0", "OR geom && 'POINT(-99 -99)'"] {
        for node in &SCANS[usize::from(more.starts_with("OR"))..] {
            let query = format!("SELECT id FROM layer WHERE {test} {more}");
            assert_eq!(db.rows_by(*node, &query).len(), expected, "{node:?} of {query}");
        }
    }
}

fn five(shape: &str) -> String {
    format!("SELECT '{shape}'::geometry FROM generate_series(1, 5)")
}

#[test]
fn a_vertex_within_rounding_of_an_edge_gets_postgis_answer() {
    let lines = ["LINESTRING(11.2 12.6,14 14)", "LINESTRING(14 14,11.2 12.6)", "LINESTRING(11 11,10.3 12.9)"];
    compare_shapes(
        &[&lines[..], &[TRIANGLE, "POINT(11.2 12.6)", "POLYGON((11.2 12.6,14 14,11 15,11.2 12.6))"]].concat(),
    );
    // Releases of GEOS differ here, and so the truth is asked for.
    let mut db = Session::fresh();
    for (name, line) in [("Touches", lines[0]), ("Touches", lines[1]), ("Contains", lines[2])] {
        let holds: bool = db.value(&format!("SELECT ST_{name}('{TRIANGLE}'::geometry, '{line}'::geometry)"));
        assert_count(&five(TRIANGLE), &format!("ST_{name}(geom, '{line}')"), 5 * usize::from(holds));
        assert_count(&five(line), &format!("ST_{name}('{TRIANGLE}', geom)"), 5 * usize::from(holds));
    }
}

#[test]
fn edges_that_leave_a_vertex_in_directions_that_round_alike_get_postgis_answer() {
    compare_shapes(&[
        "POLYGON((4.283277744263047 52.085276716417084,1.5634731226163865 48.13834338272019,5.174205358222505 44.11943331442431,4.283277744263047 52.085276716417084))",
        "POLYGON((4.283277744263047 52.085276716417084,1.5634731226163863 48.13834338272019,5.174205358222505 44.11943331442431,4.283277744263047 52.085276716417084))",
    ]);
}

#[test]
fn a_line_that_ends_where_another_crosses_itself_gets_postgis_answer() {
    compare_shapes(&[
        "LINESTRING(-86.4830294372515 36.19908831175457,-86.43423906934963 36.229493903345585,-86.52899137802865 36.240807611844566,-86.52899137802865 36.26202081528017,-86.46252334059712 36.20686648634762)",
        "LINESTRING(-86.48302943725152 36.19908831175457,-86.46596523387667 36.20972252545194)",
    ]);
}

#[test]
fn a_point_that_touches_but_does_not_intersect_is_found_beside_other_conditions() {
    let (polygon, point) = ("POLYGON((-0.5 -2,2 1.7,-9 9,-0.5 -2))", "POINT(0.25 -0.89)");
    let pair = format!("'{polygon}'::geometry, '{point}'::geometry");
    assert!(Session::fresh().value::<bool>(&format!("SELECT ST_Touches({pair})")));
    assert_count(&five(polygon), &format!("ST_Touches(geom, '{point}')"), 5);
    assert_count(&five(point), &format!("ST_Touches(geom, '{polygon}')"), 5);
}

#[test]
fn a_rectangle_contains_what_has_an_empty_member_though_postgis_crashes_on_it() {
    let square = "POLYGON((0 0,8 0,8 8,0 8,0 0))";
    for (shape, expected) in [
        ("MULTILINESTRING(EMPTY,(3 2,5 2))", 5),
        ("MULTILINESTRING(EMPTY,(0 0,5 0))", 0),
        ("GEOMETRYCOLLECTION(POINT EMPTY,LINESTRING(0 2,5 2))", 5),
    ] {
        assert_count(&five(shape), &format!("ST_Within(geom, '{square}')"), expected);
        assert_count(&five(square), &format!("ST_Contains(geom, '{shape}')"), expected);
    }
    assert_count(&five("MULTIPOINT(EMPTY,(3 2))"), &format!("ST_Within(geom, 'CURVE{square}')"), 5);
}

#[test]
fn edges_in_line_with_each_other_are_as_far_apart_as_they_truly_are() {
    let line = "LINESTRING(1.1156075645662238 3.127033122553062,2.8284271247461903 1.414213562373095,0 -1.4)";
    let other = "LINESTRING(4.440892098500626e-16 4.242640687119286,0.900279339305142 3.342361347814144,-1 2)";
    // They are 0.3045 apart. PostGIS 3.3 takes the first edges of the two to cross.
    assert_count(&five(line), &format!("ST_DWithin(geom, '{other}', 0.3)"), 0);
    assert_count(&five(line), &format!("ST_DWithin(geom, '{other}', 0.31)"), 5);
}

#[test]
fn collections_and_empty_members_get_postgis_answer() {
    compare_shapes(&[
        "GEOMETRYCOLLECTION(POLYGON((0 0,9 0,0 9,0 0)),LINESTRING(1 1,2 2))",
        "GEOMETRYCOLLECTION(LINESTRING(1 1,2 2,7 7),POINT(3 3),POLYGON((0 0,9 0,0 9,0 0)))",
        "GEOMETRYCOLLECTION(POINT(1 1),LINESTRING(5 5,6 6))",
        "GEOMETRYCOLLECTION(POINT(2 2))",
        "GEOMETRYCOLLECTION(POLYGON EMPTY,LINESTRING(1 1,2 2))",
        "MULTIPOLYGON(EMPTY,((2 2,6 2,2 6,2 2)))",
        "MULTILINESTRING(EMPTY,(1 1,2 2))",
        "POLYGON((2 2,6 2,2 6,2 2))",
        "POLYGON((-1 -1,20 -1,-1 20,-1 -1))",
        "TRIANGLE((0 0,9 0,0 9,0 0))",
        "MULTICURVE((0 0,2 2))",
        "LINESTRING(2 2,3 1)",
        "LINESTRING(1 1,2 2)",
        "MULTIPOINT(2 2,1 1)",
        "MULTIPOINT(2 2,3 1)",
        "POINT(2 2)",
        "POINT(1.5 1.5)",
        "POINT(3 3)",
    ]);
}

#[test]
fn what_postgis_answers_otherwise_for_a_repeated_argument_gets_its_plain_answer() {
    let mut db = Session::fresh();
    for (row, name, probe) in [
        ("POLYGON((2 2,6 2,2 6,2 2))", "Contains", "MULTIPOINT(EMPTY,(3 3))"),
        ("POLYGON((2 2,6 2,2 6,2 2))", "Covers", "MULTIPOINT(EMPTY,(3 3))"),
        ("MULTICURVE((0 0,2 2))", "Intersects", "GEOMETRYCOLLECTION(POINT(1 1),LINESTRING(5 5,6 6))"),
    ] {
        let holds: bool = db.value(&format!("SELECT ST_{name}('{row}'::geometry, '{probe}'::geometry)"));
        assert_count(&five(row), &format!("ST_{name}(geom, '{probe}')"), 5 * usize::from(holds));
        assert_count(&five(probe), &format!("ST_{name}('{row}', geom)"), 5 * usize::from(holds));
    }
}

#[test]
fn rivers_clipped_to_counties_join_back_as_postgis_joins_them() {
    let mut db = real_tables(
        &[Map::Counties, Map::Rivers],
        "SELECT * FROM counties WHERE ST_IsValid(geom, 0)",
        "SELECT row_number() OVER ()::int AS id, ST_Intersection(c.geom, r.geom) AS geom
         FROM (SELECT * FROM counties WHERE ST_IsValid(geom, 0) OFFSET 0) c,
              (SELECT * FROM rivers WHERE geom && ST_MakeEnvelope(-125, 25, -67, 49, 4326) OFFSET 0) r
         WHERE ST_Intersects(c.geom, r.geom)",
    );
    db.run("CREATE INDEX ON probes USING gist (geom); ANALYZE probes");
    for predicate in ["contains(l.geom, p.geom)", "covers(l.geom, p.geom)", "intersects(l.geom, p.geom)"] {
        let truth = db.truth(Join { predicate, ..Join::new("layer", "probes") });
        assert!(truth.len() > 400, "{}", truth.len());
        for (node, more) in NODES.into_iter().flat_map(|node| [(node, ""), (node, "AND l.id <> 0")]) {
            let query = format!(
                "SELECT p.id::int8, l.id::int8 FROM (TABLE probes OFFSET 0) p JOIN layer l ON ST_{predicate} {more}"
            );
            db.assert_plans(node, &query);
            assert_same(&db.pairs(&query), &truth, &format!("{node:?} of {query}"));
        }
    }

    db.run(
        "CREATE TABLE parted (LIKE probes) PARTITION BY HASH (id);
         CREATE TABLE only_part PARTITION OF parted FOR VALUES WITH (MODULUS 1, REMAINDER 0);
         INSERT INTO parted TABLE probes; CREATE INDEX ON parted USING geoblock (geom); ANALYZE parted",
    );
    let [within, meeting] = ["contains(l.geom, p.geom)", "intersects(l.geom, p.geom)"]
        .map(|predicate| db.truth(Join { predicate, ..Join::new("layer", "probes") }));
    let leaving: Vec<_> = meeting.iter().filter(|pair| !within.contains(pair)).copied().collect();
    for node in NODES {
        let query = "SELECT p.id::int8, l.id::int8 FROM (TABLE probes OFFSET 0) p JOIN layer l
                     ON ST_Intersects(l.geom, p.geom) AND NOT ST_Within(p.geom, l.geom)";
        db.assert_plans(node, query);
        assert_same(&db.pairs(query), &leaving, &format!("{node:?} of {query}"));
    }
    let query = "SELECT p.id::int8, l.id::int8 FROM (TABLE layer OFFSET 0) l JOIN parted p
                 ON ST_Within(p.geom, l.geom) OR p.geom && ST_Translate(l.geom, 0, 500)";
    db.assert_plans(SCANS[1], query);
    assert_same(&db.pairs(query), &within, query);
}

#[test]
fn zones_that_share_their_borders_exactly_need_no_recheck() {
    let zones = "SELECT ST_Affine(ST_Segmentize(geom, 0.05 + (i > 2)::int), 0.8, 0.6, -0.6, 0.8, 512345.6, 4123456.7)
                 FROM ST_SquareGrid(1, ST_MakeEnvelope(0.5, 0.5, 5.5, 5.5)) WHERE i <> 2";
    let zones = format!(
        "SELECT ST_SnapToGrid(geom, 1e-3) FROM ({zones}) z (geom)
         UNION ALL SELECT (ST_Dump(ST_DelaunayTriangles(ST_Points(scribble('POINT(-86 36)', 1, 60))))).geom"
    );
    let mut db = tables(&zones, "SELECT geom FROM layer").with_indexed_probes();
    let query = "SELECT FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)";
    for node in [Node::Overlay, Node::Join] {
        db.assert_plans(node, query);
        let name = format!("geoblock {node:?}");
        assert_eq!(db.analyzed(query, "Custom Plan Provider", &name)["Rechecks"], 0, "{query}");
    }
}

#[test]
fn where_geos_throws_on_an_invalid_polygon_a_close_call_gets_the_winding_rule() {
    // The parts overlap, and the lines end within rounding of an edge.
    let invalid = "MULTIPOLYGON(((10 10,19 10,10 13,10 10)),((10 10,12 10,10 11,10 10)))";
    let mut db = Session::fresh();
    let line = "LINESTRING(11 11,10.3 12.9)";
    let by_postgis = db.client.query_one(&format!("SELECT ST_Contains('{invalid}'::geometry, '{line}')"), &[]);
    let expected = by_postgis.map_or(0, |row| 5 * usize::from(row.get::<_, bool>(0)));
    assert_count(&five(invalid), &format!("ST_Contains(geom, '{line}')"), expected);
    assert_count(&five(invalid), &format!("ST_Intersects(geom, '{line}')"), 5);
    assert_count(&five(invalid), "ST_Contains(geom, 'MULTILINESTRING(EMPTY,(15 10.5,16 10.5))')", 5);
    assert!(db.value::<bool>(&format!("SELECT NOT gb_touches('{invalid}', '{line}')")));
}

#[test]
fn a_type_of_a_later_postgis_is_an_opaque_row() {
    let mut db = Session::with_map();
    // No SRID, version 2 with a box, and then the type 16 with two vertices in a layout of its own.
    let mut value = vec![0, 0, 0, 0x44];
    value.extend([200f32, 201.0, 300.0, 301.0].map(f32::to_ne_bytes).as_flattened());
    value.extend([16u32, 2, 1, 0, 0, 0].map(u32::to_ne_bytes).as_flattened());
    value.extend([200f64, 300.0, 201.0, 301.0].map(f64::to_ne_bytes).as_flattened());
    db.run("CREATE FUNCTION as_stored(bytea) RETURNS geometry LANGUAGE internal AS 'byteasend'");
    db.client.execute("INSERT INTO layer VALUES (0, 0, as_stored($1))", &[&value]).unwrap();
    for step in ["", "REINDEX INDEX layer_geom"] {
        db.run(step);
        db.check("layer_geom");
        assert_eq!(db.stat("layer_geom", "opaque_features"), 1);
        db.assert_gives(&SCANS, "SELECT id FROM layer WHERE geom && 'POINT(200.5 300.5)'", &vec!["0".to_owned()]);
        db.assert_gives(&SCANS, "SELECT id FROM layer WHERE ST_Intersects(geom, 'POINT(199 300)')", &Vec::new());
    }
}
