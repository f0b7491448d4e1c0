//! Makes a mesh of regions of stored TINs and of loose triangles.
//!
//! A region's own vertices and twins are copied. Only those along its borders, and around what is left out of it, are
//! looked up. So a large TIN with a small change costs little more than its decoding.

use rustc_hash::FxHashMap;

use super::pieces::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::vertex_set::Ordinates;
use crate::grow::{try_extend, try_push, try_set_last};
use crate::tin::mesh::{MOST_TRIANGLES, Mesh, NONE, next, too_large};
use crate::tin::overlap::{find_overlap, overlap_at};
use crate::tin::region::TinRegion;

#[derive(Default)]
pub struct Stitcher {
    mesh: Mesh,
    /// The vertices that more triangles may come to.
    shared: FxHashMap<[u64; 4], u32>,
    /// The sides that have no twin yet, by their ends.
    open: FxHashMap<[u32; 2], u32>,
}

impl Stitcher {
    /// A table that grows answers no cancel.
    pub fn make_room(&mut self, vertices: usize) -> Result<()> {
        Ok(self.shared.try_reserve(vertices)?)
    }

    fn vertex(&mut self, vertex: Vertex, is_shared: bool) -> Result<u32> {
        let new = self.mesh.vertices.len() as u32;
        self.shared.try_reserve(1)?;
        let number = if is_shared { *self.shared.entry(vertex.identity()).or_insert(new) } else { new };
        if number == new {
            try_push(&mut self.mesh.vertices, vertex)?;
        }
        Ok(number)
    }

    /// A twin of [`NONE`] is looked for.
    fn push(&mut self, corners: [u32; 3], twins: [u32; 3], key: Option<i64>) -> Result<()> {
        let (first, mesh) = (self.mesh.corners.len(), &mut self.mesh);
        if first == 3 * MOST_TRIANGLES {
            return Err(too_large());
        }
        try_set_last(&mut mesh.keys, first / 3, key)?;
        try_extend(&mut mesh.corners, &corners)?;
        try_extend(&mut mesh.twins, &twins)?;
        for edge in (0..3).filter(|&edge| twins[edge] == NONE) {
            let (side, from, to) = (first + edge, corners[edge], corners[next(edge)]);
            self.open.try_reserve(1)?;
            match self.open.remove(&[to, from]) {
                Some(twin) => (mesh.twins[side], mesh.twins[twin as usize]) = (twin, side as u32),
                // One that it replaces keeps no twin, and shows as an overlap.
                None => drop(self.open.insert([from, to], side as u32)),
            }
        }
        Ok(())
    }

    pub fn add(&mut self, Source { facet, key }: Source) -> Result<()> {
        let [a, b, c] = facet.0.map(|corner| self.vertex(corner, true));
        self.push([a?, b?, c?], [NONE; 3], key)
    }

    /// `is_kept` is given each triangle's id, less one.
    pub fn add_region(&mut self, region: &TinRegion, is_kept: impl Fn(usize) -> bool) -> Result<()> {
        cancel::check();
        let (mut firsts, mut first) = (vec![NONE; region.triangle_count()], self.mesh.corners.len() as u32);
        for triangle in (0..firsts.len()).filter(|triangle| is_kept(region.first as usize + triangle)) {
            (firsts[triangle], first) = (first, first + 3);
        }
        if !firsts.contains(&NONE) {
            try_push(&mut self.mesh.regions, firsts[0] / 3..first / 3)?;
        }
        let kept = || (0..firsts.len()).filter(|&triangle| firsts[triangle] != NONE);
        let twin = |side: usize| {
            let twin = region.twin(side).filter(|twin| firsts[twin / 3] != NONE);
            twin.map_or(NONE, |twin| firsts[twin / 3] + (twin % 3) as u32)
        };
        let (mut numbers, mut is_shared) = (vec![NONE; region.vertices().len()], vec![false; region.vertices().len()]);
        for side in kept().flat_map(|triangle| 3 * triangle..3 * triangle + 3) {
            is_shared[region.corner(side)] |= twin(side) == NONE;
        }
        for triangle in kept() {
            let sides = [0, 1, 2].map(|edge| 3 * triangle + edge);
            for own in sides.map(|side| region.corner(side)) {
                if numbers[own] == NONE {
                    numbers[own] = self.vertex(region.vertices()[own], is_shared[own])?;
                }
            }
            self.push(sides.map(|side| numbers[region.corner(side)]), sides.map(twin), region.key(triangle))?;
        }
        Ok(())
    }

    /// Fails if triangles overlap.
    pub fn finish(self) -> Result<Mesh> {
        let (mut mesh, mut outline) = (self.mesh, Vec::new());
        if !mesh.keys.is_empty() {
            mesh.keys.try_reserve_exact(mesh.triangle_count() - mesh.keys.len())?;
            mesh.keys.resize(mesh.triangle_count(), None);
        }
        mesh.outline().try_for_each(|edge| try_push(&mut outline, edge))?;
        find_overlap(&outline)?.map_or(Ok(mesh), |p| Err(overlap_at(p)))
    }
}
