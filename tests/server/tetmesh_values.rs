//! Tetrahedral meshes as SQL values: declarations, NULLs, errors, input and output, files and cancels.

use postgres::error::SqlState;

use crate::cancels::assert_cancellable;
use crate::checks::{assert_all, assert_declared, notices};
use crate::session::Session;
use crate::tetmesh_answers::with_mesh;
use crate::volume::Vertices;

const ONE: &str = "gb_tetmesh_agg('SRID=32616;MULTIPOINT(0 0 0, 4 0 0, 0 4 0, 0 0 4)', 7)";
const INSIDE: &str = "'SRID=32616;POINT(1 1 1)'";

/// A mesh of tetrahedra on one face, with these apexes.
fn on_one_face(apexes: &str) -> String {
    format!(
        "gb_tetmesh_agg(format('MULTIPOINT(0 0 0, 4 0 0, 0 4 0, %s)', apex)) FROM unnest('{{{apexes}}}'::text[]) apex"
    )
}

#[test]
fn the_functions_are_declared_as_promised() {
    let (rows, steps) = ("TABLE(id bigint, key bigint, geom geometry)", "TABLE(step integer, id bigint)");
    let (at, epsilon) = ("mesh gb_tetmesh, point geometry", "epsilon double precision DEFAULT 0");
    assert_declared(&[
        "gb_tetmesh_agg(tetrahedron geometry) gb_tetmesh",
        "gb_tetmesh_agg(tetrahedron geometry, key bigint) gb_tetmesh",
        "gb_read_tetmesh(file bytea, srid integer DEFAULT 0, key text DEFAULT NULL::text, field text DEFAULT NULL::text) gb_tetmesh",
        "gb_write(mesh gb_tetmesh, format text) bytea",
        &format!("gb_tetrahedra(mesh gb_tetmesh) {rows}"),
        &format!("gb_tetrahedra(mesh gb_tetmesh, box box3d) {rows}"),
        &format!("gb_tetrahedra(mesh gb_tetmesh, solid geometry) {rows}"),
        "gb_skeleton(mesh gb_tetmesh, dimension integer) SETOF geometry",
        &format!("gb_slice(mesh gb_tetmesh, origin geometry, normal geometry) {rows}"),
        &format!("gb_interpolate({at}) double precision"),
        &format!("gb_locate({at}) bigint"),
        "gb_locate_many(mesh gb_tetmesh, points geometry[]) bigint[]",
        &format!("gb_key_at({at}) bigint"),
        "gb_neighbors(mesh gb_tetmesh, id bigint) bigint[]",
        &format!("gb_nearest_vertex({at}, {epsilon}) geometry"),
        &format!("gb_jump_and_walk({at}, {epsilon}) {steps}"),
        &format!("gb_walk(mesh gb_tetmesh, path geometry) {steps}"),
        "gb_stats(value gb_tetmesh) jsonb",
        "gb_check(value gb_tetmesh) void",
    ]);
}

#[test]
fn nulls_empties_and_points_outside_give_nothing_and_results_carry_the_srid() {
    let mut db = Session::fresh();
    let conditions = [
        &format!(
            "gb_locate_many(mesh, ARRAY[{INSIDE}, NULL, 'SRID=32616;POINT EMPTY', ST_PointZ(1, 1, 'NaN', 32616),
                ST_PointZ(1e300, 1, 1, 32616), ST_PointZ(1, 1, 1e-320, 32616), ST_PointZ(1, 1, -1e-320, 32616),
                ST_PointZM(1, 1, 2, 9, 32616)]::geometry[]) = '{{1, NULL, NULL, NULL, NULL, 1, NULL, 1}}'"
        ),
        "num_nulls(gb_tetrahedron(mesh, 0), gb_neighbors(mesh, 2), gb_nearest_vertex(mesh, NULL)) = 3",
        "gb_neighbors(mesh, 1) = '{}' AND ST_SRID(gb_tetrahedron(mesh, 1)) = 32616",
        &format!("ST_AsEWKT(gb_nearest_vertex(mesh, {INSIDE}, NULL)) = 'SRID=32616;POINT(0 0 0)'"),
        &format!("(SELECT array_agg(id) FROM gb_walk(mesh, {INSIDE})) = '{{1}}' AND gb_key_at(mesh, {INSIDE}) = 7"),
        &format!(
            "(SELECT ST_SRID(geom) = 32616 AND ST_Area(geom) = 4.5 FROM gb_slice(mesh, {INSIDE}, 'POINT(0 0 1)'))"
        ),
        "NOT EXISTS (SELECT FROM gb_tetrahedra(mesh, 'SRID=32616;POLYGON EMPTY'::geometry))",
        "NOT EXISTS (SELECT FROM gb_jump_and_walk(mesh, 'SRID=32616;POINT(3 3 3)'))",
        "EXISTS (SELECT FROM gb_tetrahedra(mesh, 'BOX3D(2 2 0, 3 3 3)'::box3d))",
    ];
    assert_all(&mut db, &format!("FROM (SELECT {ONE} AS mesh) one"), &conditions);
    let conditions = [
        "gb_stats(mesh::text::gb_tetmesh) @> '{\"tetrahedra\": 0}'",
        "num_nulls(gb_locate(mesh, p), gb_key_at(mesh, p), gb_interpolate(mesh, p), gb_nearest_vertex(mesh, p)) = 4",
        "NOT EXISTS (SELECT FROM gb_slice(mesh, p, p) UNION ALL SELECT FROM gb_walk(mesh, 'LINESTRING(0 0 0, 1 1 1)'))",
    ];
    assert_all(
        &mut db,
        &format!("FROM (SELECT {}) flat (mesh), ST_MakePoint(1, 1, 1) p", on_one_face("1 1 0")),
        &conditions,
    );
    assert_all(&mut db, "", &["gb_tetmesh_agg(NULL) IS NULL", "gb_tetmesh_agg('MULTIPOINT EMPTY') IS NULL"]);
}

#[test]
fn bad_input_is_an_error_that_says_where() {
    let mut db = Session::fresh();
    let open = "TIN(((0 0 0, 1 0 0, 0 1 0, 0 0 0)), ((0 0 0, 1 0 0, 0 0 1, 0 0 0)), ((0 0 0, 0 1 0, 0 0 1, 0 0 0)), ((0 0 0, 0 1 0, 0 0 1, 0 0 0)))";
    for (call, message) in [
        (on_one_face("0 0 1, 0 0 -1, 1 1 1"), "3 tetrahedra share the face (0 0 0), "),
        (on_one_face("0 0 1, 1 1 1"), "two tetrahedra lie on the same side of the face (0 0 0), "),
        (on_one_face("0 0 1, 0 0 1"), "is given twice"),
        (on_one_face("0 0 1e99"), "(0 0 1e99) is out of range"),
        (on_one_face("0 0 NaN"), "out of range"),
        ("gb_tetmesh_agg('MULTIPOINT(0 0, 1 0, 0 1, 1 1)')".into(), "(0 0 0) is not a tetrahedron"),
        ("gb_tetmesh_agg('MULTIPOINT(5 0 0, 1 0 0, 0 1 0)')".into(), "(5 0 0) is not a tetrahedron"),
        (format!("gb_tetmesh_agg('{open}')"), "is not a tetrahedron"),
        (
            "gb_tetmesh_agg(g) FROM ST_GeomFromText('MULTIPOINT(0 0 0, 1 0 0, 0 1 0, 0 0 1)') t, unnest(ARRAY[t, ST_Force4D(t)]) g".into(),
            "some tetrahedra have M",
        ),
        (format!("gb_locate({ONE}, 'POINT(1 1 1)')"), "mixed SRID"),
        (format!("gb_tetrahedra({ONE}, Box3D('SRID=4326;POINT(1 1 1)'::geometry))"), "mixed SRID"),
        (format!("gb_slice({ONE}, {INSIDE}, 'SRID=4326;POINT(1 1 1)')"), "mixed SRID"),
        (format!("gb_locate({ONE}, 'SRID=32616;POINTM(1 1 1)')"), "(1 1) has no Z"),
        (format!("gb_walk({ONE}, 'SRID=32616;LINESTRING(1 1, 2 2)')"), "(1 1) has no Z"),
        (format!("gb_walk({ONE}, 'SRID=32616;POLYGON((0 0 0, 1 0 0, 0 1 0, 0 0 0))')"), "points and lines"),
        (format!("gb_slice({ONE}, {INSIDE}, 'POINT(0 0 0)')"), "must not be zero"),
        (format!("gb_skeleton({ONE}, 3)"), "no dimension 3"),
        (format!("gb_interpolate({ONE}, {INSIDE})"), "needs a field"),
        (format!("gb_nearest_vertex({ONE}, {INSIDE}, -1)"), "epsilon"),
        (format!("gb_write({ONE}, 'stl')"), "\"stl\""),
    ] {
        let error = db.error(&format!("SELECT {call}"));
        assert_eq!(error.code(), &SqlState::INVALID_PARAMETER_VALUE, "{call}: {error}");
        assert!(error.message().contains(message) && error.hint().is_some(), "{call}: {error}");
    }
    db.assert_fails("SELECT gb_read_tetmesh('$MeshFormat')", &SqlState::INVALID_TEXT_REPRESENTATION);
}

#[test]
fn a_field_that_jumps_is_kept_on_both_sides_with_a_notice() {
    let mut db = Session::fresh();
    let mesh =
        "SELECT gb_tetmesh_agg(format('MULTIPOINT(0 0 0 %1$s, 4 0 0 %1$s, 0 4 0 %1$s, 0 0 %1$s %1$s)', m)) AS mesh
                FROM unnest('{4, -4}'::int[]) m";
    assert!(notices(&db, mesh)[0].contains("not joined at 3 points"));
    let sides = "(gb_interpolate(mesh, 'POINT(1 1 1)'), gb_interpolate(mesh, 'POINT(1 1 -1)')) = (4, -4)";
    assert_all(&mut db, &format!("FROM ({mesh}) m"), &[sides]);
}

#[test]
fn a_mesh_survives_its_text_and_its_files_but_a_changed_one_is_refused() {
    let mut db = with_mesh(1000, Vertices::Random);
    db.run("SELECT gb_check(mesh) FROM volumes");
    let conditions = [
        "mesh::text::gb_tetmesh::text = mesh::text",
        "gb_read_tetmesh(gb_write(mesh, 'msh'))::text = mesh::text",
        "gb_read_tetmesh(gb_write(mesh, 'VTU'), NULL)::text = mesh::text",
        "gb_stats(gb_read_tetmesh(gb_write(mesh, 'vtu'), 32616, '', '')) @> '{\"srid\": 32616, \"has_keys\": false, \"has_field\": false}'",
    ];
    assert_all(&mut db, "FROM volumes", &conditions);
    for text in ["left(mesh::text, -2)", "mesh::text || '00'", "overlay(mesh::text PLACING 'abcdef' FROM 301)"] {
        db.assert_fails(&format!("SELECT ({text})::gb_tetmesh FROM volumes"), &SqlState::INVALID_TEXT_REPRESENTATION);
    }
}

#[test]
fn long_work_can_be_cancelled() {
    let mut db = with_mesh(15_000, Vertices::Random);
    for query in [
        "gb_tetmesh_agg(geom, number) IS NULL FROM simplices",
        "gb_check(mesh) FROM volumes",
        "count(*) FROM volumes, gb_skeleton(mesh, 1)",
        "count(*) FROM volumes, gb_tetrahedra(mesh, (SELECT ST_Collect(geom) FROM spots))",
        "count(*) FROM volumes, gb_walk(mesh, (SELECT ST_MakeLine(geom) FROM spots))",
        "gb_read_tetmesh(gb_write(mesh, 'vtu')) IS NULL FROM volumes",
    ] {
        assert_cancellable(&mut db, &format!("SELECT {query}"), 330);
    }
}
