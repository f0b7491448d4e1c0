//! Finds the edges of a shape that meet an edge, or come within rounding of it.

use std::cmp::Ordering::Equal;

use super::outline::{Edge, Outline, SNAPPING, reach};
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::mask::marked;

/// Where edges cross at a smaller angle, a crossing that is computed in doubles can err in the ninth digit of their length.
const SHALLOW: f64 = 1e-6;

/// The edges of a shape that are near a stretch, so that the stretch's edges share one search.
#[derive(Default)]
pub struct Near {
    edges: Vec<Edge>,
    rects: Vec<Rect>,
    /// There are too many, so each edge searches for itself.
    is_crowded: bool,
}

impl Near {
    const MOST_EDGES: usize = 64;

    /// Finds those whose boxes meet this one, and says whether there are any.
    #[inline]
    pub fn gather(&mut self, shape: &Outline, window: &Rect) -> bool {
        self.edges.clear();
        self.rects.clear();
        self.is_crowded = shape.any_edge(
            window,
            |_| true,
            |edge| {
                self.edges.push(edge);
                self.rects.push(edge.segment.rect());
                self.edges.len() > Near::MOST_EDGES
            },
        );
        !self.edges.is_empty()
    }

    /// Visits those within reach of one of the stretch's edges.
    #[inline]
    pub fn each_edge(&self, shape: &Outline, edge: &Segment, mut visit: impl FnMut(&Edge) -> Result<()>) -> Result<()> {
        let corridor = Corridor::of(edge);
        if self.is_crowded {
            return corridor.each_edge(shape, visit);
        }
        marked(self.rects.iter().map(|rect| rect.meets(&corridor.rect))).try_for_each(|at| visit(&self.edges[at]))
    }
}

/// Whether two edges that are not exactly in line run along each other within rounding, or cross at a shallow angle.
#[inline]
pub fn nearly_coincide(e: &Segment, f: &Segment) -> bool {
    let (around_e, around_f) = (Corridor::of(e), Corridor::of(f));
    let (s, t) = (around_e.step, around_f.step);
    let slant = (s.x * t.y - s.y * t.x).abs();
    let is_shallow = slant <= SHALLOW * (s.x.abs() + s.y.abs()) * (t.x.abs() + t.y.abs());
    if !is_shallow && slant > 2.0 * (around_e.slack + around_f.slack) {
        return false;
    }
    let sides = [e.side(f.a), e.side(f.b)];
    if sides == [Equal; 2] {
        return false;
    }
    let ends = [(f.a, &around_e), (f.b, &around_e), (e.a, &around_f), (e.b, &around_f)];
    let close = ends
        .into_iter()
        .filter(|(p, around)| around.rect.holds(*p) && around.height(*p).abs() <= around.slack)
        .fold(Rect::EMPTY, |rect, (p, _)| rect.with(p));
    let crosses = || sides[0] as i32 * sides[1] as i32 == -1 && f.side(e.a) as i32 * f.side(e.b) as i32 == -1;
    let least = (2.0 * SNAPPING * e.rect().magnitude()).min(e.rect().size()).min(f.rect().size());
    close.size() >= least || (is_shallow && crosses())
}

/// The points within [reach] of an edge.
pub struct Corridor {
    start: Point,
    step: Point,
    rect: Rect,
    /// The greatest [height](Corridor::height) of such a point. It is far more than rounding can add to one.
    slack: f64,
}

impl Corridor {
    #[inline]
    pub fn of(edge: &Segment) -> Corridor {
        let step = Point::new(edge.b.x - edge.a.x, edge.b.y - edge.a.y);
        let slack = SNAPPING * edge.rect().magnitude() * (step.x.abs() + step.y.abs());
        Corridor { start: edge.a, step, rect: reach(edge.rect()), slack }
    }

    /// The distance to the left of the edge, times its length.
    #[inline]
    fn height(&self, p: Point) -> f64 {
        self.step.x * (p.y - self.start.y) - self.step.y * (p.x - self.start.x)
    }

    /// Whether it meets a box that meets its own.
    fn passes(&self, rect: &Rect) -> bool {
        let Rect { min, max } = self.rect.intersection(*rect);
        let is_rising = (self.step.x < 0.0) == (self.step.y < 0.0);
        let (first, last) = if is_rising { (max.y, min.y) } else { (min.y, max.y) };
        let (p, q) = (self.height(Point::new(min.x, first)), self.height(Point::new(max.x, last)));
        !((p > self.slack) & (q > self.slack) | (p < -self.slack) & (q < -self.slack))
    }

    #[inline]
    pub fn each_edge(&self, shape: &Outline, mut visit: impl FnMut(&Edge) -> Result<()>) -> Result<()> {
        let mut outcome = Ok(());
        shape.any_edge(
            &self.rect,
            |rect| self.passes(rect),
            |edge| visit(&edge).map_err(|error| outcome = Err(error)).is_err(),
        );
        outcome
    }
}
