//! The overlay of two locators gives the pairs that ST_Intersects accepts.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_none, difference, notices};
use crate::locator_answers::FOR_ANY_MAP;
use crate::maps::{self, Map};
use crate::releases::{releases, restored};
use crate::session::{SHARED, Session};

fn assert_agrees(db: &mut Session, [a, b]: [&str; 2], methods: [&str; 2]) {
    let locator = |table: &str, method: &str| format!("(SELECT gb_locator_agg(id, geom, 1, '{method}') FROM {table})");
    let ours = format!("SELECT * FROM gb_locator_overlay({}, {})", locator(a, methods[0]), locator(b, methods[1]));
    let theirs = format!(
        "SELECT DISTINCT a.id::int8, b.id::int8 FROM {a} a JOIN {b} b ON a.geom && b.geom AND plain_intersects(a.geom, b.geom)"
    );
    assert_none(db, &difference(&ours, &theirs));
    assert_all(db, &format!("FROM ({ours}) pairs"), &["count(*) > 50"]);
}

#[test]
fn real_regions_and_what_tools_derive_from_them_give_the_pairs_of_postgis() {
    let mut db = Session::fresh();
    maps::load(&mut db.client, Map::Counties).unwrap();
    db.run(
        "SET work_mem = '64kB'; SET geoblock.cache_size = '1MB';
         CREATE TABLE given AS SELECT id, geom FROM counties WHERE geom && ST_MakeEnvelope(-100, 32, -88, 40) AND ST_IsValid(geom, 0);
         CREATE TABLE clipped AS SELECT row_number() OVER () AS id, piece AS geom
             FROM given, ST_Subdivide(geom, 8) piece WHERE id % 2 = 0;
         CREATE TABLE buffered AS SELECT id, ST_Buffer(geom, CASE id % 50 WHEN 0 THEN 2 WHEN 1 THEN -0.1 ELSE 1e-9 END, 2) AS geom FROM given;
         CREATE TABLE rotated AS SELECT id / 3 AS id, ST_Rotate(ST_Rotate(geom, 0.3), -0.3) AS geom FROM given;
         CREATE TABLE reprojected AS SELECT -id AS id, ST_Transform(ST_Transform(geom, 32615), 4326) AS geom FROM given",
    );
    for (round, derived) in ["given", "clipped", "buffered", "rotated", "reprojected"].into_iter().enumerate() {
        db.run(&format!("DELETE FROM {derived} WHERE NOT ST_IsValid(geom, 0); CREATE INDEX ON {derived} USING gist (geom); ANALYZE {derived}"));
        assert_agrees(&mut db, ["given", derived], ["auto", FOR_ANY_MAP[round]]);
        assert_agrees(&mut db, [derived, "buffered"], [FOR_ANY_MAP[round], "auto"]);
    }
}

#[test]
fn two_triangulations_and_the_lines_and_points_of_collections_give_the_pairs_of_postgis() {
    let mut db = crate::tins::session();
    for table in ["first", "second"] {
        db.run(&format!(
            "CREATE TABLE {table} AS SELECT id, ST_Force2D(geom) AS geom FROM gb_triangles((SELECT gb_delaunay(p) FROM hills(300) p)) WHERE id % 9 > 0"
        ));
    }
    db.run(
        "CREATE TABLE collections AS SELECT id, ST_Collect(ARRAY[ST_Expand(anywhere(60), 0.1), ST_MakeLine(p, ST_Translate(p, 3, 1)), anywhere(60), ST_PointN(ST_ExteriorRing(geom), 1)]) AS geom
         FROM (SELECT *, anywhere(60) AS p FROM first WHERE id % 7 = 0 OFFSET 0) chosen",
    );
    for other in ["first", "second"] {
        assert_agrees(&mut db, ["first", other], ["star"; 2]);
    }
    assert_agrees(&mut db, ["collections", "first"], ["auto", "star"]);
}

#[test]
fn mixed_srids_are_refused_and_a_long_overlay_can_be_cancelled() {
    let mut db = Session::fresh();
    db.assert_fails(
        "SELECT gb_locator_overlay(gb_locator_agg(1, ST_MakeEnvelope(0, 0, 1, 1, 4326)), gb_locator_agg(1, ST_MakeEnvelope(0, 0, 1, 1)))",
        &SqlState::INVALID_PARAMETER_VALUE,
    );
    db.run("CREATE TABLE maps AS SELECT gb_locator_agg(n, ST_Buffer(ST_Point(n % 50, n / 50), 30, 2)) AS map FROM generate_series(1, 1000) n");
    assert_cancellable(&mut db, "SELECT count(*) FROM maps, gb_locator_overlay(map, map)", 330);
}

#[test]
fn locators_of_the_first_release_are_overlaid_with_a_warning_unless_they_are_stars() {
    let mut db = Session::open(&SHARED, &restored(&SHARED, &releases()[0].join("dump.sql")));
    let path = "SET search_path = public, gis, blocks";
    db.run(path);
    let pairs = "SELECT method, a_id, b_id FROM locators, gb_locator_overlay(locator, locator)";
    let truth = "SELECT method, a.id, b.id FROM locators, regions a, regions b WHERE ST_Intersects(a.geom, b.geom)";
    assert_none(&mut db, &difference(pairs, truth));
    assert_eq!(
        notices(&db, &format!("{path}; {pairs}")).iter().filter(|own| own.contains("build it again")).count(),
        4
    );
}
