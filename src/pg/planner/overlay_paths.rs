//! The path and plan that join two indexed tables by merging their indexes.

use std::ffi::CStr;

use pgrx::pg_sys;

use super::cost::{self, operators};
use super::join::Join;
use super::members::{indexes_on, rows_path, tables_of};
use crate::geom::relate::predicate::Predicate;
use crate::index::btree::meta::Srids;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::kind::Kind;
use crate::pg::exec::overlay::OverlayNode;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::target_list;
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Planned};
use crate::pg::nodes::plan::{CustomScan, Plan};
use crate::pg::nodes::planner::{clamp_rows, settings};
use crate::pg::opclass::class::OperatorClass;
use crate::pg::opclass::strategy::Strategy;

pub fn add(join: &Join, class: OperatorClass) -> Option<()> {
    // The planner also comes with the sides exchanged. The one with more rows is best fetched in order.
    let is_plain = |side| tables_of(join.root, side).is_some_and(|tables| tables == [side]);
    if join.kind != Kind::Inner
        // A merge cannot test one changed row again, nor take parameters.
        || join.locks_rows()
        || !join.joined.lateral_relids().is_empty()
        || !settings().enable_indexscan
        || join.outer.tuples() < join.inner.tuples()
        || !is_plain(join.inner)
        || !is_plain(join.outer)
    {
        return None;
    }
    let intersects = Strategy::Relates(Predicate::Intersects);
    let (served @ (condition, clause), indexes) =
        join.spatial_conditions(class).into_iter().find_map(|(condition, clause)| {
            let index = |side, indexed| indexes_on(join.root, (side, &[side]), indexed, condition)?.pop();
            let indexes = [index(join.outer, clause.arguments[1])?, index(join.inner, clause.arguments[0])?];
            (clause.strategy == intersects).then_some(((condition, clause), indexes))
        })?;
    // A merge tests only rows that lie together, so it would not notice a wrong SRID.
    if indexes[0].srids().union(indexes[1].srids()) == Srids::Several {
        return None;
    }
    let [filter, _] = join.filters(served);
    let [first, second] = indexes.map(|index| index.0);
    let pairs = join.root.join_selectivity(condition) * first.tuples() * second.tuples();

    let function = class.function(intersects)?;

    let path_for = |workers: i32| {
        let shares = workers + i32::from(workers == 0 || settings().parallel_leader_participation);
        let part = 1.0 / f64::from(shares);
        let (target, rows) = (join.joined.reltarget().cost(), clamp_rows(join.joined.rows() * part));
        let mut startup = target.startup + part * pairs * cost::of_match(intersects);
        let mut running = rows * (settings().cpu_tuple_cost + target.per_tuple + join.root.cost_of(filter));
        // Every process reads both indexes, but passes over most of the first one's entries.
        let children = [(indexes[0], 0.2 + 0.8 * part), (indexes[1], 1.0)].map(|(index, decoded)| {
            let (info, pages) = (index.0, f64::from(index.0.pages()));
            let (rows, fetching) = cost::of_rows(join.root, info, pairs * part);
            startup += cost::of_reads(join.root, info, pages, true) + operators(pages * decoded * cost::MERGED_LEAF);
            running += fetching;
            rows_path(index, rows, fetching)
        });
        let path = CustomPath::for_relation::<OverlayNode>(join.joined);
        path.set_rows(rows);
        path.set_startup_cost(startup);
        path.set_total_cost(startup + running);
        path.set_parallel_workers(workers);
        path.set_flags(pg_sys::CUSTOMPATH_SUPPORT_PROJECTION);
        path.set_custom_paths(list_of(children));
        // The rows of a page stay together, so that only one process fetches it, unless pages are few.
        let shift = if join.outer.pages() >= 64 * shares as u32 { 16 } else { 0 };
        let plan = JoinPlan {
            kind: join.kind,
            strategy: intersects,
            geometry: class.geometry,
            function,
            builds: false,
            locks_rows: false,
            recheck: clause.exchanged().recheck(),
            all_rows: true,
            shares: shares as u32,
            shift,
            condition: condition.clause(),
            arguments: clause.exchanged().arguments,
            filter,
            remaining: List::NIL,
            inner_columns: List::NIL,
        };
        plan.store_in_path(path);
        path
    };
    join.joined.add_path(*path_for(0));
    let workers = join.outer.workers_for(first.pages().into());
    if join.joined.consider_parallel() && workers > 0 {
        join.joined.add_partial_path(path_for(workers));
    }
    Some(())
}

impl CustomPathMethods for OverlayNode {
    const NAME: &'static CStr = <OverlayNode as Node>::NAME;

    fn plan(planned: Planned) -> CustomScan {
        let plan = exec::new_plan::<OverlayNode>(&planned);
        plan.set_custom_scan_tlist(target_list(planned.children.iter().flat_map(Plan::columns)));
        JoinPlan::of_path(planned.path).store_in_plan(plan);
        plan
    }
}
