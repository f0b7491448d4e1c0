//! Tetrahedral meshes through SQL, beside SciPy, PostGIS and closed forms.

use crate::checks::{assert_all, assert_none, difference, notices};
use crate::python::PYTHON;
use crate::session::Session;
use crate::volume::{self, FIELD, Vertices};

/// `volumes` has a mesh whose keys are SciPy's numbers.
pub fn with_mesh(vertices: usize, kind: Vertices) -> Session {
    let mut db = Session::fresh();
    volume::load(&mut db.client, PYTHON.as_ref(), (vertices, kind), 3000).unwrap();
    db.run("CREATE TABLE volumes AS SELECT gb_tetmesh_agg(geom, number) AS mesh FROM simplices");
    db
}

/// The area of the rows' polygons, which lie in a plane whose unit normal has the z given.
fn slice_area(origin: &str, normal: &str, z: &str) -> String {
    format!("(SELECT sum(ST_Area(geom)) / abs({z}) FROM gb_slice(mesh, 'POINT({origin})', 'POINT({normal})'))")
}

#[test]
fn points_are_in_the_tetrahedra_that_scipy_finds_and_a_linear_field_is_reproduced() {
    let mut db = with_mesh(3000, Vertices::Random);
    db.run("SET geoblock.cache_size = '1MB'; CREATE TABLE parts AS SELECT t.* FROM volumes, gb_tetrahedra(mesh) t");
    assert_none(
        &mut db,
        &format!(
            "SELECT id FROM volumes, spots, gb_locate(mesh, geom) found
             WHERE gb_key_at(mesh, geom) IS DISTINCT FROM simplex OR (found IS NULL) <> (simplex IS NULL)
                OR abs(gb_interpolate(mesh, geom) - ({FIELD})) > 1e-12
                OR found IS DISTINCT FROM (SELECT w.id FROM gb_jump_and_walk(mesh, geom, 0.5) w ORDER BY step DESC LIMIT 1)"
        ),
    );
    assert_none(
        &mut db,
        &difference(
            "SELECT n::int, key::int FROM volumes, unnest(gb_locate_many(mesh, ARRAY(SELECT geom FROM spots ORDER BY id)))
             WITH ORDINALITY found (id, n) LEFT JOIN parts USING (id)",
            "SELECT id, simplex FROM spots",
        ),
    );
    assert_none(
        &mut db,
        "WITH vertices AS MATERIALIZED (SELECT v FROM volumes, gb_skeleton(mesh, 0) v)
         SELECT id FROM volumes, spots WHERE id < 50
         AND ST_3DDistance(geom, gb_nearest_vertex(mesh, geom)) > (SELECT min(ST_3DDistance(geom, v)) FROM vertices)",
    );
}

#[test]
fn the_rows_are_the_given_ones_and_the_skeleton_meets_eulers_formula() {
    let mut db = with_mesh(1000, Vertices::Random);
    let corners = "ARRAY(SELECT DISTINCT ST_AsEWKB(ST_Force3DZ(d.geom)) FROM ST_DumpPoints(t.geom) d ORDER BY 1)";
    assert_none(
        &mut db,
        &difference(
            &format!("SELECT key::int, {corners} FROM volumes, gb_tetrahedra(mesh) t"),
            &format!("SELECT number, {corners} FROM simplices t"),
        ),
    );
    assert_all(
        &mut db,
        "FROM volumes, gb_tetrahedra(mesh) t",
        &[
            "bool_and(ST_AsText(geom) LIKE 'POLYHEDRALSURFACE Z (%' AND ST_IsClosed(geom))",
            "bool_and(ST_AsEWKB(geom) = ST_AsEWKB(gb_tetrahedron(mesh, id)))",
            "bool_and((SELECT bool_and(id = ANY (gb_neighbors(mesh, other))) FROM unnest(gb_neighbors(mesh, id)) other))",
            "sum(4 - cardinality(gb_neighbors(mesh, id))) = min((gb_stats(mesh) ->> 'outer_faces')::int)",
            "gb_tetmesh_agg(geom)::text = (SELECT gb_tetmesh_agg(ST_Force3DZ(geom))::text FROM simplices)",
        ],
    );
    let count = |dimension| format!("(SELECT count(*) FROM gb_skeleton(mesh, {dimension}))");
    let euler = format!("{} - {} + {} - (SELECT count(*) FROM simplices) = 1", count(0), count(1), count(2));
    let counted =
        format!("gb_stats(mesh) @> jsonb_build_object('vertices', 1000, 'edges', {}, 'faces', {})", count(1), count(2));
    assert_all(&mut db, "FROM volumes", &[&euler, &counted]);
}

#[test]
fn boxes_solids_and_boreholes_give_what_postgis_finds_by_distance() {
    let mut db = with_mesh(300, Vertices::Random);
    db.run("CREATE TABLE parts AS SELECT t.* FROM volumes, gb_tetrahedra(mesh) t");
    let line = "'LINESTRING(0.31 0.42 9, 0.47 0.4 -3)'::geometry";
    let near = |other: &str| format!("SELECT id FROM parts WHERE ST_3DDistance(geom, {other}) < 1e-12");
    for found in [format!("gb_walk(mesh, {line})"), format!("gb_tetrahedra(mesh, {line})")] {
        assert_none(&mut db, &difference(&format!("SELECT id FROM volumes, {found}"), &near(line)));
    }
    assert_none(
        &mut db,
        &format!(
            "SELECT step FROM (SELECT step, id, lag(id) OVER (ORDER BY step) AS before FROM volumes, gb_walk(mesh, {line})) w, volumes
             WHERE before <> ALL (gb_neighbors(mesh, id))"
        ),
    );
    let cube = "'BOX3D(0.2 0.3 0.4, 0.6 0.55 0.9)'::box3d";
    let inside = format!(
        "SELECT id FROM parts, ST_DumpPoints(geom) d WHERE ST_X(d.geom) BETWEEN 0.2 AND 0.6
         AND ST_Y(d.geom) BETWEEN 0.3 AND 0.55 AND ST_Z(d.geom) BETWEEN 0.4 AND 0.9 UNION {}",
        near(&format!("{cube}::geometry"))
    );
    for solid in [cube.into(), format!("ST_Points({cube}::geometry)")] {
        assert_none(&mut db, &difference(&format!("SELECT id FROM volumes, gb_tetrahedra(mesh, {solid})"), &inside));
    }
    let all = "ST_3DMakeBox(ST_MakePoint('-inf', '-inf', '-inf'), ST_MakePoint('inf', 'inf', 'inf'))";
    assert_all(
        &mut db,
        &format!("FROM volumes, gb_tetrahedra(mesh, {all})"),
        &["count(*) = (SELECT count(*) FROM parts)"],
    );
}

#[test]
fn the_mesh_of_a_grid_loses_its_flat_tetrahedra_and_is_sliced_without_gaps_or_overlaps() {
    let mut db = with_mesh(50_000, Vertices::OnGrid);
    let told = notices(&db, "SELECT gb_tetmesh_agg(geom) IS NULL FROM simplices");
    assert!(told.len() == 1 && told[0].contains("tetrahedra of no volume, the first at ("), "{told:?}");
    let conditions = [
        format!("abs({} - 1) < 1e-12", slice_area("0 0 0.5", "0 0 1", "1")),
        format!("abs({} - 1) < 1e-12", slice_area("0 0 0.375", "0 0 -1", "1")),
        format!("abs({} - 1) < 1e-12", slice_area("0 0 1", "0 0 1", "1")),
        format!("abs({} - sqrt(2)) < 1e-12", slice_area("0.5 0.5 0.5", "1 0 1", "sqrt(0.5)")),
        format!("abs({} - 0.75 * sqrt(3)) < 1e-12", slice_area("0.5 0.5 0.5", "1 1 1", "sqrt(1 / 3.0)")),
        "(SELECT ST_Area(ST_Union(geom)) FROM gb_slice(mesh, 'POINT(0 0 0.5)', 'POINT(0 0 1)')) = 1".into(),
        "(SELECT count(*) FROM gb_walk(mesh, 'LINESTRING(0.5 0.25 2, 0.5 0.25 -1)')) = 8".into(),
        format!("(SELECT bool_and(coalesce(abs(gb_interpolate(mesh, geom) - ({FIELD})) < 1e-12, false)) FROM spots)"),
    ];
    assert_all(&mut db, "FROM volumes", &conditions.each_ref().map(String::as_str));
}
