//! Numbers of twice a double's precision, as unevaluated sums (Dekker, "A Floating-Point Technique
//! for Extending the Available Precision").

use std::ops::{Add, Mul, Neg};

use super::point::Point;

#[derive(Clone, Copy, Debug, Default)]
pub struct Wide {
    pub high: f64,
    pub low: f64,
}

impl From<f64> for Wide {
    fn from(high: f64) -> Wide {
        Wide { high, low: 0.0 }
    }
}

impl Wide {
    /// Exact (Knuth's two-sum).
    #[inline]
    pub fn sum(a: f64, b: f64) -> Wide {
        let high = a + b;
        let b_part = high - a;
        Wide { high, low: (a - (high - b_part)) + (b - b_part) }
    }

    /// Twice a triangle's signed area. It errs by less than 2^-100 of the sum of its two products' sizes.
    #[inline]
    pub fn doubled_area(a: Point, b: Point, c: Point) -> Wide {
        let from_a = |p: Point| (Wide::sum(p.x, -a.x), Wide::sum(p.y, -a.y));
        let ((bx, by), (cx, cy)) = (from_a(b), from_a(c));
        bx * cy + -(cx * by)
    }

    /// The nearest double to the quotient, but for one in about 2^50.
    pub fn over(self, divisor: Wide) -> f64 {
        let first = self.high / divisor.high;
        first + (self + -(divisor * first.into())).high / divisor.high
    }
}

impl Neg for Wide {
    type Output = Wide;

    fn neg(self) -> Wide {
        Wide { high: -self.high, low: -self.low }
    }
}

impl Add for Wide {
    type Output = Wide;

    fn add(self, other: Wide) -> Wide {
        let (highs, lows) = (Wide::sum(self.high, other.high), Wide::sum(self.low, other.low));
        let partial = Wide::sum(highs.high, highs.low + lows.high);
        Wide::sum(partial.high, partial.low + lows.low)
    }
}

impl Mul for Wide {
    type Output = Wide;

    fn mul(self, other: Wide) -> Wide {
        let high = self.high * other.high;
        Wide::sum(high, self.high.mul_add(other.high, -high) + (self.high * other.low + self.low * other.high))
    }
}
