//! The volumes between two surfaces, added up over pairs of their triangles.
//!
//! Both are planes over the polygon that two triangles share, so the integrals have closed forms.
//! The polygon is cut from the smaller triangle, in that one's barycentric coordinates, so large coordinates cost no digits
//! and errors keep in proportion to it. In a sliver the heights lose as many digits as its area is small, so the volume loses none.

use std::ops::AddAssign;

use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::double_double::DoubleDouble;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;

/// Up to this ratio of two triangles' sizes, plain doubles place the edges of the larger well enough.
const ALIKE: f64 = 16.0;

/// Sums in twice a double's precision.
#[derive(Clone, Copy, Default)]
pub struct Earthwork([DoubleDouble; 3]);

impl AddAssign for Earthwork {
    fn add_assign(&mut self, other: Earthwork) {
        (0..3).for_each(|total| self.0[total] = self.0[total] + other.0[total]);
    }
}

impl Earthwork {
    /// Where the proposed surface is below the existing one, where it is above, and the area of both.
    pub fn totals(&self) -> [f64; 3] {
        self.0.map(|sum| sum.high)
    }

    /// `proposed` are those of one region at most.
    #[inline]
    pub fn add(&mut self, existing: &Facet, proposed: impl Iterator<Item = Facet>) {
        let (size, mut sums) = (existing.rect().size(), [0.0; 3]);
        for proposed in proposed {
            let other = proposed.rect().size();
            let is_existing_cut = size < other;
            let (small, large) = if is_existing_cut { (existing, &proposed) } else { (&proposed, existing) };
            let [below, above, area] = between(small, large, size.max(other) <= ALIKE * size.min(other));
            let (cut, fill) = if is_existing_cut { (below, above) } else { (above, below) };
            sums = [sums[0] + cut, sums[1] + fill, sums[2] + area];
        }
        *self += Earthwork([sums[0].into(), sums[1].into(), sums[2].into()]);
    }
}

/// The volumes where the large triangle is below the small one and above it, and the area of both.
#[inline(always)]
fn between(small: &Facet, large: &Facet, are_alike: bool) -> [f64; 3] {
    let ([a, b, c], [p, q, r]) = (small.0, large.0);
    let insets = |from: Point, to: Point| {
        let inset =
            |at| if are_alike { Segment::new(from, to).rough_side(at).0 } else { accurate_orient2d(from, to, at) };
        [inset(a.point()), inset(b.point()), inset(c.point())]
    };
    let weights = [insets(q.point(), r.point()), insets(r.point(), p.point()), insets(p.point(), q.point())];
    let mut shared = Polygon::WHOLE;
    weights.iter().for_each(|weight| shared.clip(weight));
    let scale = 0.5 / large.area();
    let rise =
        |i: usize, z: f64| (weights[0][i] * (p.z - z) + weights[1][i] * (q.z - z) + weights[2][i] * (r.z - z)) * scale;
    let rises = [rise(0, a.z), rise(1, b.z), rise(2, c.z)];
    let (share, net) = shared.integral(&rises);
    shared.clip(&rises);
    let above = shared.integral(&rises).1;
    // The plane of a sliver says nothing outside it, where rounding can put a corner.
    let most = |high: f64, low: f64| (share * (high - low)).max(0.0);
    let below = (above - net).min(most(a.z.max(b.z).max(c.z), p.z.min(q.z).min(r.z))).max(0.0);
    let above = above.min(most(p.z.max(q.z).max(r.z), a.z.min(b.z).min(c.z))).max(0.0);
    let area = small.area();
    [area * below, area * above, area * share]
}

/// A convex part of a triangle. A corner is the weights of the triangle's second and third, and a linear function is its
/// values at all three. The loops have fixed lengths, since no processor can guess the number of corners.
struct Polygon {
    /// The last is repeated to the end. Four cuts leave at most seven.
    corners: [[f64; 2]; 8],
    count: usize,
}

#[inline(always)]
fn value_at([u, v]: [f64; 2], function: &[f64; 3]) -> f64 {
    (1.0 - u - v) * function[0] + u * function[1] + v * function[2]
}

impl Polygon {
    const WHOLE: Polygon = {
        let mut corners = [[0.0, 1.0]; 8];
        (corners[0], corners[1]) = ([0.0, 0.0], [1.0, 0.0]);
        Polygon { corners, count: 3 }
    };

    /// Keeps the part where a function is positive.
    #[inline(always)]
    fn clip(&mut self, function: &[f64; 3]) {
        let (mut values, mut inside, mut outside, count) = ([0.0; 8], 0u32, 0u32, self.count);
        for (corner, value) in values.iter_mut().enumerate().take(6) {
            *value = value_at(self.corners[corner], function);
            inside |= u32::from(*value > 0.0) << corner;
            outside |= u32::from(*value < 0.0) << corner;
        }
        let all = (1 << count) - 1;
        if inside == 0 {
            return *self = Polygon { corners: [[0.0; 2]; 8], count: 3 };
        } else if outside == 0 {
            return;
        }
        let follows = |marks: u32| (marks << 1 | (marks & all) >> (count - 1)) & all;
        let mut entries = inside & all & !follows(inside);
        if !entries.is_power_of_two() {
            inside = deepest_run(&values[..count]);
            entries = inside & !follows(inside);
        }
        let (first, end) = (entries.trailing_zeros() as usize, (!inside & follows(inside)).trailing_zeros() as usize);
        let wrapped = |corner: usize| (if corner >= count { corner - count } else { corner }) & 7;
        let crossing = |inner: usize, outer: usize| {
            let (share, [u, v], [s, t]) =
                (values[inner] / (values[inner] - values[outer]), self.corners[inner], self.corners[outer]);
            [u + share * (s - u), v + share * (t - v)]
        };
        let kept = wrapped(end + count - first);
        let mut corners = [crossing(wrapped(end + count - 1), end & 7); 8];
        let (exit, entry) = (corners[0], crossing(first & 7, wrapped(first + count - 1)));
        corners[0] = entry;
        for (position, corner) in corners[1..6].iter_mut().enumerate() {
            *corner = *[&exit, &self.corners[wrapped(first + position)]][usize::from(position < kept)];
        }
        *self = Polygon { corners, count: kept + 2 };
    }

    /// Its share of the triangle, and the integral of a function over it, as if the triangle's area were 1.
    #[inline(always)]
    fn integral(&self, function: &[f64; 3]) -> (f64, f64) {
        let (origin, mut share, mut sum) = (self.corners[0], 0.0, 0.0);
        let (first, mut before) = (value_at(origin, function), value_at(self.corners[1], function));
        for &[a, b] in self.corners[1..7].array_windows() {
            let (own, value) = (
                ((a[0] - origin[0]) * (b[1] - origin[1]) - (b[0] - origin[0]) * (a[1] - origin[1])),
                value_at(b, function),
            );
            (share, sum, before) = (share + own, sum + own * (first + before + value), value);
        }
        (share.max(0.0), sum * (1.0 / 3.0))
    }
}

/// Marks the positive values around the greatest. Rounding can make a second run of them, which has no area.
#[cold]
fn deepest_run(values: &[f64]) -> u32 {
    let (count, deepest) =
        (values.len(), (0..values.len()).max_by(|&i, &j| values[i].total_cmp(&values[j])).unwrap_or(0));
    let run =
        |step: usize| (0..count).map(move |i| (deepest + i * step) % count).take_while(|&corner| values[corner] > 0.0);
    run(1).chain(run(count - 1)).fold(0, |marks, corner| marks | 1 << corner)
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
