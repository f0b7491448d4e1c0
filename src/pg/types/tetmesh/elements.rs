//! A mesh's tetrahedra, its skeleton and its slices as geometry.

use pgrx::pg_sys::Datum;

use super::{Query, in_range_points, query};
use crate::cancel;
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::space::hulls::Hull;
use crate::geom::space::plane::Plane;
use crate::geom::space::{Box3, Xyz, require_exact_range};
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::{mixed_srids, refuse};
use crate::pg::fmgr::arrays::bigint_array;
use crate::pg::fmgr::results::Results;
use crate::pg::types::value::query_by_id;
use crate::tetmesh::skeleton::Dimension;
use crate::tetmesh::{Element, KIND, TetMesh};

/// Its faces are counter-clockwise as seen from outside.
fn surface(blank: Writer, element: &Element) -> Writer {
    let tetrahedron = element.tetrahedron();
    (0..4).fold(blank.surface(4), |writer, face| writer.face(&tetrahedron.outward_face(face)))
}

/// Takes a tetrahedron, and a piece of it or else none.
type Emit<'a> = dyn FnMut(&Element, Option<&[Xyz]>) -> Result<()> + 'a;

impl Query<'_> {
    /// Gives a row of id, key and geometry for all that `find` emits.
    unsafe fn rows(
        &mut self,
        mut results: Results<3>,
        find: impl FnOnce(&TetMesh, &mut Emit) -> Result<()>,
    ) -> Result<Option<Datum>> {
        let (per_tuple, blank) = (MemoryContext::new(), self.writer());
        find(&self.mesh, &mut |element, piece| {
            let written = piece.map_or_else(|| surface(blank.clone(), element), |piece| blank.clone().face(piece));
            let (id, key) = (Some(element.id().into()), element.key().map(Datum::from));
            per_tuple.run_and_reset(|| results.add([id, key, Some(self.raw_reader.make(&written))]));
            cancel::check();
            Ok(())
        })?;
        Ok(None)
    }
}

sql_function! {
    fn gb_tetrahedra(call) {
        let results = Results::begin(call);
        query(call, "gb_tetrahedra", |query| query.rows(results, |mesh, emit| mesh.each_element(|own| emit(&own, None))))
    }
}

/// PostGIS's box3d. The datum ends before the padding that Rust would add.
#[repr(C, packed)]
struct Box3d {
    min: Xyz,
    max: Xyz,
    srid: i32,
}

sql_function! {
    fn gb_tetrahedra_in_box(call) {
        let results = Results::begin(call);
        query(call, "gb_tetrahedra", |query| {
            let Box3d { min, max, srid } = call.required(1).cast_mut_ptr::<Box3d>().read();
            // A box that was written as text cannot have an SRID.
            if srid != 0 && srid != query.mesh.srid() {
                mixed_srids("gb_tetrahedra", (KIND.name, query.mesh.srid()), ("box3d", srid));
            }
            if min.iter().chain(&max).any(|bound| bound.is_nan()) {
                refuse("a bound of the box is NaN".into(), "Give numbers, or infinity for no bound.");
            }
            query.rows(results, |mesh, emit| mesh.in_box(&Box3::of(&[min, max]), |own| emit(&own, None)))
        })
    }
}

sql_function! {
    fn gb_tetrahedra_in_solid(call) {
        let results = Results::begin(call);
        query(call, "gb_tetrahedra", |query| {
            let points = in_range_points(&query.raw().vertices)?;
            if points.is_empty() {
                return Ok(None);
            }
            let hull = Hull::of(points)?;
            query.rows(results, |mesh, emit| mesh.in_hull(&hull, |own| emit(&own, None)))
        })
    }
}

sql_function! {
    fn gb_slice(call) {
        let results = Results::begin(call);
        query(call, "gb_slice", |query| {
            let (origin, normal) = (query.vertex(call.required(1)), call.required(2));
            // A normal is a direction and no place, so it may lack the SRID.
            let srid = if query.raw_reader.read(normal).srid == 0 { 0 } else { query.mesh.srid() };
            let (Some(origin), Some(normal)) = (origin, query.raw_reader.vertex_in(normal, (KIND.name, srid))) else {
                return Ok(None);
            };
            let plane = Plane { origin: require_exact_range(origin)?, normal: require_exact_range(normal.xyz())? };
            if plane.normal == [0.0; 3] {
                refuse("the normal of a slice must not be zero".into(), "Give a direction, such as POINT(0 0 1) for a level slice.");
            }
            query.rows(results, |mesh, emit| mesh.slice(&plane, |own, piece| emit(own, Some(piece))))
        })
    }
}

sql_function! {
    fn gb_tetrahedron(call) {
        query(call, "gb_tetrahedron", |query| {
            let element = query.mesh.element(call.bigint(1))?;
            Ok(element.map(|element| query.raw_reader.make(&surface(query.writer(), &element))))
        })
    }
}

sql_function! {
    fn gb_tetmesh_neighbors(call) {
        query_by_id(call, &KIND, |value| {
            let mesh = TetMesh::open(value)?;
            let Some(element) = mesh.element(call.bigint(1))? else { return Ok(None) };
            let others = (0..4).filter_map(|face| mesh.beyond(&element, face).transpose());
            Ok(Some(bigint_array(&others.map(|other| Ok(Some(other?.0.id()))).collect::<Result<Vec<_>>>()?, None)))
        })
    }
}

sql_function! {
    fn gb_skeleton(call) {
        let (mut results, per_tuple) = (Results::begin(call), MemoryContext::new());
        let dimension = match call.required(1).value() as i32 {
            0 => Dimension::Vertices,
            1 => Dimension::Edges,
            2 => Dimension::Faces,
            other => refuse(format!("a skeleton has no dimension {other}"), "Give 0 for vertices, 1 for edges or 2 for faces."),
        };
        query(call, "gb_skeleton", |query| {
            let blank = query.writer();
            query.mesh.skeleton(dimension, |corners| {
                let written = match dimension {
                    Dimension::Vertices => blank.clone().point(corners[0]),
                    Dimension::Edges => blank.clone().line(corners),
                    Dimension::Faces => blank.clone().face(corners),
                };
                per_tuple.run_and_reset(|| results.add([Some(query.raw_reader.make(&written))]));
                Ok(())
            })?;
            Ok(None)
        })
    }
}
