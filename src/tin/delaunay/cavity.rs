//! Makes a new edge: clears the triangles that it crosses, and fills the polygon on either side.
//!
//! Every corner of such a polygon sees the new edge, along an edge that was cleared, so every convex
//! corner is an ear. Ears are cut off in random order and put back in reverse, each with its flips.
//! As in Chew's algorithm for convex polygons, chance keeps the flips few. The polygon is a proper one
//! at every stage, so the tests are the ordinary exact ones.

use super::triangulation::Triangulation;
use crate::chance::scramble;
use crate::error::Result;
use crate::grow::try_push;
use crate::tin::mesh::{NONE, next, previous};

/// A corner of one of the two polygons, and the edge from it to the next, counter-clockwise. A vertex
/// that the cavity surrounds is a corner more than once.
struct Corner {
    vertex: u32,
    /// The edge's side in a cleared triangle, and its twin. [`NONE`] for the new edge.
    inner: u32,
    outer: u32,
    /// The corner that has the same edge the other way, or [`NONE`].
    partner: u32,
    /// The neighbours now, or when it was cut off.
    before: u32,
    after: u32,
    is_listed: bool,
}

/// Scratch space, kept from one edge to the next.
#[derive(Default)]
pub struct Cavity {
    corners: Vec<Corner>,
    /// Corners that may be ears.
    listed: Vec<u32>,
    cut: Vec<u32>,
}

impl Cavity {
    /// `crossed` is a whole trace from one vertex to another, and holds no fixed edge.
    pub fn open(&mut self, triangulation: &mut Triangulation, crossed: &[u32]) -> Result<()> {
        let split = self.outline(triangulation, crossed)?;
        // While the polygons are filled, the edge from corner `i` has the stand-in twin `rim + i`.
        // Flips keep that up to date like any other, so it always leads to the edge's side.
        let (rim, count) = (triangulation.twins.len(), self.corners.len());
        triangulation.twins.try_reserve(count)?;
        triangulation.twins.resize(rim + count, NONE);
        self.pair_up(triangulation, rim, split);
        for (first, last) in [(0, split - 1), (split, count - 1)] {
            self.cut_ears(triangulation, first, last)?;
            self.restore_ears(triangulation, rim, last)?;
        }
        for (i, corner) in self.corners.iter().enumerate() {
            let twin = match corner.partner {
                NONE => corner.outer as usize,
                partner => triangulation.twin(rim + partner as usize),
            };
            triangulation.link(triangulation.twin(rim + i), twin);
        }
        triangulation.twins.truncate(rim);
        Ok(())
    }

    /// Lists the right polygon's corners, then the left one's, and returns where those begin. The
    /// last corner of each has the new edge.
    fn outline(&mut self, triangulation: &Triangulation, crossed: &[u32]) -> Result<usize> {
        self.corners.clear();
        self.corners.try_reserve(crossed.len() + 5)?;
        let (first, last) = (crossed[0] as usize, triangulation.twin(crossed[crossed.len() - 1] as usize));
        let passages = || crossed.windows(2).map(|pair| (triangulation.twin(pair[0] as usize), pair[1] as usize));
        let right = passages().filter(|&(entry, exit)| exit == previous(entry)).map(|(entry, _)| next(entry));
        self.add_polygon(triangulation, [previous(first)].into_iter().chain(right).chain([next(last)]), last);
        let split = self.corners.len();
        let left = passages().rev().filter(|&(entry, exit)| exit == next(entry)).map(|(entry, _)| previous(entry));
        self.add_polygon(triangulation, [previous(last)].into_iter().chain(left).chain([next(first)]), first);
        Ok(split)
    }

    /// The polygon's `sides` end at the apex of the side `closing`.
    fn add_polygon(&mut self, triangulation: &Triangulation, sides: impl Iterator<Item = usize>, closing: usize) {
        let edges = sides.map(|side| (triangulation.corners[side], side as u32, triangulation.twins[side]));
        for (vertex, inner, outer) in edges.chain([(triangulation.apex(closing), NONE, NONE)]) {
            let at = self.corners.len() as u32;
            let (before, after) = (at.wrapping_sub(1), at + 1);
            self.corners.push(Corner { vertex, inner, outer, partner: NONE, before, after, is_listed: true });
        }
    }

    /// Finds the edges that have the cavity on both sides.
    fn pair_up(&mut self, triangulation: &mut Triangulation, rim: usize, split: usize) {
        for (i, corner) in self.corners.iter().enumerate().filter(|(_, corner)| corner.inner != NONE) {
            triangulation.twins[corner.inner as usize] = (rim + i) as u32;
        }
        for corner in self.corners.iter_mut().filter(|corner| corner.inner != NONE) {
            corner.partner = triangulation.twins[corner.outer as usize].checked_sub(rim as u32).unwrap_or(NONE);
        }
        let last = self.corners.len() - 1;
        (self.corners[split - 1].partner, self.corners[last].partner) = (last as u32, split as u32 - 1);
    }

    /// Cuts off all corners between `first` and `last`. The one farthest from the new edge is convex, or
    /// one as far is, so the ears never run out.
    fn cut_ears(&mut self, triangulation: &mut Triangulation, first: usize, last: usize) -> Result<()> {
        self.listed.try_reserve(last - first)?;
        self.listed.extend(first as u32 + 1..last as u32);
        while !self.listed.is_empty() {
            let ear = self.listed.swap_remove(scramble(triangulation.step()) as usize % self.listed.len());
            self.corners[ear as usize].is_listed = false;
            let Corner { vertex, before, after, .. } = self.corners[ear as usize];
            let chord = triangulation.segment([after, before].map(|i| self.corners[i as usize].vertex));
            if chord.side(triangulation.point(vertex)).is_le() {
                continue;
            }
            try_push(&mut self.cut, ear)?;
            self.corners[before as usize].after = after;
            self.corners[after as usize].before = before;
            // The new edge's ends count as listed from the start, and so never are.
            for neighbour in [before, after] {
                if !std::mem::replace(&mut self.corners[neighbour as usize].is_listed, true) {
                    self.listed.push(neighbour);
                }
            }
        }
        Ok(())
    }

    /// Each ear takes the number of the cleared triangle on its own edge: those all differ, and lie near.
    fn restore_ears(&mut self, triangulation: &mut Triangulation, rim: usize, last: usize) -> Result<()> {
        let mut new_edge = Some(rim + last);
        while let Some(ear) = self.cut.pop() {
            triangulation.step();
            let Corner { vertex, inner, before, after, .. } = self.corners[ear as usize];
            let (first, before, after) = ((inner - inner % 3) as usize, before as usize, after as usize);
            let behind = new_edge.take().unwrap_or_else(|| triangulation.twin(rim + before));
            triangulation.set_corners(first, [vertex, self.corners[after].vertex, self.corners[before].vertex]);
            triangulation.link(first, rim + ear as usize);
            triangulation.link(first + 1, behind);
            triangulation.link(first + 2, rim + before);
            try_push(&mut triangulation.suspects, first as u32)?;
            triangulation.settle(vertex, |_| false)?;
        }
        Ok(())
    }
}
