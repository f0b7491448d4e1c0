//! The volumes between two surfaces, added up over pairs of their triangles.
//!
//! Both are planes over the polygon that two triangles share, so the integrals have closed forms.
//! The polygon is measured from one of its triangle's corners, so large coordinates cost no digits. In a
//! sliver the heights at its corners lose as many digits as its area is small, so the volume loses none.

use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::double_double::DoubleDouble;
use crate::geom::kernel::facet::Facet;

/// A triangle cut by three lines has at most six corners, and rounding can add three.
const MOST_CORNERS: usize = 9;

/// Sums in twice a double's precision.
#[derive(Clone, Copy, Default)]
pub struct Earthwork {
    cut: DoubleDouble,
    fill: DoubleDouble,
    area: DoubleDouble,
}

/// A corner of the shared polygon: x and y, the height of the triangle that is cut, and how far it
/// is inside each edge of the other.
type Corner = [f64; 6];

impl Earthwork {
    /// Where the proposed surface is below the existing one, where it is above, and the area of both.
    pub fn totals(&self) -> [f64; 3] {
        [self.cut, self.fill, self.area].map(|sum| sum.high)
    }

    #[inline]
    pub fn add(&mut self, existing: &Facet, proposed: &Facet) {
        // Cutting the smaller triangle keeps the errors in proportion to the part shared.
        let is_existing_cut = existing.rect().size() < proposed.rect().size();
        let (small, large) = if is_existing_cut { (existing, proposed) } else { (proposed, existing) };
        let (origin, edges) = (small.0[0], large.edges());
        let (mut corners, mut count) = ([[0.0; 6]; MOST_CORNERS], 3);
        for (corner, v) in corners.iter_mut().zip(small.0) {
            let [first, second, third] = edges.map(|edge| accurate_orient2d(edge.a, edge.b, v.point()));
            *corner = [v.x - origin.x, v.y - origin.y, v.z - origin.z, first, second, third];
        }
        for edge in 3..6 {
            count = clip(&mut corners, count, edge);
        }
        if count < 3 {
            return;
        }
        let lowered = Facet(large.0.map(|v| v.point().at_height(v.z - origin.z)));
        let mut rises = [0.0; MOST_CORNERS];
        for (rise, &[_, _, z, first, second, third]) in rises.iter_mut().zip(&corners[..count]) {
            let other = lowered.blend([second, third, first]);
            *rise = if is_existing_cut { other - z } else { z - other };
        }
        let (mut cut, mut fill, mut area) = (0.0, 0.0, 0.0);
        for i in 2..count {
            let [a, b, c] = [0, i - 1, i].map(|corner| corners[corner]);
            let own = 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])).max(0.0);
            let rises = [rises[0], rises[i - 1], rises[i]];
            (cut, fill, area) =
                (cut + own * mean_above_zero(rises.map(|rise| -rise)), fill + own * mean_above_zero(rises), area + own);
        }
        *self = Earthwork { cut: self.cut + cut.into(), fill: self.fill + fill.into(), area: self.area + area.into() };
    }
}

/// Keeps the part of a polygon where one of its corners' numbers is positive. Gives its count of corners.
#[inline]
fn clip(corners: &mut [Corner; MOST_CORNERS], count: usize, number: usize) -> usize {
    if corners[..count].iter().all(|corner| corner[number] <= 0.0) {
        return 0;
    }
    if corners[..count].iter().all(|corner| corner[number] >= 0.0) {
        return count;
    }
    let (given, mut kept) = (*corners, 0);
    let mut keep = |corner: Corner| {
        corners[kept.min(MOST_CORNERS - 1)] = corner;
        kept += 1;
    };
    let mut before = &given[count - 1];
    for corner in &given[..count] {
        let (inner, outer) = if corner[number] > before[number] { (corner, before) } else { (before, corner) };
        if inner[number] > 0.0 && outer[number] < 0.0 {
            let share = inner[number] / (inner[number] - outer[number]);
            let mut crossing: Corner = std::array::from_fn(|i| inner[i] + share * (outer[i] - inner[i]));
            crossing[number] = 0.0;
            keep(crossing);
        }
        if corner[number] >= 0.0 {
            keep(*corner);
        }
        before = corner;
    }
    kept.min(MOST_CORNERS)
}

#[inline]
fn in_order([a, b, c]: [f64; 3]) -> [f64; 3] {
    [a.min(b).min(c), a.min(b).max(a.max(b).min(c)), a.max(b).max(c)]
}

/// The share of a triangle where the linear f that has these values at its corners is positive.
pub(super) fn share_above_zero(values: [f64; 3]) -> f64 {
    match in_order(values) {
        [_, _, high] if high <= 0.0 => 0.0,
        [low, _, _] if low >= 0.0 => 1.0,
        [low, middle, high] if middle <= 0.0 => high / (high - middle) * high / (high - low),
        [low, middle, high] => 1.0 - low / (low - middle) * low / (low - high),
    }
}

/// The mean of max(0, f) over a triangle, for such an f.
#[inline]
pub(super) fn mean_above_zero(values @ [a, b, c]: [f64; 3]) -> f64 {
    let [low, middle, high] = in_order(values);
    if high <= 0.0 {
        0.0
    } else if low >= 0.0 {
        (a + b + c) / 3.0
    } else if middle <= 0.0 {
        high / (high - middle) * high / (high - low) * high / 3.0
    } else {
        // The two triangles of the part above zero, which needs no subtraction that could cancel.
        let (from_high, from_middle) = (high / (high - low), middle / (middle - low));
        (from_high * (high + middle) + (1.0 - from_high) * from_middle * middle) / 3.0
    }
}
