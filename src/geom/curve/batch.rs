//! Answers many points in an order in which a small cache does.

use super::zorder::ZKey;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::grow::{try_filled, try_push};

/// The answers are in the points' own order. A point without a `place` in the order has none.
pub fn in_order<P: Copy, Place: Ord>(
    points: &[Option<P>],
    place: impl Fn(P) -> Option<Place>,
    answer: impl Fn(P) -> Result<Option<i64>>,
) -> Result<Vec<Option<i64>>> {
    let mut order = Vec::new();
    for (position, &point) in points.iter().enumerate() {
        cancel::check_at(position);
        if let Some(entry) = point.and_then(|p| Some((place(p)?, p, position))) {
            try_push(&mut order, entry)?;
        }
    }
    cancel::sort(&mut order, &|a, b| a.0.cmp(&b.0));
    let mut answers = try_filled(points.len(), None)?;
    for (_, p, position) in order {
        cancel::check();
        answers[position] = answer(p)?;
    }
    Ok(answers)
}

/// The points must be finite.
pub fn in_z_order(points: &[Option<Point>], answer: impl Fn(Point) -> Result<Option<i64>>) -> Result<Vec<Option<i64>>> {
    in_order(points, |p| Some(ZKey::of(p)), answer)
}
