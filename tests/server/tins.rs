//! TINs of every awkward kind, each in a schema with the tables that `describe_terrain` makes of it.

use std::sync::LazyLock;

use crate::checks::faults_of;
use crate::session::{SHARED, Session};

pub struct Terrain {
    pub name: &'static str,
    /// A query for its triangles, as `key` and `geom`.
    triangles: &'static str,
    /// Its coordinates are small multiples of a power of two.
    is_exact: bool,
    /// Triangles that touch along a stretch share a whole edge, heights included.
    pub is_conforming: bool,
}

const TERRAINS: [Terrain; 8] = [
    Terrain {
        name: "doubles",
        triangles: "SELECT key, geom FROM gb_triangles((SELECT gb_delaunay(p) FROM hills(3000) p))",
        is_exact: false,
        is_conforming: true,
    },
    Terrain {
        name: "millimetres",
        triangles: "SELECT id * 1000000007 AS key, geom FROM gb_triangles((
            SELECT gb_delaunay(ST_PointZ(round(5e8 + 1e3 * ST_X(p)) / 1000, round(4e9 + 1e3 * ST_Y(p)) / 1000,
                                         round(1e3 * ST_Z(p)) / 1000, 32616)) FROM hills(3000) p))",
        is_exact: false,
        is_conforming: true,
    },
    Terrain { name: "grid", triangles: "SELECT * FROM grid(56)", is_exact: true, is_conforming: true },
    Terrain {
        name: "holes",
        triangles: "SELECT key, ST_SetSRID(ST_Affine(geom, 0.5, 0, 0, 0.5, 500000, 4000000), 32616) AS geom
            FROM grid(64) WHERE random() < 0.85 AND greatest(abs(x - 30), abs(y - 30)) NOT BETWEEN 9 AND 12",
        is_exact: true,
        is_conforming: true,
    },
    Terrain {
        name: "islands",
        triangles: "SELECT key, ST_Translate(geom, -30, -30) AS geom FROM grid(64) WHERE random() < 0.4",
        is_exact: true,
        is_conforming: true,
    },
    Terrain {
        name: "junctions",
        triangles: "SELECT NULL::int8 AS key, ST_Affine(geom, 1, 0, 0, 0, 1, 0, 2, -1, 0, 0, 0, 0) AS geom
            FROM (SELECT 4 * i, 4 * j, 1 << (3 * random() ^ 2 - 0.5)::int
                  FROM generate_series(0, 15) i, generate_series(0, 15) j) AS cell (x, y, side),
                 generate_series(0, 3, side) dx, generate_series(0, 3, side) dy, halves(x + dx, y + dy, side) geom",
        is_exact: true,
        is_conforming: false,
    },
    Terrain {
        name: "cliffs",
        triangles: "SELECT key, ST_Translate(geom, 0, 0, 100 * (x / 8 % 2) + 200 * (y / 8 % 2)) AS geom FROM grid(48)",
        is_exact: true,
        is_conforming: false,
    },
    Terrain {
        name: "fan",
        triangles: "SELECT n AS key, triangle('POINT(0 0 -5)', ST_MakePoint(n, 1024, n % 7), ST_MakePoint(n + 1, 1024, (n + 1) % 7)) AS geom
            FROM generate_series(-1024, 1023) n",
        is_exact: true,
        is_conforming: true,
    },
];

static DATABASE: LazyLock<String> = LazyLock::new(|| {
    let mut db = Session::fresh_in(&SHARED);
    db.run(include_str!("tins.sql"));
    for Terrain { name, triangles, is_exact, .. } in &TERRAINS {
        db.run(&format!(
            "CREATE SCHEMA {name}; SET search_path = {name}, public; SELECT setseed(0.25);
             CREATE TABLE given AS {triangles};
             CREATE TABLE terrain AS SELECT gb_tin_agg(geom, key) AS tin FROM given;
             CALL describe_terrain({is_exact})"
        ));
    }
    db.database.clone()
});

/// A fresh database that has the functions of tins.sql.
pub fn session() -> Session {
    let mut db = Session::fresh();
    db.run(include_str!("tins.sql"));
    db.run("SELECT setseed(0.75)");
    db
}

/// As [`session`], with a table `terrain` whose `tin` has many blocks, keys and holes.
pub fn with_terrain() -> Session {
    let mut db = session();
    db.run(
        "CREATE TABLE terrain AS SELECT gb_tin_agg(ST_SetSRID(geom, 32616), id % 5) AS tin
         FROM gb_triangles((SELECT gb_delaunay(p) FROM hills(2500) p)) WHERE id % 50 > 0",
    );
    db
}

/// Runs queries for faults on each of the terrains that `is_wanted` accepts, and fails with all that they find.
#[track_caller]
pub fn assert_none_where(is_wanted: impl Fn(&Terrain) -> bool, queries: &[&str]) {
    let mut db = Session::open(&SHARED, &DATABASE);
    let mut faults = String::new();
    for Terrain { name, .. } in TERRAINS.iter().filter(|terrain| is_wanted(terrain)) {
        db.run(&format!("SET search_path = {name}, public; SET max_parallel_workers_per_gather = 0"));
        faults.extend(queries.iter().filter_map(|query| Some(format!("\n{name}: {}\n", faults_of(&mut db, query)?))));
    }
    assert!(faults.is_empty(), "{faults}");
}

#[track_caller]
pub fn assert_none_on_any(queries: &[&str]) {
    assert_none_where(|_| true, queries);
}

/// One number of `gb_stats`, of the table `terrain`.
#[track_caller]
pub fn stat(db: &mut Session, key: &str) -> i64 {
    db.value(&format!("SELECT (gb_stats(tin) ->> '{key}')::int8 FROM terrain"))
}
