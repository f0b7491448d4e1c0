//! Walks, profiles, drapes and trickles, held against PostGIS's cuts of the same triangles as rows.

use crate::checks::{assert_all, difference};
use crate::tins::{self, assert_none_on_any, assert_none_where};

/// Each step of each path's walk, with the cut of its triangle.
const WALKED: &str = "WITH walked AS MATERIALIZED (
    SELECT path, line, is_near_miss, step, n, w.id, lo, hi FROM terrain CROSS JOIN paths
    CROSS JOIN gb_walk(tin, line) WITH ORDINALITY AS w (step, id, n) LEFT JOIN cuts USING (path, id))";

/// Each row of each path's profile, with the one before it in its part.
const PROFILED: &str = "WITH profiled AS MATERIALIZED (
    SELECT path, line, p.*, lag(geom) OVER part AS previous, lag(distance) OVER whole AS before,
           part - lag(part, 1, 0) OVER whole AS parts_begun
    FROM terrain, paths, gb_profile(tin, line) WITH ORDINALITY AS p (part, distance, elevation, geom, n)
    WINDOW part AS (PARTITION BY path, part ORDER BY n), whole AS (PARTITION BY path ORDER BY n))";

/// A condition: the point with a height lies on a face.
fn lies_on_surface(point: &str) -> String {
    format!(
        "EXISTS (SELECT FROM faces f WHERE ST_DWithin(f.geom, {point}, 1e-7)
                 AND abs(height(f, {point}) - ST_Z({point})) <= slack(f))"
    )
}

#[test]
fn a_walk_has_the_triangles_along_the_line_in_order() {
    assert_none_on_any(&[
        &format!("{WALKED} SELECT ST_AsText(line), step, id FROM walked WHERE lo IS NULL OR step <> n"),
        &format!("{WALKED} SELECT path, id FROM cuts WHERE enters EXCEPT SELECT path, id FROM walked"),
        &format!("{WALKED} SELECT ST_AsText(line), id FROM walked GROUP BY path, line, id HAVING count(*) > 1"),
        &format!(
            "{WALKED} SELECT ST_AsText(s.line), s.step FROM walked s JOIN walked t ON (t.path, t.step) = (s.path, s.step + 1)
             WHERE t.hi < s.hi - 1e-7"
        ),
        // A stretch is covered from end to end, and has a triangle even if it is a point.
        &format!(
            "{WALKED} SELECT s.path, s.lo, s.hi FROM stretches s
             LEFT JOIN walked w ON w.path = s.path AND w.lo BETWEEN s.lo AND s.hi
             GROUP BY s.path, s.lo, s.hi HAVING coalesce(sum(w.hi - w.lo), -1) < s.hi - s.lo - 1e-6"
        ),
    ]);
}

#[test]
fn a_walk_has_one_triangle_along_an_edge_and_none_that_it_passes_at_a_vertex() {
    assert_none_where(
        |terrain| terrain.name != "junctions",
        &[&format!(
            "{WALKED} SELECT ST_AsText(min(line::text)), s.lo, s.hi FROM stretches s
             JOIN walked w ON w.path = s.path AND w.lo BETWEEN s.lo AND s.hi AND NOT is_near_miss GROUP BY s.path, s.lo, s.hi
             HAVING sum(w.hi - w.lo) > s.hi - s.lo + 1e-6 OR count(*) > 1 AND bool_or(w.lo = w.hi)"
        )],
    );
}

#[test]
fn a_profile_lies_on_the_line_and_on_the_surface() {
    let fault = |condition: &str| {
        format!("{PROFILED} SELECT ST_AsText(line), n, part, distance FROM profiled p WHERE {condition}")
    };
    let middle = "ST_LineInterpolatePoint(ST_MakeLine(previous, p.geom), 0.5)";
    assert_none_on_any(&[
        &fault(
            "(ST_Z(geom) = elevation AND ST_SRID(geom) = ST_SRID(line) AND ST_Distance(geom, line) < 1e-7
              AND abs(ST_Distance(geom, ST_StartPoint(line)) - distance) < 1e-7 AND parts_begun IN (0, 1)
              AND part >= 1) IS NOT TRUE OR distance < before",
        ),
        &fault(&format!(
            "n % 3 = abs(path) % 3 AND (NOT {} OR previous IS NOT NULL AND NOT {})",
            lies_on_surface("p.geom"),
            lies_on_surface(middle)
        )),
    ]);
}

#[test]
fn a_profile_has_a_part_for_each_stretch_and_a_row_for_each_edge() {
    assert_none_where(
        |terrain| terrain.is_conforming,
        &[
            &format!(
                "{PROFILED} SELECT * FROM (SELECT path, part AS stretch, min(distance), max(distance) FROM profiled GROUP BY 1, 2) p
                 FULL JOIN stretches USING (path, stretch) JOIN paths USING (path)
                 WHERE (abs(min - lo) + abs(max - hi) < 1e-6) IS NOT TRUE AND NOT is_near_miss"
            ),
            // Rows and ends of cuts are sorted together. Each cluster has one row, and an end.
            &format!(
                "{PROFILED}, stop AS (SELECT path, distance, true AS is_row FROM profiled
                                      UNION ALL SELECT path, unnest(ARRAY[lo, hi]), false FROM cuts)
                 SELECT * FROM (SELECT path, distance, count(*) FILTER (WHERE is_row) OVER near AS rows, count(*) OVER near
                                FROM stop WINDOW near AS (PARTITION BY path ORDER BY distance
                                                          RANGE BETWEEN 1e-7 PRECEDING AND 1e-7 FOLLOWING)) s
                 JOIN paths USING (path) WHERE (rows <> 1 OR count = 1) AND NOT is_near_miss"
            ),
        ],
    );
}

#[test]
fn a_bent_path_walks_as_its_segments_do() {
    let bent =
        "WITH bent AS (SELECT n / 10 AS path, ST_MakeLine(CASE n % 3 WHEN 0 THEN loose ELSE a END ORDER BY n) AS line
                              FROM marks WHERE n < 30 GROUP BY 1),
                     leg AS (SELECT bent.path, d.geom FROM bent, ST_DumpSegments(line) d WHERE ST_Length(d.geom) > 0)";
    let covered = |line: &str, from: &str| {
        format!(
            "SELECT path, sum(length) FROM (SELECT path, max(distance) - min(distance) AS length
             FROM terrain, {from}, gb_profile(tin, {line}) p GROUP BY path, {line}, part) parts GROUP BY path"
        )
    };
    assert_none_on_any(&[
        &format!(
            "{bent} SELECT path, id FROM leg, faces f WHERE ST_Intersects(leg.geom, f.geom) AND ST_Relate(leg.geom, f.geom, 'T********')
             EXCEPT SELECT path, id FROM terrain, bent, gb_walk(tin, line)"
        ),
        &format!(
            "{bent} SELECT path, step FROM terrain, bent,
                 LATERAL (SELECT *, lag(id) OVER (ORDER BY step) FROM gb_walk(tin, line)) w
             WHERE id = lag OR NOT ST_Intersects(line, gb_triangle(tin, id))"
        ),
        &format!(
            "{bent} SELECT * FROM ({}) whole FULL JOIN ({}) legs USING (path) WHERE (abs(whole.sum - legs.sum) < 1e-5) IS NOT TRUE",
            covered("line", "bent"),
            covered("leg.geom", "leg")
        ),
    ]);
}

#[test]
fn a_drape_has_the_points_of_the_profile() {
    assert_none_on_any(&[
        &difference(
            "SELECT paths.path, d.geom::bytea FROM terrain, paths, ST_DumpPoints(gb_drape(tin, line)) d
             WHERE ST_Dimension(gb_drape(tin, line)) = 1",
            &format!(
                "{PROFILED} SELECT path, geom::bytea FROM profiled
                 WHERE (path, part) IN (SELECT path, part FROM profiled WHERE previous IS NOT NULL)"
            ),
        ),
        "SELECT ST_AsText(p) FROM terrain, spots
         WHERE gb_drape(tin, p)::bytea IS DISTINCT FROM ST_PointZ(ST_X(p), ST_Y(p), gb_elevation(tin, p), ST_SRID(p))::bytea",
    ]);
}

#[test]
fn water_runs_down_the_steepest_way_until_it_cannot() {
    let trickles = "WITH trickle AS MATERIALIZED (
        SELECT p, gb_trickle_path(tin, p) AS line, gb_elevation(tin, p) AS top FROM terrain, spots WHERE spot <= 150),
        leg AS (SELECT p, ST_StartPoint(geom) AS a, ST_EndPoint(geom) AS b, ST_LineInterpolatePoint(geom, 0.5) AS middle,
                       ST_Length(geom) AS length FROM trickle, ST_DumpSegments(line))";
    assert_none_on_any(&[
        &format!(
            "{trickles} SELECT ST_AsText(p), ST_AsText(line) FROM trickle
             WHERE (line IS NULL) <> (top IS NULL) OR ST_GeometryType(line) <> 'ST_LineString' OR ST_NPoints(line) < 2
                OR NOT ST_Force2D(ST_StartPoint(line)) = p OR abs(ST_Z(ST_StartPoint(line)) - top) > 1e-12"
        ),
        &format!(
            "{trickles} SELECT ST_AsText(p), ST_AsText(a) FROM leg WHERE ST_Z(b) > ST_Z(a) OR NOT {}",
            lies_on_surface("middle")
        ),
    ]);
    assert_none_where(
        |terrain| terrain.is_conforming,
        &[
            // From the middle of a leg, no way to a corner is steeper. Inside a face, the leg has its gradient.
            &format!(
                "{trickles} SELECT ST_AsText(p), ST_AsText(a), ST_AsText(b), id FROM leg, faces f
                 WHERE length > 1e-2 AND ST_DWithin(geom, middle, 1e-8) AND (ST_Z(a) - ST_Z(b)) / length + 1e3 * slack(f) <
                     CASE WHEN ST_Distance(ST_Boundary(geom), middle) > 1e-6 THEN sqrt(gx ^ 2 + gy ^ 2)
                          ELSE (SELECT max((ST_Z(middle) - ST_Z(c.geom)) / nullif(ST_Distance(c.geom, middle), 0))
                                FROM ST_DumpPoints(f.geom) c) END"
            ),
            &format!(
                "{trickles}, outline AS MATERIALIZED (SELECT ST_Boundary(gb_footprint(tin)) AS outline FROM terrain)
                 SELECT ST_AsText(p), ST_AsText(stop) FROM outline, trickle, ST_EndPoint(line) AS stop
                 WHERE (SELECT bool_or(ST_ZMin(geom) < ST_Z(stop) - 1e-6) AND NOT bool_or(gx = 0 AND gy = 0)
                        FROM faces WHERE ST_DWithin(geom, stop, 1e-8)) AND NOT ST_DWithin(outline, stop, 1e-7)"
            ),
        ],
    );
}

#[test]
fn water_follows_a_valley_to_the_outline_and_stays_in_a_pit_or_on_a_flat() {
    let surface = |z: &str| {
        format!("(SELECT gb_delaunay(ST_MakePoint(x, y, {z})) FROM generate_series(-8, 8) x, generate_series(-8, 8) y)")
    };
    let (valley, pit, flat) = (surface("2 * abs(x) + y"), surface("x * x + y * y"), surface("3"));
    assert_all(
        &mut tins::session(),
        &format!("FROM (SELECT {valley} AS valley, {pit} AS pit, {flat} AS flat) t"),
        &[
            "ST_HausdorffDistance(gb_trickle_path(valley, 'POINT(3 4)'), 'LINESTRING(3 4, 0 2.5, 0 -8)') < 1e-9",
            "ST_HausdorffDistance(gb_trickle_path(valley, 'POINT(7 -7)'), 'LINESTRING(7 -7, 5 -8)') < 1e-9",
            "ST_AsText(ST_EndPoint(gb_trickle_path(pit, 'POINT(5.3 -6.1)'))) = 'POINT Z (0 0 0)'",
            "ST_AsText(gb_trickle_path(pit, 'POINT(0 0)')) = 'LINESTRING Z (0 0 0,0 0 0)'",
            "ST_AsText(gb_trickle_path(flat, 'POINT(0.5 0.25)')) = 'LINESTRING Z (0.5 0.25 3,0.5 0.25 3)'",
            "gb_trickle_path(flat, 'POINT(9 9)') IS NULL",
        ],
    );
}

#[test]
fn gaps_and_cliffs_begin_new_parts() {
    let profile = |line: &str, rows: &str| {
        format!(
            "(SELECT string_agg(concat_ws(' ', part, round(distance::numeric, 9)::float8, round(elevation::numeric, 9)::float8), ', ')
              FROM gb_profile(tin, 'LINESTRING({line})')) = '{rows}'"
        )
    };
    assert_all(
        &mut tins::session(),
        "FROM (SELECT 'TIN(((0 0 1, 4 0 1, 4 4 1, 0 0 1)), ((4 0 5, 8 0 5, 4 4 5, 4 0 5)),
                           ((12 0 7, 16 0 7, 12 4 7, 12 0 7)))'::geometry::gb_tin AS tin) t",
        &[
            &profile("0 2, 20 2", "1 2 1, 1 4 1, 2 4 5, 2 6 5, 3 12 7, 3 14 7"),
            &profile("2 1, 3 1, 3 1, 3 2, 3 0.5", "1 0 1, 1 1 1, 1 2 1, 1 3.5 1"),
            &profile("13 1, 13 -1, 14 -1, 14 1", "1 0 7, 1 1 7, 2 4 7, 2 5 7"),
            &profile("10 4, 14 4", "1 2 7"),
            "(SELECT count(*) FROM gb_walk(tin, 'LINESTRING(0 4, 8 4)')) = 1",
            "(SELECT count(*) FROM gb_walk(tin, 'LINESTRING(3 1, 3 1)')) = 1",
            "(SELECT count(*) FROM gb_walk(tin, 'LINESTRING(3 1, 5 1, 3 2)')) = 3",
            "(SELECT count(*) FROM gb_walk(tin, 'LINESTRING(-1e30 1, 1e30 1)')) = 3",
            "NOT EXISTS (SELECT gb_walk(tin, line), gb_profile(tin, line)
                         FROM unnest(ARRAY[NULL, 'LINESTRING EMPTY', 'LINESTRING(0 9, 9 9)']::geometry[]) line)",
            "ST_AsText(gb_drape(tin, 'LINESTRING(2 1, 3 1)')) = 'LINESTRING Z (2 1 1,3 1 1)'",
            "ST_AsText(gb_drape(tin, 'LINESTRING(5 1, 13 1)')) = 'MULTILINESTRING Z ((5 1 5,7 1 5),(12 1 7,13 1 7))'",
            "ST_AsText(gb_drape(tin, 'MULTIPOINT(2 1, 9 9, 13 1)'), 9) = ST_AsText('MULTIPOINT(2 1 1, 13 1 7)'::geometry)",
            "gb_drape(tin, 'LINESTRING(0 9, 9 9)') IS NULL AND gb_drape(tin, 'MULTIPOINT(9 9)') IS NULL",
        ],
    );
}
