//! Cuts a face of many corners into triangles, as seen from above, by clipping ears.
//!
//! A face may be concave, have corners on a straight edge, and touch itself, as one does that reaches
//! a hole by a bridge. Every ear turns the same way, by an exact test, so the triangles cover each
//! point as often as the ring winds around it: a ring that crosses itself fails here, or gives
//! triangles that overlap. Clipping changes only the two corners beside an ear, so n corners take
//! O(n) tests, each of the corners within the ear's range of x: quadratic time at worst, where most
//! corners share that range.

use std::cmp::Ordering;
use std::collections::VecDeque;

use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_push, try_tabulate};

/// Keeps its memory from face to face.
#[derive(Default)]
pub struct Clipper {
    corners: Vec<Corner>,
    by_x: Vec<(Point, u32)>,
    /// Corners to try, each with its `changes` then. A changed one waits its turn again, which avoids fans of slivers.
    queue: VecDeque<(u32, u32)>,
}

#[derive(Clone, Copy)]
struct Corner {
    vertex: u32,
    at: Point,
    previous: u32,
    next: u32,
    changes: u32,
    is_clipped: bool,
}

impl Clipper {
    /// `ring` has at least three positions in `vertices`. False if it is found to cross itself.
    /// Upright parts of a face come out as triangles of no area.
    #[inline]
    pub fn triangulate(
        &mut self,
        ring: &[u32],
        vertices: &[Vertex],
        mut emit: impl FnMut([u32; 3]) -> Result<()>,
    ) -> Result<bool> {
        if let [a, b, c] = *ring {
            return emit([a, b, c]).map(|()| true);
        }
        let turn = self.begin(ring, vertices)?;
        let mut left = ring.len();
        while let Some((index, changes)) = self.queue.pop_front() {
            cancel::check();
            let b = self.corners[index as usize];
            if b.is_clipped || b.changes != changes {
                continue;
            }
            let [a, c] = [b.previous, b.next].map(|index| self.corners[index as usize]);
            if !self.is_ear([a.at, b.at, c.at], turn) {
                continue;
            }
            // Programs repeat a corner to close a ring, or to give a triangle four corners.
            let [u, v, w] = [a, b, c].map(|corner| vertices[corner.vertex as usize]);
            if u != v && v != w && w != u {
                emit([a.vertex, b.vertex, c.vertex])?;
            }
            left -= 1;
            if left == 2 {
                return Ok(true);
            }
            self.clip(index)?;
        }
        Ok(false)
    }

    /// The same as seen along the axis from which the face is widest. One that crosses itself there is cut as a fan.
    pub fn triangulate_in_space(
        &mut self,
        ring: &[Vertex],
        mut emit: impl FnMut([Vertex; 3]) -> Result<()>,
    ) -> Result<()> {
        let fan = || (2..ring.len() as u32).map(|last| [0, last - 1, last]);
        let corners_of = |triangle: [u32; 3]| triangle.map(|corner| ring[corner as usize]);
        let mut triangles = Vec::new();
        if ring.len() > 3 && ring.iter().all(|vertex| vertex.xyz().iter().all(|c| c.abs() < 1e100)) {
            let normals = fan().map(|triangle| Facet(corners_of(triangle)).normal());
            let normal = normals.fold([0.0; 3], |sum, own| [0, 1, 2].map(|axis| sum[axis] + own[axis]));
            let up = (0..3).max_by(|&i, &j| normal[i].abs().total_cmp(&normal[j].abs())).unwrap_or(2);
            let turned = try_tabulate(ring.len(), |corner| {
                let [x, y, z] = [1, 2, 3].map(|turn| ring[corner].xyz()[(up + turn) % 3]);
                Vertex::new(x, y, z)
            })?;
            let positions = try_tabulate(ring.len(), |corner| corner as u32)?;
            if self.triangulate(&positions, &turned, |triangle| try_push(&mut triangles, triangle))? {
                return triangles.into_iter().map(corners_of).try_for_each(emit);
            }
        }
        fan().map(corners_of).try_for_each(&mut emit)
    }

    /// Gives the way that the ring turns.
    fn begin(&mut self, ring: &[u32], vertices: &[Vertex]) -> Result<Ordering> {
        self.corners.clear();
        self.by_x.clear();
        self.queue.clear();
        self.corners.try_reserve(ring.len())?;
        self.by_x.try_reserve(ring.len())?;
        self.queue.try_reserve(ring.len())?;
        let (count, mut area) = (ring.len() as u32, 0.0);
        let point = |index: u32| vertices[ring[index as usize] as usize].point();
        for index in 0..count {
            cancel::check();
            let (at, previous, next) = (point(index), (index + count - 1) % count, (index + 1) % count);
            self.corners.push(Corner {
                vertex: ring[index as usize],
                at,
                previous,
                next,
                changes: 0,
                is_clipped: false,
            });
            self.by_x.push((at, index));
            // The second corner goes first, so a convex face of four is cut from its first to its third.
            self.queue.push_back((next, 0));
            area += accurate_orient2d(point(0), at, point(next));
        }
        cancel::sort(&mut self.by_x, &|p, q| p.0.x.total_cmp(&q.0.x));
        Ok(if area < 0.0 { Ordering::Less } else { Ordering::Greater })
    }

    fn is_ear(&self, [a, b, c]: [Point; 3], turn: Ordering) -> bool {
        let side = Segment::new(a, b).side(c);
        if side.is_eq() {
            // A spike goes. A corner on a straight edge stays, for the face beyond may have it too.
            return b == a || b == c || !Rect::at(a).with(c).holds(b);
        }
        let ear = Facet(if turn.is_gt() { [a, b, c] } else { [c, b, a] }.map(Vertex::from));
        let rect = ear.rect();
        let near = self.by_x[self.by_x.partition_point(|(p, _)| p.x < rect.min.x)..].iter();
        side == turn
            && !near.take_while(|(p, _)| p.x <= rect.max.x).any(|&(p, index)| {
                rect.holds(p) && !self.corners[index as usize].is_clipped && ![a, b, c].contains(&p) && ear.holds(p)
            })
    }

    fn clip(&mut self, index: u32) -> Result<()> {
        let Corner { previous, next, .. } = self.corners[index as usize];
        self.corners[index as usize].is_clipped = true;
        self.corners[previous as usize].next = next;
        self.corners[next as usize].previous = previous;
        self.queue.try_reserve(2)?;
        for neighbour in [previous, next] {
            let corner = &mut self.corners[neighbour as usize];
            corner.changes += 1;
            self.queue.push_back((neighbour, corner.changes));
        }
        Ok(())
    }
}
