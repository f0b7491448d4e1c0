//! Generated queries give the same rows through every node as through PostGIS alone.

use crate::geometry_types::{EMPTY, LINEAR, RARE, in_all_dimensions, tables};
use crate::load::random::Random;
use crate::maps::{self, Map};
use crate::plans::{NODES, Node, SCANS};
use crate::session::Session;

/// `$a` and `$b` stand for the arguments. The first five are those that test points without GEOS.
const PREDICATES: [&str; 15] = [
    "ST_Intersects($a, $b)",
    "ST_Contains($a, $b)",
    "ST_Within($a, $b)",
    "ST_Covers($a, $b)",
    "ST_CoveredBy($a, $b)",
    "ST_ContainsProperly($a, $b)",
    "ST_Touches($a, $b)",
    "ST_Crosses($a, $b)",
    "ST_Overlaps($a, $b)",
    "ST_Equals($a, $b)",
    "ST_DWithin($a, $b, 1)",
    "gb_intersects($a, $b)",
    "gb_contains($a, $b)",
    "gb_covers($a, $b)",
    "$a && $b",
];

/// The join type that EXPLAIN shows, and a query in which `$on` stands for the condition.
const JOINS: [(&str, &str); 4] = [
    ("Inner", "SELECT p.id, l.id FROM probes p JOIN layer l ON $on"),
    ("Left", "SELECT p.id, l.id FROM probes p LEFT JOIN layer l ON $on"),
    ("Semi", "SELECT p.id FROM probes p WHERE EXISTS (SELECT FROM layer l WHERE $on)"),
    ("Anti", "SELECT p.id FROM probes p WHERE NOT EXISTS (SELECT FROM layer l WHERE $on)"),
];

/// None of them can use the primary key, which would compete with the index under test.
pub const FURTHER_CONDITIONS: [&str; 8] = [
    "",
    "AND l.id % 3 > 0",
    "AND p.id % 3 > 0",
    "AND (l.id + p.id) % 3 > 0",
    "AND l.id % 2 = p.id % 2",
    "AND nullif(l.id % 3, 0) >= p.id % 3",
    "AND (l.id % 2 = 0 OR ST_Dimension(p.geom) = 0)",
    "AND ST_XMin(l.geom) <= ST_XMin(p.geom) AND l.id % 5 > 0",
];

/// The predicate on the layer's geometry and a probe, in either order.
fn both_orders(predicate: &str, probe: &str) -> [String; 2] {
    [("l.geom", probe), (probe, "l.geom")].map(|(a, b)| predicate.replace("$a", a).replace("$b", b))
}

/// Compares a query with PostGIS's, by each node, and counts its rows.
#[track_caller]
fn compare(db: &mut Session, nodes: &[Node], query: &str) -> usize {
    let truth = db.rows_by(Node::Filter, &query.replace("gb_", "ST_"));
    db.assert_gives(nodes, query, &truth);
    truth.len()
}

#[track_caller]
fn compare_join(db: &mut Session, (kind, query): (&str, &str), condition: &str) -> usize {
    let query = query.replace("$on", condition);
    let plan = db.assert_plans(Node::Join, &query);
    assert!(plan.contains(&format!("Join Type: {kind}")) && plan.contains("Index: layer_geom"), "{query}:\n{plan}");
    compare(db, &[&NODES[..], &[Node::Built]].concat(), &query)
}

/// Each predicate in each order: as a bare inner join, and as `draws` other joins with further conditions.
#[track_caller]
fn compare_joins(db: &mut Session, predicates: &[&str], draws: usize, seed: u64) {
    let mut random = Random::new(seed);
    db.run("ANALYZE layer, probes");
    for predicate in predicates {
        let mut pairs = 0;
        for call in both_orders(predicate, "p.geom") {
            pairs += compare_join(db, JOINS[0], &call);
            let first = random.below(4) as usize;
            for turn in first..first + draws {
                let further = FURTHER_CONDITIONS[random.below(8) as usize];
                compare_join(db, JOINS[turn % 4], &format!("{call} {further}"));
            }
        }
        assert!(pairs > 0, "{predicate} has no pairs to compare");
    }
}

/// A query for valid shapes with small integer coordinates, which touch and coincide in every way.
/// `kind`, an expression in `n`, picks points (0), multipoints, lines, multilines, polygons, boxes,
/// boxes with holes or multipolygons (7).
pub fn grid_shapes(kind: &str, count: u32) -> String {
    format!(
        "SELECT g FROM (
             SELECT ST_SnapToGrid(CASE {kind}
                 WHEN 0 THEN at
                 WHEN 1 THEN ST_Points(scribble(at, 2, 3))
                 WHEN 2 THEN scribble(at, 3, 2 + n % 3)
                 WHEN 3 THEN ST_Collect(scribble(at, 2, 2), scribble(at, 3, 3))
                 WHEN 4 THEN star(at, 4, 5 + n % 3)
                 WHEN 5 THEN ST_Expand(at, 1 + n % 3, 1)
                 WHEN 6 THEN ST_Difference(ST_Expand(at, 3), ST_Expand(at, 1 + n % 3 % 2))
                 WHEN 7 THEN ST_Collect(ST_Expand(at, 1), ST_Translate(ST_Expand(at, 1), 2 + n % 3, 2))
             END, 1) AS g
             FROM (SELECT n, ST_SnapToGrid(anywhere(6), 1) AS at FROM generate_series(1, {count}) n) places
         ) shapes WHERE ST_IsValid(g, 0) AND NOT ST_IsEmpty(g)"
    )
}

/// As [`tables`], with empty and NULL geometry on both sides, and some rows among the probes.
pub fn mixed_tables(rows: &str, probes: &str) -> Session {
    let blanks = "UNION ALL VALUES (NULL::geometry), ('POINT EMPTY'), ('POLYGON EMPTY')";
    let copies = "UNION ALL SELECT geom FROM layer WHERE id % 11 = 0";
    tables(&format!("{rows} {blanks}"), &format!("{probes} {copies} {blanks}"))
}

pub fn grid() -> Session {
    mixed_tables(&grid_shapes("n % 8", 32), &grid_shapes("n % 8", 48))
}

#[test]
fn every_predicate_in_every_join_on_a_small_grid() {
    compare_joins(&mut grid(), &PREDICATES, 4, 1);
}

#[test]
fn every_predicate_on_random_shapes_some_of_many_cells() {
    let shapes = |count| format!("SELECT any_shape(anywhere(25)) FROM generate_series(1, {count})");
    let mut db = mixed_tables(&format!("{} UNION ALL SELECT star('POINT(0 0)', 20, 600)", shapes(60)), &shapes(80));
    db.run(
        "INSERT INTO probes (geom) SELECT star('POINT(9 9)', 15, 500)
         UNION ALL SELECT ST_PointN(ST_ExteriorRing(geom), 2) FROM layer WHERE id % 5 = 0",
    );
    compare_joins(&mut db, &PREDICATES, 1, 2);
}

#[test]
fn every_linear_type_and_every_empty_one() {
    let shapes = format!("SELECT g FROM ({}) s (g) WHERE ST_Zmflag(g) IN (0, 3)", in_all_dimensions(&[LINEAR, EMPTY]));
    // PostGIS 3.5.0 and 3.6.0 read a vertex of an empty arc, and then throw or find it at the origin.
    let shapes =
        format!("{shapes} AND (ST_AsText(g) !~ 'CIRCULAR' OR postgis_lib_version() NOT IN ('3.5.0', '3.6.0'))");
    compare_joins(&mut tables(&shapes, &shapes), &PREDICATES, 1, 3);
}

#[test]
fn collections_curves_and_triangles() {
    let shapes = format!("SELECT unnest(ARRAY['{}']::geometry[])", [LINEAR, RARE].concat().join("', '"));
    let mut db = tables(&shapes, &shapes);
    compare_joins(&mut db, &[PREDICATES[0], "ST_DWithin($a, $b, 1)", "$a && $b"], 1, 4);
    // What one of these contains changes once PostGIS has cached it, so its answer depends on the plan.
    for table in ["layer", "probes"] {
        db.run(&format!("DELETE FROM {table} WHERE GeometryType(geom) = 'MULTISURFACE'"));
    }
    compare_joins(&mut db, &PREDICATES[1..], 1, 4);
}

#[test]
fn tables_of_one_type_against_each_other() {
    let mut db = grid();
    let mut random = Random::new(5);
    let types = [("Point", "0"), ("LineString", "2"), ("Polygon", "4 + n % 3")];
    for (row_type, probe_type) in types.iter().flat_map(|row| types.iter().map(move |probe| (row, probe))) {
        for (table, (name, kind)) in [("layer", row_type), ("probes", probe_type)] {
            let shapes = grid_shapes(kind, 50);
            db.run(&format!(
                "TRUNCATE {table}; ALTER TABLE {table} ALTER geom TYPE geometry({name});
                 INSERT INTO {table} (geom) {shapes}; ANALYZE {table}"
            ));
        }
        compare_joins(&mut db, &PREDICATES[..1], 1, random.below(1000));
        for predicate in &PREDICATES[1..] {
            let call = &both_orders(predicate, "p.geom")[random.below(2) as usize];
            compare_join(&mut db, JOINS[random.below(4) as usize], call);
        }
    }
}

#[test]
fn every_predicate_against_a_constant() {
    let mut db = grid();
    let mut constants: Vec<String> =
        db.column("SELECT format('%L::geometry', geom) FROM layer WHERE id <= 8 ORDER BY id");
    constants.extend(["ST_MakeEnvelope(-99, -99, 99, 99)", "'POINT EMPTY'::geometry"].map(String::from));
    // The planner cannot fold this one away.
    constants.push("(SELECT NULL::geometry)".into());
    let mut rows = 0;
    for predicate in PREDICATES {
        for call in constants.iter().flat_map(|constant| both_orders(predicate, constant)) {
            rows += compare(&mut db, &SCANS, &format!("SELECT id FROM layer l WHERE {call}"));
        }
    }
    assert!(rows > 1000, "{rows}");
}

#[test]
fn boxes_overlap_where_postgis_rounds_them_to_floats() {
    // Each place has shapes a few quarters of a float's step apart, which doubles tell apart.
    let shapes = "SELECT unnest(ARRAY[ST_MakePoint(x, x), ST_MakeEnvelope(x, x, x + abs(x), x + abs(x)),
                                      ST_MakeLine(ST_MakePoint(x - abs(x), x), ST_MakePoint(x, x))])
                  FROM unnest('{0.1, 1, -16777216, 5e6, 1e-44, 1e-60, 3.4028234e38, -1e39}'::float8[]) place,
                       unnest('{-5, -1, 0, 1, 3, 6}'::int[]) quarters,
                       LATERAL (SELECT place * (1 + quarters * 2::float8 ^ -25)) shifted (x)";
    let mut db = mixed_tables(shapes, shapes);
    let by_rounding_alone =
        "SELECT count(*) FROM probes a, probes b WHERE a.geom && b.geom AND ST_XMax(a.geom) < ST_XMin(b.geom)";
    assert!(db.value::<i64>(by_rounding_alone) > 0);
    compare_joins(&mut db, &["$a && $b"], 4, 6);
}

#[test]
fn dwithin_holds_at_exactly_the_distance_and_takes_it_from_anywhere() {
    let mut db = grid();
    db.run(
        "INSERT INTO probes (geom) SELECT anywhere(12) FROM generate_series(1, 30);
         ALTER TABLE probes ADD reach float8;
         UPDATE probes p SET reach = ST_Distance(l.geom, p.geom) FROM layer l WHERE l.id = p.id % 40",
    );
    for distance in ["0", "5", "sqrt(2)", "1e30", "p.reach", "p.reach * (1 - 2e-16)", "nullif(p.id % 3, 1)"] {
        compare_joins(&mut db, &[&format!("ST_DWithin($a, $b, {distance})")], 1, 7);
    }
    let left_join = |distance| JOINS[1].1.replace("$on", &format!("ST_DWithin(l.geom, p.geom, {distance})"));
    db.assert_served(&NODES, &left_join("(SELECT NULL::float8)"));
    // No search can start from a distance that each row of the layer has for itself.
    for distance in ["l.id % 3", "(l.id + p.id) % 3", "NULL"] {
        db.assert_unharmed(&left_join(distance));
    }
}

#[test]
fn a_negative_distance_is_the_error_of_postgis() {
    let mut db = Session::with_map();
    for distance in ["-0.001", "(p.id - 200) / 1000.0"] {
        let query = JOINS[0].1.replace("$on", &format!("ST_DWithin(l.geom, p.geom, {distance})"));
        db.steer(Node::Filter);
        let truth = db.error(&query);
        for node in NODES {
            db.steer(node);
            assert_eq!(db.error(&query).message(), truth.message(), "{node:?} of {query}");
        }
    }
}

#[test]
fn different_srids_are_an_error_for_every_predicate_but_the_boxes() {
    let mut db = grid();
    db.run("UPDATE probes SET geom = ST_SetSRID(geom, 4326)");
    // First the column mixes SRIDs, and then all its rows are wrong.
    for srid in ["CASE WHEN id % 2 = 0 THEN 4326 ELSE 3857 END", "3857"] {
        db.run(&format!("UPDATE layer SET geom = ST_SetSRID(geom, {srid}); REINDEX INDEX layer_geom"));
        let (boxes, others) = PREDICATES.split_last().unwrap();
        compare_joins(&mut db, &[boxes], 1, 8);
        for call in others.iter().flat_map(|predicate| both_orders(predicate, "p.geom")) {
            let query = JOINS[0].1.replace("$on", &call);
            for node in NODES {
                db.assert_plans(node, &query);
                let error = db.error(&query);
                assert!(error.message().contains("Operation on mixed SRID geometries"), "{node:?} of {call}: {error}");
            }
        }
    }
}

/// Loads the maps, and makes `layer` and `probes` of two queries on them.
pub fn real_tables(needed: &[Map], rows: &str, probes: &str) -> Session {
    let mut db = Session::fresh();
    for &map in needed {
        maps::load(&mut db.client, map).unwrap();
    }
    db.run(&format!(
        "CREATE TABLE layer AS {rows}; CREATE TABLE probes AS {probes};
         CREATE INDEX layer_geom ON layer USING geoblock (geom)"
    ));
    db
}

/// Of middling size, since PostGIS alone unpacks a country again for each pair.
const COUNTRIES: &str = "SELECT * FROM countries WHERE ST_NPoints(geom) BETWEEN 1500 AND 3000 AND id % 2 = 0";

#[test]
fn cities_in_countries_invalid_ones_too() {
    let cities = "SELECT * FROM cities WHERE id % 400 = 0";
    let mut db = real_tables(&[Map::Countries, Map::Cities], COUNTRIES, cities);
    assert!(db.value::<bool>("SELECT bool_or(NOT ST_IsValid(geom, 0)) FROM layer"));
    compare_joins(&mut db, &PREDICATES[..5], 1, 9);
}

#[test]
fn countries_probe_indexed_cities() {
    let mut db = real_tables(&[Map::Countries, Map::Cities], "SELECT * FROM cities WHERE id % 400 = 0", COUNTRIES);
    compare_joins(&mut db, &PREDICATES[..5], 1, 10);
}

#[test]
fn counties_against_their_neighbours_rivers_and_corners() {
    let window = "geom && ST_MakeEnvelope(-91, 36.5, -88.5, 38.5, 4326)";
    let mut db = real_tables(
        &[Map::Counties, Map::Rivers],
        &format!("SELECT * FROM counties WHERE {window} AND ST_IsValid(geom, 0)"),
        &format!(
            "SELECT row_number() OVER ()::int AS id, geom FROM (
                 SELECT unnest(ARRAY[geom, ST_GeometryN(ST_Points(geom), 1), ST_Buffer(ST_Centroid(geom), 0.15)])
                 FROM layer WHERE id % 5 = 0
                 UNION ALL SELECT geom FROM rivers WHERE {window}) shapes (geom)"
        ),
    );
    compare_joins(&mut db, &PREDICATES, 1, 11);
}
