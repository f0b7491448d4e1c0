//! The differential test: on input that real tools derive, each predicate gives PostGIS's plain answer
//! by each path and in both orders, and each intersection PostGIS's measures. The tests run a few scenes of it, and `make soak` many.

use std::collections::BTreeSet;

use crate::answers::{Pairs, assert_same};
use crate::plans::{Node, SCANS};
use crate::session::Session;

/// Shapes in a scene.
const SHAPES: usize = 40;

/// Where scenes lie, and the size of their small things: in degrees, at the origin, and in UTM.
const FRAMES: [(&str, f64); 5] = [
    ("SRID=4326;POINT(-86.5 36.25)", 0.01),
    ("SRID=32616;POINT(500000 4000000)", 100.0),
    ("SRID=4326;POINT(0 0)", 1.0),
    ("SRID=32616;POINT(512345.67 4123456.78)", 0.5),
    ("SRID=4326;POINT(10 50)", 1.0),
];

/// Each without its prefix, and with what follows its two geometries.
const PREDICATES: [(&str, &str); 13] = [
    ("intersects", ""),
    ("contains", ""),
    ("within", ""),
    ("covers", ""),
    ("coveredby", ""),
    ("containsproperly", ""),
    ("touches", ""),
    ("crosses", ""),
    ("overlaps", ""),
    ("equals", ""),
    ("relate", ", 'T********'"),
    ("dwithin", ", 0"),
    ("dwithin", ", unit() / 4"),
];

/// A way to a predicate's pairs of `layer` and `probes`.
#[derive(Clone, Copy, Debug)]
enum Path {
    /// geoblock's function, on every pair.
    Function,
    /// PostGIS's function, served by this node.
    Plan(Node),
    /// A layer function, with its arguments.
    Layers(&'static str),
}

/// With an index on `layer` alone.
const PATHS: [Path; 5] = [
    Path::Function,
    Path::Plan(Node::IndexScan),
    Path::Plan(Node::BitmapScan),
    Path::Plan(Node::Join),
    Path::Plan(Node::Built),
];
/// With an index on both. These know intersection only.
const INTERSECTION_PATHS: [Path; 2] =
    [Path::Layers("gb_overlay('probes', 'layer')"), Path::Layers("gb_locate_points('layer', 'TABLE probes')")];

/// What has been compared.
#[derive(Clone, Copy, Debug, Default)]
pub struct Compared {
    /// Each is one predicate on one ordered pair whose boxes meet, by one path.
    pub answers: u64,
    /// For each of [`PREDICATES`], the pairs for which it held.
    pub held: [u64; PREDICATES.len()],
    /// The pairs whose intersection was built and measured.
    pub overlaps: u64,
    /// The probes that a join found clear of all edges.
    pub clear: u64,
}

pub struct Differential {
    db: Session,
    pub compared: Compared,
}

impl Differential {
    pub fn new(mut db: Session) -> Self {
        let calls = PREDICATES.map(|(name, rest)| format!("ST_{name}(a, b{rest})")).join(", ");
        db.run(include_str!("derived.sql"));
        // As in truth.sql, the FROM clause makes each call a new call site, which gets the plain test.
        db.run(&format!(
            "CREATE FUNCTION unit() RETURNS float8 STABLE RETURN current_setting('scene.unit')::float8;
             CREATE FUNCTION plain_answers(a geometry, b geometry) RETURNS boolean[]
                 LANGUAGE sql AS $$SELECT ARRAY[{calls}] FROM (SELECT) AS once$$;
             CREATE FUNCTION has_false_distance(a geometry, b geometry) RETURNS boolean RETURN CASE
                 WHEN a && b AND ST_Dimension(a) > 0 AND ST_Dimension(b) > 0 AND ST_Distance(a, b) = 0
                 THEN NOT ST_Intersects(a, b) AND ST_Disjoint(ST_Buffer(a, unit() / 1000), b) ELSE false END;
             CREATE FUNCTION plain_answers_if_any(a geometry, b geometry) RETURNS boolean[] LANGUAGE plpgsql AS
                 'BEGIN RETURN CASE WHEN NOT has_false_distance(a, b) THEN plain_answers(a, b) END;
                  EXCEPTION WHEN internal_error THEN RETURN NULL; END';
             SET client_min_messages = warning; SET max_parallel_workers_per_gather = 0"
        ));
        Self { db, compared: Compared::default() }
    }

    /// Compares the scene of this seed. Panics at a wrong answer, with the pair.
    pub fn compare_scene(&mut self, seed: u32) {
        let (origin, unit) = FRAMES[seed as usize % FRAMES.len()];
        self.db.run(&format!("SELECT setseed({seed} / 2.0 ^ 32)"));
        self.compare(&format!("SELECT scene({SHAPES}, '{origin}', {unit})"), unit, &format!("scene {seed}"));
    }

    /// Compares each pair of a query's geometries.
    pub fn compare(&mut self, shapes: &str, unit: f64, context: &str) {
        self.db.stop_steering();
        // Where PostGIS throws, or gives a distance of 0 to shapes that are far apart, there is nothing to compare
        // with. So the later shape of such a pair goes.
        self.db.run(&format!(
            "SET scene.unit = {unit}; DROP TABLE IF EXISTS layer, probes, keyed, truth;
             CREATE TABLE layer AS SELECT row_number() OVER () AS id, geom FROM ({shapes}) shapes (geom);
             CREATE TABLE truth AS
                 SELECT a.id AS a, b.id AS b, a.geom && b.geom AS is_close, plain_answers_if_any(a.geom, b.geom) AS holds
                 FROM layer a, layer b;
             DELETE FROM layer USING truth WHERE holds IS NULL AND id = a AND a = b;
             DELETE FROM layer USING truth WHERE holds IS NULL AND id = greatest(a, b) AND least(a, b) IN (SELECT id FROM layer);
             DELETE FROM truth WHERE NOT ARRAY[a, b] <@ ARRAY(SELECT id FROM layer);
             CREATE TABLE probes AS TABLE layer;
             ALTER TABLE layer ADD PRIMARY KEY (id); ALTER TABLE probes ADD PRIMARY KEY (id);
             CREATE INDEX ON layer USING geoblock (geom)"
        ));
        // The new versions of large rows share their cells with the old.
        self.db.run(&"UPDATE layer SET id = -id WHERE id % 2 = 0;".repeat(2));
        for predicate in 0..PREDICATES.len() {
            self.compare_paths(predicate, &PATHS, context);
        }
        self.compare_by_boxes_and_distance();
        self.compare_crumbs(context);
        self.db.run("CREATE INDEX ON probes USING geoblock (geom)");
        self.compare_paths(0, &INTERSECTION_PATHS, context);
        self.compared.overlaps += self.db.assert_overlaps_agree("probes", "layer", context);
        for predicate in 0..PREDICATES.len() {
            self.compare_paths(predicate, &[Path::Plan(Node::Overlay)], context);
        }
        self.db.run(
            "CREATE TABLE keyed AS SELECT id, key, geom FROM generate_series(0, 7) key, probes;
             CREATE INDEX ON keyed USING geoblock (geom); ANALYZE layer, keyed",
        );
        (0..PREDICATES.len()).for_each(|predicate| self.compare_narrowed(predicate, context));
    }

    /// So many small lines and polygons that a join locates some as points, and a merge leaves some undecoded. All of a scene would leave no room
    /// between its edges, so they are joined to a few of its shapes.
    fn compare_crumbs(&mut self, context: &str) {
        self.db.stop_steering();
        self.db.run(
            "DROP TABLE IF EXISTS few, crumbs, crumb_truth;
             CREATE TABLE few AS SELECT * FROM (TABLE layer ORDER BY id) layer ORDER BY random() LIMIT 5;
             CREATE INDEX ON few USING geoblock (geom);
             CREATE TABLE crumbs AS SELECT row_number() OVER () AS id, geom FROM crumbs_in('few', 60, unit()) geom;
             CREATE TABLE crumb_truth AS
                 SELECT l.id AS a, c.id AS b, plain_answers_if_any(l.geom, c.geom) AS holds FROM few l, crumbs c;
             DELETE FROM crumbs USING crumb_truth WHERE holds IS NULL AND id = b;
             INSERT INTO crumbs SELECT id + 100 * copy, geom FROM generate_series(1, 30) copy, crumbs; ANALYZE crumbs",
        );
        for node in [Node::Join, Node::Built, Node::Overlay] {
            if node == Node::Overlay {
                self.db.run("CREATE INDEX ON crumbs USING geoblock (geom)");
            }
            for (predicate, (name, rest)) in PREDICATES.iter().enumerate().filter(|(_, own)| own.0 != "dwithin") {
                let query = format!("SELECT l.id, c.id FROM crumbs c JOIN few l ON ST_{name}(l.geom, c.geom{rest})");
                let truth =
                    format!("SELECT a, id FROM crumb_truth JOIN crumbs ON id % 100 = b WHERE holds[{predicate} + 1]");
                let truth = self.db.pairs(&truth);
                let analyzed = self.db.analyzed_join(node, &query);
                if node == Node::Join {
                    self.compared.clear += analyzed["Probes Clear of Edges"].as_u64().expect("a count");
                }
                assert_same(&self.db.pairs(&query), &truth, &format!("{context}, {node:?}: {query}"));
                self.db.stop_steering();
            }
        }
    }

    fn compare_by_boxes_and_distance(&mut self) {
        for operator in ["~", "@", "~=", "&<", "|>>"] {
            // Half of the probes are moved, so that it holds for some pair.
            let probe = if operator == "|>>" { "ST_Translate(p.geom, 0, -99 * unit() * (p.id % 2))" } else { "p.geom" };
            let query = format!("SELECT l.id, p.id FROM probes p JOIN layer l ON l.geom {operator} {probe}");
            self.db.assert_served(&SCANS, &query);
        }
        self.db.assert_nearest("l.geom <#> p.geom", "");
        self.db.assert_nearest("l.geom <-> p.geom", "");
        self.db.assert_nearest("p.geom <-> l.geom", "WHERE ST_DWithin(p.geom, l.geom, unit() / 4)");
        // A vertex, a point that may be as far from several, and one on an edge but for rounding.
        for point in [
            "ST_GeometryN(ST_Points(p.geom), 1)",
            "ST_Centroid(p.geom)",
            "ST_ClosestPoint(p.geom, ST_Centroid(ST_Envelope(p.geom)))",
        ] {
            self.db.assert_nearest(&format!("l.geom <-> {point}"), "");
        }
    }

    /// Joins that pass over pairs: by a key that only one copy of each probe shares with a row, or after a first match.
    fn compare_narrowed(&mut self, predicate: usize, context: &str) {
        let (name, rest) = PREDICATES[predicate];
        let unit: String = self.db.value("SELECT unit()::text || '::float8'");
        let call = format!("ST_{name}(l.geom, p.geom{})", rest.replace("unit()", &unit));
        let by_key = format!("{call} AND l.id % 8 = p.key");
        let all = [Node::Join, Node::Built, Node::Overlay, Node::Hash];
        for (nodes, query, columns) in [
            (&all[..], format!("SELECT l.id, p.id FROM keyed p JOIN layer l ON {by_key}"), "a, b"),
            (&all[..2], format!("SELECT id, id FROM probes p WHERE EXISTS (SELECT FROM layer l WHERE {call})"), "b, b"),
            (
                &all[..2],
                format!("SELECT id, id FROM layer l WHERE EXISTS (SELECT FROM keyed p WHERE {by_key})"),
                "a, a",
            ),
        ] {
            let truth = self.db.pairs(&format!("SELECT DISTINCT {columns} FROM truth WHERE holds[{predicate} + 1]"));
            for &node in nodes {
                self.db.assert_plans(node, &query);
                let found = self.db.pairs(&query);
                assert!(found == truth, "{context}, {node:?}: {query}\n{}", self.difference(&found, &truth));
            }
        }
    }

    fn compare_paths(&mut self, predicate: usize, paths: &[Path], context: &str) {
        let (name, rest) = PREDICATES[predicate];
        // A distance that is a constant takes other ways than one that is not, and only it is merged.
        let unit: String = self.db.value("SELECT unit()::text || '::float8'");
        let close: i64 = self.db.value("SELECT count(*) FROM truth WHERE is_close");
        let truth = self.db.pairs(&format!("SELECT a, b FROM truth WHERE holds[{predicate} + 1]"));
        self.compared.held[predicate] += truth.len() as u64;
        for &path in paths {
            for [a, b] in [["l", "p"], ["p", "l"]] {
                let is_constant = a == "l" || matches!(path, Path::Plan(Node::Overlay));
                let rest = if is_constant { rest.replace("unit()", &unit) } else { rest.into() };
                let join = |prefix: &str| {
                    format!(
                        "SELECT {a}.id, {b}.id FROM probes p JOIN layer l ON {prefix}{name}({a}.geom, {b}.geom{rest})"
                    )
                };
                let (node, query) = match path {
                    Path::Function if name == "relate" => (
                        Node::Filter,
                        format!("SELECT {a}.id, {b}.id FROM probes p JOIN layer l ON {a}.geom @#@ {b}.geom"),
                    ),
                    Path::Function => (Node::Filter, join("gb_")),
                    Path::Plan(node) => (node, join("ST_")),
                    Path::Layers(call) => (Node::Filter, format!("SELECT {a}, {b} FROM {call} pairs (p, l)")),
                };
                // A bitmap scan may test its rows again. In any other plan, that would hide a wrong yes.
                let plan = self.db.assert_plans(node, &query);
                assert!(node == Node::BitmapScan || !plan.contains("Filter: st_"), "{query}:\n{plan}");
                let found = self.db.pairs(&query);
                if found != truth {
                    panic!("{context}, {path:?}: {query}\n{}", self.difference(&found, &truth));
                }
                self.compared.answers += close as u64;
            }
        }
    }

    /// The smallest pair that differs.
    fn difference(&mut self, found: &Pairs, truth: &Pairs) -> String {
        let [found_once, true_once] = [found, truth].map(BTreeSet::from_iter);
        let mut text =
            |id: i64| self.db.value::<String>(&format!("SELECT ST_AsText(geom, 30) FROM layer WHERE id = {id}"));
        let differing = found_once.symmetric_difference(&true_once).map(|&pair| {
            format!("PostGIS says {} of '{}', '{}'", true_once.contains(pair), text(pair.0), text(pair.1))
        });
        differing.min_by_key(String::len).unwrap_or("a pair is repeated".into())
    }
}
