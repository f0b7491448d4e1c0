//! Where two breaklines meet, when rounded crossings may have bent both.

use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::tin::mesh::{SMALLEST, flushed};

/// The largest [`offset`] that rounding a point of the line, and computing the offset, can explain.
const NEAR: f64 = 8.0 * f64::EPSILON;

/// A piece of a breakline, and the line as it was given.
#[derive(Clone, Copy)]
pub struct Bent {
    pub piece: Segment,
    pub given: Segment,
}

/// The point through which to lead two pieces that cross. It lies in the boxes of both.
///
/// It is the crossing of the given lines where possible, so that errors do not add up and all lines
/// through one point agree on it. Otherwise only their bends make the pieces cross, and an end of one
/// lies within rounding of the other. Taking that end adds no vertex, whereas new vertices on nearly
/// parallel lines would breed more crossings.
pub fn meeting_point(s: Bent, t: Bent) -> Point {
    let bounds = s.piece.rect().intersection(t.piece.rect());
    if s.given.meets(&t.given) {
        let common = s.given.common_part(&t.given);
        let p = in_range(common.a);
        if common.a == common.b && bounds.holds(p) && offset(s.given, p).max(offset(t.given, p)) <= NEAR {
            return p;
        }
    }
    [(s.piece.a, t), (s.piece.b, t), (t.piece.a, s), (t.piece.b, s)]
        .into_iter()
        .filter(|&(end, _)| bounds.holds(end))
        .map(|(end, other)| (end, offset(other.given, end).min(offset(other.piece, end))))
        .filter(|&(_, offset)| offset <= NEAR)
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or_else(|| rough_crossing(s.piece, t.piece, bounds), |(end, _)| end)
}

/// Interpolates along the shorter piece, so that each is missed only by the rounding of its own
/// coordinates, however much they differ in size.
fn rough_crossing(s: Segment, t: Segment, bounds: Rect) -> Point {
    let (short, long) = if s.rect().size() <= t.rect().size() { (s, t) } else { (t, s) };
    let [near, far] = [short.a, short.b].map(|end| accurate_orient2d(long.a, long.b, end).abs());
    let (from, to, share) = if near <= far { (short.a, short.b, near) } else { (short.b, short.a, far) };
    let along = |from: f64, to: f64| from + share / (near + far) * (to - from);
    in_range(Point::new(
        along(from.x, to.x).clamp(bounds.min.x, bounds.max.x),
        along(from.y, to.y).clamp(bounds.min.y, bounds.max.y),
    ))
}

/// No crossing has -0 for a coordinate.
fn in_range(p: Point) -> Point {
    flushed(Point::new(p.x + 0.0, p.y + 0.0))
}

/// How far `p` is from the line, as a share of the size of the line's coordinates, axis by axis.
fn offset(Segment { a, b }: Segment, p: Point) -> f64 {
    let size = |s: f64, t: f64| s.abs().max(t.abs()).max(SMALLEST / f64::EPSILON);
    let (dx, dy) = (b.x - a.x, b.y - a.y);
    (dx * (p.y - a.y) - dy * (p.x - a.x)).abs() / (dx.abs() * size(a.y, b.y) + dy.abs() * size(a.x, b.x))
}
