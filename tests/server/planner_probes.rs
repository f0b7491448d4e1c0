//! The ways in which a join takes its probes: straight from their table, and as points where they are clear of all edges.

use crate::plans::{JOINS, Node};
use crate::session::Session;

const CLEAR: &str = "Probes Clear of Edges";

/// A few zones, and many short lines, some of them NULL, empty or of no length.
fn streams() -> Session {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE layer AS SELECT id, star(anywhere(30), 15, 10 * id) AS geom FROM generate_series(1, 12) id;
         CREATE INDEX ON layer USING geoblock (geom);
         CREATE TABLE probes AS SELECT id, CASE id % 100
             WHEN 0 THEN NULL WHEN 1 THEN 'LINESTRING EMPTY' WHEN 2 THEN anywhere() ELSE scribble(anywhere(), 0.1, 2 + id % 3)
             END AS geom FROM generate_series(1, 6000) id;
         ANALYZE layer, probes",
    );
    db
}

#[test]
fn most_short_lines_are_located_as_points_in_every_kind_of_join() {
    let mut db = streams();
    for (zones, test) in [("layer", "ST_Contains"), ("borders", "ST_Intersects")] {
        db.run("DROP TABLE IF EXISTS borders; CREATE TABLE borders AS SELECT id, ST_Boundary(geom) AS geom FROM layer");
        db.run("CREATE INDEX ON borders USING geoblock (geom); ANALYZE borders");
        let on = format!("{test}(l.geom, p.geom)");
        for query in [
            format!("SELECT p.id, l.id, ST_AsText(p.geom) FROM probes p JOIN {zones} l ON {on}"),
            format!("SELECT p.id, l.id FROM probes p LEFT JOIN {zones} l ON {on} AND (p.id + l.id) % 3 > 0"),
            format!("SELECT id FROM probes p WHERE EXISTS (SELECT FROM {zones} l WHERE {on})"),
            format!("SELECT id FROM probes p WHERE NOT EXISTS (SELECT FROM {zones} l WHERE {on})"),
        ] {
            db.assert_served(&JOINS, &query);
            let node = db.analyzed_join(Node::Join, &query);
            assert!(node[CLEAR].as_i64().unwrap() > 1000, "{query}: {node}");
        }
    }
}

#[test]
fn a_line_of_another_srid_is_still_an_error_and_rows_that_only_postgis_can_judge_are_still_found() {
    let mut db = streams();
    let query = "SELECT p.id, l.id FROM probes p JOIN layer l ON ST_Intersects(l.geom, p.geom)";
    db.run("INSERT INTO layer VALUES (20, 'CURVEPOLYGON(CIRCULARSTRING(20 30, 45 30, 20 30))')");
    db.run("INSERT INTO layer VALUES (21, 'GEOMETRYCOLLECTION(POLYGON((-50 -50, -30 -50, -30 -20, -50 -50)), POINT(0 49))')");
    db.assert_served(&JOINS, query);
    assert!(db.analyzed_join(Node::Join, query)[CLEAR].as_i64().unwrap() > 1000);
    db.run("INSERT INTO probes VALUES (0, 'SRID=4326;LINESTRING(70 70, 70.1 70)')");
    let error = db.error(query);
    assert!(error.message().contains("mixed SRID") && error.message().contains("LineString"), "{error:?}");
}

#[test]
fn cells_that_are_built_again_get_a_new_grid() {
    let mut db = streams();
    db.assert_served(
        &[Node::Built],
        "SELECT step, (SELECT sum(p.id) FROM (SELECT ST_Translate(geom, 9 * step, 0) AS geom FROM layer OFFSET 0) l
                       JOIN probes p ON ST_Intersects(l.geom, p.geom))
         FROM generate_series(0, 2) step",
    );
}

#[test]
fn a_table_with_dropped_added_and_reordered_columns_gives_its_probes_with_their_own_values() {
    let mut db = Session::with_map();
    db.run(
        "CREATE TABLE wide AS SELECT 'x' || id AS gone, repeat('y', id % 200) AS name, geom, nullif(id, 7) AS id FROM probes;
         ALTER TABLE wide DROP gone, ADD late text DEFAULT 'late'; INSERT INTO wide VALUES ('new', 'POINT(1 1)', 0, NULL);
         DELETE FROM wide WHERE id % 9 = 1; ANALYZE wide",
    );
    for columns in ["p.late, p.id, p.name", "p.geom", "p.*", "p.ctid, p.id", "p::text"] {
        let join = format!("SELECT {columns}, l.id FROM wide p LEFT JOIN layer l ON ST_Intersects(l.geom, p.geom)");
        db.assert_served(&JOINS, &join);
        db.assert_served(
            &JOINS,
            &format!("SELECT n, (SELECT count(j) FROM ({join} AND l.id > n) j) FROM generate_series(0, 200, 100) n"),
        );
    }
}
