//! A terrain in tiles, against the same terrain as one value.

use std::sync::LazyLock;

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_none, difference, notices};
use crate::session::{SHARED, Session};
use crate::terrain::blocks::BLOCKS_READ;
use crate::tins;

/// In each schema, `points` as the value `terrain` and as `tiles`, and a second survey as `later` and `later_tiles`.
const SURVEYS: [(&str, &str); 3] = [
    ("hills", "SELECT hills(5000) UNION ALL SELECT ST_MakeLine(ARRAY(SELECT hills(8)))"),
    ("grid", "SELECT ST_MakePoint(x, y, bumps(x, y)) FROM generate_series(-20, 44) x, generate_series(-20, 44) y"),
    ("lake", "SELECT p FROM hills(9000) p WHERE NOT ST_DWithin(p, 'POINT(12 12)', 24)"),
];

static DATABASE: LazyLock<String> = LazyLock::new(|| {
    let mut db = Session::fresh_in(&SHARED);
    db.run(include_str!("tins.sql"));
    for (name, points) in SURVEYS {
        db.run(&format!(
            "CREATE SCHEMA {name}; SET search_path = {name}, public;
             CREATE TABLE points (geom) AS {points}; CREATE TABLE others (geom) AS SELECT ST_Rotate(p, 0.2) FROM hills(2000) p;
             CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM points;
             CREATE TABLE later AS SELECT gb_delaunay(geom) AS tin FROM others;
             CREATE TABLE tiles AS SELECT * FROM gb_delaunay_tiles('TABLE points', 600);
             CREATE TABLE later_tiles AS SELECT * FROM gb_delaunay_tiles('TABLE others', 900);
             CREATE INDEX ON tiles USING geoblock (gb_footprint(tin));
             CREATE INDEX later_footprints ON later_tiles USING geoblock (gb_footprint(tin));
             CREATE TABLE spots AS SELECT row_number() OVER () AS id, ST_Force2D(p) AS p FROM (
                 SELECT ST_Scale(hills(300), 1.1, 1.1) UNION ALL
                 SELECT geom FROM tiles, ST_DumpPoints(gb_footprint(tin)) WHERE random() < 0.1) s (p)"
        ));
    }
    db.database.clone()
});

#[track_caller]
fn assert_none_on_any(query: &str) {
    let mut db = Session::open(&SHARED, &DATABASE);
    for (name, _) in SURVEYS {
        db.run(&format!("SET search_path = {name}, public"));
        assert_none(&mut db, &format!("{query} /* {name} */"));
    }
}

#[test]
fn the_tiles_have_each_triangle_of_the_whole_once() {
    assert_none_on_any(&difference(
        "SELECT corner_set(geom) FROM tiles, gb_triangles(tin)",
        "SELECT corner_set(geom) FROM terrain, gb_triangles(tin)",
    ));
    assert_none_on_any("SELECT FROM tiles, gb_check(tin) HAVING count(*) < 10 OR max(id) <> count(*)");
}

#[test]
fn each_point_on_the_surface_gets_one_elevation_also_on_a_border() {
    assert_none_on_any(
        "SELECT id, count(elevation) FROM terrain, spots LEFT JOIN gb_terrain_elevations('tiles', 'TABLE spots') ON point_id = id
         GROUP BY id, gb_elevation(tin, p)
         HAVING count(elevation) <> (gb_elevation(tin, p) IS NOT NULL)::int OR abs(min(elevation) - gb_elevation(tin, p)) > 1e-9",
    );
}

#[test]
fn a_profile_across_tiles_and_along_their_borders_is_that_of_the_whole() {
    let paths = "(SELECT a.id, ST_MakeLine(a.p, b.p) FROM spots a JOIN spots b ON b.id = a.id + 7 AND a.id % 9 = 0
                  UNION ALL SELECT -id, ST_Boundary(gb_footprint(tin)) FROM tiles WHERE id % 4 = 1
                  UNION ALL SELECT 0, ST_MakeLine(p ORDER BY id) FROM spots WHERE id < 150
                  UNION ALL SELECT 1, ST_Collect(p) FROM spots) AS paths (id, path)";
    let rows = |profile: &str| {
        format!(
            "SELECT id, part, distance, ST_X(geom), ST_Y(geom), round(elevation::numeric, 7) FROM terrain, {paths}, {profile}"
        )
    };
    assert_none_on_any(&difference(&rows("gb_terrain_profile('tiles', path)"), &rows("gb_profile(tin, path)")));
}

#[test]
fn a_profile_has_no_cliff_in_the_slivers_along_a_turned_grid() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE points AS SELECT ST_Rotate(ST_PointZ(x - 25, y - 25, abs(x - 20) / 5.0 + y / 10.0), pi() / 4) AS p
             FROM generate_series(0, 50) x, generate_series(0, 50) y;
         CREATE TABLE terrain AS SELECT gb_delaunay(p) AS tin FROM points;
         CREATE TABLE tiles AS SELECT * FROM gb_delaunay_tiles('TABLE points', 200);
         CREATE INDEX ON tiles USING geoblock (gb_footprint(tin))",
    );
    let parts = |profile: &str| {
        format!(
            "SELECT y, max(part) FROM terrain, generate_series(-34.7, 35, 0.5) y,
                 ST_MakeLine(ST_Point(-50, y), ST_Point(50, y)) path, {profile} GROUP BY y"
        )
    };
    assert_none(&mut db, &difference(&parts("gb_terrain_profile('tiles', path)"), &parts("gb_profile(tin, path)")));
}

#[test]
fn a_trickle_path_runs_on_from_tile_to_tile() {
    // On the grid, ways that are equally steep abound, and either may be taken. The end of one is a rounded point.
    assert_none_on_any(
        "SELECT id FROM terrain, spots, gb_terrain_trickle_path('tiles', p) ours, gb_trickle_path(tin, p) whole
         WHERE (ours IS NULL) <> (whole IS NULL) OR CASE current_schema
             WHEN 'grid' THEN ST_Length(gb_trickle_path(tin, ST_EndPoint(ours))) > 1e-9
                 AND NOT ST_DWithin(ST_EndPoint(ours), ST_Boundary(gb_footprint(tin)), 1e-9)
             ELSE ST_HausdorffDistance(ours, whole) > 1e-9 END",
    );
    assert_none_on_any(
        "SELECT FROM spots, gb_terrain_trickle_path('tiles', p) path
         HAVING count(*) FILTER (WHERE (SELECT count(*) FROM tiles WHERE ST_Crosses(gb_footprint(tin), path)) > 1) < 10",
    );
}

#[test]
fn the_contours_of_neighbouring_tiles_meet_bit_for_bit() {
    let edges = |table: &str| {
        format!("SELECT ST_AsEWKB(s.geom) FROM {table}, gb_contours(tin, 2) c, ST_DumpSegments(c.geom) s")
    };
    assert_none_on_any(&difference(&edges("tiles"), &edges("terrain")));
}

#[test]
fn cut_and_fill_of_tiles_are_those_of_the_whole() {
    assert_none_on_any(
        "SELECT ours, whole FROM terrain t, later l,
              unnest(ARRAY[NULL, ST_Buffer('POINT(3 4)', 17), ST_MakeEnvelope(0, 0, 16, 99)]) boundary,
              gb_terrain_cut_fill('tiles', 'later_footprints', boundary) ours,
              coalesce(gb_cut_fill(t.tin, l.tin, boundary), gb_cut_fill(t.tin, l.tin)) whole (cut float8, fill float8, area float8)
         WHERE (abs(ours.cut / whole.cut - 1) + abs(ours.fill / whole.fill - 1) + abs(ours.area / whole.area - 1) < 1e-11) IS NOT TRUE",
    );
}

#[test]
fn scattered_elevations_read_each_block_once_and_a_profile_few_more_than_in_one_value() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE points AS SELECT ST_SnapToGrid(p, 'POINT(0 0 0)', 1e-4, 1e-4, 1e-3, 0) FROM hills(400000) p;
         CREATE TABLE terrain AS SELECT gb_delaunay(p) AS tin FROM points s (p);
         CREATE TABLE tiles AS SELECT * FROM gb_delaunay_tiles('TABLE points', 200000);
         CREATE INDEX ON tiles USING geoblock (gb_footprint(tin));
         CREATE TABLE spots AS SELECT row_number() OVER (), hills(1) FROM generate_series(1, 50000)",
    );
    let read = |query: &str| {
        let mut db = db.another();
        db.run(&format!("SET work_mem = '64kB'; SET geoblock.cache_size = '16MB'; {query}"));
        db.value::<i64>(BLOCKS_READ)
    };
    let (elevations, line) =
        (read("SELECT FROM gb_terrain_elevations('tiles', 'TABLE spots')"), "'LINESTRING(-19 -17, 43 40)'");
    let profiles = [format!("gb_terrain_profile('tiles', {line})"), format!("terrain, gb_profile(tin, {line})")];
    let [ours, whole] = profiles.map(|rows| read(&format!("SELECT FROM {rows}")));
    let blocks: i64 = db.value("SELECT sum((gb_stats(tin) ->> 'blocks')::int) FROM tiles");
    assert!(elevations > blocks / 2 && elevations <= blocks, "{elevations} of {blocks}");
    assert!(2 * ours <= 3 * whole, "{ours} for {whole}");
}

#[test]
fn the_caller_gets_only_the_tiles_that_it_may_see_in_any_partition() {
    let mut db = tins::session();
    let role = format!("{}_reader", db.database);
    db.run(&format!(
        r#"CREATE TABLE "Ti les" (id int8, note text, "T in" gb_tin, square geometry) PARTITION BY HASH (id);
           CREATE TABLE even PARTITION OF "Ti les" FOR VALUES WITH (MODULUS 2, REMAINDER 0);
           CREATE TABLE odd (square geometry, "T in" gb_tin, note text, id int8);
           ALTER TABLE "Ti les" ATTACH PARTITION odd FOR VALUES WITH (MODULUS 2, REMAINDER 1);
           INSERT INTO "Ti les" SELECT id, NULL, tin FROM gb_delaunay_tiles('SELECT hills(3000)', 500) UNION ALL SELECT 0, NULL, NULL;
           CREATE INDEX ON "Ti les" USING geoblock (square); CREATE INDEX ON "Ti les" USING geoblock (gb_footprint("T in"));
           UPDATE "Ti les" SET note = 'seen'; DELETE FROM "Ti les" WHERE id = 2;
           CREATE TABLE spots AS SELECT n AS id, hills(1) AS p FROM generate_series(1, 500) n;
           CREATE ROLE {role}; GRANT SELECT ON spots TO {role}; GRANT SELECT (id) ON "Ti les" TO {role};
           ALTER TABLE "Ti les" ENABLE ROW LEVEL SECURITY; CREATE POLICY most ON "Ti les" USING (id % 3 > 0);
           SET ROLE {role}"#
    ));
    let tiles = r#"'"Ti les"'"#;
    let elevations = format!("SELECT point_id, elevation FROM gb_terrain_elevations({tiles}, 'TABLE spots')");
    db.assert_fails(&elevations, &SqlState::INSUFFICIENT_PRIVILEGE);
    db.run(&format!(r#"RESET ROLE; GRANT SELECT ("T in") ON "Ti les" TO {role}; SET ROLE {role}"#));
    let expected = r#"SELECT s.id, z FROM spots s, "Ti les", gb_elevation("T in", p) z WHERE z IS NOT NULL"#;
    assert_none(&mut db, &difference(&elevations, expected));
    assert_all(
        &mut db,
        &format!(
            r#"FROM (SELECT sum(ST_Area(gb_footprint("T in"))) FROM "Ti les") t (seen), gb_terrain_cut_fill({tiles}, {tiles})"#
        ),
        &["abs(area - seen) < 1e-9 AND seen BETWEEN 1000 AND 3500 AND cut + fill = 0"],
    );
}

#[test]
fn bad_input_is_refused_with_a_hint_and_none_gives_nothing() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE tiles AS SELECT * FROM gb_delaunay_tiles('SELECT hills(500)', 200); CREATE TABLE bare AS TABLE tiles;
         CREATE TABLE flat AS SELECT * FROM gb_delaunay_tiles('SELECT ST_SetSRID(ST_Force2D(hills(500)), 32616)', NULL);
         CREATE INDEX ON tiles USING geoblock (gb_footprint(tin)); CREATE INDEX ON flat USING geoblock (gb_footprint(tin))",
    );
    for (call, expected) in [
        ("gb_delaunay_tiles('SELECT 1, hills(9)')", "must give one geometry"),
        ("gb_delaunay_tiles('DELETE FROM bare')", "read-only"),
        ("gb_delaunay_tiles('SELECT hills(9)', 0)", "tile_size"),
        ("gb_delaunay_tiles('SELECT hills(9) UNION ALL SELECT ST_Point(1, 1)')", "with and without heights"),
        ("gb_delaunay_tiles('SELECT hills(9) UNION ALL SELECT ST_PointZ(1, 1, 1, 4326)')", "mixed SRID"),
        ("gb_delaunay_tiles($$SELECT ST_PointZ(1, 1, 'NaN')$$)", "cannot have a vertex"),
        ("gb_terrain_profile('bare', 'POINT(1 1)')", "no geoblock index on the footprints"),
        ("gb_terrain_profile('tiles', 'SRID=4326;LINESTRING(1 1, 2 2)')", "mixed SRID"),
        ("gb_terrain_trickle_path('tiles', 'LINESTRING(1 1, 2 2)')", "one point"),
        ("gb_terrain_trickle_path('flat', 'SRID=32616;POINT(1 1)')", "needs heights"),
        ("gb_terrain_elevations('flat', 'SELECT 1, ST_Point(1, 1, 32616)')", "needs heights"),
        ("gb_terrain_elevations('tiles', 'SELECT 1, ST_Point(1, 1, 32616)')", "mixed SRID"),
        ("gb_terrain_elevations('tiles', 'SELECT 1, ST_Expand(ST_Point(1, 1), 1)')", "one point"),
        ("gb_terrain_cut_fill('tiles', 'flat')", "mixed SRID"),
        ("gb_terrain_cut_fill('tiles', 'tiles', 'POINT(900 900)')", "must have polygons"),
    ] {
        let error = db.error(&format!("SELECT {call}"));
        assert!(error.message().contains(expected) && error.hint().is_some(), "{call}: {error}");
    }
    assert_all(
        &mut db,
        "",
        &[
            "NOT EXISTS (SELECT gb_delaunay_tiles(NULL) UNION ALL SELECT gb_delaunay_tiles('SELECT NULL::geometry')
                         UNION ALL SELECT gb_delaunay_tiles('SELECT ST_Point(n, n) FROM generate_series(1, 99) n', 10))",
            "gb_terrain_trickle_path('tiles', 'POINT(900 900)') IS NULL AND gb_terrain_cut_fill(NULL, 'tiles') IS NULL",
            "(SELECT bool_and(elevation IS NULL) FROM gb_terrain_profile('flat', 'SRID=32616;LINESTRING(1 1, 9 9)'))",
            "ARRAY(SELECT point_id FROM gb_terrain_elevations('tiles', $$VALUES (NULL, 'POINT(1 1)'::geometry), (2, 'POINT EMPTY')$$)) = '{NULL}'",
        ],
    );
}

#[test]
fn a_build_reports_its_progress_and_leaves_no_file_if_it_is_cancelled_or_fails() {
    let cluster = crate::cluster::Cluster::new(&[]);
    let mut db = Session::fresh_in(&cluster);
    db.run(
        "CREATE TABLE points AS SELECT n, ST_PointZ(random(), random(), 0) AS p FROM generate_series(1, 200000) n;
         SET maintenance_work_mem = '1MB'",
    );
    let build = |points: &str| format!("SELECT count(*) FROM gb_delaunay_tiles('SELECT {points} FROM points', 20000)");
    assert_cancellable(&mut db, &build("p"), 330);
    db.assert_fails(&build("ST_Translate(p, 0 / (n - 199999), 0)"), &SqlState::DIVISION_BY_ZERO);
    db.run("SET temp_file_limit = '10MB'");
    db.assert_fails(&build("p"), &SqlState::CONFIGURATION_LIMIT_EXCEEDED);
    assert_none(&mut db, "SELECT name FROM pg_ls_tmpdir()");

    let db = tins::session();
    let told =
        notices(&db, "SET client_min_messages = debug1; SELECT gb_delaunay_tiles('SELECT hills(5000)', 200) IS NULL");
    let told = Vec::from_iter(told.iter().filter(|own| own.contains("has triangulated")));
    assert!(told.len() == 10 && told[9].contains("5000 of 5000 points"), "{told:?}");
}
