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
use crate::error::Result;
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::vertex_set::Ordinates;
use crate::grow::{try_extend, try_marks, try_push, try_tabulate};
use crate::tin::mesh::{MOST_VERTICES, Mesh, NONE, next, previous, too_large};

/// One straight stretch of a breakline, as it was given.
pub type Stretch = [Vertex; 2];

/// A triangle that may still change, with all that its next step must know of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pending {
    /// A ghost has the first two, and lies to their left.
    pub corners: [Vertex; 3],
    pub is_ghost: bool,
    /// The corners that are crossings of breaklines, which another line through them may lower.
    pub is_crossing: [bool; 3],
    /// The breaklines along its edges, each with the number of its edge.
    pub lines: Vec<(u8, Stretch)>,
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
    /// For each line, and `None` for an edge that is fixed only because the triangle beyond it is not at hand.
    given: Vec<Option<Stretch>>,
    /// The vertices that lines end at or were given with.
    is_named: BitVec,
    is_crossing: BitVec,
}

/// `None` if all the vertices lie on one line. The ends of the stretches are among the points or the corners.
pub fn step(points: Vec<Vertex>, stretches: &[Stretch], pending: &[Pending]) -> Result<Option<Stepped>> {
    let mut named = Vec::new();
    pending.iter().try_for_each(|own| try_extend(&mut named, &own.corners))?;
    try_extend(&mut named, stretches.as_flattened())?;
    let line_ends = try_tabulate(named.len(), |end| end as u32 + 1)?;
    let Sites { vertices, ids, .. } = Sites::of(Survey { points, line_vertices: named, line_ends })?;
    if vertices.len() > MOST_VERTICES {
        return Err(too_large());
    }
    let (corners, ends) = ids.split_at(3 * pending.len());
    let (mut lines, mut given, mut is_crossing) = (Vec::new(), Vec::new(), try_marks(vertices.len())?);
    let mut add = |ends: [u32; 2], own: Option<Stretch>| {
        try_push(&mut lines, Line { ends, heights: [0.0; 2] })?;
        try_push(&mut given, own)
    };
    let (mut unpaired, mut known) = (FxHashSet::default(), FxHashSet::default());
    for (own, ids) in pending.iter().zip(corners.as_chunks::<3>().0) {
        cancel::check();
        unpaired.try_reserve(3)?;
        for edge in 0..if own.is_ghost { 1 } else { 3 } {
            if !unpaired.remove(&[ids[next(edge)], ids[edge]]) {
                unpaired.insert([ids[edge], ids[next(edge)]]);
            }
        }
        (0..3).filter(|&corner| own.is_crossing[corner]).for_each(|corner| is_crossing.set(ids[corner] as usize, true));
        for &(edge, stretch) in &own.lines {
            let [a, b] = [edge.into(), next(edge.into())].map(|corner| ids[corner]);
            known.try_reserve(1)?;
            if known.insert((a.min(b), a.max(b), stretch.map(Vertex::bits))) {
                add([a, b], Some(stretch))?;
            }
        }
    }
    unpaired.into_iter().try_for_each(|ends| add(ends, None))?;
    ends.as_chunks().0.iter().zip(stretches).try_for_each(|(&ends, &stretch)| add(ends, Some(stretch)))?;

    let Some(mut triangulation) = Triangulation::delaunay(vertices)? else { return Ok(None) };
    // A fixed edge that is no breakline lowers no crossing.
    let given_of = |vertices: &[Vertex], line: u32| {
        given[line as usize]
            .unwrap_or_else(|| lines[line as usize].ends.map(|end| vertices[end as usize].point().at_height(f64::MAX)))
    };
    let owners = breaklines::insert(&mut triangulation, &lines, given_of, &is_crossing)?;
    let mesh = triangulation.into_mesh()?;
    is_crossing.resize(mesh.vertices.len(), true);
    let (mut is_named, mut is_new) = (try_marks(mesh.vertices.len())?, try_marks(mesh.vertices.len())?);
    for edge in owners.edges() {
        let has_new_line = owners.lines(edge).any(|line| line as usize >= lines.len() - stretches.len());
        for end in edge.map(|end| end as usize) {
            is_named.set(end, true);
            *is_new.get_mut(end).expect("it is a vertex") |= has_new_line;
        }
    }
    let clashes =
        clashes::find(&mesh.vertices, &owners, |line, vertex| given[line as usize].filter(|_| is_new[vertex]))?;
    let mut stepped =
        Stepped { mesh, triangles: Vec::new(), hull: Vec::new(), clashes, owners, given, is_named, is_crossing };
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
        let line = self.lines_along(side).find(|&line| self.given[line].is_none())?;
        let ([a, b], edge) = (lines[line].ends.map(|end| self.mesh.vertices[end as usize]), self.mesh.edge(side));
        Some((b.x - a.x) * (edge.b.x - edge.a.x) + (b.y - a.y) * (edge.b.y - edge.a.y) > 0.0)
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
        let lines = (0..3).flat_map(|edge| {
            self.lines_along(sides[edge]).filter_map(move |line| Some((edge as u8, self.given[line]?)))
        });
        Pending {
            corners: self.mesh.triangle(triangle as usize),
            is_ghost: false,
            is_crossing: sides.map(|side| self.is_crossing[self.mesh.corners[side] as usize]),
            lines: lines.collect(),
        }
    }

    /// Beyond a side of [`Stepped::hull`].
    pub fn ghost(&self, side: u32) -> Pending {
        let [b, a] = [side as usize, next(side as usize)].map(|side| self.mesh.origin(side));
        Pending { corners: [a, b, a], is_ghost: true, ..Pending::default() }
    }
}
