//! How many pairs of two columns' boxes meet.
//!
//! PostGIS's statistics say where the rows are, but not how large. Its join estimate takes each for as large as a cell
//! of a histogram, whatever the distance. So the sizes are read from a few rows here.

use pgrx::pg_sys::Oid;

use super::histogram::with_histogram;
use super::members::{is_plain_table, members_of};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::pg::access::memo::remembered;
use crate::pg::access::relation::Opened;
use crate::pg::nodes::expression::{Expr, Var};
use crate::pg::nodes::planner::PlannerInfo;
use crate::pg::postgis::geometry::sample_boxes;

const SAMPLES: usize = 24;

struct Sample {
    column: Expr,
    boxes: Vec<Rect>,
    /// The mean width and height.
    size: Point,
    /// The table and the column that were read, and the rows of the whole relation.
    source: (Oid, i16),
    rows: f64,
}

impl Sample {
    /// From the column's largest partition. A backend remembers it until that is analyzed or has doubled.
    fn of(root: PlannerInfo, column: Expr) -> Option<Sample> {
        let side = root.relation(Var::of(column)?.varno() as u32)?;
        let tables = members_of(root, side).into_iter().filter(|&own| is_plain_table(root.entry(own)));
        let table = tables.max_by_key(|own| own.pages())?;
        let own = Var::of(if table == side { column } else { root.inherited(column, [side, table]) })?;
        let (opened, number) = (Opened::open(root.entry(table).relid()), own.varattno());
        let age = (opened.class().reltuples.to_bits(), table.pages().checked_ilog2()?);
        let boxes = (number > 0 && opened.may_sample(number)).then(|| {
            let key = (opened.oid(), number, age);
            remembered!(
                key: (Oid, i16, (u32, u32)) => [Option<FloatBox>; SAMPLES],
                sample_boxes(*opened, (number, column.result_type()), table.tuples())
            )
        })?;
        let boxes: Vec<Rect> = boxes.iter().flatten().map(FloatBox::rect).collect();
        let mean = |side: fn(&Rect) -> f64| boxes.iter().map(side).sum::<f64>() / boxes.len() as f64;
        let size = Point::new(mean(|own| own.max.x - own.min.x), mean(|own| own.max.y - own.min.y));
        size.is_finite().then_some(Sample { column, boxes, size, source: (opened.oid(), number), rows: side.tuples() })
    }
}

/// The share of all pairs whose boxes come within a distance, if both expressions are columns with statistics.
pub fn share_meeting(root: PlannerInfo, [a, b]: [Expr; 2], distance: f64) -> Option<f64> {
    let mut samples = [Sample::of(root, a)?, Sample::of(root, b)?];
    samples.sort_by(|a, b| (a.size.x + a.size.y).total_cmp(&(b.size.x + b.size.y)));
    let [small, large] = samples;
    // A small row meets a large one if its middle is this near.
    let (x, y) = (small.size.x / 2.0 + distance, small.size.y / 2.0 + distance);
    let grown =
        |own: &Rect| Rect::at(Point::new(own.min.x - x, own.min.y - y)).with(Point::new(own.max.x + x, own.max.y + y));
    let sum: f64 =
        with_histogram(root, small.column, |own| large.boxes.iter().map(|rect| own.share_in(&grown(rect))).sum())?;
    // Each row meets itself. So few samples cannot show that no pair does.
    let least = if small.source == large.source { 1.0 } else { 0.01 } / small.rows.max(large.rows).max(1.0);
    Some(sum / large.boxes.len() as f64 + least).filter(|share| share.is_finite())
}
