//! The triangulation while it changes: a mesh's arrays, closed by a ghost triangle on each hull edge.

use super::circle::must_flip;
use crate::cancel::{self, check_at};
use crate::error::Result;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_filled, try_push};
use crate::tin::mesh::{Mesh, NONE, next, previous};

/// The vertex at infinity, which every ghost triangle has for a corner.
pub const GHOST: u32 = u32::MAX;

/// Each vertex `v` brings the triangles `2v` and `2v + 1` with it. A flip leaves a triangle close to
/// where it was, so the triangles follow the order of the vertices without being sorted.
pub struct Triangulation {
    pub vertices: Vec<Vertex>,
    /// All three are [`GHOST`] in a triangle that is not in use.
    pub corners: Vec<u32>,
    pub twins: Vec<u32>,
    /// For each vertex, a side that begins there. Empty until breaklines need it.
    pub exits: Vec<u32>,
    /// The sides whose circles are yet to be tested.
    pub suspects: Vec<u32>,
    steps: usize,
}

impl Triangulation {
    pub fn without_triangles(vertices: Vec<Vertex>) -> Result<Triangulation> {
        let (corners, twins) = (try_filled(6 * vertices.len(), GHOST)?, try_filled(6 * vertices.len(), NONE)?);
        Ok(Triangulation { vertices, corners, twins, exits: Vec::new(), suspects: Vec::new(), steps: 0 })
    }

    /// Counts a step of work, and checks for a cancel now and then. The count seeds random choices.
    #[inline]
    pub fn step(&mut self) -> usize {
        self.steps += 1;
        if self.steps.is_multiple_of(512) {
            cancel::check();
        }
        self.steps
    }

    #[inline]
    pub fn point(&self, vertex: u32) -> Point {
        self.vertices[vertex as usize].point()
    }

    #[inline]
    pub fn segment(&self, [a, b]: [u32; 2]) -> Segment {
        Segment::new(self.point(a), self.point(b))
    }

    #[inline]
    pub fn ends(&self, side: usize) -> [u32; 2] {
        [self.corners[side], self.corners[next(side)]]
    }

    /// The corner opposite a side.
    #[inline]
    pub fn apex(&self, side: usize) -> u32 {
        self.corners[previous(side)]
    }

    #[inline]
    pub fn twin(&self, side: usize) -> usize {
        self.twins[side] as usize
    }

    #[inline]
    pub fn link(&mut self, side: usize, twin: usize) {
        self.twins[side] = twin as u32;
        self.twins[twin] = side as u32;
    }

    /// Sets the corners of the triangle whose first side is `first`.
    #[inline]
    pub fn set_corners(&mut self, first: usize, corners: [u32; 3]) {
        self.corners[first..first + 3].copy_from_slice(&corners);
        if !self.exits.is_empty() {
            (first..first + 3).for_each(|side| self.note_exit(side));
        }
    }

    pub fn find_exits(&mut self) -> Result<()> {
        self.exits = try_filled(self.vertices.len(), NONE)?;
        for side in 0..self.corners.len() {
            check_at(side);
            self.note_exit(side);
        }
        Ok(())
    }

    #[inline]
    fn note_exit(&mut self, side: usize) {
        if let Some(exit) = self.exits.get_mut(self.corners[side] as usize) {
            *exit = side as u32;
        }
    }

    /// Turns the triangles `p u w` and `w u x` into `p u x` and `p x w`. The first starts at the side
    /// `first`, from `p`, and stays there. Returns the first side of the other.
    #[inline(always)]
    pub fn flip(&mut self, first: usize) -> usize {
        let across = self.twin(first + 1);
        let second = across - across % 3;
        let (p, u, w, x) = (self.corners[first], self.corners[first + 1], self.corners[first + 2], self.apex(across));
        let (beyond_ux, beyond_xw) = (self.twin(next(across)), self.twin(previous(across)));
        let beyond_wp = self.twin(first + 2);
        self.set_corners(first, [p, u, x]);
        self.set_corners(second, [p, x, w]);
        self.link(first + 1, beyond_ux);
        self.link(first + 2, second);
        self.link(second + 1, beyond_xw);
        self.link(second + 2, beyond_wp);
        second
    }

    /// Flips the edges that face a new vertex until all pass the circle test or are fixed.
    ///
    /// `suspects` holds the first sides of its triangles, which must begin at that vertex. A twin
    /// beyond `corners` marks an edge with nothing behind it yet.
    #[inline]
    pub fn settle(&mut self, vertex: u32, is_fixed: impl Fn([u32; 2]) -> bool) -> Result<()> {
        let p = self.point(vertex);
        while let Some(first) = self.suspects.pop() {
            let first = first as usize;
            loop {
                let across = self.twin(first + 1);
                if across >= self.corners.len() {
                    break;
                }
                let (u, w, x) = (self.corners[first + 1], self.corners[first + 2], self.apex(across));
                let flips = match (u, x, w) {
                    (_, GHOST, _) => false,
                    // A ghost's circle is the open half-plane beyond its hull edge.
                    (GHOST, ..) => self.segment([x, w]).side(p).is_gt(),
                    (.., GHOST) => self.segment([u, x]).side(p).is_gt(),
                    _ => must_flip(p, self.point(u), self.point(x), self.point(w)) && !is_fixed([u, w]),
                };
                if !flips {
                    break;
                }
                self.step();
                let second = self.flip(first);
                try_push(&mut self.suspects, second as u32)?;
            }
        }
        Ok(())
    }

    /// Restores empty circles around an edge that is no longer fixed, by Lawson's flips.
    pub fn relax(&mut self, side: usize, is_fixed: impl Fn([u32; 2]) -> bool) -> Result<()> {
        try_push(&mut self.suspects, side as u32)?;
        while let Some(side) = self.suspects.pop() {
            self.step();
            let side = side as usize;
            let ([u, w], p, x) = (self.ends(side), self.apex(side), self.apex(self.twin(side)));
            if [p, u, x, w].contains(&GHOST)
                || !must_flip(self.point(p), self.point(u), self.point(x), self.point(w))
                || is_fixed([u, w])
            {
                continue;
            }
            let first = self.begin_at(previous(side));
            let second = self.flip(first);
            // Any suspect that the flip moved is among these.
            for outer in [first, first + 1, second + 1, second + 2] {
                try_push(&mut self.suspects, outer as u32)?;
            }
        }
        Ok(())
    }

    /// Renumbers a triangle's sides so that `side` is its first, and returns the new number.
    fn begin_at(&mut self, side: usize) -> usize {
        let (first, sides) = (side - side % 3, [side, next(side), previous(side)]);
        let twins = sides.map(|side| self.twin(side));
        self.set_corners(first, sides.map(|side| self.corners[side]));
        (first..).zip(twins).for_each(|(side, twin)| self.link(side, twin));
        first
    }

    /// Removes the ghosts in place, and keeps the order of the other triangles.
    pub fn into_mesh(self) -> Result<Mesh> {
        let Triangulation { vertices, mut corners, mut twins, .. } = self;
        // For each 32 triangles: how many real ones come before them, and a bit for each real one.
        let mut ranks = try_filled((corners.len() / 3).div_ceil(32), (0u32, 0u32))?;
        let mut count = 0;
        for (triangle, corners) in corners.chunks_exact(3).enumerate() {
            check_at(triangle);
            let rank = &mut ranks[triangle / 32];
            if triangle.is_multiple_of(32) {
                rank.0 = count;
            }
            let is_real = u32::from(corners.iter().all(|&corner| corner != GHOST));
            rank.1 |= is_real << (triangle % 32);
            count += is_real;
        }
        let renumbered = |side: usize| {
            let ((before, real), bit) = (ranks[side / 96], 1 << (side / 3 % 32));
            if real & bit == 0 { NONE } else { 3 * (before + (real & (bit - 1)).count_ones()) + (side % 3) as u32 }
        };
        let mut kept = 0;
        for triangle in 0..corners.len() / 3 {
            check_at(triangle);
            if ranks[triangle / 32].1 >> (triangle % 32) & 1 == 1 {
                for side in 3 * triangle..3 * triangle + 3 {
                    (corners[kept], twins[kept]) = (corners[side], renumbered(twins[side] as usize));
                    kept += 1;
                }
            }
        }
        corners.truncate(kept);
        twins.truncate(kept);
        Ok(Mesh { vertices, corners, twins, ..Mesh::default() })
    }
}
