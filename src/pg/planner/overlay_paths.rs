//! The path and plan that join two indexed tables by merging their indexes.

use std::ffi::CStr;

use pgrx::pg_sys;

use super::clause::{Clause, Index};
use super::conditions::Conditions;
use super::cost::{self, operators};
use super::join::Join;
use super::members::{are_steady, indexes_on, rows_path, share_passing, side_path, tables_of};
use crate::geom::relate::dwithin::FARTHEST;
use crate::index::btree::meta::Srids;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::kind::Kind;
use crate::pg::exec::overlay::OverlayNode;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::{Bitmapset, List};
use crate::pg::ffi::memory::work_mem;
use crate::pg::nodes::expression::target_list;
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Planned};
use crate::pg::nodes::plan::CustomScan;
use crate::pg::nodes::planner::{RestrictInfo, clamp_rows, settings};
use crate::pg::opclass::strategy::Strategy;

pub fn add(join: &Join, served: &[(RestrictInfo, Clause)]) -> Option<()> {
    // A merge cannot test one changed row again, nor take parameters.
    if served.is_empty()
        || join.kind != Kind::Inner
        || join.locks_rows()
        || !join.joined.lateral_relids().is_empty()
        || !settings().enable_indexscan
    {
        return None;
    }
    let tables = [tables_of(join.root, join.outer)?, tables_of(join.root, join.inner)?];
    // The planner also comes with the sides exchanged. The one with more rows is best fetched in order.
    let [first, second] = tables.each_ref().map(|side| side.iter().map(|table| table.tuples()).sum::<f64>());
    if first < second {
        return None;
    }
    let merge = served.iter().find_map(|&(condition, clause)| {
        let clause = Some(clause.exchanged()).filter(is_served)?;
        let on =
            |side, number: usize| indexes_on(join.root, (side, &tables[number]), clause.arguments[number], condition);
        Some(Merge { join, condition, clause, indexes: [on(join.outer, 0)?, on(join.inner, 1)?] })
    })?;
    merge.path(0).inspect(|path| join.joined.add_path(**path));
    let workers = join.outer.workers_for(merge.indexes[0].iter().map(|index| f64::from(index.0.pages())).sum());
    if join.joined.consider_parallel() && workers > 0 {
        join.joined.add_parallel_aware_path(merge.path(workers)?);
    }
    Some(())
}

fn is_served(clause: &Clause) -> bool {
    let has_distance = clause.constant_distance().is_some_and(|own| (0.0..FARTHEST).contains(&own));
    (matches!(clause.strategy, Strategy::Relates(_)) || has_distance) && !clause.class.is_geography()
}

struct Merge<'a> {
    join: &'a Join,
    condition: RestrictInfo,
    /// With the outer side's argument first.
    clause: Clause,
    indexes: [Vec<Index>; 2],
}

impl Merge<'_> {
    fn path(&self, workers: i32) -> Option<CustomPath> {
        let Merge { join, condition, clause, ref indexes } = *self;
        let conditions = Conditions::of(join, (condition, clause));
        let filter = conditions.matching;
        let tuples = indexes.each_ref().map(|side| side.iter().map(|index| index.0.tuples()).sum::<f64>());
        let shares = workers + i32::from(workers == 0 || settings().parallel_leader_participation);
        let (part, selectivity) = (1.0 / f64::from(shares), join.root.join_selectivity(condition));
        let (target, rows) = (join.joined.reltarget().cost(), clamp_rows(join.joined.rows() * part));
        // Rows are then fetched out of order, which pays only if each is in many pairs.
        let seen = share_passing(&indexes[0]) * share_passing(&indexes[1]);
        let passing = conditions.early_selectivity(join) * seen;
        let filters_early = passing < 0.25
            && selectivity * tuples[0] * tuples[1] > 4.0 * (tuples[0] + tuples[1])
            && indexes.iter().all(|side| are_steady(join.root, side));
        // Each pair that it finds is sorted, whether or not its rows pass their conditions.
        let pairs = part * selectivity * tuples[0] * tuples[1];
        let found = pairs * if filters_early { passing } else { 1.0 };
        let mut startup = target.startup
            + operators(cost::JOIN_NODE)
            + found * (cost::of_match(clause.strategy) + operators(cost::SORTED_PAIR))
            + (pairs - found) * operators(cost::REFUSED * cost::JUDGED_FOR_MATCH);
        if clause.strategy == Strategy::DWithin {
            // Each of the first side's entries is searched for much as a probe is, and so is each pair judged.
            let pages: f64 = indexes[0].iter().map(|index| f64::from(index.0.pages())).sum();
            let entries = tuples[0].max(pages * 10.0) * indexes[1].len() as f64;
            startup += part * operators(entries * cost::SWEPT + selectivity * tuples[0] * tuples[1] * cost::JUDGED);
        }
        let mut running = rows * (settings().cpu_tuple_cost + target.per_tuple)
            + (found * seen).max(rows) * join.root.cost_of(filter);
        // The second side's rows come in no order, and only so many are cached.
        if tuples[1] * 64.0 > (work_mem() / 8) as f64 {
            running += operators((found - tuples[1] * part).max(0.0) * cost::FETCH);
        }
        let mut children = [Vec::new(), Vec::new()];
        // Every process reads both indexes, but passes over most of the first one's entries.
        for (side, decoded) in [(0, 0.2 + 0.8 * part), (1, 1.0)] {
            for &index @ Index(info) in &indexes[side] {
                // It is read once for each table of the other side.
                let pages = f64::from(info.pages()) * indexes[1 - side].len() as f64;
                let (rows, fetching) =
                    cost::of_rows(join.root, info, selectivity * info.tuples() * tuples[1 - side] * part);
                startup +=
                    cost::of_reads(join.root, info, pages, true) + operators(pages * decoded * cost::MERGED_LEAF);
                running += fetching;
                children[side].push(rows_path(index, rows, fetching));
            }
        }
        // A merge tests only rows that lie together, so it would not notice a wrong SRID.
        let srids = || indexes.iter().flatten().map(|index| index.srids()).fold(Srids::None, Srids::union);
        if (workers == 0 && !join.joined.may_want_path([startup, startup + running], Bitmapset::EMPTY, &[]))
            || srids() == Srids::Several
        {
            return None;
        }
        let path = CustomPath::for_relation::<OverlayNode>(join.joined);
        path.set_rows(rows);
        path.set_startup_cost(startup);
        path.set_total_cost(startup + running);
        path.set_parallel_workers(workers);
        path.set_flags(pg_sys::CUSTOMPATH_SUPPORT_PROJECTION);
        let [first, second] = children;
        path.set_children(&[side_path(join.root, join.outer, first), side_path(join.root, join.inner, second)]);
        // The rows of a page stay together, so that only one process fetches it, unless pages are few.
        let has_many_pages = indexes[0].iter().any(|index| index.0.rel().pages() >= 64 * shares as u32);
        let plan = JoinPlan {
            kind: join.kind,
            strategy: clause.strategy,
            distance: clause.constant_distance(),
            geometry: clause.class.geometry,
            function: clause.class.function(clause.strategy)?,
            recheck: clause.recheck_by_function(),
            builds: false,
            locks_rows: false,
            all_rows: true,
            filters_early,
            is_guarded: false,
            shares: shares as u32,
            shift: if has_many_pages { 16 } else { 0 },
            condition: condition.clause(),
            arguments: clause.arguments,
            gate: join.gate(),
            filter,
            early_filter: if filters_early { conditions.early_filter() } else { List::NIL },
            hashes: [List::NIL; 2],
            pruning: List::NIL,
            parameters: List::NIL,
            remaining: List::NIL,
            fetched_columns: [join.outer, join.inner]
                .into_iter()
                .flat_map(|side| side.reltarget().exprs().iter())
                .collect(),
        };
        plan.store_in_path(path);
        Some(path)
    }
}

impl CustomPathMethods for OverlayNode {
    const NAME: &'static CStr = <OverlayNode as Node>::NAME;

    fn plan(planned: Planned) -> CustomScan {
        let (join, plan) = (JoinPlan::of_path(planned.path), exec::new_plan::<OverlayNode>(&planned));
        plan.set_custom_scan_tlist(target_list(join.fetched_columns.iter()));
        join.store_in_plan(plan);
        plan
    }
}
