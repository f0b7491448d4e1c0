//! How many pairs a spatial join condition accepts.
//!
//! PostGIS's estimate follows the size of its histograms' cells, and not that of the rows. It can be hundreds of times
//! too high or too low. For points the index knows better: one is in no more rows than overlap there, and a few typical
//! ones can be looked up. For other probes, the [boxes](super::boxes) of a few rows tell.

use pgrx::pg_sys::{self, JoinType, Oid, RelOptKind};

use super::boxes::{ColumnKey, key_of, share_meeting};
use super::clause::{Clause, Index};
use super::histogram::with_histogram;
use super::members::{indexes_on, tables_of};
use crate::geom::relate::predicate::Predicate;
use crate::index::btree::meta;
use crate::index::search::overlap::{self, Depth};
use crate::pg::access::catalog;
use crate::pg::access::memo::remembered;
use crate::pg::access::relation::Opened;
use crate::pg::access::report::OrRaise;
use crate::pg::nodes::expression::{Expr, FuncExpr, Tree, Var};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo};
use crate::pg::opclass::strategy::Strategy;
use crate::pg::storage::buffers::Buffers;

/// No stored geometry but a point is this small.
const POINT_BYTES: i32 = 40;
/// How many typical points are looked up, for a table with at least a hundred times as many.
const SAMPLES: usize = 16;
/// About this share of the pairs whose boxes meet do so themselves.
const FILLED: f64 = 0.7;
/// From this depth on, overlaps are the rule.
const DEEP: f64 = 3.0;
/// Small rows share their cells with a few neighbours, but not with so many.
pub const CROWDED: f64 = 24.0;

/// Whether a column holds points, if the expression is one that has statistics.
pub fn are_points(root: PlannerInfo, expression: Expr) -> Option<bool> {
    width_of(root, expression).map(|width| width <= POINT_BYTES)
}

/// The mean size of a geometry that is computed from columns with statistics. A function is taken to keep that of its columns.
pub fn bytes_of(root: PlannerInfo, expression: Expr) -> Option<f64> {
    expression.nodes().into_iter().filter_map(|node| width_of(root, node)).max().map(f64::from)
}

/// A column's mean width, if the expression is one that has statistics.
fn width_of(root: PlannerInfo, expression: Expr) -> Option<i32> {
    let column = Var::of(expression)?;
    let table = root.relation(column.varno() as u32)?;
    let entry = Some(root.entry(table)).filter(|entry| entry.rtekind() == pg_sys::RTEKind::RTE_RELATION)?;
    // A parent's own statistics are of no rows, but its columns' widths are those of its children.
    let width = match entry.inh() {
        true => table.width_of(column.varattno()),
        false => catalog::column_width(entry.relid(), column.varattno()),
    };
    (width > 0).then_some(width)
}

/// How deeply the rows overlap that a probe meets.
pub fn depth_for(root: PlannerInfo, index: Index, [row, probe]: [Expr; 2]) -> Depth {
    // Only another point is likely to lie just where points are stacked.
    let is_missed = are_points(root, row) == Some(true) && are_points(root, probe) != Some(true);
    if is_missed { Depth::FLAT } else { index.depth() }
}

/// The share of an index's rows that any probe is likely to meet, if they overlap deeply, and else 0.
pub fn least_share(depth: Depth, rows: f64) -> f64 {
    if depth.rows >= DEEP { depth.rows / rows.max(depth.rows) } else { 0.0 }
}

/// Corrects the estimates for a table's joins, before any join's size is taken from them.
pub fn refine(root: PlannerInfo, table: RelOptInfo) {
    let has_index = || root.entry(table).inh() || Index::all_of(table).next().is_some();
    if table.reloptkind() == RelOptKind::RELOPT_BASEREL && !table.joininfo().is_empty() && has_index() {
        table.joininfo().iter().for_each(|condition| refine_condition(root, condition));
    }
}

/// The share of all pairs that one of a table's join conditions accepts. A partition takes that of its parent.
pub fn share_of_pairs(root: PlannerInfo, table: RelOptInfo, condition: RestrictInfo) -> f64 {
    let parent = table.top_parent_relids().members().next().and_then(|parent| root.relation(parent as u32));
    let parent = parent.filter(|&parent| root.entry(parent).rtekind() == pg_sys::RTEKind::RTE_RELATION);
    let position = table.joininfo().iter().position(|own| own == condition);
    let condition = parent.zip(position).and_then(|(parent, at)| parent.joininfo().get(at)).unwrap_or(condition);
    refine_condition(root, condition);
    root.join_selectivity(condition)
}

/// The table of a clause's first argument, and the index on that of its largest partition.
fn index_for(root: PlannerInfo, clause: Clause, condition: RestrictInfo) -> Option<(RelOptInfo, Index)> {
    let [own, other] = clause.arguments.map(|argument| root.relids_of(argument));
    // A number may be that of an outer join, which has no table.
    let mut tables = own.members().filter_map(|number| root.relation(number as u32));
    let table = tables.next().filter(|_| tables.next().is_none() && !own.overlaps(other))?;
    let largest = tables_of(root, table)?.into_iter().max_by_key(|own| own.pages())?;
    Some((table, indexes_on(root, (table, &[largest]), clause.arguments[0], condition)?[0]))
}

fn refine_condition(root: PlannerInfo, condition: RestrictInfo) {
    // The server caches a condition's selectivity here, and does not ask its estimator again.
    let is_new = condition.norm_selec() < 0.0;
    let Some(written) = is_new.then(|| Clause::recognized(condition.clause())).flatten() else { return };
    let with_index = |clause| Some((clause, index_for(root, clause, condition)?));
    let mut indexed: Vec<_> = [written, written.exchanged()].into_iter().filter_map(with_index).collect();
    indexed.retain(|(_, (_, index))| index.0.indpred().is_empty() && !index.0.hypothetical());
    let least = |&(clause, (table, index)): &(Clause, (RelOptInfo, Index))| {
        least_share(depth_for(root, index, clause.arguments), table.tuples())
    };
    let Some(least) = indexed.iter().map(least).reduce(f64::max) else { return };
    let of_points = indexed.iter().find_map(|&(clause, (table, index))| {
        let Strategy::Relates(predicate) = clause.strategy else { return None };
        let (rows, probe) = (table.tuples().max(1.0), clause.arguments[1]);
        let matches = || matches_of_point(root, (probe, predicate), index, root.join_selectivity(condition) * rows);
        let share = || {
            let key = key_of(root, probe)
                .map(|own| (own, index.0.indexoid(), (rows as u64).ilog2(), clause.strategy.number()));
            key.map_or_else(matches, |key| remembered!(key: (ColumnKey, Oid, u32, u16) => f64, matches())) / rows
        };
        are_points(root, probe)?.then(|| if least > 0.0 { least } else { share() })
    });
    let of_boxes = || {
        Some(()).filter(|()| !written.class.is_geography())?;
        let distance = if written.distance.is_some() { written.constant_distance()? } else { 0.0 };
        let filled = if written.strategy.is_of_boxes() { 1.0 } else { FILLED };
        Some(filled * share_meeting(root, written.arguments, distance.max(0.0))?)
    };
    let share = of_points.or_else(of_boxes).unwrap_or_else(|| root.join_selectivity(condition));
    condition.set_norm_selec(share.clamp(least, 1.0));
    // For a semi or anti join, the other one means the share of the probes that have a match.
    if root.join_info_list().iter().all(|join| join.jointype() == JoinType::JOIN_LEFT) {
        condition.use_norm_selec_for_outer_joins();
    }
}

/// The rows that a point matches, of which PostGIS expects so many.
fn matches_of_point(root: PlannerInfo, (probe, predicate): (Expr, Predicate), index: Index, estimate: f64) -> f64 {
    if estimate >= 1.0 {
        return index.depth().rows.min(estimate);
    }
    let table = Var::of(probe).and_then(|column| root.relation(column.varno() as u32));
    let points = table
        .filter(|own| own.tuples() >= 100.0 * SAMPLES as f64)
        .and_then(|_| with_histogram(root, probe, |own| own.typical_points(SAMPLES)));
    let Some(points) = points else { return estimate };
    let index = Opened::open(index.0.indexoid());
    // So few points cannot show a small share. They only raise an estimate.
    let buffers = Buffers::new(*index);
    let found =
        meta::read(&buffers).and_then(|_| overlap::mean_matches(&buffers, &points, predicate)).or_raise_in(*index);
    found.max(estimate)
}

/// The share of pairs, if the condition tests this table's points against a table with a geoblock index.
pub fn share_in_polygons(root: PlannerInfo, table: RelOptInfo, condition: RestrictInfo) -> Option<f64> {
    FuncExpr::of(condition.clause())?;
    let written = Clause::recognized(condition.clause()).filter(|own| matches!(own.strategy, Strategy::Relates(_)))?;
    let fits = |clause: Clause| {
        root.relids_of(clause.arguments[1]).overlaps(table.relids())
            && are_points(root, clause.arguments[1]) == Some(true)
            && index_for(root, clause, condition).is_some()
    };
    (fits(written) || fits(written.exchanged())).then(|| share_of_pairs(root, table, condition))
}
