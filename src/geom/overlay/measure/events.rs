//! The places along an edge where other edges cross it, or begin and cease to run along it.

use std::cmp::Ordering::{self, Equal, Less};
use std::ops::Deref;

use super::corridor::{Near, nearly_coincide};
use super::outline::{Edge, Outline};
use super::windings::{Winding, is_shifted_right, shifted_crossing};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::area::{AREA_ERROR, accurate_orient2d};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_ends};
use crate::grow::try_push;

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
    pub fn add_others(&mut self, edge: &Edge, other: &Outline, near: &Near, is_first: bool) -> Result<()> {
        near.each_edge(other, &edge.segment, |near| {
            self.in_doubt |= nearly_coincide(&edge.segment, &near.segment);
            self.add(&edge.segment, near, 1, !is_first, true)
        })
    }

    /// Adds those with its own shape's edges. Its path's own corners change nothing, and are left out.
    #[inline]
    pub fn add_own(&mut self, edge: &Edge, own: &Outline, near: &Near) -> Result<()> {
        let (e, [before, after]) = (&edge.segment, own.neighbours(edge));
        let (known, mut in_doubt) = (self.len(), false);
        near.each_edge(own, e, |near| {
            let (f, is_neighbour) = (&near.segment, [before, after].contains(&Some(near.index)));
            // Neighbours can overlap only if they run in nearly opposite directions.
            let (s, t) = ((e.b.x - e.a.x, e.b.y - e.a.y), (f.b.x - f.a.x, f.b.y - f.a.y));
            let is_corner = || -(s.0 * t.0 + s.1 * t.1) < 4.0 * (s.0 * t.1 - s.1 * t.0).abs();
            if near.index == edge.index || (is_neighbour && is_corner()) {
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
        let sides = [e.side(f.a), e.side(f.b)];
        if sides != [Equal; 2] {
            return match if is_ring && may_cross && sides[0] != sides[1] { shifted_crossing(e, f) } else { 0 } {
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
