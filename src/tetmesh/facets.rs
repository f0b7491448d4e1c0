//! The largest outer faces that have the whole mesh on one side, such as those on the hull of a Delaunay mesh.
//!
//! Behind them lie slivers, whose regions have extents that overlap. The facets tell a line that it misses the mesh, or where
//! it enters, without a look at those.
//!
//! ```text
//! facets:  vertices (10 bits) | their coordinates (3 × 64 each) | facets (12) | width of an id (5)
//!          | for each: its three vertices | the id of its tetrahedron
//! ```

use super::mesh::{Mesh, NONE};
use crate::cancel;
use crate::error::Result;
use crate::geom::space::span::{Leg, Passage, Station};
use crate::geom::space::{Box3, Xyz, bulk, cross, height_over, in_exact_range, minus};
use crate::grow::{try_marks, try_push};
use crate::value::bits::bit_length;
use crate::value::writer::Draft;
use crate::value::{Decoded, Record, require};

/// More would not fit a block.
const MOST: usize = 700;
/// Of a vertex against a face. A mesh with more vertices on its outline has small faces there.
const MOST_TESTS: usize = 10_000_000;

/// Each has the mesh above it, and the id of a tetrahedron on it.
pub struct Facets(Vec<([Xyz; 3], i64)>);

impl Decoded for Facets {
    fn decode(record: &mut Record) -> Result<Facets> {
        let bits = &mut record.bits;
        let vertices: Vec<Xyz> = (0..bits.take(10)).map(|_| [(); 3].map(|()| bits.double())).collect();
        require(!vertices.is_empty() && vertices.iter().all(|&p| in_exact_range(p)), "a vertex is out of range")?;
        let (count, width, id_width) = (bits.take(12), bit_length(vertices.len() as u64), bits.take(5) as u32);
        let facet =
            |_| ([(); 3].map(|()| vertices[bits.take(width) as usize % vertices.len()]), bits.take(id_width) as i64);
        Ok(Facets((0..count).map(facet).collect()))
    }

    fn heap_bytes(&self) -> usize {
        crate::grow::bytes_of(&self.0)
    }
}

impl Facets {
    pub fn exclude(&self, p: Xyz) -> bool {
        self.0.iter().any(|&(face, _)| height_over(face, p) < 0.0)
    }

    /// From where a leg is above them all after a station, and the tetrahedron of the facet by which it comes there, if
    /// it does. `None` if it is so for no length.
    pub fn entry(&self, leg: &Leg, mut from: Station) -> Option<(Station, Option<i64>)> {
        let (mut to, mut behind) = (Station::End, None);
        for &(face, id) in &self.0 {
            match leg.passage(face) {
                Passage::Outside => return None,
                Passage::Enters(at) if leg.order(&at, &from).is_gt() => (from, behind) = (at, Some(id)),
                Passage::Leaves(at) if leg.order(&at, &to).is_lt() => to = at,
                _ => {}
            }
        }
        leg.order(&from, &to).is_lt().then_some((from, behind))
    }
}

/// `id_of` gives the id of a face's tetrahedron. `None` if the mesh has no facet that its box does not tell.
pub fn draft(mesh: &Mesh, id_of: impl Fn(u32) -> u32) -> Result<Option<Draft>> {
    let corners = |face: u32| mesh.face(face).map(|vertex| mesh.sites[vertex as usize].at);
    let (mut outer, mut is_listed, mut rim) = (Vec::new(), try_marks(mesh.sites.len())?, Vec::new());
    for face in (0..mesh.twins.len() as u32)
        .inspect(|&face| cancel::check_at(face as usize))
        .filter(|&face| mesh.is_outline(face))
    {
        for vertex in mesh.face(face).into_iter().filter(|&vertex| !is_listed.replace(vertex as usize, true)) {
            try_push(&mut rim, mesh.sites[vertex as usize].at)?;
        }
        let [a, b, c] = corners(face);
        if mesh.twins[face as usize] == NONE && !Box3::of(&[a, b, c]).sides().contains(&0.0) {
            try_push(&mut outer, (bulk(cross(minus(b, a), minus(c, a))), face))?;
        }
    }
    cancel::sort(&mut outer, &|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    let supports = |&face: &u32| {
        cancel::check();
        rim.iter().all(|&p| height_over(corners(face), p) >= 0.0)
    };
    let faces: Vec<u32> =
        outer.iter().take(MOST.min(MOST_TESTS / rim.len())).map(|own| own.1).filter(supports).collect();
    let drafts = (1..=faces.len()).rev().step_by(8).map(|count| draft_of(mesh, &faces[..count], &id_of));
    Ok({ drafts }.find(Draft::fits))
}

fn draft_of(mesh: &Mesh, faces: &[u32], id_of: impl Fn(u32) -> u32) -> Draft {
    let mut vertices: Vec<u32> = faces.iter().flat_map(|&face| mesh.face(face)).collect();
    vertices.sort_unstable();
    vertices.dedup();
    let (mut draft, id_width) = (Draft::default(), bit_length(mesh.corners.len() as u64));
    // More than its bits can count are too many to fit.
    draft.bits.put(vertices.len() as u64 % (1 << 10), 10);
    vertices.iter().flat_map(|&vertex| mesh.sites[vertex as usize].at).for_each(|c| draft.bits.double(c));
    draft.bits.put(faces.len() as u64, 12);
    draft.bits.put(id_width.into(), 5);
    for &face in faces {
        for vertex in mesh.face(face) {
            draft.bits.put(vertices.partition_point(|&other| other < vertex) as u64, bit_length(vertices.len() as u64));
        }
        draft.bits.put(id_of(face).into(), id_width);
    }
    draft
}
