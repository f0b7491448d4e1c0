//! Index and bitmap paths for PostGIS's predicates.
//!
//! PostGIS offers its index conditions only to the access methods that it knows. So the server is
//! asked for a table's index paths a second time, while each such call names geoblock's function
//! for the same predicate. It then applies all its own rules: for parameters, OR, partial indexes
//! and row security. The calls are put back afterwards, but for the [filters](super::filters) of those paths.

use pgrx::pg_sys::{BoolExprType, Oid, QualCost};

use super::clause::{Clause, Index};
use super::{cost, estimates, filters, guards};
use crate::pg::ffi::list::List;
use crate::pg::nodes::expression::{BoolExpr, Expr, FuncExpr};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo};
use crate::pg::opclass::strategy::Recheck;

pub fn add(root: PlannerInfo, table: RelOptInfo) {
    Index::each_kind_of(table).for_each(|index| add_for_class(root, table, index));
}

fn add_for_class(root: PlannerInfo, table: RelOptInfo, index: Index) {
    let mut calls: Vec<(FuncExpr, [Oid; 2], List<Expr>)> = Vec::new();
    // Each node comes with the number of conditions that it is a part of, which is above one within an OR.
    let mut pending: Vec<(Expr, u32)> = [table.baserestrictinfo(), table.joininfo()]
        .into_iter()
        .flat_map(|list| list.iter())
        .map(|node| (*node, 0))
        .collect();
    let (mut conditions, mut is_guarded) = (Vec::new(), false);
    while let Some((node, depth)) = pending.pop() {
        if let Some(condition) = RestrictInfo::of(node) {
            // The server matches an OR to indexes by `orclause`, whose arms are conditions of their own.
            pending.push((condition.orclause().unwrap_or(condition.clause()), depth + 1));
            conditions.push(node);
        } else if let Some(logic) = BoolExpr::of(node) {
            let parts = logic.args().iter().filter(|_| logic.boolop() != BoolExprType::NOT_EXPR);
            pending.extend(parts.map(|part| (part, depth)));
        } else if let Some(call) = FuncExpr::of(node)
            && let served = Clause::of(node, index.class())
            && let Some(clause) =
                served.or_else(|| Clause::standing_in(node, index.class())).filter(|clause| clause.is_foreign)
        {
            if calls.iter().all(|&(other, ..)| other != call) {
                let arguments = clause.all_arguments();
                let recheck = if served.is_some() { Recheck::AsWritten } else { Recheck::LeftToFilter };
                calls.extend(
                    clause.class.function(clause.strategy).map(|ours| (call, [ours, recheck.collation()], arguments)),
                );
            }
            is_guarded |= served.is_some()
                && clause.may_be_prepared()
                && (depth > 1 || guards::has_other_conditions(table, clause));
        }
    }
    // A condition keeps its cost once that is known, and it must be the cost of PostGIS's function.
    for condition in conditions {
        root.cost_of(condition);
    }
    let mut costs = true_costs(root, table, index);
    if !calls.is_empty() || !costs.is_empty() {
        let mut exchange = || {
            for (call, [function, collation], arguments) in &mut calls {
                call.set_funcid(std::mem::replace(function, call.funcid()));
                call.set_inputcollid(std::mem::replace(collation, call.inputcollid()));
                call.set_args(std::mem::replace(arguments, call.args()));
            }
            for (condition, cost) in &mut costs {
                let (own, mut all) = (condition.eval_cost(), table.baserestrictcost());
                all.per_tuple += cost.per_tuple - own.per_tuple;
                table.set_baserestrictcost(all);
                condition.set_eval_cost(std::mem::replace(cost, own));
            }
        };
        exchange();
        // An error in here ends the planning, and the server plans only its own copy of a query.
        table.create_index_paths(root);
        exchange();
    }
    filters::replace(table, index, is_guarded);
}

/// Where rows overlap deeply, another index may find so few of them that a search is not worth its time. That shows
/// only if the table's spatial conditions cost what they take, which is mostly far less than PostGIS declares.
fn true_costs(root: PlannerInfo, table: RelOptInfo, index: Index) -> Vec<(RestrictInfo, QualCost)> {
    let true_cost = |condition: RestrictInfo| {
        let written = Clause::of(condition.clause(), index.class())?;
        let clause = [written, written.exchanged()].into_iter().find(|own| index.0.is_on(own.arguments[0]))?;
        let bytes = estimates::bytes_of(root, condition.clause())?;
        let per_tuple = cost::operators(cost::of_call(bytes)).min(root.cost_of(condition));
        let is_crowded = estimates::depth_for(root, index, clause.arguments).cells >= estimates::CROWDED;
        is_crowded.then_some((condition, QualCost { per_tuple, ..condition.eval_cost() }))
    };
    let has_rival = table.baserestrictinfo().len() > 1 && table.indexlist().len() > 1;
    table.baserestrictinfo().iter().filter(|_| has_rival).filter_map(true_cost).collect()
}
