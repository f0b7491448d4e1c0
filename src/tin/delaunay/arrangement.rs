//! The triangles into which closed paths cut the plane, each with the winding numbers of the paths around it.
//!
//! The paths are the breaklines of a triangulation, so crossings are rounded and no triangle is folded. The winding numbers
//! are counted along the paths as that bent them, and so agree from triangle to triangle, however thin those are.

use std::ops::RangeBounds;

use super::owners::Owners;
use super::sites::{Line, Sites};
use super::{Survey, triangulated};
use crate::cancel::{self, check_at};
use crate::error::Result;
use crate::geom::kernel::point::{Point, Vertex};
use crate::grow::{try_filled, try_marks, try_push};
use crate::tin::mesh::{Mesh, NONE, flushed, next, previous};

/// Each path is of a *source*, such as a triangle or a polygon. Those of one source must together be closed.
#[derive(Default)]
pub struct Paths {
    survey: Survey,
    sources: Vec<u32>,
    vertices: Vec<Vertex>,
}

/// An edge of a path.
#[derive(Clone, Copy)]
struct Use {
    line: u32,
    path: u32,
    is_forward: bool,
}

pub struct Arrangement {
    /// Covers the convex hull, and has no heights.
    pub mesh: Mesh,
    owners: Owners,
    lines: Vec<Line>,
    /// By line.
    uses: Vec<Use>,
    /// For each line, and after the last, where its uses begin.
    starts: Vec<u32>,
    sources: Vec<u32>,
}

/// The sources that wind around a triangle, and how often.
#[derive(Clone, Copy)]
pub struct Windings<'a>(&'a [(u32, i32)]);

impl Windings<'_> {
    /// The one of these sources that covers the triangle, if they do. Where rounding has turned a sliver over, it counts
    /// against the neighbour that was bent across it.
    pub fn among(self, sources: impl RangeBounds<u32>) -> Option<u32> {
        let own = || self.0.iter().filter(|(source, _)| sources.contains(source));
        let is_covered = own().map(|(_, winding)| winding).sum::<i32>() > 0;
        own().filter(|&&(_, winding)| is_covered && winding > 0).map(|&(source, _)| source).min()
    }
}

impl Paths {
    /// Paths are numbered from 0. None is empty.
    pub fn add(&mut self, source: u32, path: &[Point]) -> Result<()> {
        self.vertices.clear();
        path.iter().try_for_each(|&p| try_push(&mut self.vertices, flushed(p).into()))?;
        self.survey.add_breakline(&self.vertices)?;
        try_push(&mut self.sources, source)
    }

    pub fn arrange(self) -> Result<Arrangement> {
        let (ends, mut uses) = (self.survey.line_ends.clone(), Vec::new());
        let Sites { vertices, lines, ids, .. } = Sites::of(self.survey)?;
        for (path, (start, &end)) in (0..).zip([0].into_iter().chain(ends.iter().copied()).zip(&ends)) {
            check_at(path as usize);
            for &[a, b] in ids[start as usize..end as usize].array_windows().filter(|[a, b]| a != b) {
                let line = lines.partition_point(|line| line.ends < [a.min(b), a.max(b)]) as u32;
                try_push(&mut uses, Use { line, path, is_forward: a < b })?;
            }
        }
        cancel::sort(&mut uses, &|u, v| (u.line, u.path).cmp(&(v.line, v.path)));
        let mut starts = try_filled(lines.len() + 1, 0)?;
        (1..).zip(&uses).for_each(|(end, own)| starts[own.line as usize + 1] = end);
        let (mesh, owners) = triangulated(vertices, &lines)?;
        Ok(Arrangement { mesh, owners, lines, uses, starts, sources: self.sources })
    }
}

impl Arrangement {
    /// The paths that run along a side, and whether each runs the same way.
    pub fn paths_along(&self, side: usize) -> impl Iterator<Item = (usize, bool)> {
        let (mesh, edge) = (&self.mesh, self.mesh.edge(side));
        self.owners.lines([mesh.corners[side], mesh.corners[next(side)]]).flat_map(move |line| {
            let [a, b] = self.lines[line as usize].ends.map(|end| mesh.vertices[end as usize]);
            // A bent line is still monotone in x and y, so neither product can outweigh the other.
            let is_forward = (b.x - a.x) * (edge.b.x - edge.a.x) + (b.y - a.y) * (edge.b.y - edge.a.y) > 0.0;
            let uses = &self.uses[self.starts[line as usize] as usize..self.starts[line as usize + 1] as usize];
            uses.iter().map(move |own| (own.path as usize, own.is_forward == is_forward))
        })
    }

    pub fn source_of(&self, path: usize) -> u32 {
        self.sources[path]
    }

    pub fn each_triangle(&self, mut visit: impl FnMut(usize, Windings) -> Result<()>) -> Result<()> {
        let Some(first) = self.mesh.twins.iter().position(|&twin| twin == NONE) else { return Ok(()) };
        let mut is_reached = try_marks(self.mesh.triangle_count())?;
        is_reached.set(first / 3, true);
        // The sides by which triangles are to be entered, each with where the windings before it begin in `saved`.
        let (mut gates, mut saved, mut windings) = (vec![(first, 0)], Vec::new(), Vec::<(u32, i32)>::new());
        while let Some((gate, start)) = gates.pop() {
            cancel::check();
            windings.clear();
            windings.extend(saved.drain(start..));
            for (path, is_along) in self.paths_along(gate) {
                let (source, turn) = (self.sources[path], if is_along { 1 } else { -1 });
                match windings.iter_mut().find(|(own, _)| *own == source) {
                    Some((_, winding)) => *winding += turn,
                    None => try_push(&mut windings, (source, turn))?,
                }
            }
            windings.retain(|&(_, winding)| winding != 0);
            visit(gate / 3, Windings(&windings))?;
            for twin in [next(gate), previous(gate)].map(|side| self.mesh.twins[side]) {
                if twin != NONE && !is_reached.replace(twin as usize / 3, true) {
                    try_push(&mut gates, (twin as usize, saved.len()))?;
                    crate::grow::try_extend(&mut saved, &windings)?;
                }
            }
        }
        Ok(())
    }
}
