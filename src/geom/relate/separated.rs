//! A quick way to tell that two small polygons' interiors are apart, as those of most neighbours are.

use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::{GeometryClass, ShapeSummary};

/// The test takes quadratic time.
const MOST_VERTICES: usize = 12;
/// As a share of the coordinates' magnitude, a distance that is thousands of times any rounding.
const CLEAR: f64 = 1e-11;

/// True only for convex shapes, if the line through an edge has one on each side. Every other vertex must be clear of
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
            && is_convex(a)
            && is_convex(b)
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

/// Whether they are one ring that goes round once, and so a valid polygon. GEOS may say anything of an invalid one.
#[inline]
fn is_convex(ring: &[Point]) -> bool {
    let steps = || ring.windows(2).map(|ends| (ends[1].x - ends[0].x, ends[1].y - ends[0].y));
    let corners = || steps().zip(steps().cycle().skip(1));
    let turns = || corners().map(|(from, to)| from.0 * to.1 - from.1 * to.0);
    ring.first() == ring.last()
        && (turns().all(|turn| turn > 0.0) || turns().all(|turn| turn < 0.0))
        && corners().filter(|(from, to)| (from.0 > 0.0) != (to.0 > 0.0)).count() == 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_convex_rings_that_are_clear_of_the_line_are_separated() {
        let below = [(0.0, 0.0), (2.0, -3.0), (4.0, 0.0)];
        for (above, expected) in [
            (&[(0.0, 0.0), (4.0, 0.0), (3.0, 5.0), (1.0, 5.0)][..], true),
            (&[(4.0, 0.0), (5.0, 3.0), (3.0, 3.0)], true),
            (&[(0.0, 0.0), (4.0, 0.0), (1.0, 5.0), (3.0, 5.0)], false),
            (&[(0.0, 0.0), (4.0, 0.0), (0.5, 3.0), (2.0, 0.5), (3.5, 3.0)], false),
            (&[(1.0, 1e-15), (3.0, 1e-15), (2.0, 3.0)], false),
            (&[(1.0, -1.0), (3.0, 1.0), (1.0, 3.0)], false),
        ] {
            let ring =
                |own: &[(f64, f64)]| own.iter().chain(&own[..1]).map(|&(x, y)| Point::new(x, y)).collect::<Vec<_>>();
            let summary = ShapeSummary { class: GeometryClass::Polygons, parts: 1, has_gap: false };
            assert_eq!(are_separated([(&ring(above), summary), (&ring(&below), summary)]), expected, "{above:?}");
        }
    }
}
