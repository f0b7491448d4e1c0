//! Tables of triangles for the tests of edits.

use crate::session::Session;

/// Four triangles around (50 50), with the ids 1 to 4: below, to the right, above and to the left.
pub const PYRAMID: &str = "(VALUES (1, 'POLYGON Z ((0 0 0, 100 0 100, 50 50 150, 0 0 0))'::geometry),
    (2, 'POLYGON Z ((100 0 100, 100 100 300, 50 50 150, 100 0 100))'),
    (3, 'POLYGON Z ((100 100 300, 0 100 200, 50 50 150, 100 100 300))'),
    (4, 'POLYGON Z ((0 100 200, 0 0 0, 50 50 150, 0 100 200))')) AS given (id, geom)";

/// A database with the functions of meshes.sql, and a table `mesh` of the rows `(id, geom)` of `source`.
pub fn with_mesh(source: &str) -> Session {
    let mut db = Session::fresh();
    db.run(include_str!("meshes.sql"));
    db.run(&format!(
        "SELECT setseed(0.25);
         CREATE TABLE mesh (id int PRIMARY KEY, soil text, geom geometry);
         INSERT INTO mesh SELECT id, 'soil ' || id, geom FROM {source};
         CREATE INDEX mesh_geom ON mesh USING geoblock (geom); ANALYZE mesh"
    ));
    db
}

/// The mesh covers its square once, on its plane, and its index is sound.
#[track_caller]
pub fn assert_whole(db: &mut Session) {
    assert_eq!(db.column::<String>("SELECT DISTINCT mesh_faults()"), [""; 0]);
    db.run("SELECT gb_tin_agg(geom) FROM mesh");
    db.check("mesh_geom");
}

/// Asserts that a call is refused with this in its message, and changes nothing.
#[track_caller]
pub fn assert_refused(db: &mut Session, call: &str, reason: &str) {
    let rows = "SELECT string_agg(mesh::text, '' ORDER BY mesh::text) FROM mesh";
    let (before, error): (String, _) = (db.value(rows), db.error(&format!("SELECT {call}")));
    assert!(error.message().contains(reason), "{call}: {error}");
    assert_eq!(db.value::<String>(rows), before);
}
