//! gb_flow_path. Its passes are tested beside its code, against a priority flood.

use crate::checks::{assert_all, assert_none};
use crate::maps::{self, Map};
use crate::session::Session;
use crate::tins::assert_none_on_any;

#[test]
fn water_runs_on_across_a_flat_and_out_of_a_pit_by_its_lowest_pass() {
    let mut db = Session::fresh();
    assert_all(
        &mut db,
        "FROM (SELECT gb_delaunay(ST_PointZ(x * 10, y * 10, (array[3, 2, 2, 1])[x + 1] + abs(y) * 5)),
                      gb_delaunay(ST_PointZ(x * 10, y * 10, (array[3, 0, 2, 1])[x + 1] + abs(y) * 5))
               FROM generate_series(0, 3) x, generate_series(-1, 1) y) AS valleys (flat, pit)",
        &[
            "ST_AsText(ST_EndPoint(gb_flow_path(flat, 'POINT(1 1)'))) = 'POINT Z (30 0 1)'",
            "ST_AsText(ST_EndPoint(gb_trickle_path(flat, 'POINT(1 1)'))) = 'POINT Z (10 0 2)'",
            "ST_AsText(gb_flow_path(pit, 'POINT(10 0)')) = 'LINESTRING Z (10 0 0,20 0 2,30 0 1)'",
            "ST_AsText(gb_flow_path(pit, 'POINT(30 0)')) = 'LINESTRING Z (30 0 1,30 0 1)'",
            "gb_flow_path(pit, 'POINT(40 0)') IS NULL",
        ],
    );
}

#[test]
fn on_every_terrain_water_reaches_the_footprints_boundary() {
    assert_none_on_any(&["SELECT spot FROM terrain, ST_Boundary(gb_footprint(tin)) rim, spots
         WHERE spot % 4 = 0 AND NOT ST_DWithin(ST_EndPoint(gb_flow_path(tin, p)), rim, 1e-8)"]);
}

#[test]
fn on_a_real_grid_each_of_2000_paths_reaches_the_outline() {
    let mut db = Session::fresh();
    maps::load(&mut db.client, Map::Dem).unwrap();
    db.run(
        "CREATE TABLE terrain AS SELECT gb_delaunay(geom) AS tin FROM dem;
         CREATE TABLE starts AS SELECT (ST_Dump(ST_GeneratePoints(gb_footprint(tin), 2000, 1))).geom FROM terrain",
    );
    assert_none(
        &mut db,
        "SELECT ST_AsText(geom) FROM terrain, ST_Boundary(gb_footprint(tin)) rim, starts
         WHERE ST_DWithin(ST_EndPoint(gb_flow_path(tin, geom)), rim, 1e-8) IS NOT TRUE",
    );
}
