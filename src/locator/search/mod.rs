//! The O(log n) searches. Both end as a graph of side tests, whose leaves are convex and free of edges.
//!
//! They are built on an [`arrangement`], whose crossings are rounded. A point that is a margin away
//! from every line that it is tested against has the whole disc of that radius in its leaf, so no
//! edge is near it, rounded or not, and the leaf's answer is its own. Any other point is left to the
//! cells, which have the edges as they were given.

pub mod arrangement;
mod cover;
pub mod distance;
pub mod kirkpatrick;
pub mod page;
pub mod sweep;
mod trapezoids;
pub mod write;

use std::cmp::Ordering;

use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

#[derive(Clone, Copy, Debug)]
pub enum Next {
    Test(u32),
    /// A leaf, by the position of its sample.
    Leaf(u32),
}

#[derive(Clone, Copy)]
struct Test {
    /// Two points of a line. One point twice stands for the line that runs down through it.
    ends: [u32; 2],
    /// To the line's right, and to its left.
    next: [Next; 2],
}

/// A whole graph in memory. A test leads only to earlier ones.
#[derive(Default)]
pub struct Graph {
    points: Vec<Point>,
    tests: Vec<Test>,
    /// For each leaf, a point at least half as far inside it as any.
    samples: Vec<Point>,
}

impl Graph {
    fn test(&mut self, ends: [u32; 2], next: [Next; 2]) -> Result<Next> {
        // No test takes less than four bytes.
        crate::value::writer::require_size(4 * self.tests.len())?;
        try_push(&mut self.tests, Test { ends, next })?;
        Ok(Next::Test(self.tests.len() as u32 - 1))
    }

    fn leaf(&mut self, sample: Point) -> Result<Next> {
        try_push(&mut self.samples, sample)?;
        Ok(Next::Leaf(self.samples.len() as u32 - 1))
    }
}

/// Whether `s` is above `t`, where both span some stretch. `Equal` if they share more than an end.
#[inline]
fn height_order(s: Segment, t: Segment) -> Ordering {
    let beside = |s: Segment, t: Segment| match (s.a == t.a, s.b == t.b) {
        (true, _) => t.side(s.b),
        (_, true) => t.side(s.a),
        _ => Some(t.side(s.a)).filter(|&side| side == t.side(s.b)).unwrap_or(Ordering::Equal),
    };
    beside(s, t).then_with(|| beside(t, s).reverse())
}
