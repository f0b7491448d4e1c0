//! Tetrahedral meshes, with keys and a field, stored in blocks.
//!
//! The dual graph is cut into [regions](region) of a block each, as in chapter 5 of Dillabaugh,
//! "External Memory Algorithms for Path Traversal in Graphs". A path reads the regions that it
//! crosses. The [`directory`] leads into them by id and by place, and the [`octree`] knows the key
//! deep inside a body.
//!
//! ```text
//! root:  has a field (1 bit) | has keys (1) | tetrahedra, vertices, edges, outer faces, regions (32 each)
//!        | bits of topology, lookup, coordinates, field, keys (32 each)
//!        | links to the directory, unless it is empty, and to the octree, if it has keys
//!        | from version 2: has facets (1) [| link]
//! ```

pub mod assemble;
pub mod check;
mod directory;
pub mod encode;
mod facets;
mod locate;
mod mesh;
mod nearest;
mod octree;
mod owners;
mod partition;
mod region;
mod select;
pub mod skeleton;
#[cfg(test)]
mod tests;
pub mod walk;

use std::rc::Rc;

use serde::Serialize;

use crate::error::Result;
use crate::geom::space::{Box3, Xyz};
use crate::value::link::Link;
use crate::value::writer::{Draft, RecordId};
use crate::value::{Decoded, Kind, Record, Value};
use directory::Page;
use facets::Facets;
pub use mesh::Site;
pub use region::Element;

pub const KIND: Kind = Kind { name: "gb_tetmesh", magic: *b"gTET", format: 2 };

/// What a mesh has, and what it spends its bits on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub has_field: bool,
    pub has_keys: bool,
    pub tetrahedra: u32,
    pub vertices: u32,
    pub edges: u32,
    pub outer_faces: u32,
    pub regions: u32,
    pub topology_bits: u32,
    pub lookup_bits: u32,
    pub coordinate_bits: u32,
    pub field_bits: u32,
    pub key_bits: u32,
}

impl Counts {
    fn numbers(&mut self) -> [&mut u32; 10] {
        [
            &mut self.tetrahedra,
            &mut self.vertices,
            &mut self.edges,
            &mut self.outer_faces,
            &mut self.regions,
            &mut self.topology_bits,
            &mut self.lookup_bits,
            &mut self.coordinate_bits,
            &mut self.field_bits,
            &mut self.key_bits,
        ]
    }

    pub fn faces(&self) -> u64 {
        2 * u64::from(self.tetrahedra) + u64::from(self.outer_faces) / 2
    }

    pub fn used_bits(&self) -> u64 {
        let parts = [self.topology_bits, self.lookup_bits, self.coordinate_bits, self.field_bits, self.key_bits];
        parts.map(u64::from).iter().sum()
    }
}

struct Root {
    counts: Counts,
    directory: Option<Link<Page>>,
    octree: Option<Link<octree::Page>>,
    facets: Option<Link<Facets>>,
}

fn draft_root(mut counts: Counts, links: &[RecordId], facets: Option<RecordId>) -> Draft {
    let mut draft = Draft::default();
    draft.bits.flag(counts.has_field);
    draft.bits.flag(counts.has_keys);
    counts.numbers().into_iter().for_each(|number| draft.bits.put((*number).into(), 32));
    links.iter().for_each(|&link| draft.link(link));
    draft.bits.flag(facets.is_some());
    facets.into_iter().for_each(|link| draft.link(link));
    draft
}

impl Decoded for Root {
    fn decode(record: &mut Record) -> Result<Root> {
        let mut counts = Counts { has_field: record.bits.flag(), has_keys: record.bits.flag(), ..Counts::default() };
        counts.numbers().into_iter().for_each(|number| *number = record.bits.take(32) as u32);
        let directory = (counts.tetrahedra > 0).then(|| record.link()).transpose()?.map(Link::new);
        let octree = counts.has_keys.then(|| record.link()).transpose()?.map(Link::new);
        let facets = (record.format > 1 && record.bits.flag()).then(|| record.link()).transpose()?.map(Link::new);
        Ok(Root { counts, directory, octree, facets })
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}

/// An open mesh. Points given to it must be in the exact range.
///
/// ```
/// use geoblock::geom::space::tetrahedron::Tetrahedron;
/// use geoblock::tetmesh::{self, TetMesh, assemble::Assembly};
/// use geoblock::value::{self, cache::Cache};
///
/// let corners = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0], [0.0, 0.0, 4.0]];
/// let mut assembly = Assembly::default();
/// assembly.add(Tetrahedron(corners), Some([0.0, 0.0, 0.0, 8.0]), None)?;
/// let bytes = tetmesh::encode::encode(assembly.finish()?.mesh, 0)?;
///
/// let cache = Cache::new(1 << 20);
/// let field = value::read(&tetmesh::KIND, &bytes, &cache, |value| TetMesh::open(value)?.interpolate([1.0; 3]))?;
/// assert_eq!(field, Some(2.0));
/// # Ok::<(), geoblock::error::Error>(())
/// ```
pub struct TetMesh<'a> {
    value: Value<'a>,
    root: &'a Root,
    /// The directory's top page. An empty mesh has none.
    top: Option<Rc<Page>>,
}

impl<'a> TetMesh<'a> {
    #[inline]
    pub fn open(value: Value<'a>) -> Result<TetMesh<'a>> {
        let root: &Root = value.root()?;
        Ok(TetMesh { top: root.directory.as_ref().map(|top| top.follow(&value)).transpose()?, root, value })
    }

    pub fn counts(&self) -> &Counts {
        &self.root.counts
    }

    pub fn bounds(&self) -> Box3 {
        self.top.as_ref().map_or(Box3::EMPTY, |top| *top.bounds())
    }

    pub fn srid(&self) -> i32 {
        self.value.header.srid
    }

    fn facets(&self) -> Result<Option<Rc<Facets>>> {
        self.root.facets.as_ref().map(|facets| facets.follow(&self.value)).transpose()
    }

    /// Whether its box or its facets tell that a point is outside.
    fn excludes(&self, p: Xyz) -> Result<bool> {
        Ok(!self.bounds().holds(p) || self.facets()?.is_some_and(|facets| facets.exclude(p)))
    }

    /// In the order of their ids, which run from 1.
    pub fn each_element(&self, mut visit: impl FnMut(Element) -> Result<()>) -> Result<()> {
        self.search(&|_| true, &mut |region| region.elements().try_for_each(&mut visit))
    }

    /// The tetrahedron beyond a face, and the same face as one of its own. `None` at an outer face.
    #[inline]
    pub fn beyond(&self, element: &Element, face: usize) -> Result<Option<(Element, usize)>> {
        let mut other = element.clone();
        Ok(other.cross(&self.value, face)?.map(|twin| (other, twin)))
    }
}
