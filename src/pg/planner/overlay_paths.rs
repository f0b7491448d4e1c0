//! The path and plan that join two indexed tables by merging their indexes.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomPath, List, PlannerInfo, RelOptInfo};

use super::clause::Index;
use super::cost::{self, operators};
use super::estimates;
use super::join_paths::Join;
use super::members::{indexes_on, new_path, rows_path, tables_of};
use crate::geom::predicate::Predicate;
use crate::index::tree::meta::Srids;
use crate::pg::exec::overlay::OverlayNode;
use crate::pg::exec::{self, Node};
use crate::pg::node::{integers, items, list_of};
use crate::pg::strategy::Strategy;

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

    let mut path = new_path(join.joined, METHODS);
    let target = (*(*join.joined).reltarget).cost;
    path.path.rows = (*join.joined).rows;
    path.path.startup_cost = target.startup + pairs * cost::of_match(intersects);
    let mut running =
        path.path.rows * (pg_sys::cpu_tuple_cost + target.per_tuple + cost::of_conditions(join.root, filter));
    let children = indexes.map(|index| {
        let (info, pages) = (&*index.0, f64::from((*index.0).pages));
        let (rows, fetching) = cost::of_rows(join.root, info, pairs);
        path.path.startup_cost += cost::of_reads(join.root, info, pages, true) + operators(pages * cost::MERGED_LEAF);
        running += fetching;
        rows_path(index, rows, fetching)
    });
    path.path.total_cost = path.path.startup_cost + running;
    path.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
    path.custom_paths = list_of(children);
    let expressions = list_of([(*condition).clause, clause.arguments[1], clause.arguments[0], filter.cast()]);
    path.custom_private = list_of([integers([indexes[0].function(intersects)?.to_u32()]), expressions]);
    pg_sys::add_path(join.joined, path.into_pg().cast());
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
    let [function, expressions] = items::<List>((*path).custom_private)[..] else { unreachable!("see `add`") };
    let plan = exec::new_plan::<OverlayNode>(&*path, columns, children);
    let inputs =
        items::<pg_sys::Plan>(children).into_iter().flat_map(|child| items::<pg_sys::TargetEntry>((*child).targetlist));
    plan.custom_scan_tlist = exec::target_list(inputs.map(|column| (*column).expr));
    (plan.custom_private, plan.custom_exprs) = (function, expressions);
    &raw mut plan.scan.plan
}
