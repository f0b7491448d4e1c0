//! Paths and plans for the batched join. Any plan gives the probes. The cells are those of tables' indexes, or are
//! built from the rows of any other plan.

use std::ffi::CStr;

use pgrx::pg_sys::{self, RelOptKind};

use super::clause::{Clause, Index};
use super::conditions::Conditions;
use super::cost::{self, operators};
use super::join::Join;
use super::join_cost::Searching;
use super::members::{are_steady, indexes_on, side_path, tables_of};
use super::pruning::{self, ByProbes};
use super::row_identity::Renaming;
use crate::pg::access::catalog;
use crate::pg::exec::join::JoinNode;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::List;
use crate::pg::nodes::expression::target_list;
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Path, Planned};
use crate::pg::nodes::plan::{CustomScan, Plan};
use crate::pg::nodes::planner::{RestrictInfo, clamp_rows, settings};

pub fn add(join: &Join, served: &[(RestrictInfo, Clause)], may_build: bool) {
    if served.is_empty() {
        return;
    }
    let tables = tables_of(join.root, join.inner).filter(|_| settings().enable_indexscan);
    for &(condition, clause) in served {
        // A table's conditions are tested at each fetch. A volatile one could hide a row's matches, and then show the row.
        let indexes = tables
            .as_ref()
            .and_then(|tables| indexes_on(join.root, (join.inner, tables), clause.arguments[0], condition))
            .filter(|indexes| !join.kind.marks_inner() || are_steady(join.root, indexes));
        let candidate = Candidate { join, condition, clause };
        indexes.inspect(|indexes| candidate.add_paths(Inner::Stored(indexes)));
        // The server puts each plan's own conditions and policies below the join, so no hidden row is cut or tested.
        for rows in join.inner.cheapest_parameterized_paths().iter().filter(|_| may_build) {
            candidate.add_paths(Inner::Built(rows));
        }
    }
}

#[derive(Clone, Copy)]
enum Inner<'a> {
    Stored(&'a [Index]),
    Built(Path),
}

#[derive(Clone, Copy)]
struct Candidate<'a> {
    join: &'a Join,
    condition: RestrictInfo,
    clause: Clause,
}

impl Candidate<'_> {
    fn add_paths(&self, inner: Inner) {
        let join = self.join;
        // Under a LIMIT or a cursor, the plan that starts soonest may be the best.
        let [cheapest, soonest] = join.outer.cheapest_paths();
        let soonest = soonest.filter(|_| join.joined.consider_startup() && soonest != cheapest);
        for probes in join.outer.cheapest_parameterized_paths().iter().chain(soonest) {
            let Some(path) = self.path(probes, inner) else { continue };
            Renaming::for_relation(join.root, join.joined)
                .inspect(|renaming| join.joined.add_path(renaming.around(path)));
        }
        // Each worker joins its own part of the probes, and so cannot tell which inner rows have a match elsewhere.
        if join.joined.consider_parallel()
            && !join.kind.marks_inner()
            && let Some(path) = join.outer.partial_pathlist().get(0).and_then(|probes| self.path(probes, inner))
            && path.parallel_safe()
            && path.param_info().is_none()
        {
            join.joined.add_parallel_aware_path(path);
        }
    }

    /// A path with the sides' parameters, and the join with the conditions that those bring. `None` if it may not have them.
    fn parameterized(&self, sides @ [outer, inner]: [Path; 2]) -> Option<(CustomPath, Join)> {
        let join = self.join;
        let required = outer.required_outer().union(inner.required_outer());
        // Neither side runs once for each row of the other. The server cannot adapt a custom path to a partition.
        let is_wanted = required.is_empty()
            || (!required.overlaps(join.joined.relids())
                && required.overlaps(join.parameter_sources)
                && join.joined.reloptkind() == RelOptKind::RELOPT_JOINREL);
        (is_wanted && join.joined.lateral_relids().is_subset(required)).then(|| {
            let path = CustomPath::for_relation::<JoinNode>(join.joined);
            let conditions = path.parameterize_join(join.root, sides, (join.special, join.conditions), required);
            (path, Join { conditions, ..*join })
        })
    }

    fn path(&self, outer: Path, inner: Inner) -> Option<CustomPath> {
        let Candidate { condition, clause, .. } = *self;
        let inner_path = if let Inner::Built(rows) = inner { rows } else { self.join.inner.cheapest_paths()[0]? };
        let (path, join) = self.parameterized([outer, inner_path])?;
        let distance = clause.constant_distance();
        let (function, probe) = match distance {
            Some(_) => (clause.class.function(clause.strategy)?, clause.arguments[1]),
            None => {
                clause.operator_and_probe().map(|(operator, probe)| (catalog::operator_function(operator), probe))?
            }
        };
        let conditions = Conditions::of(&join, (condition, clause));
        let Conditions { matching, remaining, .. } = conditions;
        let (keys, searching) = (conditions.keys(&join), Searching::new(&join, (condition, clause), &conditions));
        let searching = searching.with_keys(keys.iter().map(|&(own, _)| join.root.join_selectivity(own)).product());
        let target = join.joined.reltarget().cost();
        let mut startup = outer.startup_cost() + target.startup + operators(cost::JOIN_NODE);
        let mut running = outer.total_cost() - outer.startup_cost() + outer.rows() * join.root.cost_of(probe);
        let (mut pruning, mut filters_early, mut is_guarded) = (List::NIL, true, !matching.is_empty());
        let rows = match inner {
            Inner::Stored(indexes) => {
                let by_probes = ByProbes::of(&join, &conditions);
                let (tables, total) = searching.in_indexes(indexes, outer.rows(), by_probes.selectivity);
                (running, pruning, filters_early) = (running + total, by_probes.keys, are_steady(join.root, indexes));
                is_guarded |= indexes.iter().any(|index| !index.0.rel().baserestrictinfo().is_empty());
                side_path(join.root, join.inner, tables)
            }
            Inner::Built(rows) => {
                let (building, total) = searching.in_built(rows, outer.rows());
                (startup, running) = (startup + building, running + total);
                rows
            }
        };
        let children = [outer, rows];
        if outer.parallel_workers() == 0
            && !join.joined.may_want_path([startup, startup + running], path.required_outer(), &children)
        {
            return None;
        }
        // A partial path counts the rows of one process.
        let share = if outer.parallel_workers() > 0 { outer.rows() / join.outer.rows().max(1.0) } else { 1.0 };
        let rows = clamp_rows(path.param_info().map_or(join.joined.rows() * share, |own| own.ppi_rows()));
        running += rows * (settings().cpu_tuple_cost + target.per_tuple + join.root.cost_of(remaining));
        path.set_rows(rows);
        // Rows without a match come last.
        path.set_startup_cost(
            startup + if join.kind.gives_matches() || !join.kind.marks_inner() { 0.0 } else { running },
        );
        path.set_total_cost(startup + running);
        path.set_parallel_safe(path.parallel_safe() && children.iter().all(|child| child.parallel_safe()));
        path.set_parallel_workers(outer.parallel_workers());
        // Without this flag the server would put a Result node above it to compute the output.
        path.set_flags(pg_sys::CUSTOMPATH_SUPPORT_PROJECTION);
        path.set_children(&children);
        let builds = matches!(inner, Inner::Built(_));
        let indexed =
            if builds { conditions.guarded(&join, clause.arguments[0], join.inner) } else { clause.arguments[0] };
        let plan = JoinPlan {
            kind: join.kind,
            strategy: clause.strategy,
            geometry: clause.class.geometry,
            distance,
            function,
            recheck: if distance.is_some() { clause.recheck_by_function() } else { clause.recheck() },
            builds,
            locks_rows: join.locks_rows(),
            all_rows: !join.joined.consider_startup(),
            filters_early,
            is_guarded,
            shares: 1,
            shift: 0,
            condition: condition.clause(),
            arguments: [indexed, conditions.guarded(&join, probe, join.outer)],
            gate: join.gate(),
            filter: matching,
            early_filter: conditions.early_filter(),
            hashes: [0, 1].map(|side| keys.iter().map(|(_, hashes)| hashes[side]).collect()),
            pruning,
            parameters: List::NIL,
            remaining,
            fetched_columns: if builds { List::NIL } else { join.inner.reltarget().exprs() },
        };
        plan.store_in_path(path);
        Some(path)
    }
}

impl CustomPathMethods for JoinNode {
    const NAME: &'static CStr = <JoinNode as Node>::NAME;

    fn plan(planned: Planned) -> CustomScan {
        let (join, plan) = (JoinPlan::of_path(planned.path), exec::new_plan::<JoinNode>(&planned));
        let inputs = planned.children.iter().take(if join.builds { 2 } else { 1 }).flat_map(Plan::columns);
        let renamed = inputs.chain(join.fetched_columns.iter()).map(|column| Renaming::column(planned.root, column));
        // A custom scan of no one table says here what its scan tuple holds. The server points every column
        // of the plan's expressions at this list.
        plan.set_custom_scan_tlist(target_list(renamed));
        let inner = planned.path.custom_paths().get(1).zip(planned.children.get(1)).expect("a join has two sides");
        let (pruning, parameters) = pruning::add_to_plan(planned.root, inner, join.pruning);
        JoinPlan { pruning, parameters, ..join }.store_in_plan(plan);
        plan.align_nulling(planned.relation.reltarget().exprs());
        plan
    }
}
