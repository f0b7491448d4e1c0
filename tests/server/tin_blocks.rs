//! The goals of `gb_tin` that are counts: bytes, blocks read with a cold cache, and steps of a walk.

use std::sync::LazyLock;

use crate::maps::{self, Map};
use crate::session::{SHARED, Session};
use crate::terrain::blocks::{self, BLOCKS_READ};
use crate::terrain::walks;
use crate::tins::{self, stat};

/// A database whose `terrain` is the TIN of `survey`.
static SURVEY: LazyLock<String> = LazyLock::new(|| {
    let mut db = Session::fresh_in(&SHARED);
    maps::load(&mut db.client, Map::Survey).unwrap();
    db.run("CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM survey");
    db.database.clone()
});

#[test]
fn a_survey_takes_six_bytes_a_triangle_of_which_one_is_topology() {
    let mut db = Session::open(&SHARED, &SURVEY);
    let [triangles, bytes, topology] = ["triangles", "bytes", "topology_bits"].map(|key| stat(&mut db, key));
    assert_eq!(triangles, 2 * 500_000 - 2 - stat(&mut db, "outline_edges"));
    assert!(bytes <= 6 * triangles && topology <= 8 * triangles, "{bytes} bytes, {topology} bits");
}

#[test]
fn random_doubles_take_sixteen_bytes_a_triangle() {
    let mut db = Session::fresh();
    db.run(
        "SELECT setseed(0.5); CREATE TABLE terrain AS
         SELECT gb_delaunay(ST_MakePoint(random(), random(), random())) AS tin FROM generate_series(1, 50000)",
    );
    assert!(stat(&mut db, "bytes") <= 16 * stat(&mut db, "triangles"));
}

#[test]
fn points_and_paths_read_few_blocks_from_a_cold_cache() {
    let readings = blocks::worst_readings(&SHARED.config(&SURVEY), 8).unwrap();
    assert!(readings.iter().all(|worst| worst.blocks > 0.0));
    let over = readings.iter().filter(|worst| worst.blocks > worst.bound);
    let over: Vec<_> = over.map(|worst| format!("{worst}, {} blocks: {:.300}", worst.blocks, worst.geometry)).collect();
    assert!(over.is_empty(), "{over:#?}");
}

#[test]
fn the_count_of_blocks_agrees_with_the_pages_that_the_server_fetches() {
    let pages = "SELECT pg_stat_get_xact_blocks_fetched(reltoastrelid) FROM pg_class WHERE oid = 'terrain'::regclass";
    for query in [
        "SELECT gb_elevation(tin, 'SRID=32616;POINT(503000 4007000)') FROM terrain",
        "SELECT count(*) FROM terrain, gb_walk(tin, 'SRID=32616;LINESTRING(500100 4000200, 509900 4009300)')",
        "SELECT count(*) FROM terrain, gb_triangles(tin, ST_MakeEnvelope(503000, 4003000, 504000, 4004000, 32616))",
    ] {
        let mut db = Session::open(&SHARED, &SURVEY);
        db.run(&format!("BEGIN; {query}"));
        let [blocks, fetched] = [BLOCKS_READ, pages].map(|count| db.value::<i64>(count));
        // A block is a page's worth of chunks, which may lie on two pages. Each call reads the header.
        assert!(blocks <= fetched && fetched <= 2 * blocks + 1, "{query}: {blocks} blocks, {fetched} pages");
        assert!(blocks < stat(&mut db, "blocks") / 10, "{query}: {blocks} blocks");
        let before = db.value::<i64>(pages);
        db.run(query);
        assert!(db.value::<i64>(pages) <= before + 2, "{query} was not answered from the cache");
    }
}

#[test]
fn walks_on_well_shaped_meshes_are_short() {
    let mut db = tins::session();
    for degrees in walks::ANGLES {
        walks::create_mesh(&mut db.client, 10_000, degrees).unwrap();
        let smallest: f64 = db.value(
            "SELECT degrees(min(ST_Angle(corner(geom, (n + 1) % 3 + 1), corner(geom, n), corner(geom, n % 3 + 1))))
             FROM terrain, gb_triangles(tin), generate_series(1, 3) n",
        );
        assert!((degrees - 1e-6..degrees + 1.0).contains(&smallest), "{smallest}° for {degrees}°");
        for epsilon in walks::EPSILONS {
            let (mean, longest) = walks::lengths(&mut db.client, 3000, epsilon).unwrap();
            assert!(mean <= walks::MEAN && longest <= walks::LONGEST, "{degrees}°, {epsilon}: {mean}, {longest}");
        }
    }
}

#[test]
fn walks_among_thin_triangles_keep_to_the_bounds_of_their_smallest_angle() {
    let mut db = Session::fresh();
    for count in walks::POINTS_ON_A_LINE {
        let bound = (180.0 / walks::create_regular_mesh(&mut db.client, count).unwrap()).floor();
        let [exact, rough] = [0.0, 0.2].map(|epsilon| walks::lengths(&mut db.client, 3000, epsilon).unwrap().1);
        assert!(exact <= bound && rough <= 2.0 * bound, "{exact} and {rough} for {bound}");
    }
}

#[test]
fn paths_and_components_on_a_real_elevation_grid_read_few_blocks() {
    let mut db = Session::fresh_in(&SHARED);
    maps::load(&mut db.client, Map::Dem).unwrap();
    for rows in ["id % 403 < 200 AND id < 70000", "true"] {
        db.run(&format!("DROP TABLE IF EXISTS terrain; CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM dem WHERE {rows}"));
        let points: Vec<String> =
            db.column(&format!("SELECT quote_literal(ST_Translate(geom, 17, 29)::text) || '::geometry' FROM dem WHERE {rows} ORDER BY hashint4(id) LIMIT 20"));
        for [p, q] in points.array_windows() {
            let facing = |turn: u32| format!("(coalesce(gb_aspect(tin, {p}), 0)::int + {turn}) % 360");
            for (query, each) in [
                (format!("count(*) FROM terrain, gb_walk(tin, ST_MakeLine({p}, {q}))"), 25),
                (format!("coalesce(ST_NPoints(gb_trickle_path(tin, {p})), 0)::int8 FROM terrain"), 10),
                (
                    format!("count(*) FROM terrain, gb_elevation(tin, {p}) z, gb_component(tin, {p}, z - 40, z + 40)"),
                    10,
                ),
                (format!("count(*) FROM terrain, gb_aspect_component(tin, {p}, {}, {})", facing(300), facing(60)), 10),
            ] {
                let mut cold = Session::open(&SHARED, &db.database);
                let [triangles, blocks] =
                    [&format!("SELECT {query}"), BLOCKS_READ].map(|count| cold.value::<i64>(count));
                assert!(blocks <= 8 + triangles / each, "{blocks} blocks for {triangles}: {query}");
            }
        }
    }
}
