//! `gb_delaunay` by the definition: empty circles, Euler's formula, and breaklines that are edges.

use std::collections::{HashMap, HashSet};

use robust::{Coord, incircle, orient2d};

use crate::checks::{assert_all, assert_none, difference, notices};
use crate::maps::{self, Map};
use crate::session::{Session, succeed};
use crate::tins::{self, stat};

/// Checks that `terrain` fills a convex outline, and gives the inner edges that are not locally Delaunay, as WKT.
fn illegal_edges(db: &mut Session) -> Vec<String> {
    let query = "SELECT ST_AsBinary(ST_Force2D(geom), 'XDR') FROM terrain, gb_triangles(tin)";
    let bits = |p: Coord<f64>| [p.x, p.y].map(f64::to_bits);
    let mut sides = HashMap::new();
    for row in succeed(db.client.query(query, &[]), query) {
        let (numbers, _) = row.get::<_, &[u8]>(0)[13..].as_chunks();
        let [a, b, c] =
            [0, 2, 4].map(|i| Coord { x: f64::from_be_bytes(numbers[i]), y: f64::from_be_bytes(numbers[i + 1]) });
        assert!(orient2d(a, b, c) > 0.0);
        for [a, b, c] in [[a, b, c], [b, c, a], [c, a, b]] {
            assert!(sides.insert((bits(a), bits(b)), [a, b, c]).is_none());
        }
    }
    let (mut illegal, mut hull) = (Vec::new(), HashMap::new());
    for (&(from, to), &[a, b, c]) in &sides {
        match sides.get(&(to, from)) {
            None => assert!(hull.insert(from, (a, b)).is_none()),
            Some(&[_, _, d]) if from < to && incircle(a, b, c, d) > 0.0 => {
                illegal.push(format!("LINESTRING({} {}, {} {})", a.x, a.y, b.x, b.y));
            }
            Some(_) => {}
        }
    }
    assert!(hull.values().all(|&(a, b)| orient2d(a, b, hull[&bits(b)].1) >= 0.0), "the outline is not convex");
    let vertices = sides.keys().map(|side| side.0).collect::<HashSet<_>>().len();
    assert_eq!(sides.len() / 3, 2 * vertices - 2 - hull.len(), "Euler's formula");
    illegal
}

fn triangulate(db: &mut Session, input: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS input, terrain; CREATE TABLE input (geom) AS {input};
         CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM input; SELECT gb_check(tin) FROM terrain"
    ));
    assert_none(
        db,
        "SELECT FROM terrain WHERE tin::text <> (SELECT gb_delaunay(geom ORDER BY random()) FROM input)::text",
    );
}

#[test]
fn every_circle_is_empty_on_random_and_degenerate_points() {
    let mut db = tins::session();
    for input in [
        "SELECT hills(5000)",
        "SELECT ST_MakePoint(n / 60, n % 60) FROM generate_series(0, 3599) n",
        "SELECT ST_MakePoint(500000.1 + n / 60 * 0.1::float8, 4000000.7 + n % 60 * 0.1::float8, n) FROM generate_series(0, 3599) n",
        "SELECT ST_MakePoint(500000 + 0.1::float8 * n, 4000000 + 0.3::float8 * n) FROM generate_series(1, 2000) n",
        "SELECT ST_MakePoint(cosd(n / 5.0), sind(n / 5.0)) FROM generate_series(1, 1800) n",
        "SELECT ST_MakePoint(n, (n = 0)::int) FROM generate_series(-2000, 2000) n",
        "SELECT ST_MakePoint(10 ^ (100 * random() - 50), -(10 ^ (100 * random() - 50))) FROM generate_series(1, 1000)",
    ] {
        triangulate(&mut db, input);
        assert_eq!(illegal_edges(&mut db), [""; 0], "{input}");
        let vertices = "SELECT v::bytea FROM terrain, gb_vertices(tin) v";
        assert_none(&mut db, &difference(vertices, "SELECT geom::bytea FROM input"));
        assert_none(&mut db, "SELECT ST_AsText(geom) FROM terrain, input WHERE gb_locate(tin, geom) IS NULL");
    }
}

#[test]
fn a_real_grid_keeps_every_height() {
    let mut db = Session::fresh();
    maps::load(&mut db.client, Map::Dem).unwrap();
    db.run("CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM dem");
    assert_eq!([stat(&mut db, "vertices"), stat(&mut db, "srid")], [403 * 344, maps::TERRAIN_SRID.into()]);
    assert_eq!(illegal_edges(&mut db), [""; 0]);
    assert_none(&mut db, "SELECT id FROM terrain, dem WHERE gb_elevation(tin, geom) IS DISTINCT FROM ST_Z(geom)");
}

#[test]
fn breaklines_become_edges_and_all_other_edges_are_delaunay() {
    let mut db = tins::session();
    for input in [
        "SELECT ST_Force2D(hills(1500)) UNION ALL SELECT scribble('POINT(10 10)', 30, 4) FROM generate_series(1, 8)",
        "SELECT ST_Force2D(hills(1500)) UNION ALL SELECT ST_Difference(star('POINT(9 9)', 25, 30), star('POINT(9 9)', 6, 7))",
        "SELECT ST_MakePoint(n / 20, n % 20) FROM generate_series(0, 399) n
         UNION ALL SELECT ST_SnapToGrid(scribble('POINT(10 10)', 9, 3), 1) FROM generate_series(1, 12)
         UNION ALL SELECT 'MULTILINESTRING((0 0, 19 19), (5 5, 12 12), (19 19, 0 0), (0 0, 19 0))'",
        "SELECT ST_Translate(scribble('POINT(0 0)', 50, 25), 500000, 4000000)",
    ] {
        triangulate(&mut db, input);
        db.run(
            "DROP TABLE IF EXISTS breaks;
             CREATE TABLE breaks AS SELECT (ST_DumpSegments(geom)).geom FROM input",
        );
        // Crossings are rounded, so a breakline is followed by edges that lie very near it.
        assert_none(
            &mut db,
            "SELECT ST_AsText(b.geom) FROM terrain, breaks b, ST_Buffer(b.geom, 1e-7, 1) AS near
             WHERE ST_Length(b.geom) - 1e-6 > (
                 SELECT coalesce(sum(ST_Length(edge)), 0) FROM (
                     SELECT DISTINCT ST_Normalize(e.geom) AS edge FROM gb_triangles(tin, near) t, ST_DumpSegments(t.geom) e
                     WHERE ST_Covers(near, e.geom)) edges)",
        );
        let illegal = illegal_edges(&mut db).join(";");
        assert_none(
            &mut db,
            &format!(
                "SELECT edge FROM string_to_table('{illegal}', ';') edge
                 WHERE NOT EXISTS (SELECT FROM breaks WHERE ST_Covers(ST_Buffer(geom, 1e-7, 1), edge::geometry))"
            ),
        );
    }
}

#[test]
fn a_crossing_of_breaklines_lies_between_their_heights() {
    assert_all(
        &mut tins::session(),
        "FROM (SELECT gb_delaunay('MULTILINESTRING((0 0 0, 4 4 8), (0 4 6, 4 0 6))'::geometry) AS tin) t",
        &["gb_stats(tin) @> '{\"vertices\": 5, \"triangles\": 4}'", "gb_elevation(tin, 'POINT(2 2)') BETWEEN 4 AND 6"],
    );
}

#[test]
fn of_points_in_one_place_the_lowest_is_kept_with_one_notice() {
    let mut db = tins::session();
    let build =
        |points| format!("SELECT gb_delaunay(geom) AS tin FROM ST_Dump('MULTIPOINT(0 0 0, 4 0 0, 0 4 0, {points})')");
    assert_eq!(notices(&db, &build("1 1 5")), [""; 0]);
    let told = notices(&db, &format!("CREATE TABLE terrain AS {}", build("1 1 5, 1 1 -2, 1 1 3, -0 0 1")));
    assert_eq!(told.len(), 1, "{told:?}");
    assert_eq!(stat(&mut db, "vertices"), 4);
    assert_all(
        &mut db,
        "FROM terrain",
        &["gb_elevation(tin, 'POINT(1 1)') = -2", "gb_elevation(tin, 'POINT(0 0)') = 0"],
    );
}

#[test]
fn too_few_or_collinear_points_give_an_empty_tin_that_answers_every_query() {
    let mut db = tins::session();
    for input in ["POINT(1 1 1)", "MULTIPOINT(0 0 0, 1 1 1)", "LINESTRING(0 0 0, 1 1 1, 5 5 0, 2 2 9)"] {
        assert_all(
            &mut db,
            &format!("FROM (SELECT gb_delaunay('{input}'::geometry)::text::gb_tin AS tin, ST_Point(1, 1) AS p) t"),
            &[
                "gb_stats(tin) @> '{\"triangles\": 0, \"vertices\": 0}' AND gb_check(tin)::text = ''",
                "ST_IsEmpty(tin::geometry) AND ST_IsEmpty(gb_footprint(tin))",
                "num_nonnulls(gb_locate(tin, p), gb_elevation(tin, p), gb_nearest_vertex(tin, p), gb_triangle(tin, 1),
                              gb_drape(tin, p), gb_trickle_path(tin, p), (gb_locate_many(tin, ARRAY[p]))[1]) = 0",
                "NOT EXISTS (SELECT gb_triangles(tin), gb_triangles(tin, p), gb_vertices(tin), gb_component(tin, p),
                     gb_jump_and_walk(tin, p), gb_walk(tin, 'LINESTRING(0 0, 2 2)'), gb_profile(tin, 'LINESTRING(0 0, 2 2)'))",
            ],
        );
    }
}
