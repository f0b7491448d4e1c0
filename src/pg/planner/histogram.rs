//! Typical points of a column, from the histogram that PostGIS keeps in its statistics.

use crate::geom::kernel::point::Point;
use crate::pg::nodes::expression::Expr;
use crate::pg::nodes::planner::PlannerInfo;
use crate::pg::nodes::statistics::with_numbers;

/// The kind of statistics that holds the histogram in two dimensions.
const PLANAR: i32 = 103;
/// Where its numbers are. The weights of the cells come last, row after row.
const SIZE: usize = 1;
const LOW: usize = 5;
const HIGH: usize = 9;
const WEIGHTS: usize = 19;
/// Multiples of these, modulo one, fill a square evenly: the inverse powers of the plastic number.
const STRIDES: [f64; 2] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_3];

/// `count` points that are spread as the column's rows are, or none without statistics.
pub fn typical_points(root: PlannerInfo, column: Expr, count: usize) -> Vec<Point> {
    with_numbers(root, column, PLANAR, |numbers| drawn_from(numbers, count)).flatten().unwrap_or_default()
}

fn drawn_from(numbers: &[f32], count: usize) -> Option<Vec<Point>> {
    let (head, weights) = numbers.split_at_checked(WEIGHTS)?;
    let size = [head[SIZE], head[SIZE + 1]].map(|cells| cells.round() as usize);
    if size[0].checked_mul(size[1]) != Some(weights.len()) {
        return None;
    }
    let step = weights.iter().map(|&weight| f64::from(weight)).sum::<f64>() / count as f64;
    let (mut points, mut passed) = (Vec::with_capacity(count), 0.0);
    for (cell, &weight) in weights.iter().enumerate() {
        passed += f64::from(weight);
        while points.len() < count && passed > (points.len() as f64 + 0.5) * step {
            let along = |axis: usize, place: usize| {
                let share = (place as f64 + (0.5 + points.len() as f64 * STRIDES[axis]).fract()) / size[axis] as f64;
                f64::from(head[LOW + axis]) * (1.0 - share) + f64::from(head[HIGH + axis]) * share
            };
            points.push(Point::new(along(0, cell % size[0]), along(1, cell / size[0])));
        }
    }
    Some(points)
}
