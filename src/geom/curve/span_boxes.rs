//! Where in the plane an interval of the curve lies.

use super::zorder::{KEY_BITS, Span, Square, ZKey};
use crate::geom::kernel::point::{Point, Rect};

const QUADRANT: u128 = 1 << (KEY_BITS - 2);

/// One box that holds every point with a key in `span`, which is on the curve. It is far too large if the span crosses from
/// one large square to the next.
#[inline]
pub fn box_of(span: Span) -> Rect {
    match span.lo.0 / QUADRANT == span.hi.0 / QUADRANT && span.hi.is_of_a_point() {
        true if span.lo == span.hi => of_key(span.lo),
        true => Square::around(span.lo, span.hi).rect(),
        false => Rect::at(Point::default()).grown(f64::INFINITY),
    }
}

/// Calls `emit` with a few boxes that together hold those points, and fit them better.
pub fn boxes_of(span: Span, emit: &mut impl FnMut(Rect)) {
    for quadrant in span.lo.0 / QUADRANT..=span.hi.0.min(Span::PLANE.hi.0) / QUADRANT {
        let whole = Square::at_origin(ZKey((quadrant + 1) * QUADRANT - 1)).span();
        if whole.meets(&span) {
            in_quadrant(whole.intersection(&span), emit);
        }
    }
}

/// Without the two sides that belong to other keys, so that it may be a single point.
fn of_key(key: ZKey) -> Rect {
    let Rect { min, max } = Square::around(key, key).rect();
    let owned = |lo: f64, hi: f64| if hi > 0.0 { (lo, hi.next_down()) } else { (lo.next_up(), hi) };
    let ((left, right), (bottom, top)) = (owned(min.x, max.x), owned(min.y, max.y));
    Rect { min: Point::new(left, bottom), max: Point::new(right, top) }
}

fn in_quadrant(span: Span, emit: &mut impl FnMut(Rect)) {
    let square = Square::around(span.lo, span.hi);
    let Some(quarters) = square.quarters().filter(|_| square.span() != span) else { return emit(square.rect()) };
    for quarter in quarters.into_iter().filter(|quarter| quarter.span().meets(&span)) {
        let (part, first) = (quarter.span().intersection(&span), Square::at_origin(span.lo));
        if quarter.depth().is_some() {
            emit(in_tile(part));
        } else {
            // The tiles around the first key's are all in the span.
            between(first.rect(), quarter.rect(), emit);
            in_quadrant(first.span().intersection(&part), emit);
        }
    }
}

fn in_tile(span: Span) -> Rect {
    let square = Square::around(span.lo, span.hi);
    let Some(quarters) = square.quarters() else { return square.rect() };
    let mut met = quarters.into_iter().filter(|quarter| quarter.span().meets(&span));
    // Any three quarters have the box of all four.
    match [met.next(), met.next(), met.next()] {
        [Some(first), Some(second), None] => first.rect().union(second.rect()),
        _ => square.rect(),
    }
}

/// What one square at the origin has beyond a smaller one.
fn between(inner: Rect, outer: Rect, emit: &mut impl FnMut(Rect)) {
    if inner == outer {
        return;
    }
    let [mut beside, mut above] = [outer; 2];
    if outer.max.x > 0.0 {
        beside.min.x = inner.max.x
    } else {
        beside.max.x = inner.min.x
    }
    if outer.max.y > 0.0 {
        above.min.y = inner.max.y
    } else {
        above.max.y = inner.min.y
    }
    [beside, above].into_iter().for_each(emit);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{any_point, seeded};

    fn boxes(lo: Point, hi: Point) -> Vec<Rect> {
        let mut boxes = Vec::new();
        boxes_of(Span { lo: ZKey::of(lo), hi: ZKey::of(hi) }, &mut |rect| boxes.push(rect));
        boxes
    }

    proptest! {
        #![proptest_config(seeded(4000))]

        #[test]
        fn the_boxes_hold_the_points_between_two_others(
            anywhere in [any_point(), any_point(), any_point()],
            near in [(0.0..9.0, 0.0..9.0), (0.0..9.0, 0.0..9.0), (0.0..9.0, 0.0..9.0)],
        ) {
            for mut points in [anywhere, near.map(|(x, y)| Point::new(x, y))] {
                points.sort_by_key(|&p| ZKey::of(p));
                let around = |last: Point| box_of(Span { lo: ZKey::of(points[0]), hi: ZKey::of(last) });
                prop_assert!(around(points[0]).holds(points[0]) && around(points[2]).holds(points[1]));
                let boxes = boxes(points[0], points[2]);
                prop_assert!(boxes.len() <= 32);
                prop_assert!(points.iter().all(|&p| boxes.iter().any(|rect| rect.holds(p))));
            }
        }
    }

    #[test]
    fn a_span_from_one_quadrant_to_the_next_leaves_out_the_middle_of_both() {
        let boxes = boxes(Point::new(127.5, 127.5), Point::new(0.5, -0.5));
        for p in [Point::new(60.0, 60.0), Point::new(126.0, 100.0), Point::new(2.0, -2.0)] {
            assert!(!boxes.iter().any(|rect| rect.holds(p)));
        }
    }
}
