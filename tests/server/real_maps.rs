//! The real maps as they come, invalid polygons and all.

use crate::answers::{INDEXED_ROUTES, Join};
use crate::maps::{self, Map};
use crate::session::Session;

/// Probes a map at random places, at its vertices, in the middle of its edges and beside them.
fn assert_agrees_with_postgis(map: Map, one_vertex_in: u32) -> Session {
    let mut db = Session::fresh();
    maps::load(&mut db.client, map).unwrap();
    let table = map.table();
    db.run(&format!(
        "SELECT setseed(0.5);
         CREATE INDEX map_geom ON {table} USING geoblock (geom);
         CREATE TABLE probes (id serial, geom geometry);
         INSERT INTO probes (geom)
         SELECT ST_SetSRID(point, 4326)
         FROM (SELECT (ST_DumpSegments(geom)).geom AS edge FROM {table} OFFSET 0) edges,
              ST_StartPoint(edge) AS vertex,
              unnest(ARRAY[vertex, ST_Centroid(edge), ST_Translate(vertex, 1e-13, 0),
                           ST_Translate(vertex, random() / 50, random() / 50),
                           ST_Translate(vertex, 4 * random() - 2, 4 * random() - 2)]) point
         WHERE hashtext(edge::bytea::text) % {one_vertex_in} = 0;
         CREATE INDEX ON probes USING gist (geom); ANALYZE probes"
    ));
    let join = Join::new(table, "probes");
    // PostGIS's plain test would take minutes here, so it only has the last word on a difference.
    let mut truth = db.pairs(&format!(
        "SELECT p.id::int8, l.id::int8 FROM (SELECT * FROM {table} OFFSET 0) l,
             LATERAL (SELECT id FROM probes p WHERE ST_Intersects(l.geom, p.geom) OFFSET 0) p"
    ));
    let found = db.answer(join, INDEXED_ROUTES[0]);
    let mut disputed = [&truth[..], &found[..]].concat();
    disputed.retain(|pair| truth.binary_search(pair).is_ok() != found.binary_search(pair).is_ok());
    for (probe, row) in disputed.into_iter().take(100) {
        truth.retain(|&pair| pair != (probe, row));
        truth.extend(db.pairs(&format!(
            "SELECT p.id::int8, l.id::int8 FROM (SELECT * FROM {table} WHERE id = {row} OFFSET 0) l,
                 (SELECT * FROM probes WHERE id = {probe} OFFSET 0) p
             WHERE plain_intersects(l.geom, p.geom)"
        )));
    }
    truth.sort_unstable();
    assert!(truth.len() > 500, "{}", truth.len());
    db.assert_answers(join, &INDEXED_ROUTES, &truth);
    db.check("map_geom");

    db.run(&format!(
        "CREATE TABLE shuffled (LIKE {table} INCLUDING ALL);
         INSERT INTO shuffled SELECT * FROM {table} ORDER BY random()"
    ));
    db.assert_answers(Join::new("shuffled", "probes"), &INDEXED_ROUTES[..1], &truth);
    db
}

#[test]
fn counties_give_the_pairs_of_postgis() {
    assert_agrees_with_postgis(Map::Counties, 10);
}

#[test]
fn countries_give_the_pairs_of_postgis_in_24_bytes_a_vertex() {
    let mut db = assert_agrees_with_postgis(Map::Countries, 400);
    let vertices: i64 = db.value("SELECT sum(ST_NPoints(geom)) FROM countries");
    assert!(db.stat("map_geom", "bytes") <= 24 * vertices);
}

#[test]
fn rivers_give_the_pairs_of_postgis() {
    assert_agrees_with_postgis(Map::Rivers, 200);
}
