//! Numbers of twice a double's precision, as unevaluated sums (Dekker, "A Floating-Point Technique
//! for Extending the Available Precision").

use std::ops::{Add, Mul, Neg};

use super::point::Point;

#[derive(Clone, Copy, Debug, Default)]
pub struct DoubleDouble {
    pub high: f64,
    pub low: f64,
}

impl From<f64> for DoubleDouble {
    fn from(high: f64) -> DoubleDouble {
        DoubleDouble { high, low: 0.0 }
    }
}

impl DoubleDouble {
    /// Exact (Knuth's two-sum).
    #[inline]
    pub fn sum(a: f64, b: f64) -> DoubleDouble {
        let high = a + b;
        let b_part = high - a;
        DoubleDouble { high, low: (a - (high - b_part)) + (b - b_part) }
    }

    /// Twice a triangle's signed area. It errs by less than 2^-100 of the sum of its two products' sizes.
    #[inline]
    pub fn orient2d(a: Point, b: Point, c: Point) -> DoubleDouble {
        let from_a = |p: Point| (DoubleDouble::sum(p.x, -a.x), DoubleDouble::sum(p.y, -a.y));
        let ((bx, by), (cx, cy)) = (from_a(b), from_a(c));
        bx * cy + -(cx * by)
    }

    /// The nearest double to the quotient, but for one in about 2^50.
    pub fn over(self, divisor: DoubleDouble) -> f64 {
        let first = self.high / divisor.high;
        first + (self + -(divisor * first.into())).high / divisor.high
    }
}

impl Neg for DoubleDouble {
    type Output = DoubleDouble;

    fn neg(self) -> DoubleDouble {
        DoubleDouble { high: -self.high, low: -self.low }
    }
}

impl Add for DoubleDouble {
    type Output = DoubleDouble;

    fn add(self, other: DoubleDouble) -> DoubleDouble {
        let (highs, lows) = (DoubleDouble::sum(self.high, other.high), DoubleDouble::sum(self.low, other.low));
        let partial = DoubleDouble::sum(highs.high, highs.low + lows.high);
        DoubleDouble::sum(partial.high, partial.low + lows.low)
    }
}

impl Mul for DoubleDouble {
    type Output = DoubleDouble;

    fn mul(self, other: DoubleDouble) -> DoubleDouble {
        let high = self.high * other.high;
        DoubleDouble::sum(high, self.high.mul_add(other.high, -high) + (self.high * other.low + self.low * other.high))
    }
}
