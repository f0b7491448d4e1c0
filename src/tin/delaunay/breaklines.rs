//! Turns breaklines into fixed edges, and their crossings into vertices.
//!
//! Between two steps the triangulation is the constrained Delaunay one of its fixed edges. A rounded
//! crossing is located and inserted like any other point, so it cannot fold a triangle. Both lines are
//! then led through it, and their bent pieces are traced afresh, since they may cross something new.
//!
//! That ends: a piece is only ever cut at a point of its own box, so each line stays monotone in x and
//! y and passes a vertex at most once, and the number of vertices is limited.

use super::cavity::Cavity;
use super::crossing::{Bent, meeting_point};
use super::insert::Place;
use super::order::of_lines;
use super::owners::Owners;
use super::sites::Line;
use super::trace::Departure;
use super::triangulation::Triangulation;
use crate::error::Result;
use crate::geom::kernel::facet::height_along;
use crate::grow::try_push;

/// A part of a line that is yet to become edges.
#[derive(Clone, Copy)]
struct Subsegment {
    line: u32,
    ends: [u32; 2],
    /// Whether it lies exactly on the line, and may still pass through given vertices.
    is_straight: bool,
}

struct Inserter<'a> {
    triangulation: &'a mut Triangulation,
    lines: &'a [Line],
    /// The vertices from this one on are crossings.
    first_crossing: u32,
    owners: Owners,
    pending: Vec<Subsegment>,
    crossed: Vec<u32>,
    released: Vec<u32>,
    cavity: Cavity,
}

/// Gives the fixed edges.
pub fn insert(triangulation: &mut Triangulation, lines: &[Line]) -> Result<Owners> {
    if lines.is_empty() {
        return Owners::with_room(0);
    }
    triangulation.find_exits()?;
    let mut inserter = Inserter {
        first_crossing: triangulation.vertices.len() as u32,
        triangulation,
        lines,
        owners: Owners::with_room(lines.len())?,
        pending: Vec::new(),
        crossed: Vec::new(),
        released: Vec::new(),
        cavity: Cavity::default(),
    };
    for (line, ends) in of_lines(&inserter.triangulation.vertices, lines)? {
        inserter.advance(Subsegment { line, ends, is_straight: true })?;
        while let Some(piece) = inserter.pending.pop() {
            inserter.advance(piece)?;
        }
    }
    Ok(inserter.owners)
}

impl Inserter<'_> {
    /// Fixes the piece as far as the next vertex on it, or resolves the first crossing on the way there.
    fn advance(&mut self, piece: Subsegment) -> Result<()> {
        let ([from, to], departure) = self.triangulation.depart(piece.ends);
        let mut obstacle = None;
        let reached = match departure {
            Departure::Along(side) => self.triangulation.ends(side)[1],
            Departure::Across(side) => {
                // A straight piece looks beyond obstacles for a vertex that it would miss once bent.
                let stops_at = |side, edge| {
                    obstacle = obstacle.or_else(|| self.owners.any(edge).map(|line| (side, line)));
                    obstacle.is_some() && !piece.is_straight
                };
                self.triangulation.trace([from, to], side, &mut self.crossed, stops_at)?.unwrap_or(to)
            }
        };
        self.postpone(Subsegment { ends: [reached, to], ..piece })?;
        if let Some((side, other)) = obstacle {
            return self.cross(Subsegment { ends: [from, reached], is_straight: false, ..piece }, side, other);
        }
        if let Departure::Across(_) = departure {
            self.cavity.open(self.triangulation, &self.crossed)?;
        }
        self.fix([from, reached], piece.line)
    }

    fn postpone(&mut self, piece: Subsegment) -> Result<()> {
        if piece.ends[0] == piece.ends[1] { Ok(()) } else { try_push(&mut self.pending, piece) }
    }

    fn fix(&mut self, edge: [u32; 2], line: u32) -> Result<()> {
        let Line { ends, heights } = self.lines[line as usize];
        for crossing in edge.into_iter().filter(|&end| end >= self.first_crossing) {
            let [a, b] = [0, 1].map(|end| self.triangulation.point(ends[end]).at_height(heights[end]));
            let height = height_along(a, b, self.triangulation.point(crossing));
            let z = &mut self.triangulation.vertices[crossing as usize].z;
            *z = z.min(height + 0.0);
        }
        self.owners.add(edge, line)
    }

    /// Leads a piece, and the fixed edge of the line `other` that it crosses at `side`, through one vertex.
    fn cross(&mut self, piece: Subsegment, side: usize, other: u32) -> Result<()> {
        let edge = self.triangulation.ends(side);
        let bent = |ends, line: u32| Bent {
            piece: self.triangulation.segment(ends),
            given: self.triangulation.segment(self.lines[line as usize].ends),
        };
        let p = meeting_point(bent(piece.ends, piece.line), bent(edge, other));
        let known = edge.into_iter().chain(piece.ends).find(|&end| self.triangulation.point(end) == p);
        let vertex = match known.map_or_else(|| self.triangulation.locate(p, side), Place::AtVertex) {
            Place::AtVertex(vertex) => vertex,
            place => {
                let split = if let Place::OnEdge(side) = place { Some(self.triangulation.ends(side)) } else { None };
                // Each line that is fixed there lowers it to its own height.
                let vertex = self.triangulation.append(p.at_height(f64::INFINITY))?;
                self.triangulation.insert(vertex, place, |edge| self.owners.is_fixed(edge))?;
                split.map_or(Ok(()), |split| self.reroute(split, vertex))?;
                vertex
            }
        };
        self.postpone(Subsegment { ends: [vertex, piece.ends[1]], ..piece })?;
        self.postpone(Subsegment { ends: [piece.ends[0], vertex], ..piece })?;
        if edge.contains(&vertex) { Ok(()) } else { self.reroute(edge, vertex) }
    }

    /// Leads the lines of an edge, if it has any, through a vertex beside it or on it.
    fn reroute(&mut self, edge: [u32; 2], vertex: u32) -> Result<()> {
        self.released.clear();
        self.owners.release(edge, &mut self.released)?;
        if self.released.is_empty() {
            return Ok(());
        }
        // The halves are fixed first where they can be, or relaxing would undo the line's whole length.
        for half in edge.map(|end| [vertex, end]) {
            let exists = self.triangulation.side_between(half).is_some();
            for i in 0..self.released.len() {
                self.triangulation.step();
                let line = self.released[i];
                if exists {
                    self.fix(half, line)?;
                } else {
                    self.postpone(Subsegment { line, ends: half, is_straight: false })?;
                }
            }
        }
        match self.triangulation.side_between(edge) {
            Some(side) => self.triangulation.relax(side, |edge| self.owners.is_fixed(edge)),
            None => Ok(()),
        }
    }
}
