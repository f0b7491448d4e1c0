//! Writes a region: its body as soon as its triangles are chosen, and its links once all are.

use super::COUNT_BITS;
use super::topology::{BORDER, Symbol, Topology};
use crate::error::Result;
use crate::geom::kernel::point::{Rect, Vertex};
use crate::grow::try_filled;
use crate::tin::mesh::{Mesh, NONE, next, previous};
use crate::value::writer::{Draft, RecordId};
use crate::value::{column, keys};

const UNSEEN: u16 = u16::MAX;

/// A region without its links.
pub struct Body {
    pub draft: Draft,
    /// Names it in [`Encoder::labels`].
    pub label: u32,
    /// In the mesh's numbers: side 0 of each triangle, and each border.
    pub gates: Vec<u32>,
    pub borders: Vec<u32>,
    pub bounds: Rect,
    /// Those that are on no border.
    pub inner_vertices: usize,
    /// The lowest and the highest.
    pub heights: [f64; 2],
    pub coordinate_bits: usize,
    pub key_bits: usize,
}

impl Body {
    /// `beyond` gives the region beyond each border and whether the border owns its vertex.
    pub fn linked(&self, first: u32, beyond: impl Iterator<Item = (Option<RecordId>, bool)>) -> Draft {
        let (mut draft, mut before) = (self.draft.clone(), None);
        draft.bits.put(first.into(), 32);
        for (region, is_owner) in beyond {
            draft.bits.flag(region != before);
            if region != before {
                draft.bits.flag(region.is_some());
                region.inspect(|&region| draft.link(region));
            }
            draft.bits.flag(is_owner);
            before = region;
        }
        draft
    }

    /// What it will take with the usual dozen neighbours.
    pub fn likely_length(&self) -> usize {
        self.draft.length() + self.borders.len() / 4 + 80
    }
}

pub struct Encoder<'a> {
    pub mesh: &'a Mesh,
    has_heights: bool,
    /// For each triangle, the last body that it was put into.
    pub labels: Vec<u32>,
    pub label_count: u32,
    /// For each triangle, its side 0 in that body, plus the position of that side in the mesh's triangle.
    places: Vec<u16>,
}

impl<'a> Encoder<'a> {
    pub fn new(mesh: &'a Mesh, has_heights: bool) -> Result<Self> {
        let count = mesh.triangle_count();
        Ok(Encoder {
            mesh,
            has_heights,
            labels: try_filled(count, NONE)?,
            label_count: 0,
            places: try_filled(count, UNSEEN)?,
        })
    }

    /// Gives the triangles a label that no other has.
    pub fn label(&mut self, triangles: impl Iterator<Item = u32>) -> u32 {
        for triangle in triangles {
            (self.labels[triangle as usize], self.places[triangle as usize]) = (self.label_count, UNSEEN);
        }
        self.label_count += 1;
        self.label_count - 1
    }

    /// The triangles are one to [`super::MOST_TRIANGLES`]. The body may not fit a block.
    pub fn encode(&mut self, triangles: impl ExactSizeIterator<Item = u32> + Clone) -> Body {
        let (mesh, label, count) = (self.mesh, self.label(triangles.clone()), triangles.len());
        let mut draft = Draft::default();
        draft.bits.put(count as u64, COUNT_BITS);
        draft.bits.flag(self.has_heights);
        draft.bits.flag(!mesh.keys.is_empty());
        let (gates, topology) = self.search(triangles, label, &mut draft);

        let in_mesh = |side: u16| {
            let gate = gates[usize::from(side / 3)] as usize;
            [gate, next(gate), previous(gate)][usize::from(side % 3)]
        };
        let vertices: Vec<Vertex> = topology.homes.iter().map(|&home| mesh.origin(in_mesh(home))).collect();
        let topology_end = draft.bits.length();
        for axis in 0..2 + usize::from(self.has_heights) {
            let values: Vec<f64> = vertices.iter().map(|v| [v.x, v.y, v.z][axis]).collect();
            column::write(&mut draft.bits, &values, |earlier| topology.predict(earlier));
        }
        let coordinates_end = draft.bits.length();
        if !mesh.keys.is_empty() {
            keys::write(&mut draft.bits, &gates.iter().map(|&gate| mesh.keys[gate as usize / 3]).collect::<Vec<_>>());
        }

        Body {
            label,
            borders: topology.borders.iter().map(|&side| in_mesh(side) as u32).collect(),
            bounds: vertices.iter().fold(Rect::EMPTY, |rect, vertex| rect.with(vertex.point())),
            inner_vertices: vertices.len() - topology.borders.len(),
            heights: vertices.iter().fold([f64::MAX, f64::MIN], |[low, high], v| [low.min(v.z), high.max(v.z)]),
            coordinate_bits: coordinates_end - topology_end,
            key_bits: draft.bits.length() - coordinates_end,
            gates,
            draft,
        }
    }

    /// Writes the symbols. Gives each triangle's side 0, in the mesh's numbers.
    fn search(
        &mut self,
        triangles: impl ExactSizeIterator<Item = u32>,
        label: u32,
        draft: &mut Draft,
    ) -> (Vec<u32>, Topology) {
        let (mut gates, mut twins) = (Vec::with_capacity(triangles.len()), vec![UNSEEN; 3 * triangles.len()]);
        let (mut unread, mut borders) = (Vec::<(usize, u16)>::new(), Vec::new());
        let mut enter = |gate: usize, places: &mut [u16], unread: &mut Vec<(usize, u16)>| {
            let own = 3 * gates.len() as u16;
            places[gate / 3] = own + (gate % 3) as u16;
            gates.push(gate as u32);
            unread.extend([(previous(gate), own + 2), (next(gate), own + 1)]);
            own
        };
        for root in triangles.map(|triangle| triangle as usize) {
            if self.places[root] == UNSEEN {
                let own = enter(3 * root, &mut self.places, &mut unread);
                unread.push((3 * root, own));
            }
            while let Some((side, own)) = unread.pop() {
                let twin = self.mesh.twins[side] as usize;
                let (symbol, own_twin) = if self.labels.get(twin / 3) != Some(&label) {
                    borders.push(own);
                    (Symbol::Border, BORDER | (borders.len() - 1) as u16)
                } else if self.places[twin / 3] == UNSEEN {
                    let child = enter(twin, &mut self.places, &mut unread);
                    twins[usize::from(child)] = own;
                    (Symbol::Child, child)
                } else {
                    let place = self.places[twin / 3];
                    let own_twin = place - place % 3 + ((twin % 3) as u16 + 3 - place % 3) % 3;
                    (if twins[usize::from(own_twin)] == UNSEEN { Symbol::Open } else { Symbol::Close }, own_twin)
                };
                twins[usize::from(own)] = own_twin;
                draft.bits.put(symbol as u64, 2);
            }
        }
        (gates, Topology::glued(&twins, borders))
    }
}
