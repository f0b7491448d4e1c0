//! Writes a region.

use bitvec::slice::BitSlice;

use super::COUNT_BITS;
use super::topology::Layout;
use crate::tetmesh::Counts;
use crate::tetmesh::mesh::Mesh;
use crate::value::bits::bit_length;
use crate::value::writer::{Draft, RecordId};
use crate::value::{column, keys};

/// Where a face of the mesh is stored.
#[derive(Clone, Copy, Default)]
pub struct Home {
    pub region: u32,
    pub face: u16,
}

/// What does not depend on other regions. Adds all but the topology's bits to `counts`.
fn contents(mesh: &Mesh, layout: &Layout, counts: &mut Counts) -> Draft {
    let mut draft = Draft::default();
    let bits = &mut draft.bits;
    bits.put(layout.topology.corners.len() as u64, COUNT_BITS);
    bits.flag(mesh.has_field);
    bits.flag(!mesh.keys.is_empty());
    bits.append(&layout.bits);
    for ordinate in 0..3 + usize::from(mesh.has_field) {
        let sites = layout.vertices.iter().map(|&vertex| mesh.sites[vertex as usize]);
        let values: Vec<f64> = sites.map(|site| site.at.get(ordinate).copied().unwrap_or(site.value)).collect();
        let count = if ordinate < 3 { &mut counts.coordinate_bits } else { &mut counts.field_bits };
        *count += bits.measure(|bits| column::write(bits, &values, |earlier| layout.topology.predict(earlier)));
    }
    if !mesh.keys.is_empty() {
        let own: Vec<_> = layout.faces.iter().step_by(4).map(|&face| mesh.keys[face as usize / 4]).collect();
        counts.key_bits += bits.measure(|bits| keys::write(bits, &own));
    }
    draft
}

/// About the bytes that a region will take, before the others are known.
pub fn estimate(mesh: &Mesh, layout: &Layout) -> usize {
    let (tetrahedra, vertices, borders) = (layout.topology.corners.len(), layout.vertices.len(), layout.borders.len());
    let flags = 2 * vertices + tetrahedra + borders / 2;
    contents(mesh, layout, &mut Counts::default()).length() + (17 * borders + flags) / 8 + 5 * borders.min(28) + 8
}

/// Region `i` is record `i`. The draft may be too long for a block.
pub fn draft(
    mesh: &Mesh,
    layout: &Layout,
    (first, owned): (u32, &BitSlice),
    homes: &[Home],
    counts: &mut Counts,
) -> Draft {
    let before = counts.used_bits();
    let mut draft = contents(mesh, layout, counts);
    let borders: Vec<Home> = layout.borders.iter().map(|&twin| homes[twin as usize]).collect();
    let mut neighbours: Vec<u32> = borders.iter().map(|home| home.region).collect();
    neighbours.sort_unstable();
    neighbours.dedup();
    draft.bits.put(first.into(), 32);
    draft.bits.number(neighbours.len() as u64, 3);
    neighbours.iter().for_each(|&region| draft.link(RecordId(region)));
    let width = bit_length(borders.iter().map(|home| home.face.into()).max().unwrap_or(0));
    draft.bits.put(width.into(), 4);
    for Home { region, face } in borders {
        let slot = neighbours.partition_point(|&other| other < region);
        draft.bits.put(slot as u64, bit_length(neighbours.len() as u64 - 1));
        draft.bits.put(face.into(), width);
    }
    draft.bits.number(owned.len() as u64, 10);
    owned.iter().by_vals().for_each(|flag| draft.bits.flag(flag));
    counts.topology_bits += (8 * draft.length() as u64 - (counts.used_bits() - before)) as u32;
    draft
}
