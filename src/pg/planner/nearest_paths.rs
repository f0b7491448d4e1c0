//! The path that gives a table's rows by distance.

use std::ffi::CStr;

use pgrx::pg_sys;

use super::clause::{Clause, Index};
use super::cost::{self, Cells, operators};
use super::members;
use super::ordering::{Ordering, is_fixed};
use crate::index::search::nearest::Metric;
use crate::index::search::overlap::Depth;
use crate::pg::exec::nearest::NearestNode;
use crate::pg::exec::nearest_plan::NearestPlan;
use crate::pg::exec::{self, Node};
use crate::pg::ffi::list::{List, list_of};
use crate::pg::nodes::expression::{Expr, Tree};
use crate::pg::nodes::path::{CustomPath, CustomPathMethods, Planned};
use crate::pg::nodes::plan::CustomScan;
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo, page_costs, settings};
use crate::pg::opclass::strategy::Strategy;

pub fn add(root: PlannerInfo, table: RelOptInfo) {
    let is_allowed = settings().enable_indexscan && table.lateral_relids().is_empty();
    let Some(ordering) = is_allowed.then(|| Ordering::of(root, table)).flatten() else { return };
    let Ordering { key, index, metric, functions, distance, row, probe } = ordering;
    // As for an index scan, a condition must not narrow the search before the table's policies have been applied.
    let conditions = || table.baserestrictinfo().iter().filter(|own| own.is_securely_promotable(table));
    let cut_off = conditions().find_map(|own| Some((own, radius_of(root, own, ordering)?)));
    let windows =
        conditions().filter(|&own| !index.class().is_geography() && cut_off.is_none_or(|(other, _)| own != other));
    let share = |condition: RestrictInfo| root.restriction_selectivity(*condition, table);
    let window = windows
        .filter_map(|own| Some((own, window_of(root, own, index)?)))
        .min_by(|a, b| share(a.0).total_cmp(&share(b.0)));
    let plan = NearestPlan {
        index: index.0.indexoid(),
        metric,
        functions,
        distance,
        row,
        probe,
        cut_off: cut_off.map(|(own, radius)| [own.clause(), radius]),
        window: window.map(|(_, test)| test),
        parameters: [distance, distance, Expr::boolean(true)].map(|like| root.new_parameter(like).paramid()),
    };

    let narrowing: Vec<RestrictInfo> = cut_off.map(|own| own.0).into_iter().chain(window.map(|own| own.0)).collect();
    let searched = narrowing.iter().copied().map(share).fold(1.0, f64::min);
    let spared: f64 = narrowing.iter().map(|&own| root.cost_of(own)).sum();
    let (startup, total) = costs(root, ordering, searched, table.baserestrictcost().per_tuple - spared);
    let path = CustomPath::for_relation::<NearestNode>(table);
    path.set_flags(pg_sys::CUSTOMPATH_SUPPORT_PROJECTION);
    path.set_parallel_safe(path.parallel_safe() && root.is_parallel_safe(distance));
    path.set_pathkeys(list_of([key]));
    path.set_rows(table.rows());
    path.set_startup_cost(startup);
    path.set_total_cost(total);
    path.set_custom_private(list_of(plan.encode().map(Tree::root)));
    table.add_path(*path);
}

/// The third argument, if the condition is ST_DWithin of the row and the probe.
fn radius_of(
    root: PlannerInfo,
    condition: RestrictInfo,
    Ordering { index, metric, row, probe, .. }: Ordering,
) -> Option<Expr> {
    let written = Clause::of(condition.clause(), index.class()).filter(|_| metric == Metric::Shapes)?;
    let is_same = |own: &Clause| own.arguments[0].equals(row) && own.arguments[1].equals(probe);
    [written, written.exchanged()].into_iter().find(is_same)?.distance.filter(|&radius| is_fixed(root, radius))
}

/// The test of the row's box that a condition implies.
fn window_of(root: PlannerInfo, condition: RestrictInfo, index: Index) -> Option<(Strategy, Expr)> {
    let (node, class) = (condition.clause(), index.class());
    let either_way =
        Clause::of(node, class).or_else(|| Clause::standing_in(node, class)).map(|own| [own, own.exchanged()]);
    let mut clauses = either_way.into_iter().flatten().chain(Clause::of_direction(node, class));
    let test = clauses.find(|own| index.0.is_on(own.arguments[0]))?.box_filter()?;
    is_fixed(root, test.arguments[1]).then_some((test.strategy, test.arguments[1]))
}

/// Of a search through a share of the rows, whose conditions cost so much for each.
fn costs(
    root: PlannerInfo,
    Ordering { index: Index(index), distance, probe, .. }: Ordering,
    share: f64,
    conditions: f64,
) -> (f64, f64) {
    let (table, rows) = (index.rel(), (share * index.tuples()).max(1.0));
    let startup = operators(cost::DESCENT / 2.0) + root.cost_of(probe) + table.baserestrictcost().startup;
    // The first rows need only their nearest cells.
    let leaves = cost::leaves(Cells::of(index, Depth::FLAT), Strategy::BOX_OVERLAPS, share);
    let fetching = root.pages_fetched(rows, table.pages(), index) * page_costs(table.reltablespace()).0;
    let each = settings().cpu_index_tuple_cost + settings().cpu_tuple_cost + conditions;
    // The server will charge each row for its distance, which the node has at hand.
    let known = table.rows() * root.cost_of(distance).min(operators(cost::DISTANCE));
    let running = cost::of_reads(root, index, leaves, false) + fetching + rows * each;
    (startup, startup + running + table.rows() * table.reltarget().cost().per_tuple - known.min(running / 2.0))
}

impl CustomPathMethods for NearestNode {
    const NAME: &'static CStr = <NearestNode as Node>::NAME;

    fn plan(planned: Planned) -> CustomScan {
        let plan = exec::new_plan::<NearestNode>(&planned);
        let [numbers, expressions] =
            [0, 1].map(|at| List::<Option<Expr>>::of_root(planned.path.custom_private().get(at).flatten()));
        plan.set_scanrelid(planned.relation.relid());
        plan.set_custom_private(numbers);
        plan.set_custom_exprs(expressions.iter().map(|own| own.map(Expr::copied)).collect());
        plan.set_qual(members::conditions_of(&planned));
        plan
    }
}
