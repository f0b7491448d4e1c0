//! Contours, lakes and areas, against closed forms, PostGIS and matplotlib.

use std::process::Command;

use postgres::error::SqlState;

use crate::checks::{assert_all, assert_none, notices};
use crate::cluster::process::output_of;
use crate::releases::{releases, restored};
use crate::session::{SHARED, Session};
use crate::terrain::python::survey_python;
use crate::tins::{self, assert_none_on_any, assert_none_where};

/// A pyramid 10 high on a square of 20, the same upside down, a cone of 360 sides, and a plane.
fn with_shapes() -> Session {
    let mut db = Session::fresh();
    db.run(
        "CREATE TABLE shapes AS SELECT
             (SELECT gb_tin_agg(ST_MakePolygon(ST_MakeLine(ARRAY[a, ST_PointZ(-ST_Y(a), ST_X(a), 0), 'POINT(0 0 10)', a])))
              FROM unnest('{POINT(10 10 0):POINT(-10 10 0):POINT(-10 -10 0):POINT(10 -10 0)}'::geometry[]) a) AS pyramid,
             (SELECT gb_delaunay(ST_PointZ(x, y, greatest(abs(x), abs(y))))
              FROM (VALUES (0, 0), (10, 10), (-10, 10), (10, -10), (-10, -10)) p (x, y)) AS pit,
             (SELECT gb_delaunay(ST_PointZ(r * cosd(n), r * sind(n), r / 2.0))
              FROM generate_series(0, 359) n, generate_series(0, 100, 10) r WHERE r > 0 OR n = 0) AS cone,
             (SELECT gb_delaunay(ST_PointZ(x, y, 0.75 * x)) FROM generate_series(0, 8) x, generate_series(0, 5) y) AS plane",
    );
    db
}

#[test]
fn contours_lakes_and_areas_have_their_closed_forms() {
    assert_all(
        &mut with_shapes(),
        "FROM shapes, gb_lake(pit, 'POINT(1 1)', 6) basin, gb_lake(cone, 'POINT(0 0)', 22) bowl, gb_lake(plane, 'POINT(1 1)', 3) bay",
        &[
            "ST_Equals(gb_contour(pyramid, 4), ST_Boundary(ST_MakeEnvelope(-6, -6, 6, 6)))",
            "ST_IsPolygonCCW(ST_MakePolygon(ST_GeometryN(gb_contour(pyramid, 4), 1)))",
            "ST_IsPolygonCW(ST_MakePolygon(ST_GeometryN(gb_contour(pit, 4), 1)))",
            "ST_AsText(gb_contour(pyramid, 10)) = 'MULTILINESTRING Z EMPTY' AND ST_IsEmpty(gb_contour(pyramid, 0))",
            "ST_Length(gb_contour(pit, 10)) = 80",
            "ST_AsText(gb_contour(plane, 3)) = 'MULTILINESTRING Z ((4 5 3,4 4 3,4 3 3,4 2 3,4 1 3,4 0 3))'",
            "abs(ST_Length(gb_contour(cone, 22)) - 720 * 44 * sind(0.5)) < 1e-9",
            "ARRAY(SELECT elevation FROM gb_contours(pyramid, 3, 100)) = '{1, 4, 7}'",
            "ARRAY(SELECT elevation FROM gb_contours(pit, 5, NULL)) = '{5, 10}'",
            "ST_Equals(basin.geom, ST_MakeEnvelope(-6, -6, 6, 6)) AND NOT basin.spills",
            "abs(basin.area - 144) + abs(basin.volume - 288) < 1e-12",
            "abs(bowl.area - 180 * 44 ^ 2 * sind(1)) + abs(bowl.volume - bowl.area * 22 / 3) < 1e-8 AND NOT bowl.spills",
            "(bay.area, bay.volume, bay.spills) = (20, 30, true)",
            "NOT (gb_lake(pit, 'POINT(1 1)', 10)).spills AND (gb_lake(pit, 'POINT(1 1)', 10.001)).spills",
            "(SELECT ST_IsEmpty(geom) AND area = 0 AND volume = 0 AND NOT spills FROM gb_lake(pit, 'POINT(7 1)', 7))",
            "gb_lake(pit, 'POINT(70 1)', 7) IS NULL",
            "abs(gb_surface_area(pyramid) - 400 * sqrt(2)) < 1e-12 AND gb_surface_area(plane) = 50",
            "(SELECT sum(ST_Area(geom)) = 100 FROM gb_aspect_component(pyramid, 'POINT(0 5)', 315, 45))",
            "(SELECT sum(ST_Area(geom)) = 300 FROM gb_aspect_component(pyramid, 'POINT(0 5)', 270, 90))",
            "(SELECT count(*) = 0 FROM gb_aspect_component(pyramid, 'POINT(0 5)', 45, 315))",
            "(SELECT count(*) = 4 FROM gb_aspect_component(pyramid, 'POINT(0 5)', 0, 360))",
        ],
    );
}

#[test]
fn on_every_terrain_a_contour_lies_at_its_level_and_a_lake_is_a_valid_polygon_of_its_area() {
    assert_none_on_any(&[
        "SELECT level, ST_AsText(p.geom) FROM terrain, unnest('{-9, -4, 0, 2.5, 3, 101}'::float8[]) level, ST_DumpPoints(gb_contour(tin, level)) p
         WHERE p.path[2] % 5 = 1 AND NOT EXISTS (
             SELECT FROM faces f WHERE f.geom && ST_Expand(p.geom, 1e-6) AND abs(height(f, p.geom) - level) <= slack(f))",
        "SELECT spot, ST_IsValidReason(geom), area, ST_Area(geom)
         FROM terrain, spots, ceil(gb_elevation(tin, p) + 0.1) level, gb_lake(tin, p, level)
         WHERE spot % 12 < 3 AND NOT (ST_IsValid(geom) AND abs(area - ST_Area(geom)) <= 1e-6 AND ST_DWithin(geom, p, 1e-6))",
    ]);
}

#[test]
fn a_component_by_aspect_is_what_a_recursive_query_reaches() {
    assert_none_where(
        |terrain| terrain.name == "doubles",
        &["SELECT spot FROM terrain, spots WHERE spot % 30 = 0 AND ARRAY(SELECT id FROM gb_aspect_component(tin, p, 270, 90) ORDER BY 1) <> ARRAY(
               WITH RECURSIVE reached (id) AS (
                   SELECT id FROM faces WHERE id = gb_locate(tin, p) AND gy < 0
                   UNION SELECT other FROM reached JOIN links USING (id) JOIN faces f ON f.id = other WHERE gy < 0)
               SELECT id FROM reached ORDER BY 1)"],
    );
}

/// Prints each line's level, its length, and whether it is closed.
const TRICONTOUR: &str = "
import sys, numpy
from matplotlib.figure import Figure
corners = numpy.loadtxt(sys.argv[1]).reshape(-1, 3)
points, numbers = numpy.unique(corners, axis=0, return_inverse=True)
levels = numpy.arange(-8.5, 20, 0.5)
lines = Figure().subplots().tricontour(*points.T, triangles=numbers.reshape(-1, 3), levels=levels)
for level, path in zip(levels, lines.get_paths()):
    for line in numpy.split(path.vertices, numpy.flatnonzero(path.codes == 1)[1:]) if len(path) else []:
        print(level, numpy.hypot(*numpy.diff(line, axis=0).T).sum(), (line[0] == line[-1]).all(), sep=',')
";

#[test]
fn each_line_is_one_of_matplotlibs_on_the_same_triangles() {
    let mut db = tins::session();
    for tin in ["gb_delaunay(p) FROM hills(3000) p", "gb_tin_agg(geom) FROM grid(50)"] {
        db.run(&format!("DROP TABLE IF EXISTS terrain, theirs; CREATE TABLE terrain (tin) AS SELECT {tin}"));
        let file = SHARED.folder().join(format!("{}.corners", db.database));
        let corners = "SELECT string_agg(concat_ws(' ', ST_X(p), ST_Y(p), ST_Z(p)), E'\\n' ORDER BY id, n)
                       FROM terrain, gb_triangles(tin), generate_series(1, 3) n, corner(geom, n) p";
        std::fs::write(&file, db.value::<String>(corners)).unwrap();
        let lines = output_of(Command::new(survey_python()).args(["-c", TRICONTOUR]).arg(file));
        assert!(lines.lines().count() > 100);
        db.run(&format!(
            "CREATE TABLE theirs (elevation, length, is_closed) AS VALUES ({})",
            lines.trim().replace('\n', "), (")
        ));
        assert_none(
            &mut db,
            "SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY elevation, is_closed ORDER BY length) n FROM (
                     SELECT elevation, ST_Length(geom) AS length, ST_IsClosed(geom) AS is_closed
                     FROM terrain, gb_contours(tin, 0.5) WHERE elevation >= -8.5) ours) a
                 FULL JOIN (SELECT *, row_number() OVER (PARTITION BY elevation, is_closed ORDER BY length) n
                            FROM theirs WHERE length > 0) b USING (elevation, is_closed, n)
             WHERE (abs(a.length - b.length) < 1e-9) IS NOT TRUE",
        );
    }
}

#[test]
fn a_value_of_the_first_format_has_the_same_contours_and_clipping_gives_it_the_second() {
    let first = releases().into_iter().min().unwrap();
    let mut db = Session::open(&SHARED, &restored(&SHARED, &first.join("dump.sql")));
    db.run("SET search_path = public, gis, blocks");
    assert_all(
        &mut db,
        "FROM terrains, gb_clip(tin, gb_footprint(tin)) AS new WHERE id = 0",
        &[
            "(gb_stats(tin) ->> 'format', gb_stats(new) ->> 'format') = ('1', '2')",
            "gb_stats(tin) -> 'triangles' = gb_stats(new) -> 'triangles'",
            "ST_Length(gb_contour(tin, 1)) > 10 AND ST_Equals(gb_contour(tin, 1), gb_contour(new, 1))",
            "ARRAY(SELECT elevation FROM gb_contours(tin, 1)) = ARRAY(SELECT elevation FROM gb_contours(new, 1))",
        ],
    );
}

#[test]
fn bad_arguments_are_refused_and_nulls_give_nothing() {
    let mut db = with_shapes();
    let flat = "'TRIANGLE((0 0, 1 0, 0 1, 0 0))'::geometry::gb_tin";
    let degrees = "'SRID=4326;TRIANGLE((0 0 0, 1 0 0, 0 1 0, 0 0 0))'::geometry::gb_tin";
    for call in [
        "gb_contour(pit, 'NaN')".into(),
        "gb_contours(pit, 0)".into(),
        "gb_contours(pit, 1, 1e18)".into(),
        "gb_contours(pit, 1, 'Infinity')".into(),
        "gb_lake(pit, 'POINT(0 0)', 'Infinity')".into(),
        "gb_lake(pit, 'LINESTRING(0 0, 1 1)', 1)".into(),
        "gb_aspect_component(pit, 'POINT(0 0)', 'NaN', 1)".into(),
        "gb_clip(pit, 'LINESTRING(0 0, 1 1)')".into(),
        format!("gb_paste(pit, {flat})"),
        format!("gb_contour({flat}, 1)"),
        format!("gb_difference(pit, {flat})"),
        format!("gb_flow_path({flat}, 'POINT(0 0)')"),
        format!("gb_surface_area({degrees})"),
        format!("gb_lake({degrees}, 'SRID=4326;POINT(0 0)', 1)"),
        format!("gb_cut_fill({degrees}, {degrees}, ST_MakeEnvelope(0, 0, 1, 1, 4326))"),
    ] {
        let error = db.error(&format!("SELECT {call} FROM shapes"));
        assert!(error.code() == &SqlState::INVALID_PARAMETER_VALUE && error.hint().is_some(), "{call}: {error}");
    }
    db.assert_fails("SELECT gb_contours(pit, 1e-300) FROM shapes", &SqlState::PROGRAM_LIMIT_EXCEEDED);
    for call in [format!("gb_paste(pit, {degrees})"), "gb_clip(pit, ST_MakeEnvelope(0, 0, 1, 1, 4326))".into()] {
        assert!(db.error(&format!("SELECT {call} FROM shapes")).message().contains("mixed SRID"), "{call}");
    }
    assert_all(
        &mut db,
        "FROM shapes, gb_clip(pit, 'POLYGON EMPTY') AS nothing",
        &[
            "NOT EXISTS (SELECT gb_contours(pit, NULL) UNION ALL SELECT gb_contours(NULL, 1) UNION ALL SELECT gb_contours(nothing, 1))",
            "ST_IsEmpty(gb_contour(nothing, 1)) AND gb_surface_area(nothing) = 0 AND gb_flow_path(nothing, 'POINT(0 0)') IS NULL",
            "gb_surface_area(gb_paste(nothing, pit)) = gb_surface_area(gb_paste(pit, nothing))",
            "gb_surface_area(gb_difference(nothing, pit)) = 0 AND (gb_cut_fill(pit, pit, 'POLYGON EMPTY')).area = 0",
        ],
    );
}

#[test]
fn what_mixes_heights_with_the_lengths_of_mercators_projection_says_so_once() {
    let db = Session::fresh();
    for (srid, count) in [(3857, 1), (3395, 1), (32616, 0), (0, 0)] {
        let from = format!(
            "FROM gb_tin('SRID={srid};TRIANGLE((0 8e6 0, 9 8e6 0, 0 9e6 1, 0 8e6 0))'::geometry) tin, generate_series(1, 3) n, ST_Point(n, 8e6 + 1, {srid}) p"
        );
        for call in
            ["gb_slope(tin, p)", "gb_lake(tin, p, 1)", "gb_cut_fill(tin, tin, ST_Expand(p, 1))", "gb_surface_area(tin)"]
        {
            let told = notices(&db, &format!("SELECT {call} {from}"));
            assert!(
                told.len() == count && told.iter().all(|own| own.contains("4 times too large")),
                "{call}: {told:?}"
            );
        }
    }
}
