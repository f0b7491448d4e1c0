//! Locates four points in one patch at once, with vector instructions where the processor has them.
//!
//! It follows the formula of [`Patch`] in plain doubles, and gives up on any point that is within
//! rounding error of the line through an edge. Those are for [`Patch::locate`].

use super::patch::Patch;
use super::point::Point;
use super::segment::SIDE_ERROR;
use super::shape::{Role, Run};

pub const LANES: usize = 4;

/// A bit for each point. `inside` means nothing for a point in doubt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Places {
    pub inside: u8,
    pub in_doubt: u8,
}

/// Calls `found` with the position of each group of tame points of the patch's cell, and its places.
#[inline]
pub fn locate(patch: &Patch, x: &[f64], y: &[f64], found: impl FnMut(usize, Places)) {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the feature.
        #[allow(unsafe_code)]
        return unsafe { avx2::locate(patch, x, y, found) };
    }
    locate_by(wind, patch, x, y, found);
}

struct Group {
    x: [f64; LANES],
    y: [f64; LANES],
    /// A side test is trusted only above this magnitude.
    error: f64,
}

#[inline(always)]
fn locate_by(
    wind: impl Fn(&Patch, &[Run], &Group) -> Places,
    patch: &Patch,
    x: &[f64],
    y: &[f64],
    mut found: impl FnMut(usize, Places),
) {
    // No vertex is further than `extent` from a point. Bits compare as magnitudes do, and vectorise.
    let Some((&x0, &y0)) = x.first().zip(y.first()) else { return };
    let from = |c: f64, c0: f64| (c - c0).abs().to_bits() as i64;
    let vertices = patch.vertices.iter().map(|v| from(v.x, x0).max(from(v.y, y0)));
    let points = x.iter().zip(y).map(|(&x, &y)| from(x, x0).max(from(y, y0)));
    let extent = f64::from_bits(vertices.fold(0, i64::max) as u64) + f64::from_bits(points.fold(0, i64::max) as u64);
    // The test here and PostGIS's each take two products of at most 2 extent².
    let error = 8.0 * SIDE_ERROR * extent * extent + f64::MIN_POSITIVE;
    for start in (0..x.len()).step_by(LANES) {
        let lanes = |values: &[f64]| std::array::from_fn(|i| values[(start + i).min(values.len() - 1)]);
        let group = Group { x: lanes(x), y: lanes(y), error };
        let (mut places, mut in_part) = (Places::default(), 0);
        for path in patch.paths() {
            let ring = wind(patch, path, &group);
            places.in_doubt |= ring.in_doubt;
            (places.inside, in_part) = match path[0].role {
                Role::Hole => (places.inside, in_part & !ring.inside),
                Role::Shell => (places.inside | in_part, ring.inside),
                Role::Dot | Role::Line => (places.inside | in_part, 0),
            };
        }
        let used = (1 << (x.len() - start).min(LANES)) - 1;
        found(start, Places { inside: (places.inside | in_part) & used, in_doubt: places.in_doubt & used });
    }
}

/// The points at which one path's winding number is not zero.
#[inline]
fn wind(patch: &Patch, path: &[Run], group: &Group) -> Places {
    let mut places = Places::default();
    for (lane, (&x, &y)) in group.x.iter().zip(&group.y).enumerate() {
        let (mut winding, mut in_doubt) = (i64::from(path[0].winding), false);
        for run in path {
            winding += i64::from(patch.frame.ends(patch.points(run), Point::new(x, y)));
            for edge in patch.edges_of(run) {
                let side = (edge.a.x - x) * (edge.b.y - y) - (edge.b.x - x) * (edge.a.y - y);
                let (a_below, b_below) = (edge.a.y <= y, edge.b.y <= y);
                winding += i64::from(a_below & !b_below & (side > 0.0)) - i64::from(b_below & !a_below & (side <= 0.0));
                in_doubt |= side.abs() <= group.error;
            }
        }
        places.inside |= u8::from(winding != 0) << lane;
        places.in_doubt |= u8::from(in_doubt) << lane;
    }
    places
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::*;

    #[target_feature(enable = "avx2")]
    pub fn locate(patch: &Patch, x: &[f64], y: &[f64], found: impl FnMut(usize, Places)) {
        locate_by(|patch, path, group| wind(patch, path, group), patch, x, y, found);
    }

    /// A comparison gives -1 where it holds, so subtracting it counts.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn wind(patch: &Patch, path: &[Run], group: &Group) -> Places {
        let [x, y] = [group.x, group.y].map(|[a, b, c, d]| _mm256_setr_pd(a, b, c, d));
        let below = |v: &Point| _mm256_cmp_pd::<_CMP_LE_OQ>(_mm256_set1_pd(v.y), y);
        let offset = |v: &Point| (_mm256_sub_pd(_mm256_set1_pd(v.x), x), _mm256_sub_pd(_mm256_set1_pd(v.y), y));
        let beside = |v: &Point| {
            let left = _mm256_cmp_pd::<_CMP_LT_OQ>(x, _mm256_set1_pd(patch.frame.beside_until(*v)));
            _mm256_castpd_si256(_mm256_and_pd(left, below(v)))
        };
        let mut winding = _mm256_set1_epi64x(path[0].winding.into());
        let mut closest = _mm256_set1_pd(f64::INFINITY);
        for run in path {
            let [first, rest @ ..] = patch.points(run) else { continue };
            winding = _mm256_add_epi64(winding, _mm256_sub_epi64(beside(first), beside(rest.last().unwrap_or(first))));
            let (mut a, mut a_below) = (offset(first), below(first));
            for vertex in rest {
                let (b, b_below) = (offset(vertex), below(vertex));
                let side = _mm256_sub_pd(_mm256_mul_pd(a.0, b.1), _mm256_mul_pd(b.0, a.1));
                let left = _mm256_cmp_pd::<_CMP_GT_OQ>(side, _mm256_setzero_pd());
                let up = _mm256_and_pd(left, _mm256_andnot_pd(b_below, a_below));
                let down = _mm256_andnot_pd(left, _mm256_andnot_pd(a_below, b_below));
                winding =
                    _mm256_add_epi64(winding, _mm256_sub_epi64(_mm256_castpd_si256(down), _mm256_castpd_si256(up)));
                closest = _mm256_min_pd(closest, _mm256_andnot_pd(_mm256_set1_pd(-0.0), side));
                (a, a_below) = (b, b_below);
            }
        }
        let outside = _mm256_castsi256_pd(_mm256_cmpeq_epi64(winding, _mm256_setzero_si256()));
        let in_doubt = _mm256_cmp_pd::<_CMP_LE_OQ>(closest, _mm256_set1_pd(group.error));
        Places { inside: _mm256_movemask_pd(outside) as u8 ^ 0xf, in_doubt: _mm256_movemask_pd(in_doubt) as u8 }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::cover::{Limits, cover};
    use crate::geom::patch::Containment;
    use crate::geom::point::Rect;
    use crate::geom::samples::{Dice, grid_shape, plain_locate, seeded};
    use crate::geom::zorder::ZKey;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn both_kernels_agree_with_the_plain_rule_and_doubt_only_points_on_lines(seed: u64, few in 1..20usize) {
            let mut dice = Dice(seed);
            let shape = grid_shape(&mut dice);
            let has_dots = shape.runs.iter().any(|run| run.role == Role::Dot);
            let anywhere: Vec<Point> = (0..600).map(|_| dice.point(-13.0, 13.0)).collect();
            let on_grid = anywhere.iter().map(|p| Point::new((2.0 * p.x).round() / 2.0, p.y.round())).collect();
            cover(shape.patch(), &Rect::PLANE, Limits { few, widest: f64::INFINITY }, |cell, patch| {
                for (points, may_doubt) in [(&anywhere, has_dots), (&on_grid, true)] {
                    let own = points.iter().filter(|&&p| cell.span().holds(ZKey::of(p)));
                    let (x, y): (Vec<f64>, Vec<f64>) = own.map(|p| (p.x, p.y)).unzip();
                    let (mut chosen, mut portable) = (Vec::new(), Vec::new());
                    locate(&patch, &x, &y, |_, places| chosen.push(places));
                    locate_by(wind, &patch, &x, &y, |_, places| portable.push(places));
                    assert_eq!(chosen, portable);
                    for i in 0..x.len() {
                        let Places { inside, in_doubt } = chosen[i / LANES];
                        let place = [Containment::Outside, Containment::Inside][usize::from(inside >> (i % LANES) & 1)];
                        match in_doubt >> (i % LANES) & 1 {
                            0 => assert_eq!(place, plain_locate(&shape, Point::new(x[i], y[i]))),
                            _ => assert!(may_doubt),
                        }
                    }
                }
                Ok(())
            })
            .unwrap();
        }
    }
}
