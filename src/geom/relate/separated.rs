//! A quick way to tell that two small polygons' interiors are apart, as those of most neighbours are.

use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::{GeometryClass, ShapeSummary};

/// The test takes quadratic time.
const MOST_VERTICES: usize = 12;
/// As a share of the coordinates' magnitude, a distance that is thousands of times any rounding.
const CLEAR: f64 = 1e-11;

/// True only if the line through two vertices in a row has one shape on each side. Every other vertex must be clear of
/// it, so that no rounding can tell otherwise.
#[inline]
pub fn are_separated(shapes: [(&[Point], ShapeSummary); 2]) -> bool {
    let is_small = |&(vertices, summary): &(&[Point], ShapeSummary)| {
        summary.class == GeometryClass::Polygons && vertices.len() <= MOST_VERTICES
    };
    let [(a, _), (b, _)] = shapes;
    shapes.iter().all(is_small) && {
        let margin = CLEAR * Rect::of(a).union(Rect::of(b)).magnitude();
        [a, b].iter().any(|own| own.windows(2).any(|ends| separates([ends[0], ends[1]], margin, [a, b])))
    }
}

#[inline]
fn separates([p, q]: [Point; 2], margin: f64, [a, b]: [&[Point]; 2]) -> bool {
    let (dx, dy) = (q.x - p.x, q.y - p.y);
    let least = margin * (dx.abs() + dy.abs());
    let sides = |vertices| {
        let others = <[Point]>::iter(vertices).filter(move |&&own| own != p && own != q);
        others.map(move |own| dx * (own.y - p.y) - dy * (own.x - p.x))
    };
    let Some(sign) = sides(a).next().map(f64::signum) else { return false };
    sides(b).all(|side| -sign * side > least) && sides(a).all(|side| sign * side > least)
}
