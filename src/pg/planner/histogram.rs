//! The histogram of a column's rows that PostGIS keeps in its statistics.

use crate::geom::kernel::point::{Point, Rect};
use crate::pg::fmgr::slot::base_type;
use crate::pg::nodes::expression::Expr;
use crate::pg::nodes::planner::PlannerInfo;
use crate::pg::nodes::statistics::with_numbers;
use crate::pg::postgis::spatial_type::SpatialType;

/// The kind of statistics that holds the histogram in two dimensions.
const PLANAR: i32 = 103;
/// Where its numbers are. The weights of the cells come last, row after row.
const SIZE: usize = 1;
const LOW: usize = 5;
const HIGH: usize = 9;
const TOTAL_WEIGHT: usize = 18;
const WEIGHTS: usize = 19;
/// Multiples of these, modulo one, fill a square evenly: the inverse powers of the plastic number.
const STRIDES: [f64; 2] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_3];

pub struct Histogram<'a> {
    head: &'a [f32],
    /// The cells along each axis.
    size: [usize; 2],
    weights: &'a [f32],
}

/// `None` without statistics, and for geography.
pub fn with_histogram<T>(root: PlannerInfo, column: Expr, read: impl FnOnce(&Histogram) -> T) -> Option<T> {
    if SpatialType::of(base_type(column.result_type())).is_geography {
        return None;
    }
    with_numbers(root, column, PLANAR, |numbers| {
        let (head, weights) = numbers.split_at_checked(WEIGHTS)?;
        let size = [head[SIZE], head[SIZE + 1]].map(|cells| cells.round() as usize);
        (size[0].checked_mul(size[1]) == Some(weights.len())).then(|| read(&Histogram { head, size, weights }))
    })?
}

impl Histogram<'_> {
    fn bounds(&self, axis: usize) -> [f64; 2] {
        [self.head[LOW + axis], self.head[HIGH + axis]].map(f64::from)
    }

    /// `count` points that are spread as the rows are.
    pub fn typical_points(&self, count: usize) -> Vec<Point> {
        let step = f64::from(self.head[TOTAL_WEIGHT]) / count as f64;
        let (mut points, mut passed) = (Vec::with_capacity(count), 0.0);
        for (cell, &weight) in self.weights.iter().enumerate() {
            passed += f64::from(weight);
            while points.len() < count && passed > (points.len() as f64 + 0.5) * step {
                let along = |axis: usize, place: usize| {
                    let within = (0.5 + points.len() as f64 * STRIDES[axis]).fract();
                    let (share, [low, high]) = ((place as f64 + within) / self.size[axis] as f64, self.bounds(axis));
                    low * (1.0 - share) + high * share
                };
                points.push(Point::new(along(0, cell % self.size[0]), along(1, cell / self.size[0])));
            }
        }
        points
    }

    /// The share of the rows that lies in a window.
    pub fn share_in(&self, window: &Rect) -> f64 {
        // The cells that an interval meets, each with the share of it that is covered.
        let covered = |axis: usize, ends: [f64; 2]| {
            let ([low, high], cells) = (self.bounds(axis), self.size[axis] as f64);
            let [from, to] = match high > low {
                true => ends.map(|end| ((end - low) / (high - low) * cells).clamp(0.0, cells)),
                false => [0.0, if (ends[0]..=ends[1]).contains(&low) { cells } else { 0.0 }],
            };
            (from as usize..to.ceil() as usize).map(move |at| (at, to.min(at as f64 + 1.0) - from.max(at as f64)))
        };
        let row = |y: usize| {
            let cells = covered(0, [window.min.x, window.max.x]);
            cells.map(|(x, share)| share * f64::from(self.weights[y * self.size[0] + x])).sum::<f64>()
        };
        let weight: f64 = covered(1, [window.min.y, window.max.y]).map(|(y, share)| share * row(y)).sum();
        weight / f64::from(self.head[TOTAL_WEIGHT])
    }
}
