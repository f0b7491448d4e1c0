//! Each vertex, edge and face once, and the mesh as a file lists it.
//!
//! The thesis lets the tetrahedron that hides an element from a fixed point report it, which takes a
//! convex mesh. Here its [owner](super::owners) does, so each region is read once and none is marked.

use super::{TetMesh, owners};
use crate::error::Result;
use crate::formats::volume::model::Volume;
use crate::geom::kernel::vertex_set::VertexSet;
use crate::geom::space::Xyz;
use crate::grow::try_push;

#[derive(Clone, Copy)]
pub enum Dimension {
    Vertices,
    Edges,
    /// An outer face is counter-clockwise as seen from outside.
    Faces,
}

impl TetMesh<'_> {
    /// Visits the corners of each element.
    pub fn skeleton(&self, dimension: Dimension, mut visit: impl FnMut(&[Xyz]) -> Result<()>) -> Result<()> {
        self.search(&|_| true, &mut |region| match dimension {
            Dimension::Vertices => {
                let mut owned = region.vertices.iter().zip(&region.owned).filter(|(_, is_owned)| **is_owned);
                owned.try_for_each(|(&vertex, _)| visit(&[vertex]))
            }
            Dimension::Edges => {
                let edges =
                    owners::edges(&region.corners).into_iter().zip(region.owned.iter().skip(region.vertices.len()));
                let mut owned = edges.filter(|(_, is_owned)| **is_owned);
                owned.try_for_each(|(edge, _)| visit(&edge.map(|end| region.vertices[usize::from(end)])))
            }
            Dimension::Faces => region.elements().try_for_each(|element| {
                let mut owned = (0..4).filter(|&face| element.owns_face(face));
                owned.try_for_each(|face| visit(&element.tetrahedron().outward_face(face)))
            }),
        })
    }

    /// Its tetrahedra are in the order of their ids.
    pub fn volume(&self) -> Result<Volume> {
        let (mut volume, mut sites) = (Volume::default(), VertexSet::default());
        self.each_element(|element| {
            let [a, b, c, d] = element.sites().map(|site| sites.number(site));
            self.counts().has_keys.then(|| try_push(&mut volume.keys, element.key())).transpose()?;
            try_push(&mut volume.tetrahedra, [a?, b?, c?, d?])
        })?;
        for site in sites.into_vertices() {
            self.counts().has_field.then(|| try_push(&mut volume.field, site.value)).transpose()?;
            try_push(&mut volume.vertices, site.at.into())?;
        }
        Ok(volume)
    }
}
