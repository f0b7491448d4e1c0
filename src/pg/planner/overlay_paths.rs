//! The path and plan that join two indexed tables by merging their indexes.

use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomPath, List, PlannerInfo, RelOptInfo};

use super::clause::Index;
use super::cost::{self, operators};
use super::estimates;
use super::join_paths::Join;
use super::members::{indexes_on, new_path, rows_path, tables_of};
use crate::geom::relate::predicate::Predicate;
use crate::index::btree::meta::Srids;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::overlay::OverlayNode;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::node::{items, list_of};
use crate::pg::opclass::strategy::Strategy;

pub unsafe fn add(join: &Join) -> Option<()> {
    const METHODS: &pg_sys::CustomPathMethods = &pg_sys::CustomPathMethods {
        CustomName: OverlayNode::NAME.as_ptr(),
        PlanCustomPath: Some(plan),
        ReparameterizeCustomPathByChild: None,
    };
    // The planner also comes with the sides exchanged. The one with more rows is best fetched in order.
    let is_plain = |side| tables_of(join.root, side).is_some_and(|tables| tables == [side]);
    if join.kind != pg_sys::JoinType::JOIN_INNER
        || (*join.outer).tuples < (*join.inner).tuples
        || !is_plain(join.inner)
        || !is_plain(join.outer)
    {
        return None;
    }
    let intersects = Strategy::Relates(Predicate::Intersects);
    let (served @ (condition, clause), indexes) =
        join.spatial_conditions(Index::all_of(join.inner).next()?).into_iter().find_map(|(condition, clause)| {
            let index = |side, indexed| indexes_on(join.root, (side, &[side]), indexed, condition)?.pop();
            let indexes = [index(join.outer, clause.arguments[1])?, index(join.inner, clause.arguments[0])?];
            (clause.strategy == intersects).then_some(((condition, clause), indexes))
        })?;
    // A merge tests only rows that lie together, so it would not notice a wrong SRID.
    if indexes[0].srids().union(indexes[1].srids()) == Srids::Several {
        return None;
    }
    let [filter, _] = join.filters(served, indexes[0]);
    let [first, second] = indexes.map(|index| &*index.0);
    let pairs = estimates::of_pairs(join.root, condition) * first.tuples * second.tuples;

    let function = indexes[0].function(intersects)?;

    let path_for = |workers: i32| {
        let shares = workers + i32::from(workers == 0 || pg_sys::parallel_leader_participation);
        let part = 1.0 / f64::from(shares);
        let mut path = new_path(join.joined, METHODS);
        let target = (*(*join.joined).reltarget).cost;
        path.path.rows = pg_sys::clamp_row_est((*join.joined).rows * part);
        path.path.startup_cost = target.startup + part * pairs * cost::of_match(intersects);
        let mut running =
            path.path.rows * (pg_sys::cpu_tuple_cost + target.per_tuple + cost::of_conditions(join.root, filter));
        // Every process reads both indexes, but passes over most of the first one's entries.
        let children = [(indexes[0], 0.2 + 0.8 * part), (indexes[1], 1.0)].map(|(index, decoded)| {
            let (info, pages) = (&*index.0, f64::from((*index.0).pages));
            let (rows, fetching) = cost::of_rows(join.root, info, pairs * part);
            path.path.startup_cost +=
                cost::of_reads(join.root, info, pages, true) + operators(pages * decoded * cost::MERGED_LEAF);
            running += fetching;
            rows_path(index, rows, fetching)
        });
        path.path.total_cost = path.path.startup_cost + running;
        (path.path.parallel_aware, path.path.parallel_workers) = (workers > 0, workers);
        path.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
        path.custom_paths = list_of(children);
        // The rows of a page stay together, so that only one process fetches it, unless pages are few.
        let shift = if (*join.outer).pages >= 64 * shares as u32 { 16 } else { 0 };
        let plan = JoinPlan {
            kind: join.kind,
            strategy: intersects,
            function,
            recheck: clause.exchanged().recheck(),
            all_rows: true,
            shares: shares as u32,
            shift,
            condition: (*condition).clause,
            arguments: clause.exchanged().arguments,
            filter,
            remaining: null_mut(),
            inner_columns: null_mut(),
        };
        plan.store_in_path(&mut path);
        path.into_pg().cast()
    };
    // The server may free a path that it is given, so none is used afterwards.
    pg_sys::add_path(join.joined, path_for(0));
    let most = pg_sys::max_parallel_workers_per_gather;
    // As for a parallel index scan: by the index's pages, or by the table's `parallel_workers`.
    let workers = pg_sys::compute_parallel_worker(join.outer, -1.0, first.pages.into(), most);
    if (*join.joined).consider_parallel && workers > 0 {
        pg_sys::add_partial_path(join.joined, path_for(workers));
    }
    Some(())
}

#[pg_guard]
unsafe extern "C-unwind" fn plan(
    _root: *mut PlannerInfo,
    _joined: *mut RelOptInfo,
    path: *mut CustomPath,
    columns: *mut List,
    _conditions: *mut List,
    children: *mut List,
) -> *mut pg_sys::Plan {
    let plan = exec::new_plan::<OverlayNode>(&*path, columns, children);
    let inputs =
        items::<pg_sys::Plan>(children).into_iter().flat_map(|child| items::<pg_sys::TargetEntry>((*child).targetlist));
    plan.custom_scan_tlist = exec::target_list(inputs.map(|column| (*column).expr));
    JoinPlan::of_path(&*path).store_in_plan(plan);
    &raw mut plan.scan.plan
}
