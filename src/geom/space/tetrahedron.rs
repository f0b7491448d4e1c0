//! One tetrahedron: what it holds, and the linear function on it.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::number::{self, Exact, Number, Rough};
use super::{Xyz, bulk, cross, dot, height_over, minus, squared_distance};

/// The corners of the face opposite each corner, counter-clockwise as seen from inside.
pub const FACES: [[usize; 3]; 4] = [[1, 3, 2], [0, 2, 3], [0, 3, 1], [0, 1, 2]];
pub const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];

pub enum Bearing {
    /// Surely, and not on its surface.
    Inside,
    /// The face that it seems to be most beyond.
    Beyond(usize),
    Unsure,
}

/// In a mesh, its first three corners are counter-clockwise as seen from the last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tetrahedron(pub [Xyz; 4]);

impl Tetrahedron {
    #[inline]
    pub fn face(&self, face: usize) -> [Xyz; 3] {
        let [a, b, c] = FACES[face];
        [self.0[a], self.0[b], self.0[c]]
    }

    /// Counter-clockwise as seen from outside.
    pub fn outward_face(&self, face: usize) -> [Xyz; 3] {
        let [a, b, c] = self.face(face);
        [a, c, b]
    }

    /// Six times its volume, with its exact sign.
    #[inline]
    pub fn volume(&self) -> f64 {
        height_over(self.face(3), self.0[3])
    }

    /// From 0 for a flat one to 0.7 for a regular one.
    pub fn plumpness(&self) -> f64 {
        let longest = EDGES.iter().map(|&[a, b]| squared_distance(self.0[a], self.0[b])).fold(0.0, f64::max);
        self.volume().abs() / (longest * longest.sqrt())
    }

    #[inline]
    pub fn centre(&self) -> Xyz {
        from_fn(|axis| 0.25 * self.0.iter().map(|corner| corner[axis]).sum::<f64>())
    }

    /// Its surface counts.
    #[inline]
    pub fn holds(&self, p: Xyz) -> bool {
        (0..4).all(|face| height_over(self.face(face), p) >= 0.0)
    }

    /// Where a point is, as far as plain doubles can tell.
    #[inline]
    pub fn bearing(&self, p: Xyz) -> Bearing {
        let [a, b, c, d] = [minus(self.0[0], p), minus(self.0[1], p), minus(self.0[2], p), minus(self.0[3], p)];
        let (ab, cd) = (cross(a, b), cross(c, d));
        let heights = [dot(b, cd), -dot(a, cd), dot(d, ab), -dot(c, ab)];
        let lower = |i: usize, j: usize| select_unpredictable(heights[j] < heights[i], j, i);
        let face = lower(lower(0, 1), lower(2, 3));
        // A height is off by less than 1e-15 of the product of its three corners' bulks.
        let size = bulk(a) + bulk(b) + bulk(c) + bulk(d);
        match heights[face] {
            least if least < 0.0 => Bearing::Beyond(face),
            least if least > 1e-15 * size * size * size => Bearing::Inside,
            _ => Bearing::Unsure,
        }
    }

    /// Its surface does not count.
    pub fn surrounds(&self, p: Xyz) -> bool {
        (0..4).all(|face| height_over(self.face(face), p) > 0.0)
    }

    /// At a point that it holds, the linear function with these values at the corners. The weights
    /// are right to 1e-12 however thin it is, and a corner of no weight has no effect.
    pub fn interpolate(&self, values: [f64; 4], p: Xyz) -> f64 {
        let rough: [Rough; 4] = from_fn(|face| number::height_over(self.face(face), p));
        let total: f64 = rough.iter().map(|weight| weight.value).sum();
        let weights = match rough.iter().all(|weight| weight.error <= 1e-13 * total && weight.sign().is_some()) {
            true => rough.map(|weight| weight.value),
            false => from_fn(|face| number::height_over::<Exact>(self.face(face), p).double()),
        };
        let total: f64 = weights.iter().sum();
        let weighed = || (0..4).filter(|&corner| weights[corner] > 0.0);
        let sum: f64 = weighed().map(|corner| weights[corner] / total * values[corner]).sum();
        let least = weighed().map(|corner| values[corner]).fold(f64::INFINITY, f64::min);
        let most = weighed().map(|corner| values[corner]).fold(f64::NEG_INFINITY, f64::max);
        if least <= most { sum.clamp(least, most) } else { sum }
    }
}
