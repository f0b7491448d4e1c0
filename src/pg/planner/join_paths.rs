//! Paths and plans for the batched join: any plan gives the probes, and a table's index the matches.

use pgrx::pg_guard;
use pgrx::pg_sys::JoinType::{self, JOIN_ANTI, JOIN_INNER, JOIN_LEFT, JOIN_SEMI};
use pgrx::pg_sys::{self, CmdType, CustomPath, Expr, List, Path, PlannerInfo, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use super::cost::{self, operators};
use super::members::{indexes_on, new_path, rows_path, tables_of};
use super::{estimates, filters};
use crate::pg::exec::join::JoinNode;
use crate::pg::exec::join_plan::JoinPlan;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::node::{items, list_of};
use crate::pg::opclass::strategy::Strategy;

/// A join that the planner considers.
pub struct Join {
    pub root: *mut PlannerInfo,
    pub joined: *mut RelOptInfo,
    pub outer: *mut RelOptInfo,
    pub inner: *mut RelOptInfo,
    pub kind: JoinType::Type,
    pub extra: *mut pg_sys::JoinPathExtraData,
}

impl Join {
    /// A statement that locks or changes rows must run the join again for a row that has changed
    /// meanwhile. The nested loop over an index path does that.
    pub unsafe fn is_open_to_us(&self) -> bool {
        [JOIN_INNER, JOIN_LEFT, JOIN_SEMI, JOIN_ANTI].contains(&self.kind)
            && [CmdType::CMD_SELECT, CmdType::CMD_INSERT].contains(&(*(*self.root).parse).commandType)
            && (*self.root).rowMarks.is_null()
            // Such a join needs parameters from another table, and ours takes none.
            && (*self.joined).lateral_relids.is_null()
            && pg_sys::enable_indexscan
            // The server puts a gate for a condition on no column above its own joins only.
            && self.conditions().into_iter().all(|condition| !(*condition).pseudoconstant)
    }

    pub unsafe fn conditions(&self) -> Vec<*mut RestrictInfo> {
        items((*self.extra).restrictlist)
    }

    /// Whether a condition decides which rows match, and does not filter the result of an outer join.
    unsafe fn matches_by(&self, condition: *mut RestrictInfo) -> bool {
        [JOIN_INNER, JOIN_SEMI].contains(&self.kind)
            || !(*condition).is_pushed_down
                && pg_sys::bms_is_subset((*condition).required_relids, (*self.joined).relids)
    }

    /// The conditions that test the inner side against the outer one, with the inner argument first.
    pub unsafe fn spatial_conditions(&self, index: Index) -> Vec<(*mut RestrictInfo, Clause)> {
        let is_of = |expression: *mut Expr, side: *mut RelOptInfo| {
            pg_sys::bms_is_subset(pg_sys::pull_varnos(self.root, expression.cast()), (*side).relids)
        };
        let oriented = |condition: *mut RestrictInfo| {
            let written = Clause::of((*condition).clause, index).filter(|_| self.matches_by(condition))?;
            let fits = |clause: &Clause| {
                is_of(clause.arguments[0], self.inner)
                    && is_of(clause.arguments[1], self.outer)
                    && is_of(clause.distance, self.outer)
            };
            // A probe is evaluated once, and a volatile condition must be for each pair.
            let is_stable = !pg_sys::contain_volatile_functions(condition.cast());
            Some((condition, [written, written.exchanged()].into_iter().find(fits).filter(|_| is_stable)?))
        };
        self.conditions().into_iter().filter_map(oriented).collect()
    }

    /// The other conditions: those that decide a match, cheapest first, and those on the result.
    pub unsafe fn filters(&self, (served, clause): (*mut RestrictInfo, Clause), index: Index) -> [*mut List; 2] {
        let is_implied = |condition: *mut RestrictInfo| {
            self.matches_by(condition)
                && Clause::of((*condition).clause, index).is_some_and(|other| clause.implies(&other))
        };
        let mut rest = self.conditions();
        rest.retain(|&condition| condition != served && !is_implied(condition));
        // The server's own order: a policy's conditions before the query's, and then by cost.
        let rank = |condition: *mut RestrictInfo| {
            ((*condition).security_level, cost::of_conditions(self.root, list_of([condition])).to_bits())
        };
        rest.sort_by_key(|&condition| rank(condition));
        [true, false].map(|matching| {
            list_of(
                rest.iter()
                    .filter(|&&condition| self.matches_by(condition) == matching)
                    .map(|&condition| filters::unprepared((*condition).clause, index).unwrap_or((*condition).clause)),
            )
        })
    }
}

pub unsafe fn add(join: &Join) {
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
        let outer = &*join.outer;
        // Under a LIMIT or a cursor, the plan that starts soonest may be the best.
        let quick = (*join.joined).consider_startup && outer.cheapest_startup_path != outer.cheapest_total_path;
        for probes in
            [Some(outer.cheapest_total_path), quick.then_some(outer.cheapest_startup_path)].into_iter().flatten()
        {
            candidate.path(probes).inspect(|&path| pg_sys::add_path(join.joined, path));
        }
        // Partial paths are kept in order of cost. Each worker joins its own part of the probes.
        let partial =
            items::<Path>(outer.partial_pathlist).first().copied().filter(|_| (*join.joined).consider_parallel);
        if let Some(path) = partial.and_then(|probes| candidate.path(probes)) {
            // Only a parallel-aware node gets shared memory, which the counters of EXPLAIN need.
            (*path).parallel_aware = true;
            pg_sys::add_partial_path(join.joined, path);
        }
    }
}

struct Candidate<'a> {
    join: &'a Join,
    condition: *mut RestrictInfo,
    clause: Clause,
    indexes: Vec<Index>,
}

impl Candidate<'_> {
    unsafe fn path(&self, probes: *mut Path) -> Option<*mut Path> {
        const METHODS: &pg_sys::CustomPathMethods = &pg_sys::CustomPathMethods {
            CustomName: JoinNode::NAME.as_ptr(),
            PlanCustomPath: Some(plan),
            ReparameterizeCustomPathByChild: None,
        };
        let Candidate { join, condition, clause, .. } = *self;
        let outer = probes.as_ref().filter(|outer| outer.param_info.is_null())?;
        let (operator, probe) = clause.operator_and_probe(self.indexes[0])?;
        let [matching, remaining] = join.filters((condition, clause), self.indexes[0]);

        let mut path = new_path(join.joined, METHODS);
        let mut children = vec![probes];
        let mut searching = outer.rows * cost::of_conditions(join.root, list_of([probe]));
        for &index in &self.indexes {
            let (rows, total) = self.search(index, outer.rows, cost::of_conditions(join.root, matching));
            searching += total;
            children.push(rows);
        }
        // A partial path counts the rows of one process.
        let rows = pg_sys::clamp_row_est((*join.joined).rows * outer.rows / (*join.outer).rows.max(1.0));
        let target = (*(*join.joined).reltarget).cost;
        path.path.rows = rows;
        path.path.startup_cost = outer.startup_cost + target.startup + operators(cost::DESCENT);
        path.path.total_cost = path.path.startup_cost
            + (outer.total_cost - outer.startup_cost)
            + searching
            + rows * (pg_sys::cpu_tuple_cost + target.per_tuple + cost::of_conditions(join.root, remaining));
        path.path.parallel_safe &= children.iter().all(|&child| (*child).parallel_safe);
        path.path.parallel_workers = outer.parallel_workers;
        // Without this flag the server would put a Result node above it to compute the output.
        path.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
        // The server makes plans of these, and hands them to `plan`.
        path.custom_paths = list_of(children);
        let plan = JoinPlan {
            kind: join.kind,
            strategy: clause.strategy,
            function: pg_sys::get_opcode(operator),
            recheck: clause.recheck(),
            all_rows: !(*join.joined).consider_startup,
            shares: 1,
            shift: 0,
            condition: (*condition).clause,
            arguments: [clause.arguments[0], probe],
            filter: matching,
            remaining,
            inner_columns: (*(*join.inner).reltarget).exprs,
        };
        plan.store_in_path(&mut path);
        Some(path.into_pg().cast())
    }

    /// The path for one table's rows, and the cost of finding and fetching them.
    unsafe fn search(&self, index: Index, probes: f64, filter: f64) -> (*mut Path, f64) {
        let Candidate { join, clause, .. } = *self;
        let (info, share) = (&*index.0, estimates::of_pairs(join.root, self.condition));
        let stops_early = [JOIN_SEMI, JOIN_ANTI].contains(&join.kind);
        let are_points = matches!(clause.strategy, Strategy::Relates(_))
            && estimates::are_points(join.root, clause.arguments[1]) != Some(false);
        let matches = probes * (share * info.tuples).min(if stops_early { 1.0 } else { f64::INFINITY });
        let pages = f64::from(info.pages);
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
        let settling =
            matches * (cost::of_match(clause.strategy) + filter) * (*info.rel).rows / info.tuples.max((*info.rel).rows);
        (
            rows_path(index, rows, fetching),
            operators(judging) + cost::of_reads(join.root, info, reads, true) + fetching + settling,
        )
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn plan(
    _root: *mut PlannerInfo,
    joined: *mut RelOptInfo,
    path: *mut CustomPath,
    columns: *mut List,
    _conditions: *mut List,
    children: *mut List,
) -> *mut pg_sys::Plan {
    let join = JoinPlan::of_path(&*path);
    let plan = exec::new_plan::<JoinNode>(&*path, columns, children);
    let outer = items::<pg_sys::TargetEntry>((*items::<pg_sys::Plan>(children)[0]).targetlist);
    // A custom scan of no one table says here what its scan tuple holds. The server points every column
    // of the plan's expressions at this list.
    plan.custom_scan_tlist =
        exec::target_list(outer.into_iter().map(|column| (*column).expr).chain(items(join.inner_columns)));
    join.store_in_plan(plan);
    crate::pg::ffi::versions::align_nulling(plan, (*(*joined).reltarget).exprs);
    &raw mut plan.scan.plan
}
