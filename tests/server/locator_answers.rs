//! A locator gives the smallest id that ST_Intersects accepts, on real and on awkward maps.

use crate::checks::{assert_all, assert_none};
use crate::maps::{self, Map};
use crate::session::Session;
use crate::tins;

pub const FOR_ANY_MAP: [&str; 5] = ["auto", "cells", "kirkpatrick", "distance", "quadtree"];

/// Probes the table at vertices, in the middle of edges and beside them.
fn assert_agrees(db: &mut Session, regions: &str, one_edge_in: u32, methods: &[&str]) {
    db.run(&format!(
        "DROP TABLE IF EXISTS probes;
         CREATE TABLE probes AS
         SELECT point AS geom, (SELECT min(id) FROM {regions} r WHERE r.geom && point AND plain_intersects(r.geom, point))
         FROM (SELECT (ST_DumpSegments(geom)).geom AS edge FROM {regions} OFFSET 0) edges, ST_StartPoint(edge) AS vertex,
              unnest(ARRAY[vertex, ST_Centroid(edge), ST_Translate(vertex, 1e-13, 0), ST_Translate(vertex, -1e-17, -1e-17),
                           ST_LineInterpolatePoint(edge, random()), ST_Translate(vertex, random() / 50, random() / 50),
                           ST_Translate(vertex, 4 * random() - 2, 4 * random() - 2)]) point
         WHERE hashtext(edge::bytea::text) % {one_edge_in} = 0"
    ));
    assert_all(db, "FROM probes", &["count(min) > 50", "count(min) < count(*)"]);
    for method in methods {
        db.run(&format!(
            "DROP TABLE IF EXISTS maps;
             CREATE TABLE maps AS SELECT gb_locator_agg(id, geom, abs(id % 3), '{method}') AS map FROM {regions};
             SELECT gb_check(map) FROM maps"
        ));
        assert_none(
            db,
            &format!(
                "SELECT '{method}', ST_AsText(geom, 20), min FROM maps, probes WHERE gb_locate(map, geom) IS DISTINCT FROM min"
            ),
        );
        assert_all(
            db,
            "FROM maps",
            &["gb_locate_many(map, ARRAY(SELECT geom FROM probes)) = ARRAY(SELECT min::int8 FROM probes)"],
        );
    }
}

#[test]
fn counties_give_the_answers_of_postgis_by_every_method() {
    let mut db = Session::fresh();
    maps::load(&mut db.client, Map::Counties).unwrap();
    db.run("CREATE INDEX ON counties USING gist (geom); ANALYZE counties");
    assert_agrees(&mut db, "counties", 20, &FOR_ANY_MAP);
}

#[test]
fn countries_give_the_answers_of_postgis() {
    let mut db = Session::fresh();
    maps::load(&mut db.client, Map::Countries).unwrap();
    assert_agrees(&mut db, "countries", 3000, &["auto"]);
}

#[test]
fn invalid_rings_with_holes_anywhere_follow_the_rule_of_their_type() {
    let mut db = tins::session();
    db.run(
        "CREATE FUNCTION loop(centre geometry, snap float8) RETURNS geometry LANGUAGE sql AS $$
             SELECT ST_AddPoint(line, ST_StartPoint(line)) FROM ST_SnapToGrid(scribble(centre, 4, 9), snap) line $$;
         CREATE TABLE regions AS
         SELECT n % 25 - 5 AS id, CASE n % 4 WHEN 0 THEN ST_Collect(part, ST_Translate(part, 1, 2)) WHEN 1 THEN ST_Multi(part) ELSE part END AS geom
         FROM (SELECT n, ST_MakePolygon(loop(centre, snap), ARRAY[loop(centre, snap), loop(centre, snap)]) AS part
               FROM (SELECT n, anywhere(20), n % 3 / 2 FROM generate_series(1, 60) n OFFSET 0) AS drawn (n, centre, snap) OFFSET 0) parts;
         INSERT INTO regions VALUES (-9, 'POLYGON((0 0, 1 -1, 1 1, 0 0))'), (-8, 'POLYGON((3 3, 3 3, 3 3, 3 3))'),
             (-7, 'POLYGON((5 5, 7 9, 5 5, 5 5))')",
    );
    assert_agrees(&mut db, "regions", 1, &FOR_ANY_MAP);
}

#[test]
fn the_lines_and_points_of_a_collection_count() {
    let mut db = Session::fresh();
    let region = "'GEOMETRYCOLLECTION(POLYGON((0 0, 4 0, 0 4, 0 0)), LINESTRING(5 5, 9 7, 9 9), POINT(7 1))'::geometry";
    for method in FOR_ANY_MAP {
        assert_none(
            &mut db,
            &format!(
                "SELECT x, y FROM (SELECT gb_locator_agg(1, {region}, 1, '{method}') AS map) m,
                     generate_series(-1, 10) x, generate_series(-1, 10) y, ST_Point(x, y) p
                 WHERE gb_locate(map, p) IS NOT NULL <> ST_Intersects({region}, p)"
            ),
        );
    }
}

#[test]
fn star_takes_a_triangulation_with_holes_as_triangles_or_polygons() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE regions AS SELECT id, ST_Force2D(geom) AS geom
         FROM gb_triangles((SELECT gb_delaunay(p) FROM hills(300) p)) WHERE id % 9 > 0",
    );
    assert_agrees(&mut db, "regions", 3, &["star", "auto"]);
    assert_none(
        &mut db,
        "SELECT geom FROM (SELECT gb_locator_agg(7, gb_tin(geom)::geometry, 1, 'star') AS map FROM regions) m,
             (SELECT anywhere(60) AS geom FROM generate_series(1, 500)) probes
         WHERE gb_locate(map, geom) IS NULL <> NOT EXISTS (SELECT FROM regions r WHERE ST_Intersects(r.geom, probes.geom))",
    );
}
