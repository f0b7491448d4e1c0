//! How many pairs a spatial join condition accepts.
//!
//! PostGIS's estimate for points in polygons follows the size of its histograms' cells, and not that of
//! the polygons. It can be twenty times too high or too low. The index knows better: a point is in no
//! more rows than overlap there, and a few typical points can be looked up.

use pgrx::pg_sys::{self, JoinType};

use super::clause::{Clause, Index};
use super::histogram::typical_points;
use super::members::{indexes_on, tables_of};
use crate::index::btree::meta;
use crate::index::search::overlap;
use crate::pg::access::catalog;
use crate::pg::access::relation::Opened;
use crate::pg::access::report::OrRaise;
use crate::pg::nodes::expression::{Expr, FuncExpr, Tree, Var};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo};
use crate::pg::opclass::strategy::Strategy;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;

/// No stored geometry but a point is this small.
const POINT_BYTES: i32 = 40;
/// How many typical points are looked up, for a table with at least a hundred times as many.
const SAMPLES: usize = 16;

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

/// Corrects the estimates for a table's joins with points, before any join's size is taken from them.
pub fn refine(root: PlannerInfo, table: RelOptInfo) {
    if table.joininfo().is_empty() {
        return;
    }
    let Some(tables) = tables_of(root, table) else { return };
    let Some(sample) = Index::all_of(tables[0]).next() else { return };
    for condition in table.joininfo().iter() {
        let probed_by_points = |clause: Clause| {
            let index = indexes_on(root, (table, &tables), clause.arguments[0], condition)?[0];
            (are_points(root, clause.arguments[1])? && index.0.indpred().is_empty()).then_some((clause, index))
        };
        let rows = table.tuples().max(1.0);
        if let Some(written) = Clause::of(condition.clause(), sample.class())
            && let Some((clause, index)) = probed_by_points(written).or_else(|| probed_by_points(written.exchanged()))
            && let Some(matches) = corrected(root, clause, index, root.join_selectivity(condition) * rows)
        {
            // The server caches a condition's selectivity here, and does not ask its estimator again.
            condition.set_norm_selec((matches / rows).min(1.0));
            // For a semi or anti join, the other one means the share of the probes that have a match.
            if root.join_info_list().iter().all(|join| join.jointype() == JoinType::JOIN_LEFT) {
                condition.use_norm_selec_for_outer_joins();
            }
        }
    }
}

/// The rows that a point matches, if the index shows that `estimate` is off.
fn corrected(root: PlannerInfo, clause: Clause, index: Index, estimate: f64) -> Option<f64> {
    let Strategy::Relates(predicate) = clause.strategy else { return None };
    let open = || Opened::open(index.0.indexoid());
    if estimate >= 1.0 {
        return Some(metadata::overlap_depth(*open()).min(estimate));
    }
    let column = Var::of(clause.arguments[1])?;
    if root.relation(column.varno() as u32)?.tuples() < 100.0 * SAMPLES as f64 {
        return None;
    }
    let (index, points) = (open(), typical_points(root, clause.arguments[1], SAMPLES));
    // So few points cannot show a small share. They only raise an estimate.
    let buffers = Buffers::new(*index);
    let found =
        meta::read(&buffers).and_then(|_| overlap::mean_matches(&buffers, &points, predicate)).or_raise_in(*index);
    (found > estimate).then_some(found)
}

/// The share of pairs, if the condition tests this table's points against a table with a geoblock index.
pub fn share_in_polygons(root: PlannerInfo, table: RelOptInfo, condition: RestrictInfo) -> Option<f64> {
    FuncExpr::of(condition.clause())?;
    let mut others = condition.clause_relids().members().filter(|&other| other != table.relid() as i32);
    // The number may be that of an outer join, which has no table.
    let other = others.next().filter(|_| others.next().is_none())?;
    let other = root.relation(other as u32)?;
    let tables = tables_of(root, other)?;
    let written = Clause::of(condition.clause(), Index::all_of(tables[0]).next()?.class())?;
    let fits = |clause: Clause| {
        indexes_on(root, (other, &tables), clause.arguments[0], condition).is_some()
            && are_points(root, clause.arguments[1]) == Some(true)
    };
    (matches!(written.strategy, Strategy::Relates(_)) && (fits(written) || fits(written.exchanged()))).then(|| {
        refine(root, other);
        root.join_selectivity(condition)
    })
}
