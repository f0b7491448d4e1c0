//! The SQL functions of gb_tetmesh.

mod build;
mod elements;
mod files;
mod points;

use super::site::Site;
use super::value::{self, Opener, Stored};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Vertex;
use crate::geom::shape::raw::RawGeometry;
use crate::geom::space::{Xyz, require_exact_range};
use crate::grow::try_push;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::raw_reader::RawReader;
use crate::tetmesh::check::check;
use crate::tetmesh::{KIND, TetMesh};

/// One call of a function of a mesh that takes or gives a geometry.
struct Query<'a> {
    mesh: TetMesh<'a>,
    raw_reader: &'a mut RawReader,
}

#[inline]
fn query<T>(mut site: Site, name: &'static str, mesh: Stored, work: impl FnOnce(&mut Query) -> Result<T>) -> T {
    site.query((&KIND, mesh), name, |value, raw_reader| work(&mut Query { mesh: TetMesh::open(value)?, raw_reader }))
}

impl Query<'_> {
    /// `None` if it is empty.
    #[inline]
    fn vertex(&mut self, point: Geometry) -> Option<Xyz> {
        self.raw_reader.vertex_in(point, (KIND.name, self.mesh.srid())).map(Vertex::xyz)
    }

    fn raw(&mut self, geometry: Geometry) -> RawGeometry {
        let raw = self.raw_reader.take_in(geometry, (KIND.name, self.mesh.srid()));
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
    fn gb_tetmesh_stats(mesh: Stored) -> serde_json::Value {
        Opener::default().with(&KIND, mesh, |value| {
            let mesh = TetMesh::open(value)?;
            let (counts, mut own) = (mesh.counts(), serde_json::json!(mesh.counts()));
            own["faces"] = counts.faces().into();
            own["extent"] = serde_json::json!((counts.tetrahedra > 0).then_some([mesh.bounds().min, mesh.bounds().max]));
            Ok(value::stats(value.header, counts.used_bits(), own))
        })
    }
}
