//! The SQL functions of gb_tetmesh.

mod build;
mod elements;
mod files;
mod points;

use pgrx::pg_sys::Datum;

use super::value::{self, Opener};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Vertex;
use crate::geom::shape::raw::RawGeometry;
use crate::geom::space::{Xyz, require_exact_range};
use crate::grow::try_push;
use crate::pg::fmgr::call::Call;
use crate::pg::postgis::raw_reader::RawReader;
use crate::tetmesh::check::check;
use crate::tetmesh::{KIND, TetMesh};

/// One call of a function whose first argument is a mesh.
struct Query<'a> {
    call: Call,
    mesh: TetMesh<'a>,
    raw_reader: &'a mut RawReader,
}

/// The function takes or gives a geometry, and its mesh is not NULL.
#[inline]
unsafe fn query(call: Call, name: &'static str, work: impl FnOnce(&mut Query) -> Result<Option<Datum>>) -> Datum {
    value::query(call, &KIND, name, |value, raw_reader| {
        work(&mut Query { call, mesh: TetMesh::open(value)?, raw_reader })
    })
}

impl Query<'_> {
    /// `None` if it is empty.
    #[inline]
    unsafe fn vertex(&mut self, datum: Datum) -> Option<Xyz> {
        self.raw_reader.vertex_in(datum, (KIND.name, self.mesh.srid())).map(Vertex::xyz)
    }

    /// The second argument.
    unsafe fn raw(&mut self) -> RawGeometry {
        let raw = self.raw_reader.take_in(self.call.required(1), (KIND.name, self.mesh.srid()));
        self.raw_reader.require_heights(&raw);
        raw
    }

    fn writer(&self) -> Writer {
        Writer::new(self.mesh.srid()).with_heights(true)
    }
}

fn in_range_points(vertices: &[Vertex]) -> Result<Vec<Xyz>> {
    let mut points = Vec::new();
    vertices.iter().try_for_each(|vertex| try_push(&mut points, require_exact_range(vertex.xyz())?))?;
    Ok(points)
}

column_type!(KIND, check: gb_tetmesh_in, gb_tetmesh_recv, gb_tetmesh_check);

sql_function! {
    fn gb_tetmesh_stats(call) {
        Opener::default().with(&KIND, call.required(0), |value| {
            let mesh = TetMesh::open(value)?;
            let (counts, mut own) = (mesh.counts(), serde_json::json!(mesh.counts()));
            own["faces"] = counts.faces().into();
            own["extent"] = serde_json::json!((counts.tetrahedra > 0).then_some([mesh.bounds().min, mesh.bounds().max]));
            Ok(value::stats(&KIND, value.header, counts.used_bits(), own))
        })
    }
}
