//! How many pairs a spatial join condition accepts.
//!
//! PostGIS's estimate for points in polygons follows the size of its histograms' cells, and not that of
//! the polygons. It can be twenty times too high or too low. The index knows better: a point is in no
//! more rows than overlap there, and a few typical points can be looked up.

use pgrx::pg_sys::{self, Expr, JoinType, NodeTag, PlannerInfo, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use super::histogram::typical_points;
use super::members::{entry, indexes_on, tables_of};
use crate::index::btree::meta;
use crate::index::search::overlap;
use crate::pg::access::relation::Opened;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::node::{cast, items, members};
use crate::pg::opclass::strategy::Strategy;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;

/// No stored geometry but a point is this small.
const POINT_BYTES: i32 = 40;
/// How many typical points are looked up, for a table with at least a hundred times as many.
const SAMPLES: usize = 16;

/// The share of all pairs of rows that a join condition accepts. The server remembers it.
pub unsafe fn of_pairs(root: *mut PlannerInfo, condition: *mut RestrictInfo) -> f64 {
    // A join's estimator needs this, and an inner join has none of its own.
    let mut inner = pg_sys::SpecialJoinInfo { type_: NodeTag::T_SpecialJoinInfo, ..Default::default() };
    inner.jointype = JoinType::JOIN_INNER;
    pg_sys::clause_selectivity(root, condition.cast(), 0, inner.jointype, &mut inner)
}

/// Whether a column holds points, if the expression is one that has statistics.
pub unsafe fn are_points(root: *mut PlannerInfo, expression: *mut Expr) -> Option<bool> {
    let column = cast::<pg_sys::Var>(expression, NodeTag::T_Var)?;
    let table = pg_sys::find_base_rel(root, column.varno);
    let entry = Some(entry(root, table)).filter(|entry| entry.rtekind == pg_sys::RTEKind::RTE_RELATION)?;
    // A parent's own statistics are of no rows, but its columns' widths are those of its children.
    let width = match entry.inh {
        true => *(*table).attr_widths.offset((column.varattno - (*table).min_attr).into()),
        false => pg_sys::get_attavgwidth(entry.relid, column.varattno),
    };
    (width > 0).then_some(width <= POINT_BYTES)
}

/// Corrects the estimates for a table's joins with points, before any join's size is taken from them.
pub unsafe fn refine(root: *mut PlannerInfo, table: *mut RelOptInfo) {
    if (*table).joininfo.is_null() {
        return;
    }
    let Some(tables) = tables_of(root, table) else { return };
    let Some(sample) = Index::all_of(tables[0]).next() else { return };
    for condition in items::<RestrictInfo>((*table).joininfo) {
        let probed_by_points = |clause: Clause| {
            let index = indexes_on(root, (table, &tables), clause.arguments[0], condition)?[0];
            (are_points(root, clause.arguments[1])? && (*index.0).indpred.is_null()).then_some((clause, index))
        };
        let rows = (*table).tuples.max(1.0);
        if let Some(written) = Clause::of((*condition).clause, sample)
            && let Some((clause, index)) = probed_by_points(written).or_else(|| probed_by_points(written.exchanged()))
            && let Some(matches) = corrected(root, clause, index, of_pairs(root, condition) * rows)
        {
            // The server caches a condition's selectivity here, and does not ask its estimator again.
            (*condition).norm_selec = (matches / rows).min(1.0);
            // For a semi or anti join, this one means the share of the probes that have a match.
            if items::<pg_sys::SpecialJoinInfo>((*root).join_info_list)
                .into_iter()
                .all(|join| (*join).jointype == JoinType::JOIN_LEFT)
            {
                (*condition).outer_selec = (*condition).norm_selec;
            }
        }
    }
}

/// The rows that a point matches, if the index shows that `estimate` is off.
unsafe fn corrected(root: *mut PlannerInfo, clause: Clause, index: Index, estimate: f64) -> Option<f64> {
    let Strategy::Relates(predicate) = clause.strategy else { return None };
    let open = || Opened::open((*index.0).indexoid);
    if estimate >= 1.0 {
        return Some(metadata::overlap_depth(*open()).min(estimate));
    }
    let column = cast::<pg_sys::Var>(clause.arguments[1], NodeTag::T_Var)?;
    if (*pg_sys::find_base_rel(root, column.varno)).tuples < 100.0 * SAMPLES as f64 {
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
pub unsafe fn share_in_polygons(
    root: *mut PlannerInfo,
    table: *mut RelOptInfo,
    condition: *mut RestrictInfo,
) -> Option<f64> {
    cast::<pg_sys::FuncExpr>((*condition).clause, NodeTag::T_FuncExpr)?;
    let mut others = members((*condition).clause_relids).filter(|&other| other != (*table).relid as i32);
    // The number may be that of an outer join, which has no table.
    let other = others.next().filter(|_| others.next().is_none())?;
    let other = Some(*(*root).simple_rel_array.add(other as usize)).filter(|other| !other.is_null())?;
    let tables = tables_of(root, other)?;
    let written = Clause::of((*condition).clause, Index::all_of(tables[0]).next()?)?;
    let fits = |clause: Clause| {
        indexes_on(root, (other, &tables), clause.arguments[0], condition).is_some()
            && are_points(root, clause.arguments[1]) == Some(true)
    };
    (matches!(written.strategy, Strategy::Relates(_)) && (fits(written) || fits(written.exchanged()))).then(|| {
        refine(root, other);
        of_pairs(root, condition)
    })
}
