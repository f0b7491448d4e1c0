//! Points on and beside boundaries, invalid polygons, and coordinates at the limits of a double.

use crate::answers::{INDEXED_ROUTES, Join, Route, assert_same};
use crate::session::{LAYER_FIRST, Session};

pub const ODD_POLYGONS: &str = "SELECT unnest(ARRAY[
    -- A hole, and an island in it.
    'MULTIPOLYGON(((0 0, 8 0, 8 8, 0 8, 0 0), (2 2, 2 6, 6 6, 6 2, 2 2)), ((3 3, 5 3, 4 5, 3 3)))',
    -- Nested parts, overlapping parts, and a part on another's boundary.
    'MULTIPOLYGON(((0 0, 8 0, 8 8, 0 8, 0 0)), ((2 2, 6 2, 6 6, 2 6, 2 2)))',
    'MULTIPOLYGON(((2 2, 6 2, 6 6, 2 6, 2 2)), ((0 0, 8 0, 8 8, 0 8, 0 0)))',
    'MULTIPOLYGON(((0 0, 5 0, 5 5, 0 5, 0 0)), ((3 3, 3 8, 8 8, 8 3, 3 3)))',
    'MULTIPOLYGON(((0 0, 4 0, 4 4, 0 4, 0 0)), ((4 0, 8 0, 8 4, 4 4, 4 0)))',
    -- A bow tie, a ring wound twice, and a pentagram.
    'POLYGON((0 0, 8 8, 8 0, 0 8, 0 0))',
    'POLYGON((0 0, 6 0, 6 6, 0 6, 0 0, 6 0, 6 6, 0 6, 0 0))',
    'POLYGON((0 5, 8 5, 1 0, 4 8, 7 0, 0 5))',
    -- Holes that overlap, nest, leave the shell, and equal it.
    'POLYGON((0 0, 8 0, 8 8, 0 8, 0 0), (1 1, 5 1, 5 5, 1 5, 1 1), (3 3, 7 3, 7 7, 3 7, 3 3))',
    'POLYGON((0 0, 8 0, 8 8, 0 8, 0 0), (1 1, 7 1, 7 7, 1 7, 1 1), (3 3, 5 3, 5 5, 3 3))',
    'POLYGON((0 0, 4 0, 4 4, 0 4, 0 0), (2 2, 7 2, 7 7, 2 7, 2 2))',
    'POLYGON((0 0, 8 0, 0 8, 0 0), (6 6, 7 6, 7 7, 6 6))',
    'POLYGON((1 1, 5 1, 5 5, 1 1), (1 1, 5 1, 5 5, 1 1))',
    -- Repeated vertices, a spike, no area, and no extent.
    'POLYGON((0 0, 0 0, 7 1, 7 1, 7 1, 3 7, 0 0, 0 0))',
    'POLYGON((0 0, 4 0, 4 2, 8 3, 4 2, 4 4, 0 4, 0 0))',
    'POLYGON((1 1, 7 4, 3 2, 1 1))',
    'POLYGON((3 3, 3 3, 3 3, 3 3))',
    -- Negative zero, and an edge shorter than 1e-12.
    'POLYGON((-0 -0, -3 -0, -3 -3, -0 -3, -0 -0))',
    'POLYGON((0 0, 1 0, 1 1, 1.0000000000001 1.0000000000002, 1 2, 0 2, 0 0))'
]::geometry[])";

/// The rows go in twice: once for the build, and once after it.
fn layer_of(rows: &str) -> Session {
    let mut db = Session::fresh();
    db.run(&format!(
        "CREATE TABLE layer (id serial PRIMARY KEY, geom geometry);
         CREATE TABLE probes (id serial, geom geometry);
         INSERT INTO layer (geom) {rows};
         CREATE INDEX layer_geom ON layer USING geoblock (geom);
         INSERT INTO layer (geom) SELECT geom FROM layer"
    ));
    db
}

/// Adds probes at each vertex of the shapes and a third and a half of the way to the next, and
/// one ulp from all of those in each of four directions.
fn probe_outlines(db: &mut Session, shapes: &str) {
    let query = format!("SELECT ST_X(d.geom), ST_Y(d.geom) FROM ({shapes}) s, ST_DumpPoints(s.geom) d");
    let rows = db.client.query(&query, &[]).unwrap();
    let vertices: Vec<(f64, f64)> = rows.iter().map(|row| (row.get(0), row.get(1))).collect();
    let mut points = Vec::new();
    for (&from, &to) in vertices.iter().zip(vertices.iter().cycle().skip(1)) {
        let between = |t: f64| (from.0 * (1.0 - t) + to.0 * t, from.1 * (1.0 - t) + to.1 * t);
        for (x, y) in [from, between(1.0 / 3.0), between(0.5)] {
            points.extend([(x, y), (x.next_up(), y), (x.next_down(), y)]);
            points.extend([(x, y.next_up()), (x, y.next_down())]);
        }
    }
    points.retain(|(x, y)| x.is_finite() && y.is_finite());
    points.sort_by_key(|(x, y)| (x.to_bits(), y.to_bits()));
    points.dedup_by_key(|(x, y)| (x.to_bits(), y.to_bits()));
    let (xs, ys): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
    let insert = "INSERT INTO probes (geom)
                  SELECT ST_MakePoint(x, y) FROM unnest($1::float8[], $2::float8[]) p (x, y)";
    db.client.execute(insert, &[&xs, &ys]).unwrap();
}

#[test]
fn points_on_vertices_on_edges_and_one_ulp_beside_them() {
    let mut db = layer_of(
        "SELECT star(anywhere(20), 9, n) FROM unnest(ARRAY[5, 6, 9, 30, 70, 400]) n
         UNION ALL SELECT ST_Segmentize(ST_MakeEnvelope(-16, -16, 16, 16), 1)",
    );
    probe_outlines(&mut db, "SELECT geom FROM layer");
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn points_on_and_beside_lines_and_other_points() {
    let mut db = layer_of(
        "SELECT scribble(anywhere(20), 9, n) FROM unnest(ARRAY[2, 3, 9, 60]) n
         -- GEOS, unless it has cached a line, takes its rounded crossings with itself for vertices.
         UNION ALL SELECT ST_Node(ST_SnapToGrid(scribble(anywhere(20), 9, 20), 1))
         UNION ALL SELECT ST_Points(scribble(anywhere(20), 9, 40))
         UNION ALL SELECT anywhere() FROM generate_series(1, 20)",
    );
    probe_outlines(&mut db, "SELECT geom FROM layer");
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn points_on_and_beside_cell_borders() {
    let mut db = layer_of("SELECT star(anywhere(9), 20, n) FROM unnest(ARRAY[7, 200, 600]) n");
    probe_outlines(
        &mut db,
        "SELECT geom FROM (SELECT DISTINCT geom FROM gb_index_cells('layer_geom')) c
         ORDER BY md5(geom::text) LIMIT 150",
    );
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn invalid_polygons_hold_the_points_that_postgis_says() {
    let mut db = layer_of(ODD_POLYGONS);
    probe_outlines(&mut db, "SELECT geom FROM layer");
    db.run(
        "INSERT INTO probes (geom)
         SELECT ST_MakePoint(x / 2.0, y / 2.0) FROM generate_series(-2, 17) x, generate_series(-2, 17) y
         UNION ALL VALUES ('POINT(-0 -0)'::geometry), ('POINT(-0 1)'), ('POINT(-1 -0)')",
    );
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn invalid_polygons_of_many_cells_hold_the_points_that_postgis_says() {
    let mut db = layer_of(&format!(
        "SELECT ST_Segmentize(g, 0.125) FROM ({ODD_POLYGONS}) s (g) WHERE ST_Perimeter(g) > 0
         UNION ALL
         SELECT ST_MakePolygon(ST_AddPoint(line, ST_StartPoint(line)))
         FROM (SELECT scribble('POINT(4 4)', 4, n * 25) AS line FROM generate_series(1, 4) n) s"
    ));
    db.run(
        "INSERT INTO probes (geom)
         SELECT ST_MakePoint(x / 4.0, y / 4.0) FROM generate_series(-2, 34) x, generate_series(-2, 34) y
         UNION ALL SELECT ST_Translate(anywhere(4), 4, 4) FROM generate_series(1, 500)",
    );
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn multipoints_in_invalid_polygons_get_postgis_answer() {
    let mut db = layer_of(ODD_POLYGONS);
    db.run(
        "INSERT INTO probes (geom)
         SELECT ST_SnapToGrid(ST_Points(scribble('POINT(4 4)', 4, 2 + n % 2)), 1)
         FROM generate_series(1, 400) n",
    );
    db.assert_predicates_agree(&LAYER_FIRST);
}

#[test]
fn intersection_of_invalid_polygons_never_throws_and_is_the_same_by_every_route() {
    let mut db = layer_of(ODD_POLYGONS);
    db.run(
        "INSERT INTO probes SELECT id, ST_Translate(geom, id % 5, id % 3) FROM layer;
         INSERT INTO probes SELECT -n, scribble(anywhere(8), 2, 3) FROM generate_series(1, 50) n",
    );
    let join = Join::new("layer", "probes");
    let row_by_row = db.answer(join, Route::Function);
    db.assert_answers(join, &INDEXED_ROUTES[1..], &row_by_row);
    // A vertex of the probe that PostGIS finds strictly inside the row proves that they meet.
    let proven = db.pairs(
        "SELECT DISTINCT p.id::int8, l.id::int8 FROM layer l, probes p, ST_DumpPoints(p.geom) d
         WHERE p.id < 0 AND plain_contains(l.geom, d.geom)",
    );
    assert!(!proven.is_empty());
    assert!(proven.iter().all(|pair| row_by_row.contains(pair)));
}

#[test]
fn coordinates_from_1e_minus_300_to_1e300() {
    let mut db = layer_of(
        "SELECT ST_Scale(star(anywhere(1), 3, corners), 10::float8 ^ power, 10::float8 ^ power)
         FROM unnest(ARRAY[-300, -200, -160, -150, -40, -13, -7, 0, 7, 15, 39, 150, 155, 200, 300]) power,
              unnest(ARRAY[5, 24]) corners",
    );
    probe_outlines(&mut db, "SELECT geom FROM layer");
    db.assert_predicates_agree(&LAYER_FIRST[..2]);
}

#[test]
fn tiny_shapes_far_out_slivers_and_the_largest_doubles() {
    let mut db = layer_of(
        "SELECT star('POINT(1e15 -1e15)', 4, 40) UNION ALL SELECT star('POINT(1 1)', 1e-14, 40)
         UNION ALL SELECT star('POINT(500000 6000000)', 1e-6, 40)
         UNION ALL SELECT ST_Scale(star(anywhere(1), 3, 40), 1e100, 1e-100)
         UNION ALL SELECT ST_Scale(star(anywhere(1), 3, 40), 1e-300, 1e300)
         UNION ALL SELECT ST_MakeEnvelope(-5e-324, -5e-324, 2e-323, 2e-323)
         UNION ALL SELECT ST_MakeEnvelope(-m, -m, m, m) FROM (VALUES (1.7976931348623157e308)) v (m)",
    );
    probe_outlines(&mut db, "SELECT geom FROM layer");
    db.assert_predicates_agree(&LAYER_FIRST[..2]);
}

/// Makes the table `broken`, with negative ids, and adds it to the layer and its points to the probes.
pub fn add_non_finite_shapes(db: &mut Session) {
    db.run(
        "CREATE TABLE broken AS
         SELECT -row_number() OVER () AS id, geom
         FROM unnest('{NaN, Infinity, -Infinity, 1}'::float8[]) x,
              unnest('{NaN, Infinity, -Infinity, 1}'::float8[]) y,
              ST_MakePoint(x, y) AS point,
              ST_MakeLine(ARRAY['POINT(-40 -40)', 'POINT(40 -40)', point, 'POINT(-40 -40)']) AS line,
              unnest(ARRAY[point, ST_Collect(point, 'POINT(3 3)'), line, ST_MakePolygon(line),
                           ST_MakePolygon(ST_AddPoint(ST_ExteriorRing(star('POINT(0 0)', 30, 200)),
                                                      point, 9))]) AS geom
         WHERE (x, y) <> (1, 1);
         INSERT INTO layer SELECT id, 0, geom FROM broken;
         INSERT INTO probes SELECT id, geom FROM broken WHERE GeometryType(geom) = 'POINT'",
    );
}

#[test]
fn non_finite_coordinates_spoil_no_other_answer() {
    let mut db = Session::with_map();
    let join = Join::new("layer", "probes");
    let truth = db.truth(join);
    add_non_finite_shapes(&mut db);
    for step in ["", "REINDEX INDEX layer_geom"] {
        db.run(step);
        for route in INDEXED_ROUTES {
            let mut found = db.answer(join, route);
            found.retain(|&(probe, row)| probe > 0 && row > 0);
            assert_same(&found, &truth, &format!("{route:?} {step}"));
        }
        db.check("layer_geom");
        assert!(db.value::<i64>("SELECT count(*) FROM gb_index_cells('layer_geom')") > 0);
    }
    // Any shape may be the probe. What it meets is not defined, but the search must end.
    let mut found = db.answer(Join::new("layer", "broken"), Route::IndexScan);
    let count = found.len();
    found.dedup();
    assert_eq!(found.len(), count);
}

#[test]
fn many_rows_at_one_point_are_all_found() {
    let mut db = layer_of(
        "SELECT (ARRAY['POINT(3 3)', 'POLYGON((0 0, 9 0, 0 9, 0 0))'])[1 + n % 2]::geometry
         FROM generate_series(1, 4000) n",
    );
    db.run("INSERT INTO probes (geom) VALUES ('POINT(3 3)'), ('POINT(1 1)'), ('POINT(8 8)')");
    db.assert_sound();
    db.run("DELETE FROM layer WHERE id % 3 > 0");
    db.run("VACUUM layer");
    db.assert_sound();
}

#[test]
fn a_world_sized_polygon_inserted_over_many_points_is_found_everywhere() {
    let mut db = layer_of("SELECT anywhere() FROM generate_series(1, 20000)");
    let pages = db.stat("layer_geom", "pages");
    db.run(
        "INSERT INTO layer (geom) VALUES (ST_MakeEnvelope(-180, -90, 180, 90)), (star('POINT(0 0)', 900, 99));
         INSERT INTO probes (geom) SELECT geom FROM layer WHERE id % 800 = 1
             UNION ALL SELECT anywhere(200) FROM generate_series(1, 50)",
    );
    assert!(db.stat("layer_geom", "pages") < pages + 20);
    db.assert_sound();
}

#[test]
fn overlapping_circles_take_linear_space() {
    let mut db = layer_of("SELECT NULL::geometry");
    db.run("INSERT INTO probes (geom) SELECT anywhere(60) FROM generate_series(1, 30)");
    let mut bytes = Vec::new();
    for count in [500, 2000] {
        db.run(&format!(
            "TRUNCATE layer;
             INSERT INTO layer (geom) SELECT ST_Buffer(anywhere(10), 40) FROM generate_series(1, {count});
             REINDEX INDEX layer_geom"
        ));
        bytes.push(db.stat("layer_geom", "bytes"));
    }
    assert!(bytes[1] <= 5 * bytes[0], "{bytes:?}");
    db.assert_sound();
}

#[test]
fn a_fan_of_edges_through_one_point_is_answered_at_its_hub() {
    let mut db = layer_of(
        "SELECT ST_Collect(ST_MakePolygon(ST_MakeLine(ARRAY[hub,
                    ST_Translate(hub, 9 * cos(n * step), 9 * sin(n * step)),
                    ST_Translate(hub, 9 * cos((n + 0.5) * step), 9 * sin((n + 0.5) * step)), hub])))
         FROM generate_series(1, 2000) n, ST_MakePoint(0.1, 0.7) hub, abs(pi() / 1000) step",
    );
    probe_outlines(&mut db, "SELECT ST_GeometryN(geom, 7) AS geom FROM layer");
    db.run(
        "INSERT INTO probes (geom)
         SELECT ST_Translate(anywhere(10 * 0.1 ^ (n % 12)), 0.1, 0.7) FROM generate_series(1, 240) n",
    );
    db.assert_predicates_agree(&LAYER_FIRST[..2]);
    assert!(db.stat("layer_geom", "bytes") < 2 * 6000 * 200);
}
