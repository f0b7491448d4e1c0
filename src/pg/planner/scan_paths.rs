//! Index and bitmap paths for PostGIS's predicates.
//!
//! PostGIS offers its index conditions only to the access methods that it knows. So the server is
//! asked for a table's index paths a second time, while each such call names geoblock's function
//! for the same predicate. It then applies all its own rules: for parameters, OR, partial indexes
//! and row security. The calls are put back afterwards, and stay PostGIS's in any filter.

use pgrx::pg_sys::{self, Expr, FuncExpr, NodeTag, Oid, PlannerInfo, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use crate::pg::node::{cast, items};

pub unsafe fn add(root: *mut PlannerInfo, table: *mut RelOptInfo) {
    let Some(index) = Index::all_of(table).next() else { return };
    let mut calls: Vec<(*mut FuncExpr, Oid)> = Vec::new();
    let mut pending: Vec<*mut Expr> = [items((*table).baserestrictinfo), items((*table).joininfo)].concat();
    let mut conditions = Vec::new();
    while let Some(node) = pending.pop() {
        if let Some(condition) = cast::<RestrictInfo>(node, NodeTag::T_RestrictInfo) {
            pending.push(if condition.orclause.is_null() { condition.clause } else { condition.orclause });
            conditions.push(node);
        } else if let Some(logic) = cast::<pg_sys::BoolExpr>(node, NodeTag::T_BoolExpr) {
            pending.extend(
                items::<Expr>(logic.args).into_iter().filter(|_| logic.boolop != pg_sys::BoolExprType::NOT_EXPR),
            );
        } else if let Some(clause) = Clause::of(node, index).filter(|clause| clause.is_foreign)
            && calls.iter().all(|&(call, _)| call != node.cast())
        {
            calls.extend(index.function(clause.strategy).map(|ours| (node.cast(), ours)));
        }
    }
    if calls.is_empty() {
        return;
    }
    // A condition keeps its cost once that is known, and it must be the cost of PostGIS's function.
    for condition in conditions {
        pg_sys::cost_qual_eval_node(&mut pg_sys::QualCost::default(), condition.cast(), root);
    }
    let mut exchange = || calls.iter_mut().for_each(|(call, other)| std::mem::swap(&mut (**call).funcid, other));
    exchange();
    // An error in here ends the planning, and the server plans only its own copy of a query.
    pg_sys::create_index_paths(root, table);
    exchange();
}
