//! Signed areas whose size can be trusted, for weights and divisors.
//!
//! An orientation test promises only its sign: in a sliver its value can be wrong in every digit. These
//! are within [`AREA_ERROR`] of the true value, relative to that value, however thin the triangle is.

use super::double_double::DoubleDouble;
use super::point::Point;
use super::segment::SIDE_ERROR;

/// A difference of two products is taken in doubles if it is at least this share of them.
const LEAST_SHARE: f64 = 1.0 / 64.0;
pub const AREA_ERROR: f64 = SIDE_ERROR / LEAST_SHARE;

/// Twice the area of a triangle of in-range points: positive if it is counter-clockwise.
#[inline]
pub fn accurate_orient2d(a: Point, b: Point, c: Point) -> f64 {
    cross([a, b], [a, c])
}

/// That within a closed ring that does not cross itself. It is in plain doubles, so only good for comparing.
pub fn ring_area(ring: &[Point]) -> f64 {
    let trapezoid = |pair: &[Point]| (pair[1].x - pair[0].x) * ((pair[0].y - ring[0].y) + (pair[1].y - ring[0].y));
    0.5 * ring.windows(2).map(trapezoid).sum::<f64>().abs()
}

/// The cross product of two vectors, each from one in-range point to another.
#[inline]
pub fn cross([a, b]: [Point; 2], [c, d]: [Point; 2]) -> f64 {
    let (left, right) = ((b.x - a.x) * (d.y - c.y), (b.y - a.y) * (d.x - c.x));
    if (left - right).abs() >= LEAST_SHARE * (left.abs() + right.abs()) {
        return left - right;
    }
    exact_products([
        [DoubleDouble::sum(b.x, -a.x), DoubleDouble::sum(d.y, -c.y)],
        [DoubleDouble::sum(a.y, -b.y), DoubleDouble::sum(d.x, -c.x)],
    ])
}

/// The sum of two products, kept as an expansion until the end (Shewchuk, "Adaptive Precision
/// Floating-Point Arithmetic and Fast Robust Geometric Predicates", Theorem 10). Its terms rise and are
/// not adjacent, so adding them up cancels at most one bit.
fn exact_products(factors: [[DoubleDouble; 2]; 2]) -> f64 {
    let (mut terms, mut count) = ([0.0; 16], 0);
    let mut add = |mut carry: f64| {
        for term in &mut terms[..count] {
            DoubleDouble { high: carry, low: *term } = DoubleDouble::sum(carry, *term);
        }
        terms[count] = carry;
        count += 1;
    };
    for [s, t] in factors {
        for (u, v) in [(s.low, t.low), (s.low, t.high), (s.high, t.low), (s.high, t.high)] {
            if u != 0.0 && v != 0.0 {
                add(u.mul_add(v, -(u * v)));
                add(u * v);
            }
        }
    }
    terms[..count].iter().fold(0.0, |sum, term| sum + term)
}
