//! gb_tin_overlay and gb_cut_fill, against PostGIS and closed forms.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_none, difference};
use crate::tins;

/// `terrain` has holes and many blocks; `design` covers a part of it and reaches beyond.
fn with_design() -> crate::session::Session {
    let mut db = tins::with_terrain();
    db.run(
        "CREATE TABLE design AS
         SELECT gb_delaunay(ST_PointZ(x, y, 900 + x / 8 - y / 4, 32616)) AS tin
         FROM (SELECT ST_XMax(box) * (0.4 + 0.8 * random()), ST_YMax(box) * (0.3 + 0.4 * random())
               FROM terrain, gb_footprint(tin) AS box, generate_series(1, 300)) AS spot (x, y);
         CREATE TABLE a AS SELECT t.* FROM terrain, gb_triangles(tin) t; CREATE INDEX ON a USING gist (geom);
         CREATE TABLE b AS SELECT t.* FROM design, gb_triangles(tin) t",
    );
    db
}

#[test]
fn the_pairs_are_postgis_s_also_of_a_tin_with_itself() {
    let mut db = with_design();
    for (tin, rows) in [("design", "b"), ("terrain", "a")] {
        let truth = format!("SELECT a.id, b.id FROM public.a JOIN public.{rows} b ON ST_Intersects(a.geom, b.geom)");
        assert!(db.value::<i64>(&format!("SELECT count(*) FROM ({truth}) pairs (a, b)")) > 2000);
        assert_none(
            &mut db,
            &difference(&format!("SELECT a_id, b_id FROM gb_tin_overlay((TABLE terrain), (TABLE {tin}))"), &truth),
        );
        assert_none(
            &mut db,
            &difference(&format!("SELECT b_id, a_id FROM gb_tin_overlay((TABLE {tin}), (TABLE terrain))"), &truth),
        );
    }
}

#[test]
fn the_area_and_the_net_volume_are_those_of_postgis_s_pieces() {
    let from = "FROM terrain t, design d, gb_cut_fill(t.tin, d.tin) AS work, gb_cut_fill(d.tin, t.tin) AS back,
        LATERAL (SELECT sum(ST_Area(piece)), sum(ST_Area(piece) * (gb_elevation(d.tin, centre) - gb_elevation(t.tin, centre)))
                 FROM a JOIN b ON ST_Intersects(a.geom, b.geom), ST_Intersection(a.geom, b.geom) piece, ST_Centroid(piece) centre)
            AS truth (area, net)";
    let conditions = [
        "abs(work.area / truth.area - 1) < 1e-10",
        "abs((work.fill - work.cut) / net - 1) < 1e-10",
        "abs(work.fill / back.cut - 1) < 1e-12",
    ];
    assert_all(&mut with_design(), from, &conditions);
}

#[test]
fn a_pyramid_cut_by_a_level_has_its_closed_forms_at_any_coordinates() {
    let mut db = tins::session();
    for (x, y) in [(0.0, 0.0), (500_000.125, 9_000_000.5)] {
        let from = format!(
            "FROM gb_cut_fill(
                (SELECT gb_delaunay(ST_Translate(part, {x}, {y}, 1500)) FROM (VALUES ('LINESTRING Z (0 0 0, 30 30 12, 60 60 0)'::geometry),
                    ('LINESTRING Z (60 0 0, 30 30 12, 0 60 0)')) AS ridge (part)),
                (SELECT gb_delaunay(ST_PointZ({x} - 20 + 100 * random(), {y} - 20 + 100 * random(), 1504)) FROM generate_series(1, 5000)))"
        );
        // Above the level is a pyramid of side 40 and height 8.
        let conditions = ["abs(cut - 12800 / 3.0) < 1e-9", "abs(fill - 12800 / 3.0) < 1e-9", "abs(area - 3600) < 1e-9"];
        assert_all(&mut db, &from, &conditions);
    }
}

#[test]
fn surfaces_that_cannot_be_compared_are_refused_and_those_apart_give_zero() {
    let mut db = tins::session();
    let tin = |text: &str| format!("'{text}'::geometry::gb_tin");
    let [plain, degrees] = ["", "SRID=4326;"].map(|srid| tin(&format!("{srid}TRIANGLE((0 0 1, 4 0 1, 0 4 1, 0 0 1))")));
    let flat = tin("TRIANGLE((0 0, 4 0, 0 4, 0 0))");
    for call in [
        format!("gb_cut_fill({plain}, {flat})"),
        format!("gb_cut_fill({degrees}, {degrees})"),
        format!("gb_tin_overlay({plain}, {degrees})"),
    ] {
        db.assert_fails(&format!("SELECT {call}"), &SqlState::INVALID_PARAMETER_VALUE);
    }
    for other in [tin("TIN EMPTY"), tin("TRIANGLE((4 0 9, 8 0 9, 8 4 9, 4 0 9))")] {
        assert_eq!(db.value::<String>(&format!("SELECT gb_cut_fill({plain}, {other})::text")), "(0,0,0)");
    }
    assert!(db.value::<bool>(&format!("SELECT gb_cut_fill({plain}, NULL) IS NULL")));
}

#[test]
fn strips_that_all_cross_can_be_cancelled() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE strips AS SELECT gb_delaunay(ST_PointZ(n, n % 2 * 5e4, 0)) AS a, gb_delaunay(ST_PointZ(n % 2 * 5e4, n, 1)) AS b
         FROM generate_series(1, 50000) n",
    );
    assert_cancellable(&mut db, "SELECT gb_cut_fill(a, b) FROM strips", 200);
    assert_cancellable(&mut db, "SELECT count(*) FROM strips, gb_tin_overlay(a, b)", 200);
}
