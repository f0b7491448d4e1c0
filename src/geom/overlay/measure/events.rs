//! The places along an edge where other edges cross it, or begin and cease to run along it.
//!
//! The edge is taken as shifted by (ε, ε²), as a point is in the count of its winding number. It then passes through no
//! vertex, so that each edge that touches it either crosses it or does not.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::ops::Deref;

use super::outline::{Edge, Outline};
use super::windings::Winding;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::area::{AREA_ERROR, accurate_orient2d};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_ends};
use crate::grow::try_push;

/// Edges that are this close, as a share of their coordinates, may be snapped together by GEOS. It starts at 1e-12.
const SNAPPING: f64 = 4e-12;
/// Where edges cross at a smaller angle, a crossing that is computed in doubles can err in the ninth digit of their length.
const SHALLOW: f64 = 1e-6;

/// The box within which edges are compared with those in this one.
#[inline]
pub fn reach(rect: Rect) -> Rect {
    rect.grown(SNAPPING * rect.magnitude())
}

#[derive(Clone, Copy)]
pub struct Change {
    /// From the origin.
    pub point: Point,
    /// How far it may be from the true crossing.
    pub blur: f64,
    /// 0 for the shape that is walked, and 1 for the other.
    pub shape: usize,
    pub run: usize,
    pub step: Winding,
    /// The other edge stands for both where they coincide.
    pub is_earlier: bool,
}

#[derive(Default)]
pub struct Events {
    changes: Vec<Change>,
    origin: Point,
    /// The edge goes back along the one before it.
    pub turns_back: bool,
    /// Of any edge of the pair of shapes.
    pub in_doubt: bool,
}

impl Deref for Events {
    type Target = [Change];

    #[inline]
    fn deref(&self) -> &[Change] {
        &self.changes
    }
}

impl Events {
    /// For a pair of shapes that overlap in this box. The origin is a round point near its middle, so that few points are
    /// rounded when they are taken from it.
    pub fn begin(&mut self, window: &Rect) {
        let step = f64::from_bits(window.size().to_bits() & 0x7ff << 52).max(f64::MIN_POSITIVE);
        let [x, y] = [window.centre().x, window.centre().y].map(|middle| (middle / step) as i64 as f64 * step);
        (self.origin, self.in_doubt) = (Point::new(x, y), false);
    }

    /// For an edge.
    #[inline]
    pub fn clear(&mut self) {
        self.changes.clear();
        self.turns_back = false;
    }

    #[inline]
    pub fn local(&self, p: Point) -> Point {
        Point::new(p.x - self.origin.x, p.y - self.origin.y)
    }

    /// Adds those with the other shape's edges.
    #[inline]
    pub fn add_others(&mut self, edge: &Edge, other: &Outline, is_first: bool) -> Result<()> {
        Corridor::of(&edge.segment).each_edge(other, |near| {
            self.in_doubt |= nearly_coincide(&edge.segment, &near.segment);
            self.add(&edge.segment, near, 1, !is_first, true)
        })
    }

    /// Adds those with its own shape's edges. Its path's own corners change nothing, and are left out.
    #[inline]
    pub fn add_own(&mut self, edge: &Edge, own: &Outline) -> Result<()> {
        if own.is_simple(edge) || own.shape().vertices.len() == 2 {
            return Ok(());
        }
        let (e, [before, after]) = (&edge.segment, own.neighbours(edge));
        let (known, mut in_doubt) = (self.len(), false);
        Corridor::of(e).each_edge(own, |near| {
            let (f, is_neighbour) = (&near.segment, [before, after].contains(&Some(near.index)));
            let goes_on = || (e.b.x - e.a.x) * (f.b.x - f.a.x) + (e.b.y - e.a.y) * (f.b.y - f.a.y) > 0.0;
            if near.index == edge.index || (is_neighbour && goes_on()) {
                return Ok(());
            }
            in_doubt |= nearly_coincide(e, f);
            let count = self.len();
            self.add(e, near, 0, near.index < edge.index, !is_neighbour)?;
            self.turns_back |= before == Some(near.index) && self.len() > count;
            Ok(())
        })?;
        if self.len() == known && !in_doubt {
            own.note_simple(edge);
        }
        self.in_doubt |= in_doubt;
        Ok(())
    }

    fn add(&mut self, e: &Segment, near: &Edge, shape: usize, is_earlier: bool, may_cross: bool) -> Result<()> {
        let (f, is_ring) = (&near.segment, near.role.is_ring());
        let change = |(point, blur), step| Change { point, blur, shape, run: near.run, step, is_earlier };
        if e.side(f.a) != Equal || e.side(f.b) != Equal {
            return match if is_ring && may_cross { shifted_crossing(e, f) } else { 0 } {
                0 => Ok(()),
                step => {
                    let point = self.crossing(e, f);
                    try_push(&mut self.changes, change(point, Winding::around(step)))
                }
            };
        }
        let order = along(e);
        let is_alike = order(&f.a, &f.b) == Less;
        let (first, last) = if is_alike { (f.a, f.b) } else { (f.b, f.a) };
        let (from, to) = (std::cmp::max_by(e.a, first, &order), std::cmp::min_by(e.b, last, &order));
        for (p, on) in [(from, 1), (to, -1)].into_iter().filter(|_| order(&from, &to) == Less) {
            // Only the side that the shifted edge is not on lies beyond the other.
            let rise = on * i32::from(is_ring) * if is_alike { 1 } else { -1 };
            let (left, right) = if is_shifted_right(e) { (rise, 0) } else { (0, -rise) };
            let point = (self.local(p), 0.0);
            try_push(&mut self.changes, change(point, Winding { left, right, on }))?;
        }
        Ok(())
    }

    /// Where two edges meet that are not in line, whichever is given first and whichever way they run. And its blur.
    fn crossing(&self, e: &Segment, f: &Segment) -> (Point, f64) {
        let (s, t) = (e.ordered(), f.ordered());
        let is_shorter = s.rect().size().total_cmp(&t.rect().size()).then_with(|| by_ends(&s, &t)).is_le();
        let (short, long) = if is_shorter { (s, t) } else { (t, s) };
        let ends = [(short.a, &long), (short.b, &long), (long.a, &short), (long.b, &short)];
        if let Some((end, _)) = ends.into_iter().find(|(end, other)| other.side(*end) == Equal) {
            return (self.local(end), 0.0);
        }
        let [near, far] = [short.a, short.b].map(|p| accurate_orient2d(long.a, long.b, p));
        let (share, start, bounds) = (near / (near - far), self.local(short.a), s.rect().intersection(t.rect()));
        let point = Point::new(start.x + share * (short.b.x - short.a.x), start.y + share * (short.b.y - short.a.y));
        let blur = 4.0 * AREA_ERROR * short.rect().size() + 2.0 * f64::EPSILON * Rect::at(point).magnitude();
        (Rect { min: self.local(bounds.min), max: self.local(bounds.max) }.nearest(point), blur)
    }

    #[inline]
    pub fn sort(&mut self, edge: &Segment) {
        if self.len() > 1 {
            let order = along(edge);
            cancel::sort(&mut self.changes, &|s, t| order(&s.point, &t.point));
        }
    }
}

/// The order of points along an edge. Rounding each coordinate keeps it.
#[inline]
fn along(edge: &Segment) -> impl Fn(&Point, &Point) -> Ordering + use<> {
    let (dx, dy) = (edge.b.x - edge.a.x, edge.b.y - edge.a.y);
    let key = move |p: &Point| {
        let (x, y) = (if dx < 0.0 { -p.x } else { p.x }, if dy < 0.0 { -p.y } else { p.y });
        if dx.abs() < dy.abs() { (y, x) } else { (x, y) }
    };
    move |p, q| key(p).partial_cmp(&key(q)).unwrap_or(Equal)
}

/// Whether the shift takes a point of an edge to its right.
#[inline]
pub fn is_shifted_right(edge: &Segment) -> bool {
    (edge.b.y, edge.a.x) > (edge.a.y, edge.b.x)
}

/// What the winding number of the ring of `f` gains along the shifted `e`.
#[inline]
pub fn shifted_crossing(e: &Segment, f: &Segment) -> i32 {
    let is_left = |edge: &Segment, p: Point, if_on: bool| match edge.side(p) {
        Equal => if_on,
        side => side == Greater,
    };
    let [c, d] = [f.a, f.b].map(|p| is_left(e, p, is_shifted_right(e)));
    let is_left_of_f = |p: Point| i32::from(is_left(f, p, !is_shifted_right(f)));
    if c == d { 0 } else { is_left_of_f(e.b) - is_left_of_f(e.a) }
}

/// Whether two edges that are not exactly in line run along each other within rounding, or cross at a shallow angle.
#[inline]
fn nearly_coincide(e: &Segment, f: &Segment) -> bool {
    let [around_e, around_f] = [e, f].map(Corridor::of);
    let (s, t) = (around_e.step, around_f.step);
    let slant = (s.x * t.y - s.y * t.x).abs();
    let lengths = [s, t].map(|step| step.x.abs() + step.y.abs());
    let is_shallow = slant <= SHALLOW * lengths[0] * lengths[1];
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
        .filter(|(p, around)| around.meets(&Rect::at(*p)))
        .fold(Rect::EMPTY, |rect, (p, _)| rect.with(p));
    let crosses = || sides[0] as i32 * sides[1] as i32 == -1 && f.side(e.a) as i32 * f.side(e.b) as i32 == -1;
    close.size() > 2.0 * SNAPPING * e.rect().magnitude() || (is_shallow && crosses())
}

/// The points within [reach] of an edge.
struct Corridor {
    start: Point,
    step: Point,
    rect: Rect,
    /// The greatest [height](Corridor::height) of such a point. It is far more than rounding can add to one.
    slack: f64,
}

impl Corridor {
    #[inline]
    fn of(edge: &Segment) -> Corridor {
        let step = Point::new(edge.b.x - edge.a.x, edge.b.y - edge.a.y);
        let slack = SNAPPING * edge.rect().magnitude() * (step.x.abs() + step.y.abs());
        Corridor { start: edge.a, step, rect: reach(edge.rect()), slack }
    }

    /// The distance to the left of the edge, times its length.
    #[inline]
    fn height(&self, p: Point) -> f64 {
        self.step.x * (p.y - self.start.y) - self.step.y * (p.x - self.start.x)
    }

    #[inline]
    fn meets(&self, rect: &Rect) -> bool {
        self.rect.meets(rect) && {
            let Rect { min, max } = self.rect.intersection(*rect);
            let is_rising = (self.step.x < 0.0) == (self.step.y < 0.0);
            let corners = if is_rising { [Point::new(min.x, max.y), Point::new(max.x, min.y)] } else { [min, max] };
            let [p, q] = corners.map(|corner| self.height(corner));
            !((p > self.slack) & (q > self.slack) | (p < -self.slack) & (q < -self.slack))
        }
    }

    #[inline]
    fn each_edge(&self, shape: &Outline, mut visit: impl FnMut(&Edge) -> Result<()>) -> Result<()> {
        let mut stretches = 0;
        shape.each_stretch(
            |rect| self.meets(rect),
            |run, starts| {
                stretches += 1 << 6;
                cancel::check_at(stretches);
                let edges = shape.shape().vertices[starts.start..=starts.end].windows(2).zip(starts);
                let mut near = edges.filter(|(ends, _)| self.meets(&Segment::new(ends[0], ends[1]).rect()));
                near.try_for_each(|(_, index)| visit(&shape.edge(run, index)))
            },
        )
    }
}
