//! Paths and plans for the batched join. Any plan gives the probes. The cells are those of tables' indexes, or are
//! built from the rows of any other plan.

use std::ffi::CStr;

use pgrx::pg_sys::{self, RelOptKind};

use super::clause::{Clause, Index};
use super::cost::{self, Cells, operators};
use super::estimates;
use super::join::Join;
use super::members::{indexes_on, rows_path, tables_of};
use super::row_identity::Renaming;
use crate::pg::access::catalog;
use crate::pg::exec::join::JoinNode;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::{List, list_of};
use crate::pg::ffi::memory::work_mem;
use crate::pg::nodes::expression::{Tree, target_list};
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Path, Planned};
use crate::pg::nodes::plan::{CustomScan, Plan};
use crate::pg::nodes::planner::{RelOptInfo, RestrictInfo, clamp_rows, settings};
use crate::pg::opclass::class::OperatorClass;
use crate::pg::opclass::strategy::Strategy;

pub fn add(join: &Join, class: OperatorClass, may_build: bool) {
    // A table's conditions are tested at each fetch. A volatile one could hide a row's matches, and then show the row.
    let is_steady = |table: &RelOptInfo| !join.kind.marks_inner() || !table.baserestrictinfo().is_volatile();
    let tables =
        tables_of(join.root, join.inner).filter(|tables| settings().enable_indexscan && tables.iter().all(is_steady));
    for (condition, clause) in join.spatial_conditions(class) {
        let indexes = tables
            .as_ref()
            .and_then(|tables| indexes_on(join.root, (join.inner, tables), clause.arguments[0], condition));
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
            join.joined.add_partial_path(path);
        }
    }

    /// Gives the path its parameters, and the join the conditions that those bring. `None` if it may not have them.
    fn parameterize(&self, path: CustomPath, sides @ [outer, inner]: [Path; 2]) -> Option<Join> {
        let join = self.join;
        let required = outer.required_outer().union(inner.required_outer());
        // Neither side runs once for each row of the other. The server cannot adapt a custom path to a partition.
        let is_wanted = required.is_empty()
            || (!required.overlaps(join.joined.relids())
                && required.overlaps(join.parameter_sources)
                && join.joined.reloptkind() == RelOptKind::RELOPT_JOINREL);
        (is_wanted && join.joined.lateral_relids().is_subset(required)).then(|| {
            let conditions = path.parameterize_join(join.root, sides, (join.special, join.conditions), required);
            Join { conditions, ..*join }
        })
    }

    fn path(&self, outer: Path, inner: Inner) -> Option<CustomPath> {
        let Candidate { condition, clause, .. } = *self;
        let path = CustomPath::for_relation::<JoinNode>(self.join.joined);
        let inner_path = if let Inner::Built(rows) = inner { rows } else { self.join.inner.cheapest_paths()[0]? };
        let join = self.parameterize(path, [outer, inner_path])?;
        let distance = clause.constant_distance();
        let (function, probe) = match distance {
            Some(_) => (clause.class.function(clause.strategy)?, clause.arguments[1]),
            None => {
                clause.operator_and_probe().map(|(operator, probe)| (catalog::operator_function(operator), probe))?
            }
        };
        let [matching, remaining] = join.filters((condition, clause));

        let (mut children, filter) = (vec![outer], join.root.cost_of(matching));
        let target = join.joined.reltarget().cost();
        let mut startup = outer.startup_cost() + target.startup + operators(cost::DESCENT);
        let mut running = outer.total_cost() - outer.startup_cost() + outer.rows() * join.root.cost_of(probe);
        match inner {
            Inner::Stored(indexes) => {
                for &index in indexes {
                    let (rows, total) = self.search_index(index, outer.rows(), filter);
                    running += total;
                    children.push(rows);
                }
            }
            Inner::Built(rows) => {
                let bytes = estimates::bytes_of(join.root, clause.arguments[0])
                    .unwrap_or(join.inner.reltarget().width().into());
                let (cells, building) = cost::of_building(rows.rows(), bytes);
                startup += rows.total_cost() + rows.rows() * join.root.cost_of(clause.arguments[0]) + building;
                let (matches, _, searching) = self.search(cells, outer.rows());
                running += searching + matches * (cost::of_match(clause.strategy) + filter);
                children.push(rows);
            }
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
        // The server makes plans of these, and hands them to `plan`.
        path.set_custom_paths(list_of(children));
        let builds = matches!(inner, Inner::Built(_));
        let indexed =
            if builds { join.guarded(clause.arguments[0], join.inner, matching) } else { clause.arguments[0] };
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
            first_side: 1,
            shares: 1,
            shift: 0,
            condition: condition.clause(),
            arguments: [indexed, join.guarded(probe, join.outer, matching)],
            gate: join.gate(),
            filter: matching,
            remaining,
            fetched_columns: if builds { List::NIL } else { join.inner.reltarget().exprs() },
        };
        plan.store_in_path(path);
        Some(path)
    }

    /// The pairs that so many probes find, the pages that they read, and what the search costs beside those.
    fn search(&self, cells: Cells, probes: f64) -> (f64, f64, f64) {
        let Candidate { join, clause, condition } = *self;
        let (share, stops_early) = (join.root.join_selectivity(condition), join.kind.settles_probes());
        let are_points = (matches!(clause.strategy, Strategy::Relates(_)) || clause.constant_distance() == Some(0.0))
            && estimates::are_points(join.root, clause.arguments[1]) != Some(false);
        let matches = probes * (share * cells.rows).min(if stops_early { 1.0 } else { f64::INFINITY });
        let (reads, judging) = if are_points {
            // A few small batches come first, and then buckets let all the others share one pass.
            let reads = probes.min(cells.pages * 2.0);
            (reads, probes * cost::POINT_IN_BATCH + reads * cost::DESCENT)
        } else {
            // A box's share says little about how many cells of a large row a probe meets.
            let each = cost::leaves(cells, clause.strategy, if stops_early { 0.0 } else { share }).sqrt();
            let bytes = estimates::bytes_of(join.root, clause.arguments[1]).unwrap_or(0.0);
            // The probes of a batch share their leaves.
            let batches = (probes * (bytes + 64.0) / work_mem() as f64).ceil();
            let reads = (probes * each).min(if stops_early { f64::INFINITY } else { cells.pages * batches });
            let preparing = probes * (cost::SWEPT + bytes / 16.0 * cost::PROBE_VERTEX);
            (
                reads,
                preparing
                    + (reads - probes).max(0.0) * cost::SEARCHED_LEAF
                    + reads.min(probes) * cost::DESCENT / 2.0
                    + matches * cost::JUDGED,
            )
        };
        (matches, reads, operators(judging))
    }

    /// The path for one table's rows, and the cost of finding and fetching them.
    fn search_index(&self, index: Index, probes: f64, filter: f64) -> (Path, f64) {
        let (Candidate { join, clause, .. }, info, table) = (*self, index.0, index.0.rel());
        let (matches, reads, searching) = self.search(Cells::of(info), probes);
        let (mut rows, mut fetching) = cost::of_rows(join.root, info, matches);
        if join.kind.keeps_unmatched_inner() {
            (rows, fetching) = (rows + table.rows(), fetching + cost::of_whole_table(table));
        }
        let settling =
            matches * (cost::of_match(clause.strategy) + filter) * table.rows() / info.tuples().max(table.rows());
        (
            rows_path(index, rows, fetching),
            searching + cost::of_reads(join.root, info, reads, true) + fetching + settling,
        )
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
        join.store_in_plan(plan);
        plan.align_nulling(planned.relation.reltarget().exprs());
        plan
    }
}
