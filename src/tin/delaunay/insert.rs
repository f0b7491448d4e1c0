//! Inserts a vertex: walks to its triangle, splits that, and flips.

use std::cmp::Ordering;

use super::order::in_rounds;
use super::triangulation::{GHOST, Triangulation};
use crate::cancel::check_at;
use crate::chance::scramble;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_push};
use crate::tin::mesh::{MOST_VERTICES, NONE, next, previous, too_large};

#[derive(Clone, Copy)]
pub enum Place {
    /// Inside the triangle of this side. If that is a ghost, strictly beyond its hull edge.
    Within(usize),
    /// Between the ends of this side.
    OnEdge(usize),
    AtVertex(u32),
}

impl Triangulation {
    /// The Delaunay triangulation of distinct vertices, unless they all lie on one line.
    pub fn delaunay(vertices: Vec<Vertex>) -> Result<Option<Triangulation>> {
        let Some(seed) = first_triangle(&vertices) else { return Ok(None) };
        let mut triangulation = Triangulation::without_triangles(vertices)?;
        let mut near = triangulation.begin(seed);
        in_rounds(triangulation.vertices.len(), |vertex| {
            let vertex = vertex as u32;
            if !seed.contains(&vertex) {
                let place = triangulation.locate(triangulation.point(vertex), near);
                triangulation.insert(vertex, place, |_| false)?;
                near = 6 * vertex as usize;
            }
            Ok(())
        })?;
        Ok(Some(triangulation))
    }

    /// Makes one triangle and its three ghosts, and returns a side of it.
    fn begin(&mut self, seed: [u32; 3]) -> usize {
        let real = 6 * seed[0] as usize + 3;
        self.set_corners(real, seed);
        for corner in 0..3 {
            let (from, to) = (seed[corner], seed[next(corner)]);
            let ghost = 6 * from as usize;
            self.set_corners(ghost, [to, from, GHOST]);
            self.link(ghost, real + corner);
            self.link(ghost + 2, 6 * to as usize + 1);
        }
        real
    }

    /// Walks towards `p` from the triangle of the side `near`.
    #[inline]
    pub fn locate(&mut self, p: Point, near: usize) -> Place {
        let mut side = near;
        if let Some(ghostly) = [near, next(near), previous(near)].into_iter().find(|&side| self.apex(side) == GHOST) {
            side = self.twin(ghostly);
        }
        let mut entered = self.segment(self.ends(side)).side(p);
        if entered.is_lt() {
            (side, entered) = (self.twin(side), Ordering::Greater);
        }
        loop {
            let apex = self.apex(side);
            if apex == GHOST {
                return Place::Within(side);
            }
            let ([a, b], c) = (self.ends(side).map(|end| self.point(end)), self.point(apex));
            let (right, left) = (Segment::new(b, c).side(p), Segment::new(c, a).side(p));
            let step = self.step();
            if right.is_lt() || left.is_lt() {
                // Among breaklines, a walk that always prefers one side can go round for ever.
                let goes_right = right.is_lt() & (left.is_ge() | (scramble(step) & 1 == 0));
                side = self.twin(if goes_right { next(side) } else { previous(side) });
                entered = Ordering::Greater;
                continue;
            }
            return match (entered.is_eq(), right.is_eq(), left.is_eq()) {
                (false, false, false) => Place::Within(side),
                (true, false, false) => Place::OnEdge(side),
                (false, true, false) => Place::OnEdge(next(side)),
                (false, false, true) => Place::OnEdge(previous(side)),
                (true, false, true) => Place::AtVertex(self.corners[side]),
                (true, true, _) => Place::AtVertex(self.corners[next(side)]),
                (false, true, true) => Place::AtVertex(apex),
            };
        }
    }

    /// Makes room for one more vertex and its triangles. It is yet to be inserted.
    pub fn append(&mut self, v: Vertex) -> Result<u32> {
        if self.vertices.len() >= MOST_VERTICES {
            return Err(too_large());
        }
        try_push(&mut self.vertices, v)?;
        try_push(&mut self.exits, NONE)?;
        try_extend(&mut self.corners, &[GHOST; 6])?;
        try_extend(&mut self.twins, &[NONE; 6])?;
        Ok(self.vertices.len() as u32 - 1)
    }

    /// An edge that the vertex lies on is split, fixed or not.
    #[inline]
    pub fn insert(&mut self, vertex: u32, place: Place, is_fixed: impl Fn([u32; 2]) -> bool) -> Result<()> {
        let (Place::Within(side) | Place::OnEdge(side)) = place else { return Ok(()) };
        let sides = [side, next(side), previous(side)];
        let (corners, twins) = (sides.map(|side| self.corners[side]), sides.map(|side| self.twin(side)));
        let firsts = [side - side % 3, 6 * vertex as usize, 6 * vertex as usize + 3];
        for i in 0..3 {
            self.set_corners(firsts[i], [vertex, corners[i], corners[next(i)]]);
            self.link(firsts[i] + 1, twins[i]);
            self.link(firsts[i] + 2, firsts[next(i)]);
        }
        try_extend(&mut self.suspects, &firsts.map(|first| first as u32))?;
        if let Place::OnEdge(_) = place {
            // The first of the three has no area.
            let second = self.flip(firsts[0]);
            try_push(&mut self.suspects, second as u32)?;
        }
        self.settle(vertex, is_fixed)
    }
}

/// Three vertices in counter-clockwise order.
fn first_triangle(vertices: &[Vertex]) -> Option<[u32; 3]> {
    let base = Segment::new(vertices.first()?.point(), vertices.last()?.point());
    let last = vertices.len() as u32 - 1;
    (1..last).find_map(|vertex| {
        check_at(vertex as usize);
        match base.side(vertices[vertex as usize].point()) {
            Ordering::Greater => Some([0, last, vertex]),
            Ordering::Less => Some([0, vertex, last]),
            Ordering::Equal => None,
        }
    })
}
