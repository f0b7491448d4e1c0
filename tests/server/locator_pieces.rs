//! gb_decompose, measured by PostGIS.

use postgres::error::SqlState;

use crate::checks::{assert_all, assert_none};
use crate::tins;

#[test]
fn the_pieces_tile_the_polygon_and_have_the_distance_property() {
    let mut db = tins::session();
    db.run(
        "CREATE TABLE shapes (id, share, geom) AS VALUES
             (1, 1, ST_Buffer(ST_Point(3, 4, 3857), 50, 40)),
             (2, 0.125, star('POINT(500000 4000000)', 30, 60)),
             (3, 0.125, 'POLYGON((0 0, 9 0, 9 4.5, 900 4.5, 900 0, 909 0, 909 9, 900 9, 900 4.501, 9 4.501, 9 9, 0 9, 0 0))'),
             (4, 0.125, (SELECT ST_Buffer(ST_MakeLine(ST_Point(n * cos(n / 5.0), n * sin(n / 5.0)) ORDER BY n), 4, 2)
                         FROM generate_series(5, 150) n)),
             (5, 0, 'MULTIPOLYGON(((0 0, 9 0, 9 9, 0 9, 0 0), (2 2, 2 4, 4 4, 2 2), (9 5, 6 5, 6 7, 9 5)), ((20 0, 22 0, 20 3, 20 0)))');
         CREATE TABLE pieces AS SELECT id, piece FROM shapes, gb_decompose(geom) piece",
    );
    for faults in [
        "SELECT id FROM shapes JOIN pieces USING (id) GROUP BY id, geom
         HAVING abs(sum(ST_Area(piece)) / ST_Area(geom) - 1) > 1e-8 OR count(*) > 16 * ST_NPoints(geom)",
        "SELECT id FROM shapes JOIN pieces USING (id)
         WHERE GeometryType(piece) <> 'POLYGON' OR ST_SRID(piece) <> ST_SRID(geom) OR ST_NPoints(piece) > 5 - share::int
            OR ST_NPoints(ST_ConvexHull(piece)) <> ST_NPoints(piece)",
        "SELECT id FROM shapes, ST_Dump(ST_GeneratePoints(geom, 500, 1)) p
         WHERE ARRAY(SELECT ST_Area(piece) >= share * ST_Distance(ST_Boundary(shapes.geom), p.geom) ^ 2 FROM pieces
                     WHERE pieces.id = shapes.id AND ST_Intersects(ST_SetSRID(piece, 0), ST_SetSRID(p.geom, 0))) <> '{t}'",
    ] {
        assert_none(&mut db, faults);
    }
    assert_all(&mut db, "FROM pieces", &["count(DISTINCT id) = 5"]);
}

#[test]
fn an_invalid_polygon_is_resolved_and_other_geometry_has_no_pieces() {
    let mut db = tins::session();
    assert_all(&mut db, "FROM gb_decompose('POLYGON((0 0, 4 4, 4 0, 0 4, 0 0))') piece", &["sum(ST_Area(piece)) = 8"]);
    for nothing in ["NULL", "'POLYGON EMPTY'", "'POLYGON((0 0, 1 1, 2 2, 0 0))'"] {
        assert_none(&mut db, &format!("SELECT gb_decompose({nothing})"));
    }
    db.assert_fails("SELECT gb_decompose('LINESTRING(0 0, 1 1)')", &SqlState::INVALID_PARAMETER_VALUE);
}
