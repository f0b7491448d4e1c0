//! Locates many points in one clipped shape at once, with vector instructions where the processor has them.
//!
//! It follows the formula of [`ClippedShape`] in single precision, and gives up on any point for which
//! rounding could matter. Those are for [`ClippedShape::locate`].
//!
//! Vertices and points are taken relative to the first point and rounded, which keeps their order but for
//! ties. An edge that then lies above or below a point did so before. Of any other edge the point must be
//! clear by [`SIDE_ERROR`], so the rounding has moved no edge across it. The terms for a run's ends
//! need an exact order, so a tie there is a doubt too.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx512;

use super::clipped::ClippedShape;
use crate::error::Result;
use crate::geom::kernel::meeting::ROUNDING;
use crate::geom::shape::Role;

/// The most points of one call.
pub const CHUNK: usize = 64;
/// With u = 2^-24 and no coordinate above 1, a difference errs by 4u, and a product of two by 20u.
const SIDE_ERROR: f32 = 64.0 / (1 << 24) as f32;
/// With a largest coordinate in this range, no product overflows, and underflow is far below that error.
const EXTENTS: std::ops::Range<f32> = 1e-12..1e18;

/// A bit for each point. `inside` means nothing for a point in doubt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Places {
    pub inside: u64,
    pub in_doubt: u64,
}

/// A value for each point.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes<T>([T; CHUNK]);

impl Default for Lanes<f32> {
    fn default() -> Self {
        Lanes([0.0; CHUNK])
    }
}

/// Memory for the rounded vertices and points.
#[derive(Default)]
pub struct SimdLocator {
    vertices: Vec<[f32; 2]>,
    x: Lanes<f32>,
    y: Lanes<f32>,
    /// A point that is this near an edge is in doubt too.
    pub margin: f64,
}

/// A rounded run.
struct Stretch<'a> {
    vertices: &'a [[f32; 2]],
    /// For its first and last vertex, see [`Frame::beside_until`](super::clipped::Frame::beside_until).
    beside_until: [f32; 2],
    /// A side test is trusted only above this magnitude.
    error: f32,
    /// An edge is level with a point unless the product of its ends' heights is above this.
    slack: f32,
    winding_mask: i32,
}

impl SimdLocator {
    /// Takes up to [`CHUNK`] in-range points of the clipped shape's cell.
    #[inline]
    pub fn locate(&mut self, clipped: &ClippedShape, x: &[f64], y: &[f64]) -> Result<Places> {
        self.vertices.clear();
        self.vertices.try_reserve(clipped.vertices.len())?;
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx512f") {
            // SAFETY: the processor has the feature.
            #[allow(unsafe_code)]
            return Ok(unsafe { avx512::locate(self, clipped, x, y) });
        } else if std::arch::is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            #[allow(unsafe_code)]
            return Ok(unsafe { avx2::locate(self, clipped, x, y) });
        }
        Ok(self.locate_by(wind, clipped, x, y))
    }

    #[inline(always)]
    fn locate_by<const LANES: usize>(
        &mut self,
        wind: impl Fn(&Stretch, [&[f32; LANES]; 2], &mut [i32; LANES]) -> (u16, u16),
        clipped: &ClippedShape,
        x: &[f64],
        y: &[f64],
    ) -> Places {
        let Some((&x0, &y0)) = x.first().zip(y.first()) else { return Places::default() };
        // Adding zero leaves no negative zero, whose sign would mislead.
        let rounded = |c: f64, c0: f64| (c - c0) as f32 + 0.0;
        self.vertices.clear();
        self.vertices.extend(clipped.vertices.iter().map(|v| [rounded(v.x, x0), rounded(v.y, y0)]));
        (self.x, self.y) = Default::default();
        let (xs, ys) = (&mut self.x.0, &mut self.y.0);
        xs.iter_mut().zip(x).for_each(|(to, &x)| *to = rounded(x, x0));
        ys.iter_mut().zip(y).for_each(|(to, &y)| *to = rounded(y, y0));
        // Bits compare as magnitudes do, and vectorise.
        let largest = |all: &[f32]| all.iter().map(|c| c.abs().to_bits()).fold(0, u32::max);
        let extent = f32::from_bits(largest(self.vertices.as_flattened()).max(largest(xs)).max(largest(ys)));
        let used = u64::MAX >> (CHUNK - x.len());
        // The side test's error must also take in the points that may be a line's rounded crossings.
        let is_minute = f64::from(SIDE_ERROR * extent) < 8.0 * ROUNDING * x0.abs().max(y0.abs());
        if !EXTENTS.contains(&extent) || (is_minute && clipped.runs.iter().any(|run| run.role == Role::Line)) {
            return Places { inside: 0, in_doubt: used };
        }
        let margin = self.margin as f32;
        let (error, slack) = (SIDE_ERROR * extent * extent + 4.0 * margin * extent, 4.0 * margin * (extent + margin));

        let groups = x.len().div_ceil(LANES);
        let (mut places, mut in_part) = (Places::default(), 0);
        for path in clipped.paths() {
            let mut windings = Lanes([path[0].winding; CHUNK]);
            let mut inside = if path[0].winding == 0 { 0 } else { u64::MAX };
            for run in path.iter().filter(|run| run.edges() > 0) {
                let until = |at: u32| rounded(clipped.frame.beside_until(clipped.vertices[at as usize]), x0);
                let beside_until = [until(run.start), until(run.end - 1)];
                let stretch = Stretch {
                    vertices: &self.vertices[run.range()],
                    beside_until,
                    error,
                    slack,
                    winding_mask: run.winding_mask(),
                };
                inside = 0;
                for (i, winding) in windings.0.as_chunks_mut().0.iter_mut().enumerate().take(groups) {
                    let (wound, in_doubt) =
                        wind(&stretch, [&self.x, &self.y].map(|own| &own.0.as_chunks().0[i]), winding);
                    inside |= u64::from(wound) << (LANES * i);
                    places.in_doubt |= u64::from(in_doubt) << (LANES * i);
                }
            }
            (places.inside, in_part) = match path[0].role {
                Role::Hole => (places.inside, in_part & !inside),
                Role::Shell => (places.inside | in_part, inside),
                Role::Dot | Role::Line => (places.inside | in_part, 0),
            };
        }
        Places { inside: (places.inside | in_part) & used, in_doubt: places.in_doubt & used }
    }
}

/// Adds a run to the winding numbers. Returns the points at which they are not zero, and those in doubt.
#[inline]
fn wind(run: &Stretch, [x, y]: [&[f32; 8]; 2], windings: &mut [i32; 8]) -> (u16, u16) {
    let (mut wound, mut doubted) = (0, 0);
    let ends = [run.vertices[0], run.vertices[run.vertices.len() - 1]];
    for (lane, winding) in windings.iter_mut().enumerate() {
        let (x, y, mut in_doubt) = (x[lane], y[lane], false);
        for ((end, until), sign) in ends.into_iter().zip(run.beside_until).zip([-1, 1]) {
            *winding = winding.wrapping_add(sign * i32::from((x < until) & (end[1] < y)));
            in_doubt |= (x == until) | (end[1] == y);
        }
        for edge in run.vertices.windows(2) {
            let [(ax, ay), (bx, by)] = [edge[0], edge[1]].map(|v| (v[0] - x, v[1] - y));
            let side = ax * by - bx * ay;
            let crosses = ((ay < 0.0) != (by < 0.0)) & (side.is_sign_negative() == (by < 0.0));
            *winding = winding.wrapping_add(i32::from(crosses) * if by < 0.0 { -1 } else { 1 });
            in_doubt |= (ay * by <= run.slack) & (side.abs() <= run.error);
        }
        wound |= u16::from(*winding & run.winding_mask != 0) << lane;
        doubted |= u16::from(in_doubt) << lane;
    }
    (wound, doubted)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::cells::clipped::Containment;
    use crate::geom::cells::cover::{Limits, cover};
    use crate::geom::curve::zorder::ZKey;
    use crate::geom::kernel::point::{Point, Rect};
    use crate::geom::samples::{Dice, circle, grid_shape, plain_locate, seeded};
    use crate::geom::shape::Shape;

    /// Holds each kernel to the plain rule in each cell. Returns how many points were in doubt.
    fn doubts(shape: &Shape, few: usize, points: &[Point]) -> u32 {
        let (mut simd, mut doubts) = (SimdLocator::default(), 0);
        cover(shape.clipped_shape(), &Rect::PLANE, Limits { few, widest: f64::INFINITY }, |cell, clipped| {
            let own: Vec<Point> = points.iter().copied().filter(|&p| cell.span().holds(ZKey::of(p))).collect();
            for chunk in own.chunks(CHUNK) {
                let (x, y): (Vec<f64>, Vec<f64>) = chunk.iter().map(|p| (p.x, p.y)).unzip();
                let places = simd.locate(&clipped, &x, &y)?;
                assert_eq!(places, simd.locate_by(wind, &clipped, &x, &y));
                #[cfg(target_arch = "x86_64")]
                if std::arch::is_x86_feature_detected!("avx2") {
                    // SAFETY: the processor has the feature.
                    #[allow(unsafe_code)]
                    let narrower = unsafe { avx2::locate(&mut simd, &clipped, &x, &y) };
                    assert_eq!(places, narrower);
                }
                doubts += places.in_doubt.count_ones();
                for (i, &p) in chunk.iter().enumerate().filter(|(i, _)| places.in_doubt >> i & 1 == 0) {
                    let place = if places.inside >> i & 1 == 1 { Containment::Inside } else { Containment::Outside };
                    assert_eq!(place, plain_locate(shape, p), "{p}");
                }
            }
            Ok(())
        })
        .unwrap();
        doubts
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn all_kernels_agree_with_the_plain_rule_and_seldom_doubt(seed: u64, few in 1..20usize) {
            let mut dice = Dice(seed);
            let shape = grid_shape(&mut dice);
            let anywhere: Vec<Point> = (0..600).map(|_| dice.point(-13.0, 13.0)).collect();
            prop_assert!(doubts(&shape, few, &anywhere) < 6);
            for nudge in [0.0, 1e-12, 1e-8, 1e-7, 1e-6, 1e-5] {
                let mut near = |c: f64| (2.0 * c).round() / 2.0 + nudge * dice.between(-1.0, 1.0);
                doubts(&shape, few, &anywhere.iter().map(|p| Point::new(near(p.x), near(p.y))).collect::<Vec<_>>());
            }
        }

        #[test]
        fn a_ring_below_single_precision_is_not_mistaken(seed: u64, exponent in 2..12i32) {
            let (mut dice, radius) = (Dice(seed), 0.1f64.powi(exponent));
            let centre = dice.point(1.0, 2.0);
            let mut shape = circle(centre, radius, 60);
            shape.vertices[7] = Point::new(5.0, 6.0);
            let near = |i: usize, p: Point| match i % 3 {
                0 => Point::new(centre.x + p.x, centre.y + radius * p.y),
                _ => Point::new(centre.x + radius * p.x, centre.y + radius * p.y),
            };
            doubts(&shape, 8, &(0..300).map(|i| near(i, dice.point(-2.0, 2.0))).collect::<Vec<_>>());
        }
    }
}
