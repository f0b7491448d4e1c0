//! A mesh's tetrahedra, its skeleton and its slices as geometry.

use super::{Query, in_range_points, query};
use crate::cancel;
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::space::hulls::Hull;
use crate::geom::space::plane::Plane;
use crate::geom::space::{Box3, Xyz, require_exact_range};
use crate::pg::ffi::raise::{mixed_srids, refuse};
use crate::pg::fmgr::arrays::Bigints;
use crate::pg::fmgr::set::Set;
use crate::pg::postgis::geometry::{Box3d, Geometry};
use crate::pg::types::site::Site;
use crate::pg::types::value::Stored;
use crate::tetmesh::skeleton::Dimension;
use crate::tetmesh::{Element, KIND, TetMesh};

/// Its faces are counter-clockwise as seen from outside.
fn surface(blank: Writer, element: &Element) -> Writer {
    let tetrahedron = element.tetrahedron();
    (0..4).fold(blank.surface(4), |writer, face| writer.face(&tetrahedron.outward_face(face)))
}

/// Takes a tetrahedron, and a piece of it or else none.
type Emit<'a> = dyn FnMut(&Element, Option<&[Xyz]>) -> Result<()> + 'a;

/// Rows of id, key and geometry.
type Elements<'a> = Set<'a, (i64, Option<i64>, Writer)>;

impl Query<'_> {
    /// Gives a row for all that `find` emits.
    fn rows(&self, mut rows: Elements, find: impl FnOnce(&TetMesh, &mut Emit) -> Result<()>) -> Result<()> {
        let blank = self.writer();
        find(&self.mesh, &mut |element, piece| {
            let written = piece.map_or_else(|| surface(blank.clone(), element), |piece| blank.clone().face(piece));
            rows.add((element.id(), element.key(), written));
            cancel::check();
            Ok(())
        })
    }
}

sql_function! {
    fn gb_tetrahedra(rows: Elements, site: Site, mesh: Stored) {
        query(site, "gb_tetrahedra", mesh, |query| {
            query.rows(rows, |mesh, emit| mesh.each_element(|own| emit(&own, None)))
        });
    }
}

sql_function! {
    fn gb_tetrahedra_in_box(rows: Elements, site: Site, mesh: Stored, bounds: Box3d) {
        let Box3d { min, max, srid } = bounds;
        query(site, "gb_tetrahedra", mesh, |query| {
            // A box that was written as text cannot have an SRID.
            if srid != 0 && srid != query.mesh.srid() {
                mixed_srids("gb_tetrahedra", (KIND.name, query.mesh.srid()), ("box3d", srid));
            }
            if min.iter().chain(&max).any(|bound| bound.is_nan()) {
                refuse("a bound of the box is NaN".into(), "Give numbers, or infinity for no bound.");
            }
            query.rows(rows, |mesh, emit| mesh.in_box(&Box3::of(&[min, max]), |own| emit(&own, None)))
        });
    }
}

sql_function! {
    fn gb_tetrahedra_in_solid(rows: Elements, site: Site, mesh: Stored, solid: Geometry) {
        query(site, "gb_tetrahedra", mesh, |query| {
            let points = in_range_points(&query.raw(solid).vertices)?;
            if points.is_empty() {
                return Ok(());
            }
            let hull = Hull::of(points)?;
            query.rows(rows, |mesh, emit| mesh.in_hull(&hull, |own| emit(&own, None)))
        });
    }
}

sql_function! {
    fn gb_slice(rows: Elements, site: Site, mesh: Stored, origin: Geometry, normal: Geometry) {
        query(site, "gb_slice", mesh, |query| {
            let origin = query.vertex(origin);
            // A normal is a direction and no place, so it may lack the SRID.
            let srid = if query.raw_reader.read(normal).srid == 0 { 0 } else { query.mesh.srid() };
            let (Some(origin), Some(normal)) = (origin, query.raw_reader.vertex_in(normal, (KIND.name, srid))) else {
                return Ok(());
            };
            let plane = Plane { origin: require_exact_range(origin)?, normal: require_exact_range(normal.xyz())? };
            if plane.normal == [0.0; 3] {
                let hint = "Give a direction, such as POINT(0 0 1) for a level slice.";
                refuse("the normal of a slice must not be zero".into(), hint);
            }
            query.rows(rows, |mesh, emit| mesh.slice(&plane, |own, piece| emit(own, Some(piece))))
        });
    }
}

sql_function! {
    fn gb_tetrahedron(site: Site, mesh: Stored, id: i64) -> Option<Writer> {
        query(site, "gb_tetrahedron", mesh, |query| Ok(query.mesh.element(id)?.map(|own| surface(query.writer(), &own))))
    }
}

sql_function! {
    fn gb_tetmesh_neighbors(site: Site, mesh: Stored, id: i64) -> Option<Bigints> {
        site.open(&KIND, mesh, |value| {
            let mesh = TetMesh::open(value)?;
            let Some(element) = mesh.element(id)? else { return Ok(None) };
            let others = (0..4).filter_map(|face| mesh.beyond(&element, face).transpose());
            Ok(Some(Bigints::new(others.map(|other| Ok(Some(other?.0.id()))).collect::<Result<_>>()?)))
        })
    }
}

sql_function! {
    fn gb_skeleton(rows: Set<(Writer,)>, site: Site, mesh: Stored, dimension: i32) {
        let hint = "Give 0 for vertices, 1 for edges or 2 for faces.";
        let dimension = match dimension {
            0 => Dimension::Vertices,
            1 => Dimension::Edges,
            2 => Dimension::Faces,
            other => refuse(format!("a skeleton has no dimension {other}"), hint),
        };
        query(site, "gb_skeleton", mesh, |query| {
            let blank = query.writer();
            query.mesh.skeleton(dimension, |corners| {
                let written = match dimension {
                    Dimension::Vertices => blank.clone().point(corners[0]),
                    Dimension::Edges => blank.clone().line(corners),
                    Dimension::Faces => blank.clone().face(corners),
                };
                rows.add((written,));
                Ok(())
            })
        });
    }
}
