//! The constrained Delaunay triangulation of points and breaklines.
//!
//! The points are sorted along a Hilbert curve and inserted in random rounds, each round in the
//! curve's order. The breaklines follow, in such rounds too. Every step sees only the sorted input and
//! draws its random numbers from counters, so the order of the calls cannot show in the result.

pub mod arrangement;
mod breaklines;
mod cavity;
mod circle;
pub mod clashes;
mod crossing;
mod insert;
mod order;
mod owners;
pub(super) mod sites;
pub(super) mod step;
#[cfg(test)]
mod tests;
mod trace;
mod triangulation;

use super::mesh::{MOST_VERTICES, Mesh, next, require_in_range, too_large};
use crate::error::Result;
use crate::geom::kernel::point::Vertex;
use crate::grow::{try_extend, try_push};
use clashes::Clashes;
use owners::Owners;
use sites::{Line, Sites};
use triangulation::Triangulation;

/// Collects points and breaklines: at most [`MOST_VERTICES`] vertices in all, repeats included.
///
/// It takes 24 bytes a point, and 72 while it triangulates. A call that fails adds nothing.
#[derive(Default)]
pub struct Survey {
    points: Vec<Vertex>,
    /// The vertices of all breaklines, one line after another.
    line_vertices: Vec<Vertex>,
    /// Where each breakline ends in `line_vertices`.
    line_ends: Vec<u32>,
}

pub struct Triangulated {
    /// Covers the convex hull. Empty if all the points lie on one line.
    pub mesh: Mesh,
    /// How many points gave way to one with the same x and y that is no higher. A breakline's vertex
    /// counts only if it is higher.
    pub dropped: usize,
    /// The least of them by x, y and z.
    pub first_dropped: Option<Vertex>,
    pub clashes: Option<Clashes>,
    owners: Owners,
}

impl Triangulated {
    pub fn is_on_a_breakline(&self, side: usize) -> bool {
        self.owners.is_fixed([self.mesh.corners[side], self.mesh.corners[next(side)]])
    }
}

impl Survey {
    #[inline]
    pub fn add_point(&mut self, v: Vertex) -> Result<()> {
        require_in_range(v)?;
        self.require_room(1)?;
        try_push(&mut self.points, v)
    }

    /// Adds a line that edges will follow. It may be closed, repeat vertices, or have only one.
    ///
    /// Where breaklines cross away from any given point, a new vertex takes the lowest of their
    /// heights, each interpolated between the line's own vertices as they are given here.
    pub fn add_breakline(&mut self, line: &[Vertex]) -> Result<()> {
        if line.is_empty() {
            return Ok(());
        }
        self.require_room(line.len())?;
        line.iter().try_for_each(|&v| require_in_range(v))?;
        self.line_ends.try_reserve(1)?;
        try_extend(&mut self.line_vertices, line)?;
        self.line_ends.push(self.line_vertices.len() as u32);
        Ok(())
    }

    pub fn triangulate(self) -> Result<Triangulated> {
        let Sites { vertices, lines, dropped, first_dropped, .. } = Sites::of(self)?;
        let (mesh, owners) = triangulated(vertices, &lines)?;
        let clashes = clashes::find(&mesh.vertices, &lines, &owners)?;
        Ok(Triangulated { mesh, dropped, first_dropped, clashes, owners })
    }

    #[inline]
    fn require_room(&self, more: usize) -> Result<()> {
        if self.points.len() + self.line_vertices.len() + more > MOST_VERTICES { Err(too_large()) } else { Ok(()) }
    }
}

fn triangulated(vertices: Vec<Vertex>, lines: &[Line]) -> Result<(Mesh, Owners)> {
    let Some(mut triangulation) = Triangulation::delaunay(vertices)? else {
        return Ok((Mesh::default(), Owners::with_room(0)?));
    };
    let owners = breaklines::insert(&mut triangulation, lines)?;
    Ok((triangulation.into_mesh()?, owners))
}
