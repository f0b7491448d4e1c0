//! The differential test on the sphere: each predicate and `<->` give PostGIS's plain answers by each path.

use crate::plans::{NODES, Node};
use crate::session::Session;

/// Where scenes lie: anywhere, on the antimeridian, at both poles, and on two edges and a corner of the cube.
const CENTRES: [(f64, f64); 7] = [
    (-86.5, 36.25),
    (180.0, -17.0),
    (0.0, 90.0),
    (30.0, -90.0),
    (45.0, 0.0),
    (0.0, -45.0),
    (135.0, 35.264389682754654),
];
/// The size of their small things in metres. A scene is 20 of those across.
const UNITS: [f64; 4] = [20_000.0, 30.0, 400_000.0, 900_000.0];
/// A spheroid that is far flatter than the earth's.
const FLATTENED: &str =
    "INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=longlat +a=6378137 +b=5753000')";

/// With `unit()` for the scene's.
const TESTS: [&str; 9] = [
    "ST_Intersects(A, B)",
    "ST_Covers(A, B)",
    "ST_CoveredBy(A, B)",
    "A && B",
    "ST_DWithin(A, B, 0)",
    "ST_DWithin(A, B, unit() / 4)",
    "ST_DWithin(A, B, unit() * 3, false)",
    "ST_DWithin(A, B, 20000000)",
    // The distance comes from the probe's row.
    "ST_DWithin(A, B, unit() * (P % 5))",
];

pub struct Differential {
    pub db: Session,
    /// For each of [`TESTS`], the pairs for which it held.
    pub held: [usize; TESTS.len()],
    /// Each is one test on one ordered pair, by one path.
    pub answers: u64,
}

impl Differential {
    pub fn new(mut db: Session) -> Self {
        let calls = TESTS
            .map(|test| test.replace("A,", "a,").replace("A &", "a &").replace(" B", " b").replace("(P", "(n"))
            .join(", ");
        db.run(include_str!("derived.sql"));
        // As in truth.sql, the FROM clause makes each call a new call site, which gets the plain test.
        db.run(&format!(
            "{FLATTENED}; SET client_min_messages = warning; SET max_parallel_workers_per_gather = 0;
             CREATE FUNCTION unit() RETURNS float8 STABLE RETURN current_setting('scene.unit')::float8;
             CREATE FUNCTION plain_answers(a geography, b geography, n int8) RETURNS boolean[]
                 LANGUAGE sql AS $$SELECT ARRAY[{calls}] FROM (SELECT) AS once$$;
             CREATE FUNCTION without_repeats(g geography) RETURNS geography RETURN ST_RemoveRepeatedPoints(g::geometry);
             CREATE FUNCTION meet_by_a_repeated_vertex(a geography, b geography) RETURNS boolean RETURN CASE
                 WHEN a::bytea = without_repeats(a)::bytea AND b::bytea = without_repeats(b)::bytea THEN false
                 WHEN (plain_answers(without_repeats(a), without_repeats(b), 0))[1] THEN false
                 ELSE ST_Distance(a, b) > 5 END"
        ));
        Self { db, held: Default::default(), answers: 0 }
    }

    /// Panics at a wrong answer, with the pair.
    pub fn compare_scene(&mut self, seed: u32) {
        let ((lon, lat), unit) = (CENTRES[seed as usize % CENTRES.len()], UNITS[seed as usize % UNITS.len()]);
        let (srid, scale) = if seed % 5 == 4 { (990_001, 9.0) } else { (4326, 1.0) };
        self.db.run(&format!("SELECT setseed({seed} / 2.0 ^ 32)"));
        let shapes = format!(
            "SELECT ST_SetSRID(ST_Transform(ST_Scale(g, {unit}, {unit}), '+proj=aeqd +R=6371000 +lon_0={lon} +lat_0={lat}', '+proj=longlat +R=6371000'), {srid})
             FROM (SELECT scene(24, 'SRID=4326;POINT(0 0)', 1) UNION ALL SELECT ST_SetSRID(anywhere(8), 4326) FROM generate_series(1, 30)) s (g)
             WHERE ST_NPoints(g) < 150"
        );
        self.compare(&shapes, unit * scale, &format!("scene {seed}"));
    }

    /// Compares each pair of a query's geographies.
    pub fn compare(&mut self, shapes: &str, unit: f64, context: &str) {
        self.db.stop_steering();
        // Where PostGIS takes shapes that are far apart to meet, there is nothing to compare with. So the later one goes.
        self.db.run(&format!(
            "SET scene.unit = {unit}; DROP TABLE IF EXISTS layer, probes, truth;
             CREATE TABLE layer AS SELECT row_number() OVER () AS id, geom::geography AS geom FROM ({shapes}) shapes (geom);
             CREATE TABLE truth AS
                 SELECT l.id AS l, p.id AS p, plain_answers(l.geom, p.geom, p.id) AS lp, plain_answers(p.geom, l.geom, p.id) AS pl
                 FROM layer l, layer p;
             DELETE FROM layer WHERE id IN (
                 SELECT greatest(l, p) FROM truth JOIN layer a ON a.id = l JOIN layer b ON b.id = p
                 WHERE CASE WHEN lp[1] THEN meet_by_a_repeated_vertex(a.geom, b.geom) END);
             DELETE FROM truth WHERE NOT ARRAY[l, p] <@ ARRAY(SELECT id FROM layer);
             CREATE TABLE probes AS TABLE layer; TRUNCATE layer; INSERT INTO layer TABLE probes;
             CREATE INDEX layer_geom ON layer USING geoblock (geom); SELECT gb_index_check('layer_geom')"
        ));
        let count: i64 = self.db.value("SELECT count(geom) FROM layer");
        assert_eq!(self.db.stat("layer_geom", "features"), count);
        for (number, test) in TESTS.iter().enumerate() {
            for [a, b] in [["l", "p"], ["p", "l"]] {
                let test = test
                    .replace("A,", &format!("{a}.geom,"))
                    .replace("A &", &format!("{a}.geom &"))
                    .replace(" B", &format!(" {b}.geom"));
                // A distance that is a constant takes other ways than one that is not.
                let test = test
                    .replace("(P", "(p.id")
                    .replace("unit()", &if a == "l" { format!("{unit}::float8") } else { "unit()".into() });
                let query = format!("SELECT l.id, p.id FROM probes p JOIN layer l ON {test}");
                let truth = self.db.pairs(&format!("SELECT l, p FROM truth WHERE {a}{b}[{number} + 1]"));
                self.held[number] += truth.len();
                // A bitmap scan keeps the query's own call, which gets PostGIS's cached test.
                for node in NODES
                    .into_iter()
                    .chain([Node::Built])
                    .filter(|&node| node != Node::BitmapScan || test.contains("&&") || test.contains("Cover"))
                {
                    self.db.assert_plans(node, &query);
                    let found = self.db.pairs(&query);
                    let differing = truth
                        .iter()
                        .chain(&found)
                        .filter(|pair| found.binary_search(pair).is_ok() != truth.binary_search(pair).is_ok());
                    let mut text = |id: i64| {
                        self.db.value::<String>(&format!("SELECT ST_AsText(geom, 30) FROM layer WHERE id = {id}"))
                    };
                    let shown = differing.map(|pair| {
                        format!("PostGIS says {} of l '{}', p '{}'", truth.contains(pair), text(pair.0), text(pair.1))
                    });
                    assert!(found == truth, "{context}, {node:?}: {query}\n{:?}", shown.min_by_key(String::len));
                    self.answers += (count * count) as u64;
                }
            }
        }
        self.db.assert_nearest("l.geom <-> p.geom", "");
        self.db.assert_nearest("p.geom <-> l.geom", "WHERE gb_geography_dwithin(l.geom, p.geom, unit())");
    }
}
