//! The boundary as one ring of edges: places on it, and exact rays against a stretch of it.

use std::cmp::Ordering;
use std::ops::Range;

use super::edge::Edge;
use super::strips::Strips;
use crate::error::Result;
use crate::geom::kernel::double_double::DoubleDouble;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;

/// Beyond every in-range point, yet small enough for the exact tests.
pub const FAR: f64 = 1e101;

/// Axes turned counter-clockwise by so many right angles, which rounds nothing.
#[derive(Clone, Copy, Default)]
pub struct Frame(u8);

impl Frame {
    pub fn turned(self, right_angles: u8) -> Frame {
        Frame((self.0 + right_angles) % 4)
    }

    #[inline]
    pub fn local(self, p: Point) -> Point {
        // Negation would make -0 of 0.
        match self.0 {
            0 => p,
            1 => Point::new(p.y, 0.0 - p.x),
            2 => Point::new(0.0 - p.x, 0.0 - p.y),
            _ => Point::new(0.0 - p.y, p.x),
        }
    }

    #[inline]
    pub fn world(self, p: Point) -> Point {
        Frame((4 - self.0) % 4).local(p)
    }
}

/// A point of the chain.
#[derive(Clone, Copy)]
pub struct Spot {
    /// 2i at the start of edge i, 2i + 1 inside it.
    pub place: usize,
    /// In the world's frame. Inside an edge, the coordinate along the cut that ends here is rounded.
    pub at: Point,
}

impl Spot {
    pub fn is_vertex(self) -> bool {
        self.place.is_multiple_of(2)
    }

    pub fn edges_to(self, end: Spot) -> Range<usize> {
        self.place / 2..end.place.div_ceil(2)
    }
}

pub struct Chain<'a> {
    pub edges: &'a [Edge],
    strips: Strips,
}

impl<'a> Chain<'a> {
    pub fn new(edges: &'a [Edge]) -> Result<Self> {
        Ok(Chain { edges, strips: Strips::new(edges)? })
    }

    #[inline]
    pub fn edge(&self, frame: Frame, index: usize) -> Segment {
        let Segment { a, b } = self.edges[index].part;
        Segment::new(frame.local(a), frame.local(b))
    }

    pub fn vertex(&self, index: usize) -> Spot {
        Spot { place: 2 * index, at: self.edges[index % self.edges.len()].part.a }
    }

    /// Where an edge has the given x. Its start, if it is vertical.
    pub fn at_x(&self, frame: Frame, index: usize, x: f64) -> Spot {
        let Segment { a, b } = self.edge(frame, index);
        if x == a.x || x == b.x {
            return self.vertex(index + usize::from(x != a.x));
        }
        let (near, far) = (DoubleDouble::sum(x, -a.x), DoubleDouble::sum(b.x, -x));
        let y = flushed((far * a.y.into() + near * b.y.into()).over(near + far));
        Spot { place: 2 * index + 1, at: frame.world(Point::new(x, y.max(a.y.min(b.y)).min(a.y.max(b.y)))) }
    }

    /// Where an edge has the given y. Its end, if it is horizontal.
    pub fn at_y(&self, frame: Frame, index: usize, y: f64) -> Spot {
        if y == self.edge(frame, index).b.y { self.vertex(index + 1) } else { self.at_x(frame.turned(1), index, y) }
    }

    /// Whether the way to `target` leads inside from a vertex other than the first. Tells apart the visits of a ring to
    /// one point.
    pub fn opens_towards(&self, vertex: usize, target: Point) -> bool {
        let (before, after) = (self.edges[vertex - 1].part, self.edges[vertex].part);
        let sides = [before, after].map(|edge| edge.side(target).is_gt());
        if before.side(after.b).is_gt() { sides[0] && sides[1] } else { sides[0] || sides[1] }
    }

    /// Visits at least those of `edges` that meet the box from `low` to `high` and are not wholly to the right of one of
    /// the edges `fences`. Visits may lower `high`; the result is its last value.
    pub fn search(
        &self,
        frame: Frame,
        edges: Range<usize>,
        (low, mut high): (Point, Point),
        fences: [Option<usize>; 3],
        mut visit: impl FnMut(usize, Segment, &mut Point) -> Result<()>,
    ) -> Result<Point> {
        let start = frame.world(low);
        let window = |high| Rect::at(start).with(frame.world(high));
        let fences = fences.map(|fence| fence.map(|index| self.edges[index].part));
        self.strips.search(edges, start, window(high), &fences, |index| {
            visit(index, self.edge(frame, index), &mut high)?;
            Ok(window(high))
        })?;
        Ok(high)
    }

    /// The first point of `edges` on the ray along the frame's y axis, which must lead inside from `origin`.
    pub fn shoot(&self, frame: Frame, edges: Range<usize>, origin: Point) -> Result<Option<Spot>> {
        let (start, first) = (frame.local(origin), edges.start);
        // A vertex stands here as an edge of no length.
        let mut hit: Option<(usize, Segment)> = None;
        self.search(frame, edges, (start, Point::new(start.x, FAR)), [None; 3], |index, edge, high| {
            let Segment { a, b } = edge;
            let met = if a.x == start.x && a.y > start.y && index > first && self.opens_towards(index, origin) {
                Segment::new(a, a)
            } else if b.x < start.x && start.x < a.x && edge.side(start).is_gt() {
                edge
            } else {
                return Ok(());
            };
            let is_nearer = hit.is_none_or(|(_, old)| match (met.a == met.b, old.a == old.b) {
                (true, true) => a.y < old.a.y,
                (true, false) => old.side(a).is_gt(),
                (false, true) => met.side(old.a).is_lt(),
                (false, false) => hides(met, old),
            });
            if is_nearer {
                hit = Some((index, met));
                let y = frame.local(self.at_x(frame, index, start.x).at).y;
                high.y = y + 1e-15 * a.y.abs().max(b.y.abs()) + 1e-100;
            }
            Ok(())
        })?;
        Ok(hit.map(|(index, _)| self.at_x(frame, index, start.x)))
    }
}

/// Whether `near` comes first on a way that crosses both edges from their left. They must not cross each other.
pub fn hides(near: Segment, far: Segment) -> bool {
    match (far.side(near.a), far.side(near.b)) {
        (Ordering::Less, Ordering::Greater) | (Ordering::Greater, Ordering::Less) => {
            near.side(far.a).then(near.side(far.b)).is_lt()
        }
        (a, b) => a.then(b).is_gt(),
    }
}

/// Keeps a computed coordinate from being too small for the exact tests.
pub fn flushed(coordinate: f64) -> f64 {
    if coordinate.abs() < 1e-100 { 0.0 } else { coordinate }
}
