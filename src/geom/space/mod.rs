//! Geometry in three dimensions. Every decision is exact for in-range points.

pub mod hulls;
pub mod number;
pub mod plane;
pub mod span;
pub mod tetrahedron;

use std::array::from_fn;
use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use crate::error::{Error, Result};

pub type Xyz = [f64; 3];

/// Products of three differences of such coordinates neither overflow nor underflow.
const EXACT_RANGE: RangeInclusive<f64> = 1e-80..=1e80;

#[inline]
pub fn in_exact_range(p: Xyz) -> bool {
    p.iter().all(|c| *c == 0.0 || EXACT_RANGE.contains(&c.abs()))
}

/// The nearest in-range point of the same signs. `None` for one that no mesh comes near.
#[inline]
pub fn to_exact_range(p: Xyz) -> Option<Xyz> {
    let flushed = |c: f64| if c != 0.0 && c.abs() < *EXACT_RANGE.start() { EXACT_RANGE.start().copysign(c) } else { c };
    Some(p.map(flushed)).filter(|&p| in_exact_range(p))
}

pub fn require_exact_range(p: Xyz) -> Result<Xyz> {
    to_exact_range(p).ok_or_else(|| out_of_range(p))
}

pub fn out_of_range(p: Xyz) -> Error {
    let message = format!("the point {} is out of range", Shown(p));
    Error::invalid(message, "Each coordinate must be zero, or from 1e-80 to 1e80 in size.")
}

/// A point in a message.
pub struct Shown(pub Xyz);

impl Display for Shown {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [x, y, z] = self.0.map(|c| format!("{c:?}").trim_end_matches(".0").to_owned());
        write!(out, "({x} {y} {z})")
    }
}

#[inline]
pub fn minus(a: Xyz, b: Xyz) -> Xyz {
    from_fn(|axis| a[axis] - b[axis])
}

#[inline]
pub fn dot(a: Xyz, b: Xyz) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn cross(a: Xyz, b: Xyz) -> Xyz {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline]
pub fn squared_distance(a: Xyz, b: Xyz) -> f64 {
    dot(minus(a, b), minus(a, b))
}

/// The sum of the coordinates' sizes.
#[inline]
pub fn bulk(a: Xyz) -> f64 {
    a[0].abs() + a[1].abs() + a[2].abs()
}

/// About six times the volume of a tetrahedron, with its exact sign: positive if the face is
/// counter-clockwise as seen from `p`. For a weight, take [`number::accurate_height_over`].
#[inline]
pub fn height_over(face: [Xyz; 3], p: Xyz) -> f64 {
    let at = |[x, y, z]: Xyz| robust::Coord3D { x, y, z };
    -robust::orient3d(at(face[0]), at(face[1]), at(face[2]), at(p))
}

/// A closed box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Box3 {
    pub min: Xyz,
    pub max: Xyz,
}

impl Box3 {
    pub const EMPTY: Box3 = Box3 { min: [f64::INFINITY; 3], max: [f64::NEG_INFINITY; 3] };

    pub fn is_finite(&self) -> bool {
        self.min.iter().chain(&self.max).all(|own| own.is_finite())
    }

    #[inline]
    pub fn at(p: Xyz) -> Box3 {
        Box3 { min: p, max: p }
    }

    #[inline]
    pub fn of(points: &[Xyz]) -> Box3 {
        points.iter().fold(Box3::EMPTY, |all, &p| all.union(&Box3::at(p)))
    }

    #[inline]
    pub fn union(&self, other: &Box3) -> Box3 {
        Box3 { min: lower(self.min, other.min), max: upper(self.max, other.max) }
    }

    #[inline]
    pub fn intersection(&self, other: &Box3) -> Option<Box3> {
        let common = Box3 { min: upper(self.min, other.min), max: lower(self.max, other.max) };
        (0..3).all(|axis| common.min[axis] <= common.max[axis]).then_some(common)
    }

    #[inline]
    pub fn meets(&self, other: &Box3) -> bool {
        (0..3).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }

    #[inline]
    pub fn holds(&self, p: Xyz) -> bool {
        self.meets(&Box3::at(p))
    }

    #[inline]
    pub fn grown(&self, by: f64) -> Box3 {
        Box3 { min: self.min.map(|own| own - by), max: self.max.map(|own| own + by) }
    }

    #[inline]
    pub fn sides(&self) -> Xyz {
        minus(self.max, self.min)
    }

    #[inline]
    pub fn centre(&self) -> Xyz {
        from_fn(|axis| 0.5 * (self.min[axis] + self.max[axis]))
    }

    /// A bit for each side that a point is beyond. What has only points beyond one side misses the box.
    #[inline]
    pub fn sides_passed(&self, p: Xyz) -> u8 {
        (0..3).fold(0, |bits, axis| {
            bits << 2 | u8::from(p[axis] < self.min[axis]) << 1 | u8::from(p[axis] > self.max[axis])
        })
    }

    pub fn corners(&self) -> [Xyz; 8] {
        from_fn(|corner| from_fn(|axis| [self.min, self.max][corner >> axis & 1][axis]))
    }

    /// Where a point is, from 0 at the low sides to 1 at the high ones, within three roundings.
    #[inline]
    pub fn shares(&self, p: Xyz) -> Xyz {
        from_fn(|axis| (p[axis] - self.min[axis]) / (self.max[axis] - self.min[axis]))
    }

    /// Rounding never makes it more than that of a point inside.
    #[inline]
    pub fn squared_distance(&self, p: Xyz) -> f64 {
        squared_distance(upper(self.min, lower(self.max, p)), p)
    }
}

#[inline]
fn lower(a: Xyz, b: Xyz) -> Xyz {
    from_fn(|axis| if b[axis] < a[axis] { b[axis] } else { a[axis] })
}

#[inline]
fn upper(a: Xyz, b: Xyz) -> Xyz {
    from_fn(|axis| if b[axis] > a[axis] { b[axis] } else { a[axis] })
}
