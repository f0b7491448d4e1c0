//! Clipping, pasting, differences and volumes within boundaries, against PostGIS on input that it derived.

use crate::checks::{assert_all, assert_none};
use crate::tins::{self, assert_none_on_any};

/// Buffered, rotated, holed, and on the mesh's own edges.
const BOUNDARIES: &str = "(SELECT n, unnest(ARRAY[
        ST_Buffer(loose, size / 4), ST_Rotate(ST_Expand(a, size / 5), n, a), ST_Expand(b, round(size / 6)),
        ST_Difference(ST_Buffer(a, size / 3), ST_Buffer(ST_MakeLine(a, loose), size / 40))]) AS boundary
    FROM marks WHERE n <= 2) AS boundaries";

#[test]
fn on_every_terrain_a_clipped_part_has_postgiss_area_and_the_same_heights_and_keys() {
    assert_none_on_any(&[
        &format!(
            "SELECT n, ours, theirs FROM terrain, {BOUNDARIES}, gb_clip(tin, boundary) part, gb_check(part),
                 ST_Area(gb_footprint(part)) ours, ST_Area(ST_Intersection(gb_footprint(tin), boundary)) theirs
             WHERE abs(ours - theirs) > 1e-6 OR abs((gb_cut_fill(tin, tin, boundary)).area - theirs) > 1e-6"
        ),
        &format!(
            "SELECT n, t.id FROM terrain, {BOUNDARIES}, gb_triangles(gb_clip(tin, boundary)) t, ST_Centroid(t.geom) p
             WHERE t.id % 10 = 0 AND ST_Area(t.geom) > 1e-4 AND NOT EXISTS (
                 SELECT FROM faces f WHERE ST_Intersects(f.geom, p) AND f.key IS NOT DISTINCT FROM t.key
                 AND (SELECT bool_and(abs(height(f, c.geom) - ST_Z(c.geom)) <= slack(f)) FROM ST_DumpPoints(t.geom) c))"
        ),
    ]);
}

#[test]
fn the_volumes_of_parcels_add_up_and_the_daylight_line_is_where_the_surfaces_meet() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE site AS SELECT (SELECT gb_delaunay(ST_Translate(p, 5e5, 4e6)) FROM hills(2000) p) AS existing,
             (SELECT gb_delaunay(ST_Translate(ST_Rotate(p, 0.3), 5e5, 4e6)) FROM hills(500) p) AS proposed;
         CREATE TABLE parcels AS SELECT (ST_Dump(ST_VoronoiPolygons(ST_Collect(ST_Translate(p, 5e5, 4e6))))).geom FROM hills(30) p",
    );
    assert_all(
        &mut db,
        "FROM site, gb_cut_fill(existing, proposed) whole, gb_difference(existing, proposed) rise,
              LATERAL (SELECT sum(cut), sum(fill), sum(area) FROM parcels, gb_cut_fill(existing, proposed, geom)) parts (cut, fill, area),
              LATERAL (SELECT gb_delaunay(p) FROM ST_Force3D(ST_Envelope(gb_footprint(rise))) p) level (zero), gb_cut_fill(zero, rise) again",
        &[
            "abs(parts.cut / whole.cut - 1) + abs(parts.fill / whole.fill - 1) + abs(parts.area / whole.area - 1) < 1e-9",
            "abs(again.cut / whole.cut - 1) + abs(again.fill / whole.fill - 1) + abs(again.area / whole.area - 1) < 1e-9",
            "(SELECT count(*) > 200 AND max(abs(gb_elevation(existing, geom) - gb_elevation(proposed, geom))) < 1e-6
              FROM ST_DumpPoints(gb_contour(rise, 0)))",
        ],
    );
}

#[test]
fn a_boundary_may_be_invalid_or_endless() {
    let mut db = tins::session();
    assert_all(
        &mut db,
        "FROM gb_tin('TIN(((0 0 0, 8 0 8, 8 8 8, 0 0 0)), ((0 0 0, 8 8 8, 0 8 0, 0 0 0)))'::geometry) tin",
        &[
            "ST_Area(gb_footprint(gb_clip(tin, 'POLYGON((0 0, 4 4, 4 0, 0 4, 0 0))'))) = 8",
            "ST_Area(gb_footprint(gb_clip(tin, ST_Collect(ST_MakeEnvelope(1, 1, 4, 4), ST_MakeEnvelope(2, 2, 5, 5))))) = 14",
            "(gb_cut_fill(tin, tin, ST_MakeEnvelope(-1e308, 2, 1e308, 1e300))).area = 48",
            "(gb_cut_fill(tin, tin, ST_Collect(ST_MakeEnvelope(1, 1, 4, 4), 'LINESTRING(4 4, 6 7)'))).area = 9",
            "ST_IsEmpty(gb_footprint(gb_clip(tin, ST_MakeEnvelope(8, 0, 9, 9))))",
        ],
    );
}

#[test]
fn designs_that_overlap_by_a_sliver_are_pasted_together() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE designs AS SELECT overlap, side, gb_delaunay(ST_Translate(ST_Rotate(
                 ST_PointZ(x + side * (10 - overlap), y * (1 - side * 0.3), 100 + side + y / 10.0), 0.7), 5e5, 4e6)) AS tin
         FROM unnest('{0, 1e-9, 1e-6, 1e-3}'::float8[]) overlap, generate_series(0, 1) side,
              generate_series(0, 10) x, generate_series(0, 30) y GROUP BY 1, 2",
    );
    assert_none(
        &mut db,
        "SELECT overlap FROM designs a JOIN designs b USING (overlap), gb_paste(a.tin, b.tin) joined, gb_check(joined),
              gb_cut_fill(b.tin, joined) work
         WHERE a.side <> b.side AND (abs(ST_Area(gb_footprint(joined)) - (510 - 21 * overlap)) > 1e-6 OR cut + fill > 1e-6)",
    );
}
