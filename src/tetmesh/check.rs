//! Verifies all of a value. In one that passes, every tetrahedron has a volume, twins agree, and the
//! searches find what is there. It does not depend on how the regions were chosen.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::directory::extent::Extent;
use super::mesh::{MOST_TETRAHEDRA, Site, are_opposed};
use super::owners::Owners;
use super::region::TetRegion;
use super::{Counts, TetMesh};
use crate::error::Result;
use crate::geom::kernel::vertex_set::{Ordinates, VertexSet};
use crate::geom::space::Box3;
use crate::geom::space::tetrahedron::FACES;
use crate::value::{Value, require};

/// For [`crate::value::verify`].
pub fn check(value: Value) -> Result<()> {
    let mesh = TetMesh::open(value)?;
    let stated = *mesh.counts();
    let is_possible =
        stated.tetrahedra as usize <= MOST_TETRAHEDRA && stated.used_bits() <= 8 * value.header.length as u64;
    require(is_possible && mesh.top.as_ref().is_none_or(|top| top.numbers() == (0..stated.tetrahedra)), WRONG_COUNTS)?;

    let mut found = Found::default();
    mesh.search_extents(&|_| true, &mut |_, extent, read| found.add(&mesh, &read()?, extent))?;
    let Found { owners: Owners { vertices, edges, .. }, outer_faces, regions, .. } = found;
    let has_keys = stated.has_keys && regions > 0;
    require(stated == Counts { vertices, edges, outer_faces, regions, has_keys, ..stated }, WRONG_COUNTS)?;
    drop(found);
    mesh.check_octree()
}

const WRONG_COUNTS: &str = "its counts are wrong";

#[derive(Default)]
struct Found {
    sites: VertexSet<Site>,
    /// The vertices on the outline.
    rim: FxHashSet<[u64; 4]>,
    owners: Owners,
    outer_faces: u32,
    regions: u32,
    bytes: usize,
}

impl Found {
    fn add(&mut self, mesh: &TetMesh, region: &Rc<TetRegion>, extent: &Extent) -> Result<()> {
        (self.regions, self.bytes) = (self.regions + 1, self.bytes + region.length);
        require(self.bytes <= mesh.value.header.length, "its regions share bytes")?;
        let Counts { has_field, has_keys, .. } = *mesh.counts();
        require((region.has_field(), region.has_keys()) == (has_field, has_keys), "its regions are not alike")?;
        require(region.vertices.iter().all(|&p| extent.meets(&Box3::at(p))), "a region has a wrong box")?;
        let numbers = (0..region.vertices.len()).map(|vertex| self.sites.number(region.site(vertex)));
        let owned = self.owners.claim(&numbers.collect::<Result<Vec<_>>>()?, &region.corners)?;
        require(owned == region.owned, "a vertex or an edge has a wrong owner")?;
        let facets = mesh.facets()?;
        for element in region.elements() {
            require(element.tetrahedron().volume() > 0.0, "a tetrahedron is flat or inside out")?;
            for (face, corners) in FACES.into_iter().enumerate() {
                self.outer_faces += u32::from(element.is_outer(face));
                let beyond = mesh.beyond(&element, face)?;
                if beyond.as_ref().is_none_or(|(other, twin)| !are_opposed(element.face(face), other.face(*twin))) {
                    require(!extent.is_inner, "an inner region is on the outline")?;
                    for corner in corners.map(|corner| element.sites()[corner]) {
                        let Some(facets) = &facets else { break };
                        self.rim.try_reserve(1)?;
                        require(
                            !self.rim.insert(corner.identity()) || !facets.exclude(corner.at),
                            "a facet cuts through it",
                        )?;
                    }
                }
                if let Some((other, twin)) = beyond.filter(|_| element.is_border(face)) {
                    let is_listed = mesh.element(other.id())?.is_some_and(|listed| listed.is(&other));
                    let comes_back =
                        mesh.beyond(&other, twin)?.is_some_and(|(back, own)| back.is(&element) && own == face);
                    let [ours, theirs] = [(&element, face), (&other, twin)].map(|(element, face)| {
                        let mut corners = FACES[face].map(|corner| element.sites()[corner].identity());
                        corners.sort_unstable();
                        corners
                    });
                    require(is_listed && comes_back && ours == theirs && !other.is(&element), "two faces do not fit")?;
                }
            }
        }
        Ok(())
    }
}
