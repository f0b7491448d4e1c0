//! Adds points and breaklines to a triangulation of which only the triangles that they may change are at hand.
//!
//! The edges that those share with the rest stay, so they are fixed like breaklines, and all is triangulated anew. What then
//! lies beyond those edges is left out. As in [`Triangulation`], a *ghost* stands for the plane beyond each edge of the hull.

use bitvec::vec::BitVec;
use rustc_hash::FxHashSet;

use super::clashes::{self, Clashes};
use super::owners::Owners;
use super::sites::{Line, Sites};
use super::triangulation::Triangulation;
use super::{Survey, breaklines};
use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::geom::kernel::point::Vertex;
use crate::grow::{try_extend, try_marks, try_push, try_tabulate};
use crate::tin::mesh::{MOST_VERTICES, Mesh, NONE, next, previous, too_large};

/// One straight stretch of a breakline, as it was given.
pub type Stretch = [Vertex; 2];

/// A triangle that may still change, with all that its next step must know of it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pending {
    /// A ghost has the first two, and lies to their left.
    pub corners: [Vertex; 3],
    pub is_ghost: bool,
    /// The edges that are on breaklines.
    pub is_fixed: [bool; 3],
}

/// The triangles that have replaced those that a step was given.
pub struct Stepped {
    /// It has others too.
    pub mesh: Mesh,
    pub triangles: Vec<u32>,
    /// The sides of the mesh beyond which are the new ghosts.
    pub hull: Vec<u32>,
    pub clashes: Option<Clashes>,
    owners: Owners,
    /// The lines from this one on are the edges that are shared with the rest.
    first_shared: usize,
    /// The ends of fixed edges.
    is_named: BitVec,
}

/// `None` if all the vertices lie on one line. The ends of the stretches are among the points or the corners, and they cross no
/// earlier breakline.
pub fn step(points: Vec<Vertex>, stretches: &[Stretch], pending: &[Pending]) -> Result<Option<Stepped>> {
    let (mut line_vertices, corner_count) = (Vec::new(), 3 * pending.len());
    pending.iter().try_for_each(|own| try_extend(&mut line_vertices, &own.corners))?;
    try_extend(&mut line_vertices, stretches.as_flattened())?;
    let line_ends = try_tabulate(corner_count + stretches.len(), |line| {
        (line + 1 + (line + 1).saturating_sub(corner_count)) as u32
    })?;
    let Sites { vertices, ids, mut lines, .. } = Sites::of(Survey { points, line_vertices, line_ends })?;
    if vertices.len() > MOST_VERTICES {
        return Err(too_large());
    }
    let (first_old, mut unpaired) = (lines.len(), FxHashSet::default());
    for (own, ids) in pending.iter().zip(ids.as_chunks::<3>().0) {
        cancel::check();
        unpaired.try_reserve(3)?;
        for edge in 0..if own.is_ghost { 1 } else { 3 } {
            let ends @ [a, b] = [ids[edge], ids[next(edge)]];
            if !unpaired.remove(&[b, a]) {
                unpaired.insert(ends);
            }
            if own.is_fixed[edge] {
                try_push(&mut lines, Line { ends, heights: [0.0; 2] })?;
            }
        }
    }
    let first_shared = lines.len();
    unpaired.into_iter().try_for_each(|ends| try_push(&mut lines, Line { ends, heights: [0.0; 2] }))?;

    let Some(mut triangulation) = Triangulation::delaunay(vertices)? else { return Ok(None) };
    let owners = breaklines::insert(&mut triangulation, &lines)?;
    let mesh = triangulation.into_mesh()?;
    if let Some(cut) =
        (first_old..lines.len()).find(|&own| owners.lines(lines[own].ends).all(|line| line as usize != own))
    {
        let Vertex { x, y, .. } = mesh.vertices[lines[cut].ends[0] as usize];
        return Err(Error::invalid(
            format!("the breaklines near ({x} {y}) are too close together to be cut into tiles"),
            "Round them with ST_ReducePrecision, and split them where they cross with ST_Node.",
        ));
    }
    let mut is_named = try_marks(mesh.vertices.len())?;
    owners.edges().flatten().for_each(|end| is_named.set(end as usize, true));
    let clashes = clashes::find(&mesh.vertices, &lines[..first_old], &owners)?;
    let mut stepped =
        Stepped { mesh, triangles: Vec::new(), hull: Vec::new(), clashes, owners, first_shared, is_named };
    stepped.choose(&lines).map(|()| Some(stepped))
}

impl Stepped {
    fn lines_along(&self, side: usize) -> impl Iterator<Item = usize> {
        let ends = [side, next(side)].map(|side| self.mesh.corners[side]);
        let is_named = ends.iter().all(|&end| self.is_named[end as usize]);
        is_named.then(|| self.owners.lines(ends)).into_iter().flatten().map(|line| line as usize)
    }

    /// Whether a side is an edge shared with the rest, and if so, whether it faces what was at hand.
    fn faces_inwards(&self, side: usize, lines: &[Line]) -> Option<bool> {
        let line = self.lines_along(side).find(|&line| line >= self.first_shared)?;
        Some(lines[line].ends[0] == self.mesh.corners[side])
    }

    fn choose(&mut self, lines: &[Line]) -> Result<()> {
        let (twins, mut is_beyond) = (&self.mesh.twins, try_marks(self.mesh.triangle_count())?);
        let mut waiting = Vec::new();
        for side in 0..twins.len() {
            check_at(side);
            if self.is_named[self.mesh.corners[side] as usize] && self.faces_inwards(side, lines) == Some(false) {
                try_push(&mut waiting, side)?;
            }
        }
        while let Some(gate) = waiting.pop() {
            cancel::check();
            if !is_beyond.replace(gate / 3, true) {
                let is_open = |&side: &usize| twins[side] != NONE && self.faces_inwards(side, lines).is_none();
                [next(gate), previous(gate)]
                    .into_iter()
                    .filter(is_open)
                    .try_for_each(|side| try_push(&mut waiting, twins[side] as usize))?;
            }
        }
        let (mut triangles, mut hull) = (Vec::new(), Vec::new());
        is_beyond.iter_zeros().try_for_each(|triangle| try_push(&mut triangles, triangle as u32))?;
        for side in (0..twins.len()).filter(|&side| twins[side] == NONE) {
            if self.faces_inwards(side, lines).map_or(!is_beyond[side / 3], |inwards| !inwards) {
                try_push(&mut hull, side as u32)?;
            }
        }
        (self.triangles, self.hull) = (triangles, hull);
        Ok(())
    }

    pub fn pending(&self, triangle: u32) -> Pending {
        let sides = [0, 1, 2].map(|edge| 3 * triangle as usize + edge);
        Pending {
            corners: self.mesh.triangle(triangle as usize),
            is_ghost: false,
            is_fixed: sides.map(|side| self.lines_along(side).any(|line| line < self.first_shared)),
        }
    }

    /// Beyond a side of [`Stepped::hull`].
    pub fn ghost(&self, side: u32) -> Pending {
        let [b, a] = [side as usize, next(side as usize)].map(|side| self.mesh.origin(side));
        Pending { corners: [a, b, a], is_ghost: true, is_fixed: [false; 3] }
    }
}
