//! An edit keeps the mesh a triangulation, or is refused with the reason.

use crate::meshes::{PYRAMID, assert_refused, assert_whole, with_mesh};
use crate::session::Session;
use crate::terrain::edits;

fn area(db: &mut Session) -> f64 {
    db.run("SELECT gb_tin_agg(geom) FROM mesh");
    db.value("SELECT sum(ST_Area(geom)) FROM mesh")
}

#[test]
fn ten_thousand_random_edits_leave_a_triangulation_of_the_same_area() {
    let mut db = with_mesh("square_mesh(500)");
    let mut kinds = Vec::<String>::new();
    while kinds.len() < 10_000 {
        kinds.extend(db.column("SELECT kind FROM (SELECT random_edit() FROM generate_series(1, 1000)) AS edit (kind) WHERE kind IS NOT NULL"));
        db.run("VACUUM mesh");
    }
    assert!(
        ["insert", "split", "delete", "move", "flip"]
            .iter()
            .all(|kind| kinds.iter().filter(|own| own == kind).count() > 500)
    );
    assert_whole(&mut db);
}

/// Theorem 2.1 (iii) of de Berg et al. A page of either index leads to more than a hundred others.
#[test]
fn an_edit_asks_for_pages_in_proportion_to_the_logarithm_of_the_triangles() {
    let mut db = Session::fresh();
    let [small, large] = [2_000, 200_000].map(|triangles| {
        let levels = edits::create_table(&mut db.client, triangles, 20.0).unwrap().log(100.0);
        let costs = edits::costs(&mut db.client, 100).unwrap();
        println!("{levels} {costs:?}");
        for (kind, cost) in edits::KINDS.into_iter().zip(costs) {
            assert!(
                cost.mean_pages <= 40.0 * levels && cost.most_pages <= 80.0 * levels,
                "{kind}, {triangles}: {cost:?}"
            );
        }
        costs.map(|cost| cost.mean_pages / levels)
    });
    assert!((0..4).all(|kind| large[kind] <= small[kind]), "for each level: {small:?} {large:?}");
}

#[test]
fn each_edit_writes_only_the_rows_around_it_and_says_how_many() {
    let mut db = with_mesh(PYRAMID);
    let written =
        "SELECT (n_tup_ins + n_tup_upd + n_tup_del)::int FROM pg_stat_xact_user_tables WHERE relname = 'mesh'";
    db.run("BEGIN");
    for (call, rows) in [
        ("gb_insert_vertex('mesh', 'POINT(50 20)')", 3),
        ("gb_move_vertex('mesh', 'POINT(50 20)', 'POINT Z (40 10 60)')", 3),
        ("gb_delete_vertex('mesh', 'POINT(40 10)')", 3),
        ("gb_insert_vertex('mesh', 'POINT(75 25)')", 4),
        ("gb_insert_vertex('mesh_geom', 'POINT(0 30)')", 2),
        ("gb_move_vertex('mesh', 'POINT(0 30)', 'POINT Z (0 60 120)')", 2),
        ("gb_insert_vertex('mesh', 'POINT(20 40)')", 3),
        ("gb_flip_edge('mesh', 'POINT(50 50)', 'POINT(0 60)')", 2),
        ("gb_delete_vertex('mesh', 'POINT(0 60)')", 2),
    ] {
        let before: i32 = db.value(written);
        assert_eq!(
            [db.value::<i32>(&format!("SELECT {call}")), db.value::<i32>(written) - before],
            [rows; 2],
            "{call}"
        );
        assert_whole(&mut db);
    }
}

#[test]
fn a_moved_vertex_keeps_its_height_unless_it_is_given_one() {
    let (mut db, top) = (with_mesh(PYRAMID), "SELECT gb_elevation(gb_tin_agg(geom), 'POINT(60 40)') FROM mesh");
    db.run("SELECT gb_move_vertex('mesh', 'POINT(50 50)', 'POINT(60 40)')");
    assert_eq!(db.value::<f64>(top), 150.0);
    db.run("SELECT gb_move_vertex('mesh', 'POINT(60 40)', 'POINT Z (60 40 -7)')");
    assert_eq!(db.value::<f64>(top), -7.0);
}

#[test]
fn an_impossible_edit_is_refused_with_the_reason() {
    let mut db = with_mesh(PYRAMID);
    for (call, reason) in [
        ("gb_insert_vertex('mesh', 'POINT(101 5)')", "(101 5) is outside the mesh"),
        ("gb_insert_vertex('mesh', 'POINT(50 50)')", "has a vertex at (50 50) already"),
        ("gb_insert_vertex('mesh', 'POINT EMPTY')", "takes points"),
        ("gb_insert_vertex('mesh', 'LINESTRING(1 1, 2 2)')", "takes points"),
        ("gb_insert_vertex('mesh', ST_Point('NaN', 1))", "cannot have a vertex"),
        ("gb_insert_vertex('mesh', 'SRID=4326;POINT(50 20)')", "mixed SRID"),
        ("gb_delete_vertex('mesh', 'POINT(50 49)')", "no vertex at (50 49)"),
        ("gb_move_vertex('mesh', 'POINT(500 500)', 'POINT(1 1)')", "no vertex at (500 500)"),
        ("gb_move_vertex('mesh', 'POINT(50 50)', 'POINT(50 0)')", "would fold"),
        ("gb_move_vertex('mesh', 'POINT(0 0)', 'POINT(60 60)')", "would fold"),
        ("gb_flip_edge('mesh', 'POINT(0 0)', 'POINT(50 50)')", "concave"),
        ("gb_flip_edge('mesh', 'POINT(0 0)', 'POINT(100 0)')", "on the outline"),
        ("gb_flip_edge('mesh', 'POINT(0 0)', 'POINT(100 100)')", "no such edge"),
        ("gb_insert_vertex('spatial_ref_sys', 'POINT(1 1)')", "has no geoblock index"),
    ] {
        assert_refused(&mut db, call, reason);
    }
    assert_eq!(db.value::<Option<i32>>("SELECT gb_insert_vertex('mesh', NULL)"), None);
    db.run("UPDATE mesh SET geom = ST_Segmentize(geom, 80) WHERE id = 1");
    assert_refused(&mut db, "gb_delete_vertex('mesh', 'POINT(50 50)')", "is not a triangle");
}

#[test]
fn the_outline_moves_but_never_over_another_part_of_the_mesh() {
    let mut db = with_mesh(PYRAMID);
    db.run("DELETE FROM mesh WHERE id = 1; INSERT INTO mesh VALUES (9, '', 'POLYGON Z ((45 10 0, 55 10 0, 50 20 0, 45 10 0))')");
    assert_refused(&mut db, "gb_move_vertex('mesh', 'POINT(50 50)', 'POINT(50 15)')", "would overlap");
    assert_refused(&mut db, "gb_delete_vertex('mesh', 'POINT(50 50)')", "would overlap");
    db.run("SELECT gb_move_vertex('mesh', 'POINT(50 50)', 'POINT(50 30)')");
    assert_eq!(area(&mut db), 8550.0);
    db.run("SELECT gb_delete_vertex('mesh', 'POINT(45 10)'); SELECT gb_delete_vertex('mesh', 'POINT(50 30)')");
    assert_whole(&mut db);
    db.run("SELECT gb_delete_vertex('mesh', 'POINT(100 100)')");
    assert_eq!(area(&mut db), 5000.0);
}
