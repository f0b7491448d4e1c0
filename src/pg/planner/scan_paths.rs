//! Index and bitmap paths for PostGIS's predicates.
//!
//! PostGIS offers its index conditions only to the access methods that it knows. So the server is
//! asked for a table's index paths a second time, while each such call names geoblock's function
//! for the same predicate. It then applies all its own rules: for parameters, OR, partial indexes
//! and row security. The calls are put back afterwards, but for the [filters](super::filters) of those paths.

use pgrx::pg_sys::{self, Expr, FuncExpr, NodeTag, Oid, PlannerInfo, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use super::{filters, guards};
use crate::pg::ffi::node::{cast, items};

pub unsafe fn add(root: *mut PlannerInfo, table: *mut RelOptInfo) {
    let Some(index) = Index::all_of(table).next() else { return };
    let mut calls: Vec<(*mut FuncExpr, Oid)> = Vec::new();
    // Each node comes with the number of conditions that it is a part of, which is above one within an OR.
    let mut pending: Vec<(*mut Expr, u32)> = [(*table).baserestrictinfo, (*table).joininfo]
        .into_iter()
        .flat_map(|list| items(list))
        .map(|node| (node, 0))
        .collect();
    let (mut conditions, mut is_guarded) = (Vec::new(), false);
    while let Some((node, depth)) = pending.pop() {
        if let Some(condition) = cast::<RestrictInfo>(node, NodeTag::T_RestrictInfo) {
            // The server matches an OR to indexes by `orclause`, whose arms are conditions of their own.
            pending.push((if condition.orclause.is_null() { condition.clause } else { condition.orclause }, depth + 1));
            conditions.push(node);
        } else if let Some(logic) = cast::<pg_sys::BoolExpr>(node, NodeTag::T_BoolExpr) {
            let parts =
                items::<Expr>(logic.args).into_iter().filter(|_| logic.boolop != pg_sys::BoolExprType::NOT_EXPR);
            pending.extend(parts.map(|part| (part, depth)));
        } else if let Some(clause) = Clause::of(node, index).filter(|clause| clause.is_foreign) {
            if calls.iter().all(|&(call, _)| call != node.cast()) {
                calls.extend(index.function(clause.strategy).map(|ours| (node.cast(), ours)));
            }
            is_guarded |= clause.may_be_prepared() && (depth > 1 || guards::has_other_conditions(table, clause, index));
        }
    }
    // A condition keeps its cost once that is known, and it must be the cost of PostGIS's function.
    for condition in conditions {
        pg_sys::cost_qual_eval_node(&mut pg_sys::QualCost::default(), condition.cast(), root);
    }
    if !calls.is_empty() {
        let mut exchange = || calls.iter_mut().for_each(|(call, other)| std::mem::swap(&mut (**call).funcid, other));
        exchange();
        // An error in here ends the planning, and the server plans only its own copy of a query.
        pg_sys::create_index_paths(root, table);
        exchange();
    }
    filters::replace(table, index, is_guarded);
}
