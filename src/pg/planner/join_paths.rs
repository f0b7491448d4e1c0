//! Paths and plans for the batched join: any plan gives the probes, and a table's index the matches.

use std::ffi::CStr;

use pgrx::pg_sys::JoinType::{self, JOIN_ANTI, JOIN_INNER, JOIN_LEFT, JOIN_SEMI};
use pgrx::pg_sys::{self, CmdType};

use super::clause::{Clause, Index};
use super::cost::{self, operators};
use super::members::{indexes_on, rows_path, tables_of};
use super::{estimates, filters};
use crate::pg::access::catalog;
use crate::pg::exec::join::JoinNode;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, Tree, target_list};
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Path, Planned};
use crate::pg::nodes::plan::CustomScan;
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo, clamp_rows, settings};
use crate::pg::opclass::strategy::Strategy;

/// A join that the planner considers.
pub struct Join {
    pub root: PlannerInfo,
    pub joined: RelOptInfo,
    pub outer: RelOptInfo,
    pub inner: RelOptInfo,
    pub kind: JoinType::Type,
    pub conditions: List<RestrictInfo>,
}

impl Join {
    /// A statement that locks or changes rows must run the join again for a row that has changed
    /// meanwhile. The nested loop over an index path does that.
    pub fn is_open_to_us(&self) -> bool {
        [JOIN_INNER, JOIN_LEFT, JOIN_SEMI, JOIN_ANTI].contains(&self.kind)
            && [CmdType::CMD_SELECT, CmdType::CMD_INSERT].contains(&self.root.parse().commandType())
            && self.root.rowMarks().is_empty()
            // Such a join needs parameters from another table, and ours takes none.
            && self.joined.lateral_relids().is_empty()
            && settings().enable_indexscan
            // The server puts a gate for a condition on no column above its own joins only.
            && self.conditions.iter().all(|condition| !condition.pseudoconstant())
    }

    /// Whether a condition decides which rows match, and does not filter the result of an outer join.
    fn matches_by(&self, condition: RestrictInfo) -> bool {
        [JOIN_INNER, JOIN_SEMI].contains(&self.kind)
            || !condition.is_pushed_down() && condition.required_relids().is_subset(self.joined.relids())
    }

    /// The conditions that test the inner side against the outer one, with the inner argument first.
    pub fn spatial_conditions(&self, index: Index) -> Vec<(RestrictInfo, Clause)> {
        let is_of =
            |expression: Option<Expr>, side: RelOptInfo| self.root.relids_of(expression).is_subset(side.relids());
        let oriented = |condition: RestrictInfo| {
            let written = Clause::of(condition.clause(), index).filter(|_| self.matches_by(condition))?;
            let fits = |clause: &Clause| {
                is_of(Some(clause.arguments[0]), self.inner)
                    && is_of(Some(clause.arguments[1]), self.outer)
                    && is_of(clause.distance, self.outer)
            };
            // A probe is evaluated once, and a volatile condition must be for each pair.
            let is_stable = !condition.is_volatile();
            Some((condition, [written, written.exchanged()].into_iter().find(fits).filter(|_| is_stable)?))
        };
        self.conditions.iter().filter_map(oriented).collect()
    }

    /// The other conditions: those that decide a match, cheapest first, and those on the result.
    pub fn filters(&self, (served, clause): (RestrictInfo, Clause), index: Index) -> [List<Expr>; 2] {
        let is_implied = |condition: RestrictInfo| {
            self.matches_by(condition)
                && Clause::of(condition.clause(), index).is_some_and(|other| clause.implies(&other))
        };
        let mut rest = self.conditions.to_vec();
        rest.retain(|&condition| condition != served && !is_implied(condition));
        // The server's own order: a policy's conditions before the query's, and then by cost.
        let rank = |condition: RestrictInfo| (condition.security_level(), self.root.cost_of(condition).to_bits());
        rest.sort_by_key(|&condition| rank(condition));
        [true, false].map(|matching| {
            list_of(
                rest.iter()
                    .filter(|&&condition| self.matches_by(condition) == matching)
                    .map(|&condition| filters::unprepared(condition.clause(), index).unwrap_or(condition.clause())),
            )
        })
    }
}

pub fn add(join: &Join) {
    let Some(tables) = tables_of(join.root, join.inner) else { return };
    let Some(sample) = Index::all_of(tables[0]).next() else { return };
    let conditions = join.spatial_conditions(sample);
    for &(condition, clause) in &conditions {
        if conditions.iter().any(|(_, stronger)| stronger.implies(&clause)) {
            continue;
        }
        let Some(indexes) = indexes_on(join.root, (join.inner, &tables), clause.arguments[0], condition) else {
            continue;
        };
        let candidate = Candidate { join, condition, clause, indexes };
        // Under a LIMIT or a cursor, the plan that starts soonest may be the best.
        let [cheapest, soonest] = join.outer.cheapest_paths();
        let soonest = soonest.filter(|_| join.joined.consider_startup() && soonest != cheapest);
        for probes in [cheapest, soonest].into_iter().flatten() {
            candidate.path(probes).inspect(|&path| join.joined.add_path(path));
        }
        // Each worker joins its own part of the probes. The counters of EXPLAIN need shared memory.
        let partial = join.outer.partial_pathlist().get(0).filter(|_| join.joined.consider_parallel());
        partial.and_then(|probes| candidate.path(probes)).inspect(|&path| join.joined.add_partial_path(path));
    }
}

struct Candidate<'a> {
    join: &'a Join,
    condition: RestrictInfo,
    clause: Clause,
    indexes: Vec<Index>,
}

impl Candidate<'_> {
    fn path(&self, outer: Path) -> Option<CustomPath> {
        let Candidate { join, condition, clause, .. } = *self;
        if outer.param_info().is_some() {
            return None;
        }
        let (operator, probe) = clause.operator_and_probe(self.indexes[0])?;
        let [matching, remaining] = join.filters((condition, clause), self.indexes[0]);

        let path = CustomPath::for_relation::<JoinNode>(join.joined);
        let mut children = vec![outer];
        let mut searching = outer.rows() * join.root.cost_of(probe);
        for &index in &self.indexes {
            let (rows, total) = self.search(index, outer.rows(), join.root.cost_of(matching));
            searching += total;
            children.push(rows);
        }
        // A partial path counts the rows of one process.
        let rows = clamp_rows(join.joined.rows() * outer.rows() / join.outer.rows().max(1.0));
        let target = join.joined.reltarget().cost();
        path.set_rows(rows);
        path.set_startup_cost(outer.startup_cost() + target.startup + operators(cost::DESCENT));
        path.set_total_cost(
            path.startup_cost()
                + (outer.total_cost() - outer.startup_cost())
                + searching
                + rows * (settings().cpu_tuple_cost + target.per_tuple + join.root.cost_of(remaining)),
        );
        path.set_parallel_safe(path.parallel_safe() && children.iter().all(|child| child.parallel_safe()));
        path.set_parallel_workers(outer.parallel_workers());
        // Without this flag the server would put a Result node above it to compute the output.
        path.set_flags(pg_sys::CUSTOMPATH_SUPPORT_PROJECTION);
        // The server makes plans of these, and hands them to `plan`.
        path.set_custom_paths(list_of(children));
        let plan = JoinPlan {
            kind: join.kind,
            strategy: clause.strategy,
            function: catalog::operator_function(operator),
            recheck: clause.recheck(),
            all_rows: !join.joined.consider_startup(),
            shares: 1,
            shift: 0,
            condition: condition.clause(),
            arguments: [clause.arguments[0], probe],
            filter: matching,
            remaining,
            inner_columns: join.inner.reltarget().exprs(),
        };
        plan.store_in_path(path);
        Some(path)
    }

    /// The path for one table's rows, and the cost of finding and fetching them.
    fn search(&self, index: Index, probes: f64, filter: f64) -> (Path, f64) {
        let Candidate { join, clause, .. } = *self;
        let (info, share) = (index.0, join.root.join_selectivity(self.condition));
        let stops_early = [JOIN_SEMI, JOIN_ANTI].contains(&join.kind);
        let are_points = matches!(clause.strategy, Strategy::Relates(_))
            && estimates::are_points(join.root, clause.arguments[1]) != Some(false);
        let matches = probes * (share * info.tuples()).min(if stops_early { 1.0 } else { f64::INFINITY });
        let pages = f64::from(info.pages());
        let (reads, judging) = if are_points {
            // Buckets let sixteen batches share one pass over the index.
            let passes = (probes * 4.0 / crate::pg::ffi::memory::work_mem() as f64).ceil() + 1.0;
            let reads = probes.min(pages * passes);
            (reads, probes * cost::POINT_IN_BATCH + reads * cost::DESCENT)
        } else {
            // A box's share says little about how many cells of a large row a probe meets.
            let reads = probes * cost::leaves(info, clause.strategy, if stops_early { 0.0 } else { share }).sqrt();
            (reads, probes * cost::DESCENT + (reads - probes) * cost::SEARCHED_LEAF + matches * cost::JUDGED)
        };
        let (rows, fetching) = cost::of_rows(join.root, info, matches);
        let settling = matches * (cost::of_match(clause.strategy) + filter) * info.rel().rows()
            / info.tuples().max(info.rel().rows());
        (
            rows_path(index, rows, fetching),
            operators(judging) + cost::of_reads(join.root, info, reads, true) + fetching + settling,
        )
    }
}

impl CustomPathMethods for JoinNode {
    const NAME: &'static CStr = <JoinNode as Node>::NAME;

    fn plan(planned: Planned) -> CustomScan {
        let (join, plan) = (JoinPlan::of_path(planned.path), exec::new_plan::<JoinNode>(&planned));
        let outer = planned.children.to_vec()[0].columns();
        // A custom scan of no one table says here what its scan tuple holds. The server points every column
        // of the plan's expressions at this list.
        plan.set_custom_scan_tlist(target_list(outer.chain(join.inner_columns.iter())));
        join.store_in_plan(plan);
        plan.align_nulling(planned.relation.reltarget().exprs());
        plan
    }
}
