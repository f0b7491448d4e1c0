//! How many pairs of two columns' boxes meet.
//!
//! PostGIS's statistics say where the rows are, but not how large. Its join estimate takes each for as large as a cell
//! of a histogram, whatever the distance. So the sizes are read from a few rows here.

use pgrx::pg_sys::{Oid, RTEKind};

use super::histogram::with_histogram;
use super::members::{is_plain_table, members_of};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::pg::access::memo::remembered;
use crate::pg::access::relation::Opened;
use crate::pg::nodes::expression::{Expr, Var};
use crate::pg::nodes::planner::PlannerInfo;
use crate::pg::postgis::geometry::sample_boxes;

const SAMPLES: usize = 24;

/// What an estimate about a column is remembered by: its table, whether that is taken with its descendants, its
/// number, and about how many rows it has.
pub type ColumnKey = (Oid, bool, i16, u32);

/// `None` for any other expression.
pub fn key_of(root: PlannerInfo, column: Expr) -> Option<ColumnKey> {
    let column = Var::of(column)?;
    let table = root.relation(column.varno() as u32)?;
    let entry = Some(root.entry(table)).filter(|entry| entry.rtekind() == RTEKind::RTE_RELATION)?;
    Some((entry.relid(), entry.inh(), column.varattno(), (table.tuples() as u64).checked_ilog2()?))
}

/// A column of a relation, and the same column of its largest partition, which is sampled.
struct Column {
    written: Expr,
    key: ColumnKey,
    rows: f64,
    table: Opened,
    table_rows: f64,
    number: i16,
}

impl Column {
    fn of(root: PlannerInfo, written: Expr) -> Option<Column> {
        let (key, side) = (key_of(root, written)?, root.relation(Var::of(written)?.varno() as u32)?);
        let tables = members_of(root, side).into_iter().filter(|&own| is_plain_table(root.entry(own)));
        let largest = tables.max_by_key(|own| own.pages())?;
        let number =
            Var::of(if largest == side { written } else { root.inherited(written, [side, largest]) })?.varattno();
        let table = Opened::open(root.entry(largest).relid());
        // Only the privileges and policies of the table that the query names count.
        let may_sample = number > 0 && table.can_be_sampled() && Opened::open(key.0).may_show(key.2);
        may_sample.then_some(Column { written, key, rows: side.tuples(), table, table_rows: largest.tuples(), number })
    }

    /// Some of its boxes, and their mean width and height.
    fn sample(&self) -> Option<(Vec<Rect>, Point)> {
        let key = self.key;
        let boxes = remembered!(
            key: ColumnKey => [Option<FloatBox>; SAMPLES],
            sample_boxes(*self.table, (self.number, self.written.result_type()), self.table_rows)
        );
        let boxes: Vec<Rect> = boxes.iter().flatten().map(FloatBox::rect).collect();
        let mean = |side: fn(&Rect) -> f64| boxes.iter().map(side).sum::<f64>() / boxes.len() as f64;
        let size = Point::new(mean(|own| own.max.x - own.min.x), mean(|own| own.max.y - own.min.y));
        size.is_finite().then_some((boxes, size))
    }
}

/// The share of all pairs whose boxes come within a distance, if both expressions are columns with statistics.
pub fn share_meeting(root: PlannerInfo, [a, b]: [Expr; 2], distance: f64) -> Option<f64> {
    let (a, b) = (Column::of(root, a)?, Column::of(root, b)?);
    remembered!(
        (a.key, b.key, distance.to_bits()): (ColumnKey, ColumnKey, u64) => Option<f64>,
        estimate(root, [&a, &b], distance)
    )
}

fn estimate(root: PlannerInfo, [a, b]: [&Column; 2], distance: f64) -> Option<f64> {
    let mut samples = [(a, a.sample()?), (b, b.sample()?)];
    samples.sort_by(|(_, (_, a)), (_, (_, b))| (a.x + a.y).total_cmp(&(b.x + b.y)));
    let [(small, (_, size)), (_, (large, _))] = samples;
    // A small row meets a large one if its middle is this near.
    let (x, y) = (size.x / 2.0 + distance, size.y / 2.0 + distance);
    let grown =
        |own: &Rect| Rect::at(Point::new(own.min.x - x, own.min.y - y)).with(Point::new(own.max.x + x, own.max.y + y));
    let sum: f64 =
        with_histogram(root, small.written, |own| large.iter().map(|rect| own.share_in(&grown(rect))).sum())?;
    // Each row meets itself. So few samples cannot show that no pair does.
    let least = if a.key == b.key { 1.0 } else { 0.01 } / a.rows.max(b.rows);
    Some(sum / large.len() as f64 + least).filter(|share| share.is_finite())
}
