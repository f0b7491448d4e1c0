//! Exact tests on segments, and the error bound of the same tests in plain doubles.

use std::cmp::Ordering;

use super::double_double::DoubleDouble;
use super::point::{Point, Rect};

/// How far an edge is widened, as a share of its length. The side test in doubles can be wrong
/// only within 7e-16 of an edge's width from it, measured along x; this is twenty times that.
/// It decides which edges a cell stores, so it is part of the index's format.
pub const WIDENING: f64 = 1.0 / (1u64 << 46) as f64;

/// Bounds the side test's rounding error relative to its two products, fused or not (Shewchuk,
/// "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric Predicates").
pub const SIDE_ERROR: f64 = 4e-16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Segment {
    pub a: Point,
    pub b: Point,
}

impl Segment {
    #[inline]
    pub fn new(a: Point, b: Point) -> Segment {
        Segment { a, b }
    }

    #[inline]
    pub fn rect(&self) -> Rect {
        Rect::at(self.a).with(self.b)
    }

    /// `Greater` if `p` lies to the left of the line from `a` to `b`. Exact for in-range points.
    #[inline]
    pub fn side(&self, p: Point) -> Ordering {
        self.clear_side(p).unwrap_or_else(|| self.close_side(p))
    }

    #[cold]
    fn close_side(&self, p: Point) -> Ordering {
        robust::orient2d(self.a.into(), self.b.into(), p.into()).partial_cmp(&0.0).unwrap_or(Ordering::Equal)
    }

    /// A number that is positive to the left, and a bound on its error.
    #[inline(always)]
    pub fn rough_side(&self, p: Point) -> (f64, f64) {
        let left = (self.b.x - self.a.x) * (p.y - self.a.y);
        let right = (p.x - self.a.x) * (self.b.y - self.a.y);
        (left - right, SIDE_ERROR * (left.abs() + right.abs()) + f64::MIN_POSITIVE)
    }

    #[inline]
    fn clear_side(&self, p: Point) -> Option<Ordering> {
        let (side, bound) = self.rough_side(p);
        (side.abs() > bound).then_some(if side > 0.0 { Ordering::Greater } else { Ordering::Less })
    }

    /// The side, if every way of computing it in doubles is sure to give the exact answer.
    #[inline]
    pub fn certain_side(&self, p: Point) -> Option<Ordering> {
        self.clear_side(p).or_else(|| self.unrounded_side(p))
    }

    #[cold]
    fn unrounded_side(&self, p: Point) -> Option<Ordering> {
        let product = |(s, t): (f64, f64), (u, v): (f64, f64)| {
            if s == t || u == v {
                return Some(0.0);
            }
            let (first, second) = (exact_difference(s, t)?, exact_difference(u, v)?);
            let product = first * second;
            (product.abs() > 1e-280 && first.mul_add(second, -product) == 0.0).then_some(product)
        };
        let left = product((self.b.x, self.a.x), (p.y, self.a.y))?;
        let right = product((p.x, self.a.x), (self.b.y, self.a.y))?;
        left.partial_cmp(&right)
    }

    #[inline]
    pub fn holds(&self, p: Point) -> bool {
        self.rect().holds(p) && self.side(p) == Ordering::Equal
    }

    /// Whether `p` lies between the ends, and about this close to the line.
    pub fn passes_within(&self, distance: f64, p: Point) -> bool {
        let ((dx, dy), (px, py)) = ((self.b.x - self.a.x, self.b.y - self.a.y), (p.x - self.a.x, p.y - self.a.y));
        let (along, length) = (dx * px + dy * py, dx.hypot(dy));
        p != self.b && 0.0 < along && along < length * length && (dx * py - dy * px).abs() <= distance * length
    }

    /// Its point that is nearest to `p`, within rounding.
    #[inline]
    pub fn nearest(&self, p: Point) -> Point {
        let Segment { a, b } = *self;
        let (dx, dy) = (b.x - a.x, b.y - a.y);
        let share = ((p.x - a.x) * dx + (p.y - a.y) * dy) / (dx * dx + dy * dy);
        match share {
            1.0.. => b,
            0.0.. => Point::new(a.x + share * dx, a.y + share * dy),
            _ => a,
        }
    }

    /// The square of its distance to `p`, within rounding.
    #[inline]
    pub fn squared_distance(&self, p: Point) -> f64 {
        let ((dx, dy), (px, py)) = ((self.b.x - self.a.x, self.b.y - self.a.y), (p.x - self.a.x, p.y - self.a.y));
        let share = (px * dx + py * dy) / (dx * dx + dy * dy);
        // That of a dot is NaN.
        let share = if share > 0.0 { share } else { 0.0 };
        let share = if share < 1.0 { share } else { 1.0 };
        Point::new(px, py).squared_distance(Point::new(share * dx, share * dy))
    }

    /// Whether the two closed segments share a point.
    #[inline]
    pub fn meets(&self, other: &Segment) -> bool {
        let apart = |s: &Segment, t: &Segment| {
            let side = s.side(t.a);
            side != Ordering::Equal && side == s.side(t.b)
        };
        self.rect().meets(&other.rect()) && !apart(self, other) && !apart(other, self)
    }

    /// What two segments that meet have in common. Only a crossing inside both is rounded, to the
    /// nearest double, so any segments that cross in one point give the same one.
    pub fn common_part(&self, other: &Segment) -> Segment {
        let (s, t) = (self.ordered(), other.ordered());
        let ends = [(s.a, &t), (s.b, &t), (t.a, &s), (t.b, &s)];
        let shared = || ends.iter().filter(|(p, on)| on.holds(*p)).map(|(p, _)| *p);
        if let (Some(a), Some(b)) = (shared().min_by(by_x_then_y), shared().max_by(by_x_then_y)) {
            return Segment::new(a, b);
        }
        let (s, t) = if by_x_then_y(&s.a, &t.a).is_le() { (s, t) } else { (t, s) };
        let height = |p: Point| DoubleDouble::orient2d(t.a, t.b, p);
        let (near, far) = (height(s.a), -height(s.b));
        // A power of two keeps the next products in range.
        let scale =
            DoubleDouble::from(1.0 / f64::from_bits((near + far).high.to_bits() & 0x7ff << 52).max(f64::MIN_POSITIVE));
        let (near, far, bounds) = (near * scale, far * scale, s.rect().intersection(t.rect()));
        let along = |a: f64, b: f64| (far * a.into() + near * b.into()).over(near + far) + 0.0;
        let p = Point::new(
            along(s.a.x, s.b.x).max(bounds.min.x).min(bounds.max.x),
            along(s.a.y, s.b.y).max(bounds.min.y).min(bounds.max.y),
        );
        Segment::new(p, p)
    }

    /// From its least end to its greatest.
    #[inline]
    pub fn ordered(&self) -> Segment {
        if by_x_then_y(&self.a, &self.b).is_le() { *self } else { Segment::new(self.b, self.a) }
    }

    /// Or straight up.
    #[inline]
    pub fn leads_right(&self) -> bool {
        by_x_then_y(&self.a, &self.b).is_lt()
    }

    /// The edge's share of the winding number at `p`, which must not lie on it: whether it crosses
    /// the ray from `p` to the right upwards (1) or downwards (-1).
    #[inline]
    pub fn crossing(&self, p: Point) -> i32 {
        let direction = i32::from(self.a.y <= p.y) - i32::from(self.b.y <= p.y);
        if direction != 0 && self.side(p) as i32 == direction { direction } else { 0 }
    }

    /// True if the widened edge meets `square`, whose centre must be exact. May also be true if it
    /// passes very close.
    #[inline]
    pub fn nears(&self, square: &Rect) -> bool {
        let (dx, dy) = (self.b.x - self.a.x, self.b.y - self.a.y);
        let length = dx.abs() + dy.abs();
        if !self.rect().grown(length * WIDENING).meets(square) {
            return false;
        }
        let centre = square.centre();
        let half = 0.5 * square.size();
        let height = dx * (centre.y - self.a.y) - dy * (centre.x - self.a.x);
        height.abs() <= length * (half + (half + length) * WIDENING)
    }
}

/// The order along any line, in which -0 equals 0.
pub fn by_x_then_y(p: &Point, q: &Point) -> Ordering {
    (p.x, p.y).partial_cmp(&(q.x, q.y)).unwrap_or(Ordering::Equal)
}

pub fn by_ends(s: &Segment, t: &Segment) -> Ordering {
    by_x_then_y(&s.a, &t.a).then_with(|| by_x_then_y(&s.b, &t.b))
}

/// Orders two segments from one point counter-clockwise, from just past straight down.
pub fn by_angle(s: &Segment, t: &Segment) -> Ordering {
    t.leads_right().cmp(&s.leads_right()).then_with(|| t.side(s.b))
}

/// `a - b`, unless it has to be rounded.
pub fn exact_difference(a: f64, b: f64) -> Option<f64> {
    let DoubleDouble { high, low } = DoubleDouble::sum(a, -b);
    (low == 0.0).then_some(high)
}
