//! What the index's work costs.
//!
//! The weights are measured times, in units of `cpu_operator_cost`: a hash join spends about 15 ns
//! on each.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexOptInfo, PlannerInfo, RelOptInfo};

use super::clause::{Clause, Index};
use super::estimates;
use crate::geom::relate::predicate::Predicate;
use crate::pg::ffi::node::{cast, items};
use crate::pg::opclass::strategy::{Recheck, Strategy};

/// Sorting a point in a batch, and locating it.
pub const POINT_IN_BATCH: f64 = 8.0;
/// Starting a search, and going down to its first leaf.
pub const DESCENT: f64 = 110.0;
/// Merging one leaf with another index.
pub const MERGED_LEAF: f64 = 500.0;
/// Judging a row that a search has found, against a probe that is not a point.
pub const JUDGED: f64 = 40.0;
/// Searching one leaf for a probe that is not a point.
pub const SEARCHED_LEAF: f64 = 150.0;
/// Fetching a row that is not next to the last one.
const FETCH: f64 = 20.0;
/// Fetching a point that another index has found, and having PostGIS test it against a cached polygon.
const CANDIDATE: f64 = 130.0;
/// Calling PostGIS on two small geometries.
const RECHECK: f64 = 1000.0;
/// The bytes of index for each row that `&&` reads, which skips the cells of large rows.
const BOX_BYTES: f64 = 80.0;

pub unsafe fn operators(count: f64) -> f64 {
    count * pg_sys::cpu_operator_cost
}

/// What a list of expressions costs for one row.
pub unsafe fn of_conditions(root: *mut PlannerInfo, conditions: *mut pg_sys::List) -> f64 {
    let mut cost = pg_sys::QualCost::default();
    pg_sys::cost_qual_eval(&mut cost, conditions, root);
    cost.per_tuple
}

/// How many rows of an index's table a join with so many matches is given, and what they cost.
pub unsafe fn of_rows(root: *mut PlannerInfo, index: &IndexOptInfo, matches: f64) -> (f64, f64) {
    let table = &*index.rel;
    let fetched = matches.min(index.tuples);
    // The server's own model of how many of the pages will be in the cache.
    let pages = pg_sys::index_pages_fetched(fetched, table.pages, index.pages.into(), root);
    let each = operators(FETCH) + table.baserestrictcost.per_tuple + (*table.reltarget).cost.per_tuple;
    (
        fetched * table.rows / table.tuples.max(table.rows),
        pages * page_cost(table.reltablespace, pages / f64::from(table.pages.max(1))) + fetched * each,
    )
}

/// The larger the share of a file that is read in order, the closer together its pages are.
unsafe fn page_cost(tablespace: pg_sys::Oid, share_in_order: f64) -> f64 {
    let (mut random, mut sequential) = (0.0, 0.0);
    pg_sys::get_tablespace_page_costs(tablespace, &mut random, &mut sequential);
    random - (random - sequential) * share_in_order.min(1.0).sqrt()
}

/// What it costs to settle a row that the index has found.
pub unsafe fn of_match(strategy: Strategy) -> f64 {
    operators(match strategy {
        Strategy::Relates(Predicate::Touches | Predicate::Crosses | Predicate::Overlaps | Predicate::Equals) => RECHECK,
        // GiST is made for boxes, and wins a tie.
        Strategy::BoxOverlaps => 3.0,
        _ => 2.0,
    })
}

/// The leaves that one search reads to find a share of the rows.
pub unsafe fn leaves(index: &IndexOptInfo, strategy: Strategy, share: f64) -> f64 {
    let all = f64::from(index.pages);
    let relevant = if strategy == Strategy::BoxOverlaps { all.min(index.tuples * BOX_BYTES / 8192.0) } else { all };
    // A search for a few large rows reads only their cells near the probe.
    (relevant * (share - 1.0 / index.tuples.max(1.0))).max(0.0) + 1.0
}

/// The cost of `reads` page requests, of which those that repeat mostly hit the cache.
pub unsafe fn of_reads(root: *mut PlannerInfo, index: &IndexOptInfo, reads: f64, in_order: bool) -> f64 {
    let fetched = pg_sys::index_pages_fetched(reads, index.pages, index.pages.into(), root);
    fetched * page_cost(index.reltablespace, if in_order { fetched / f64::from(index.pages.max(1)) } else { 0.0 })
}

#[pg_guard]
#[expect(clippy::too_many_arguments, reason = "the server's signature")]
pub unsafe extern "C-unwind" fn estimate_scan(
    root: *mut PlannerInfo,
    path: *mut pg_sys::IndexPath,
    loops: f64,
    startup: *mut pg_sys::Cost,
    total: *mut pg_sys::Cost,
    selectivity: *mut pg_sys::Selectivity,
    correlation: *mut f64,
    pages: *mut f64,
) {
    let index = &*(*path).indexinfo;
    let conditions = pg_sys::get_quals_from_indexclauses((*path).indexclauses);
    // Conditions on one column are far from independent, so the narrowest stands for all.
    let (mut share, mut strategy) = (1.0f64, Strategy::BoxOverlaps);
    for served in items::<pg_sys::IndexClause>((*path).indexclauses) {
        let condition = items::<pg_sys::RestrictInfo>((*served).indexquals)[0];
        let Some(test) = cast::<pg_sys::OpExpr>((*condition).clause, pg_sys::NodeTag::T_OpExpr) else { continue };
        let Some(own) = Strategy::of_operator(test.opno, *index.opfamily) else { continue };
        strategy = if own == Strategy::BoxOverlaps { strategy } else { own };
        share = share.min(
            if own != Strategy::DWithin && !pg_sys::bms_is_subset((*(*served).rinfo).clause_relids, (*index.rel).relids)
            {
                estimates::of_pairs(root, (*served).rinfo)
            } else {
                let ours = Index((*path).indexinfo);
                let boxes =
                    Clause::of_vicinity(test).and_then(|near| near.boxes(ours)?.as_operator(ours, Recheck::AsWritten));
                let estimated = boxes.map_or((*served).rinfo.cast(), |boxes| boxes.cast());
                pg_sys::clause_selectivity(
                    root,
                    estimated,
                    (*index.rel).relid as i32,
                    pg_sys::JoinType::JOIN_INNER,
                    std::ptr::null_mut(),
                )
            },
        );
    }
    let rows = (share * index.tuples).max(1.0);
    *pages = leaves(index, strategy, share);
    *startup = operators(DESCENT) + pg_sys::index_other_operands_eval_cost(root, conditions);
    // The server wants the cost of one scan, averaged over the `loops` that share the cache.
    let reading = of_reads(root, index, *pages * loops, false) / loops;
    *total = *startup + reading + rows * (pg_sys::cpu_index_tuple_cost + of_match(strategy));
    // It wants a share of the table's rows, of which a partial index has only some.
    *selectivity = share * index.tuples.max(1.0) / (*index.rel).tuples.max(index.tuples).max(1.0);
    // A scan returns its rows in stretches that are sorted by their place in the table.
    *correlation = if loops > 1.0 { 0.0 } else { share.sqrt() };
}

/// Charges another index on a table of points for the candidates that a join will really give it.
///
/// PostGIS assumes that any probe finds one row in 10,000. For a few large polygons that would make a
/// nested loop over GiST look far cheaper than the batched join, and it can be hundreds of times slower.
pub unsafe fn charge_for_candidates(root: *mut PlannerInfo, table: *mut RelOptInfo) {
    for path in items::<pg_sys::Path>((*table).pathlist) {
        // Only a path that takes parameters is the inner side of a nested loop.
        let Some(parameters) = (*path).param_info.as_ref() else { continue };
        if cast::<pg_sys::IndexPath>(path, pg_sys::NodeTag::T_IndexPath)
            .is_some_and(|path| Index::of(path.indexinfo).is_some())
        {
            continue;
        }
        if let Some(share) = items(parameters.ppi_clauses)
            .into_iter()
            .find_map(|condition| estimates::share_in_polygons(root, table, condition))
        {
            (*path).total_cost += operators(CANDIDATE) * (share * (*table).rows - (*path).rows).max(0.0);
        }
    }
}
