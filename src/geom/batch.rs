//! Answers many points in an order in which a small cache does.

use super::point::Point;
use super::zorder::ZKey;
use crate::cancel;
use crate::error::{Result, try_filled, try_push};

/// The points must be finite. The answers are in the points' own order.
pub fn in_z_order(points: &[Option<Point>], answer: impl Fn(Point) -> Result<Option<i64>>) -> Result<Vec<Option<i64>>> {
    let mut order = Vec::new();
    for (position, &point) in points.iter().enumerate() {
        point.map(|p| try_push(&mut order, (ZKey::of(p), p, position))).transpose()?;
    }
    cancel::sort(&mut order, &|a, b| a.0.cmp(&b.0));
    let mut answers = try_filled(points.len(), None)?;
    for (_, p, position) in order {
        cancel::check();
        answers[position] = answer(p)?;
    }
    Ok(answers)
}
