//! Signs of polynomials in doubles. A formula is written once, and run with [`Rough`] numbers, and
//! with [`Exact`] ones where those cannot tell.

use std::array::from_fn;
use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::Xyz;

pub trait Number: Clone {
    /// The double must be finite.
    fn of(value: f64) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn negated(&self) -> Self;
    fn times(&self, other: &Self) -> Self;
    /// `None` if rounding may have changed it.
    fn sign(&self) -> Option<Ordering>;
    fn double(&self) -> f64;

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        self.plus(&other.negated())
    }
}

/// A double, and a bound on its distance from the true value.
#[derive(Clone, Copy)]
pub struct Rough {
    pub value: f64,
    pub error: f64,
}

/// Covers the roundings of the bound itself.
const WIDER: f64 = 1.0 + 8.0 * f64::EPSILON;

impl Rough {
    /// The value to twelve digits: its own if those are sure, and else that of the same formula, exactly.
    #[inline]
    pub fn or_exactly(self, exact: impl FnOnce() -> Exact) -> f64 {
        if self.error <= 1e-12 * self.value.abs() { self.value } else { exact().double() }
    }

    #[inline]
    fn is_zero(&self) -> bool {
        self.value == 0.0 && self.error == 0.0
    }
}

impl Number for Rough {
    #[inline]
    fn of(value: f64) -> Rough {
        Rough { value, error: 0.0 }
    }

    #[inline]
    fn plus(&self, other: &Rough) -> Rough {
        let value = self.value + other.value;
        Rough { value, error: (self.error + other.error + 0.5 * f64::EPSILON * value.abs()) * WIDER }
    }

    #[inline]
    fn negated(&self) -> Rough {
        Rough { value: -self.value, error: self.error }
    }

    #[inline]
    fn times(&self, other: &Rough) -> Rough {
        let value = self.value * other.value;
        let carried = self.value.abs() * other.error + self.error * (other.value.abs() + other.error);
        let underflow = if self.is_zero() || other.is_zero() { 0.0 } else { f64::MIN_POSITIVE };
        Rough { value, error: (carried + 0.5 * f64::EPSILON * value.abs()) * WIDER + underflow }
    }

    /// After an overflow the bound is infinite or NaN, so nothing is sure.
    #[inline]
    fn sign(&self) -> Option<Ordering> {
        self.value.partial_cmp(&0.0).filter(|_| self.value.abs() > self.error || self.error == 0.0)
    }

    #[inline]
    fn double(&self) -> f64 {
        self.value
    }
}

/// An integer times a power of two.
#[derive(Clone)]
pub struct Exact {
    digits: BigInt,
    power: i32,
}

impl Exact {
    pub fn sure_sign(&self) -> Ordering {
        self.digits.cmp(&BigInt::ZERO)
    }
}

impl Number for Exact {
    fn of(value: f64) -> Exact {
        let (exponent, fraction) = ((value.to_bits() >> 52 & 0x7ff) as i32, value.to_bits() & ((1 << 52) - 1));
        let size = (fraction | u64::from(exponent > 0) << 52).cast_signed();
        let zeros = size.trailing_zeros() % 64;
        let power = if size == 0 { 0 } else { exponent.max(1) - 1075 + zeros.cast_signed() };
        Exact { digits: ((size >> zeros) * if value < 0.0 { -1 } else { 1 }).into(), power }
    }

    fn plus(&self, other: &Exact) -> Exact {
        let (fine, coarse) = if self.power <= other.power { (self, other) } else { (other, self) };
        Exact { digits: (&coarse.digits << (coarse.power - fine.power)) + &fine.digits, power: fine.power }
    }

    fn negated(&self) -> Exact {
        Exact { digits: -&self.digits, power: self.power }
    }

    fn times(&self, other: &Exact) -> Exact {
        Exact { digits: &self.digits * &other.digits, power: self.power + other.power }
    }

    fn sign(&self) -> Option<Ordering> {
        Some(self.sure_sign())
    }

    fn double(&self) -> f64 {
        let dropped = self.digits.bits().saturating_sub(64);
        let (leading, power) = ((&self.digits >> dropped).to_f64().unwrap_or_default(), self.power + dropped as i32);
        if leading == 0.0 { 0.0 } else { leading * 2f64.powi(power / 2) * 2f64.powi(power - power / 2) }
    }
}

#[derive(Clone)]
pub struct Vector<N>(pub [N; 3]);

impl<N: Number> Vector<N> {
    #[inline]
    pub fn of(p: Xyz) -> Self {
        Vector(p.map(N::of))
    }

    #[inline]
    pub fn between(from: Xyz, to: Xyz) -> Self {
        Vector::of(to).minus(&Vector::of(from))
    }

    #[inline]
    pub fn minus(&self, other: &Self) -> Self {
        Vector(from_fn(|axis| self.0[axis].minus(&other.0[axis])))
    }

    #[inline]
    pub fn negated(&self) -> Self {
        Vector(self.0.each_ref().map(N::negated))
    }

    #[inline]
    pub fn dot(&self, Vector(b): &Self) -> N {
        self.0[0].times(&b[0]).plus(&self.0[1].times(&b[1])).plus(&self.0[2].times(&b[2]))
    }

    #[inline]
    pub fn cross(&self, Vector(b): &Self) -> Self {
        Vector([(1, 2), (2, 0), (0, 1)].map(|(i, j)| self.0[i].times(&b[j]).minus(&self.0[j].times(&b[i]))))
    }
}

/// The true value of [`super::height_over`].
#[inline]
pub fn height_over<N: Number>([a, b, c]: [Xyz; 3], p: Xyz) -> N {
    Vector::between(a, b).cross(&Vector::between(a, c)).dot(&Vector::between(a, p))
}

/// The same to twelve digits.
pub fn accurate_height_over(face: [Xyz; 3], p: Xyz) -> f64 {
    height_over::<Rough>(face, p).or_exactly(|| height_over(face, p))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn both_agree_with_adaptive_arithmetic(grid: [[i8; 3]; 4], scale in -70..70i32, shift in 0..3u8) {
            let step = 10f64.powi(scale) / 3.0;
            let [a, b, c, p] = grid.map(|p| p.map(|c| step * (f64::from(c % 3) + 1e5 * f64::from(shift))));
            let truth = super::super::height_over([a, b, c], p).partial_cmp(&0.0);
            let (rough, exact): (Rough, Exact) = (height_over([a, b, c], p), height_over([a, b, c], p));
            prop_assert_eq!(exact.sign(), truth);
            prop_assert!(rough.sign().is_none() || rough.sign() == truth);
            prop_assert!((rough.value - exact.double()).abs() <= rough.error + 1e-15 * rough.value.abs());
        }

        #[test]
        fn a_double_comes_back(value: f64) {
            prop_assert_eq!(Exact::of(value).double(), value);
        }
    }
}
