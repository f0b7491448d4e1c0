//! A box with its edges and corners cut off, which holds a region.
//!
//! A box alone would let an oblique plane read a third more regions than it cuts. Every test here
//! may say yes for what only comes near, and never says no for what meets the region.

use std::array::from_fn;

use crate::geom::space::plane::Plane;
use crate::geom::space::span::Leg;
use crate::geom::space::{Box3, Xyz, bulk, dot, minus};

/// Towards the edges and the corners of a box. They apply to a point's [shares](Cuboid::shares) of it.
const DIRECTIONS: [Xyz; 10] = [
    [1.0, 1.0, 0.0],
    [1.0, -1.0, 0.0],
    [1.0, 0.0, 1.0],
    [1.0, 0.0, -1.0],
    [0.0, 1.0, 1.0],
    [0.0, 1.0, -1.0],
    [1.0, 1.0, 1.0],
    [1.0, 1.0, -1.0],
    [1.0, -1.0, 1.0],
    [1.0, -1.0, -1.0],
];
const AXES: [Xyz; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
pub const CUT_BITS: u32 = 6;
/// A cut goes in by a number of such steps.
const STEP: f64 = 1.0 / 40.0;
/// Far more than any rounding of shares.
const SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub bounds: Box3,
    /// For each direction, at its low end and at its high one.
    pub cuts: [[u8; 2]; 10],
    /// It is that of a region with no face at which the mesh may end.
    pub is_inner: bool,
}

/// The least and the greatest product of a direction with a point of a box.
fn range_of(direction: Xyz, bounds: &Box3) -> [f64; 2] {
    let ends: [_; 3] = from_fn(|axis| [bounds.min[axis], bounds.max[axis]].map(|end| end * direction[axis]));
    [ends.iter().map(|&[a, b]| a.min(b)).sum(), ends.iter().map(|&[a, b]| a.max(b)).sum()]
}

const UNIT: Box3 = Box3 { min: [0.0; 3], max: [1.0; 3] };

impl Extent {
    pub fn uncut(bounds: Box3) -> Extent {
        Extent { bounds, cuts: [[0; 2]; 10], is_inner: false }
    }

    /// The box holds the points.
    pub fn within(bounds: Box3, points: &[Xyz]) -> Extent {
        let shares: Vec<Xyz> = points.iter().map(|&p| bounds.shares(p)).collect();
        let cuts = DIRECTIONS.map(|direction| {
            let ([low, high], reaches) = (range_of(direction, &UNIT), shares.iter().map(|&p| dot(direction, p)));
            let spare = reaches.fold([f64::MAX; 2], |[a, b], reach| [a.min(reach - low), b.min(high - reach)]);
            spare.map(|spare| ((spare / STEP) as u8).min((1 << CUT_BITS) - 1))
        });
        Extent { cuts, ..Extent::uncut(bounds) }
    }

    /// Each direction, with the range that it allows.
    fn slabs(&self) -> impl Iterator<Item = (Xyz, [f64; 2])> {
        let cut = DIRECTIONS.into_iter().zip(self.cuts);
        AXES.map(|axis| (axis, [0; 2])).into_iter().chain(cut).map(|(direction, cuts)| {
            let ([low, high], [a, b]) = (range_of(direction, &UNIT), cuts.map(f64::from));
            (direction, [low + a * STEP - SLACK, high - b * STEP + SLACK])
        })
    }

    #[inline]
    pub fn meets(&self, other: &Box3) -> bool {
        self.bounds.intersection(other).is_some_and(|Box3 { min, max }| {
            let shares = Box3 { min: self.bounds.shares(min), max: self.bounds.shares(max) };
            self.cuts == [[0; 2]; 10]
                || self.slabs().all(|(direction, [low, high])| {
                    let [least, most] = range_of(direction, &shares);
                    least <= high && low <= most
                })
        })
    }

    pub fn meets_plane(&self, plane: &Plane) -> bool {
        let (sides, corner) = (self.bounds.sides(), minus(self.bounds.min, plane.origin));
        let (normal, height) = (from_fn(|axis| plane.normal[axis] * sides[axis]), dot(plane.normal, corner));
        let doubt = 1e-14 * dot(plane.normal.map(f64::abs), corner.map(f64::abs));
        height + self.reach(normal) >= -doubt && height - self.reach(normal.map(|c| -c)) <= doubt
    }

    /// At least the greatest product with the shares of a point inside. Any direction is a sum of
    /// one towards a face, one towards an edge and one towards a corner.
    fn reach(&self, direction: Xyz) -> f64 {
        let (mut rest, mut total) = (direction, SLACK * bulk(direction));
        while let Some(weight) = rest.iter().map(|c| c.abs()).filter(|&c| c > 0.0).reduce(f64::min) {
            let part = rest.map(|c| if c == 0.0 { 0.0 } else { c.signum() });
            let reach = self.slabs().find_map(|(own, [low, high])| match own {
                _ if own == part => Some(high),
                _ => (own == part.map(|c| -c)).then_some(-low),
            });
            total += weight * reach.expect("all 26 directions have a slab");
            rest = from_fn(|axis| rest[axis] - weight * part[axis]);
        }
        total
    }

    /// How far along a leg it is entered and left, from 0 to 1.
    pub fn span(&self, &Leg(from, to): &Leg) -> Option<[f64; 2]> {
        if !self.bounds.meets(&Box3::of(&[from, to])) {
            return None;
        }
        let [from, to] = [from, to].map(|p| self.bounds.shares(p));
        let doubt = 1e-14 * (bulk(from) + bulk(to));
        self.slabs().try_fold([0.0, 1.0f64], |[enters, leaves]: [f64; 2], (direction, [low, high])| {
            let (start, pace) = (dot(direction, from), dot(direction, to) - dot(direction, from));
            let [a, b] = [low - doubt, high + doubt].map(|side| (side - start) / pace);
            let span = [enters.max(a.min(b)), leaves.min(a.max(b))];
            (span[0] <= span[1]).then_some(span)
        })
    }
}
