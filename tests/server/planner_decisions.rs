//! What the cells decide without a recheck, and that PostGIS agrees.

use crate::derived::Differential;
use crate::planner_execution::counted;
use crate::planner_rows::grid_shapes;
use crate::plans::{JOINS, Node};
use crate::session::Session;

const RELATIONS: [&str; 6] = ["Touches", "Crosses", "Overlaps", "Contains", "Covers", "Equals"];

fn with_shapes(shapes: &str) -> Session {
    let mut db = Session::fresh();
    db.run(&format!(
        "CREATE TABLE layer AS SELECT row_number() OVER () AS id, geom FROM ({shapes}) shapes (geom);
         CREATE TABLE probes AS TABLE layer;
         CREATE INDEX ON layer USING geoblock (geom); CREATE INDEX ON probes USING geoblock (geom);
         SET max_parallel_workers_per_gather = 0"
    ));
    db
}

fn rechecks(db: &mut Session, node: Node, query: &str) -> f64 {
    db.analyzed_join(node, query)["Rechecks"].as_f64().unwrap()
}

#[test]
fn neighbours_enclaves_borders_and_roads_need_no_recheck() {
    // Each zone has hundreds of vertices, which it shares with its neighbours. The zones run either way round.
    let mut db = with_shapes(
        "WITH zones AS (
             SELECT i, j, ST_Segmentize(geom, 0.03125) AS geom FROM ST_SquareGrid(4, ST_MakeEnvelope(-7, -7, 7, 7))),
         waved AS (
             SELECT i, j, ST_MakePolygon(ST_MakeLine(ST_Translate(p.geom, sin(ST_Y(p.geom) * 3) / 5, sin(ST_X(p.geom) * 2) / 5)
                                                     ORDER BY path)) AS geom
             FROM (SELECT i, j, ST_SnapToGrid(geom, 0.03125) AS geom FROM zones) z, ST_DumpPoints(z.geom) p GROUP BY 1, 2),
         discs AS (SELECT i, j, ST_Buffer(ST_Point(4 * i + 2, 4 * j + 2), 1, 20) AS geom FROM zones)
         SELECT CASE WHEN i % 2 = 0 THEN ST_Reverse(w.geom) ELSE ST_MakePolygon(ST_ExteriorRing(w.geom), ARRAY[ST_ExteriorRing(d.geom)]) END
         FROM waved w JOIN discs d USING (i, j)
         UNION ALL SELECT geom FROM discs
         UNION ALL SELECT ST_ExteriorRing(geom) FROM discs WHERE j = 0
         UNION ALL SELECT ST_Buffer(ST_Point(4 * i + 0.01, 4.02), 0.77, 9) FROM zones WHERE j = 0
         UNION ALL SELECT ST_MakeLine(ST_Point(-9.1, n + 0.13), ST_Point(9.2, 0.37 - n)) FROM generate_series(-3, 3) n",
    );
    for relation in RELATIONS {
        let query = format!("SELECT p.id, l.id FROM probes p JOIN layer l ON ST_{relation}(l.geom, p.geom)");
        db.assert_served(&[Node::IndexScan, Node::Join, Node::Built, Node::Overlay], &query);
        for node in [Node::Join, Node::Built, Node::Overlay] {
            assert_eq!(rechecks(&mut db, node, &query), 0.0, "{relation} by {node:?}");
        }
    }
}

#[test]
fn most_shapes_on_a_small_grid_are_decided() {
    let mut db = with_shapes(&grid_shapes("2 + n % 6", 150));
    let meeting = db.true_rows("SELECT FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)").len() as f64;
    for relation in RELATIONS {
        let query = format!("SELECT p.id, l.id FROM probes p JOIN layer l ON ST_{relation}(l.geom, p.geom)");
        db.assert_served(&[Node::Join, Node::Overlay], &query);
        let rechecked = rechecks(&mut db, Node::Overlay, &query);
        assert!(rechecked < meeting / 5.0, "{relation}: {rechecked} of {meeting}");
    }
}

#[test]
fn a_node_that_geos_labels_against_the_winding_rule_is_left_to_it() {
    let shapes = [
        // The low loop of this bow tie runs against the ring's orientation.
        "POLYGON((0 0, 4 0, 1 5, 3 5, 0 0))",
        "POLYGON((0 0, 2 -3, 4 0, 0 0))",
        "LINESTRING(0 0, 2 -1)",
        "LINESTRING(0 0, 2 1)",
        // A part that has collapsed to a point.
        "MULTIPOLYGON(((11 1, 11 0, 12 1, 11 1)), ((14 1, 14 1, 14 1, 14 1)))",
        "POLYGON((13 2, 11 0, 10 1, 13 2))",
        // GEOS bends the common stretch at the rounded crossing.
        "LINESTRING(20 -2, 19 -2, 21 1, 18 -1)",
        "LINESTRING(20 1, 21 -1, 21 1, 19 -2)",
    ];
    let shapes = format!("SELECT unnest('{{{}}}'::text[])::geometry", shapes.map(|own| format!("\"{own}\"")).join(","));
    Differential::new(Session::fresh()).compare(&shapes, 1.0, "mislabelled nodes");
}

#[test]
fn a_distance_of_zero_is_decided_in_batches_and_minds_the_rounding_of_postgis() {
    let mut db = Session::with_map();
    db.run(
        "DELETE FROM layer WHERE id > 40;
         INSERT INTO layer SELECT 100 + id, 0, ST_Boundary(ST_Translate(geom, 0.1, 0)) FROM layer WHERE id < 9;
         INSERT INTO layer SELECT 200 + id, 0, geom FROM probes WHERE id < 9;
         INSERT INTO layer SELECT 300 + id, 0, ST_Buffer(geom, 1e-9, 20) FROM probes WHERE id < 20;
         INSERT INTO probes SELECT 1000 + n, anywhere() FROM generate_series(1, 5000) n;
         SET max_parallel_workers_per_gather = 0",
    );
    let query = "SELECT p.id, l.id FROM probes p JOIN layer l ON ST_DWithin(l.geom, p.geom, 0)";
    db.assert_served(&JOINS, query);
    db.assert_plans(Node::Join, query);
    let [leaves, rechecks] = ["Leaves Read", "Rechecks"].map(|name| counted(&mut db, query, name));
    let batches = counted(&mut db, query, "Batches");
    assert!(rechecks < 50.0 && leaves <= 2.0 * batches * db.stat("layer_geom", "pages") as f64, "{rechecks}, {leaves}");
    db.run(
        "TRUNCATE probes;
         INSERT INTO probes SELECT row_number() OVER (), p.geom FROM layer l, LATERAL (
             SELECT (ST_DumpPoints(ST_Segmentize(l.geom, 0.9))).geom) p WHERE l.id % 4 = 0;
         INSERT INTO probes SELECT -id, ST_Translate(geom, 2e-15, 0) FROM probes",
    );
    db.assert_served(&JOINS, query);
}
