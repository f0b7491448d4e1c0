//! Follows a straight line from one vertex towards another, through the triangles.

use std::cmp::Ordering;

use super::triangulation::{GHOST, Triangulation};
use crate::error::Result;
use crate::grow::try_push;
use crate::tin::mesh::{next, previous};

/// How a line leaves a vertex.
#[derive(Clone, Copy)]
pub enum Departure {
    /// Along this side, whose far end is on the line.
    Along(usize),
    /// Across this side, which faces the vertex.
    Across(usize),
}

impl Triangulation {
    /// Turns about both ends by turns, so that a vertex with many edges costs nothing. Returns the
    /// ends with the one first at which it found the way. That is `a`, unless it has more than 32 edges.
    pub fn depart(&mut self, [a, b]: [u32; 2]) -> ([u32; 2], Departure) {
        let mut turns = [[a, b], [b, a]].map(|ends| (ends, self.exits[ends[0] as usize] as usize));
        loop {
            for (ends, side) in &mut turns {
                self.step();
                for _ in 0..32 {
                    if let Some(departure) = self.departure_by(*side, *ends) {
                        return (*ends, departure);
                    }
                    *side = self.twin(previous(*side));
                }
            }
        }
    }

    fn departure_by(&self, side: usize, ends: [u32; 2]) -> Option<Departure> {
        let (right, left) = (self.corners[next(side)], self.apex(side));
        if right == ends[1] {
            return Some(Departure::Along(side));
        }
        if right == GHOST {
            return None;
        }
        let line = self.segment(ends);
        match line.side(self.point(right)) {
            Ordering::Equal => line.rect().holds(self.point(right)).then_some(Departure::Along(side)),
            Ordering::Less if left != GHOST && left != ends[1] && line.side(self.point(left)).is_gt() => {
                Some(Departure::Across(next(side)))
            }
            _ => None,
        }
    }

    /// A side of the edge between two vertices, if there is one.
    pub fn side_between(&mut self, ends: [u32; 2]) -> Option<usize> {
        match self.depart(ends) {
            ([_, to], Departure::Along(side)) if self.ends(side)[1] == to => Some(side),
            _ => None,
        }
    }

    /// Lists the sides by which the line leaves each triangle, from `side` on, and returns the first
    /// vertex on the line. Returns none if `stops_at` ends the list before that.
    ///
    /// Each side runs from the line's right to its left.
    pub fn trace(
        &mut self,
        ends: [u32; 2],
        mut side: usize,
        crossed: &mut Vec<u32>,
        mut stops_at: impl FnMut(usize, [u32; 2]) -> bool,
    ) -> Result<Option<u32>> {
        let line = self.segment(ends);
        crossed.clear();
        loop {
            self.step();
            try_push(crossed, side as u32)?;
            if stops_at(side, self.ends(side)) {
                return Ok(None);
            }
            let entry = self.twin(side);
            let apex = self.apex(entry);
            side = match line.side(self.point(apex)) {
                Ordering::Greater => next(entry),
                Ordering::Less => previous(entry),
                Ordering::Equal => return Ok(Some(apex)),
            };
        }
    }
}
