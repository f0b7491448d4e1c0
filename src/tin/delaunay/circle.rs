//! The exact test for empty circles, with no ties.

use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::by_x_then_y;

/// Bounds the determinant's rounding error relative to the sum of its terms' sizes. Shewchuk's bound
/// is a little over 10 × 2^-53.
const CIRCLE_ERROR: f64 = 1.2e-15;

/// Whether the diagonal `u w` of the counter-clockwise quadrilateral `p u x w` must give way to `p x`.
///
/// Of four points on a circle, the greatest by x and y counts as lying just outside it. That is a
/// lifting of each point by an amount of its own, so exactly one triangulation passes every test.
#[inline(always)]
pub fn must_flip(p: Point, u: Point, x: Point, w: Point) -> bool {
    let (ux, uy, xx, xy, wx, wy) = (u.x - p.x, u.y - p.y, x.x - p.x, x.y - p.y, w.x - p.x, w.y - p.y);
    let term = |lift: f64, left: f64, right: f64| (lift * (left - right), lift * (left.abs() + right.abs()));
    let first = term(ux * ux + uy * uy, xx * wy, wx * xy);
    let second = term(xx * xx + xy * xy, wx * uy, ux * wy);
    let third = term(wx * wx + wy * wy, ux * xy, xx * uy);
    let determinant = first.0 + second.0 + third.0;
    let size = first.1 + second.1 + third.1;
    if determinant.abs() > CIRCLE_ERROR * size + f64::MIN_POSITIVE {
        return determinant > 0.0;
    }
    must_flip_when_close([p, u, x, w], size)
}

#[cold]
fn must_flip_when_close(corners: [Point; 4], size: f64) -> bool {
    let [p, u, x, w] = corners;
    // The cells of a grid are by far the most common tie, and need no arithmetic.
    let is_box = |u: Point, w: Point| u == Point::new(p.x, x.y) && w == Point::new(x.x, p.y);
    // On a lattice of quarters the determinant is a multiple of 2^-8, and here it is smaller than that.
    let is_quarters = |c: f64| f64::from((4.0 * c) as i32) == 4.0 * c;
    let is_lattice_tie = || size < 1e12 && corners.iter().all(|c| is_quarters(c.x) & is_quarters(c.y));
    if !is_box(u, w) && !is_box(w, u) && !is_lattice_tie() {
        let determinant = robust::incircle(u.into(), x.into(), w.into(), p.into());
        if determinant != 0.0 {
            return determinant > 0.0;
        }
    }
    let greater = |a, b| std::cmp::max_by(a, b, by_x_then_y);
    by_x_then_y(&greater(u, w), &greater(p, x)).is_gt()
}
