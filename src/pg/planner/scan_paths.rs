//! Index and bitmap paths for PostGIS's predicates.
//!
//! PostGIS offers its index conditions only to the access methods that it knows. So the server is
//! asked for a table's index paths a second time, while each such call names geoblock's function
//! for the same predicate. It then applies all its own rules: for parameters, OR, partial indexes
//! and row security. The calls are put back afterwards, but for the [filters](super::filters) of those paths.

use pgrx::pg_sys::{self, Expr, FuncExpr, NodeTag, Oid, PlannerInfo, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use super::{filters, guards};
use crate::geom::relate::predicate::Predicate::{EnclosedBy, Encloses, Intersects};
use crate::pg::ffi::node::{cast, items};
use crate::pg::opclass::strategy::Strategy;

pub unsafe fn add(root: *mut PlannerInfo, table: *mut RelOptInfo) {
    let Some(index) = Index::all_of(table).next() else { return };
    let mut calls: Vec<(*mut FuncExpr, Oid)> = Vec::new();
    // Each node comes with the conditions that it is a part of.
    let mut pending: Vec<(*mut Expr, Vec<*mut RestrictInfo>)> = [(*table).baserestrictinfo, (*table).joininfo]
        .into_iter()
        .flat_map(|list| items(list))
        .map(|node| (node, Vec::new()))
        .collect();
    let (mut conditions, mut prepared, mut is_guarded) = (Vec::new(), Vec::new(), false);
    while let Some((node, mut around)) = pending.pop() {
        if let Some(condition) = cast::<RestrictInfo>(node, NodeTag::T_RestrictInfo) {
            around.push(node.cast());
            pending.push((if condition.orclause.is_null() { condition.clause } else { condition.orclause }, around));
            conditions.push(node);
        } else if let Some(logic) = cast::<pg_sys::BoolExpr>(node, NodeTag::T_BoolExpr) {
            let parts =
                items::<Expr>(logic.args).into_iter().filter(|_| logic.boolop != pg_sys::BoolExprType::NOT_EXPR);
            pending.extend(parts.map(|part| (part, around.clone())));
        } else if let Some(clause) = Clause::of(node, index).filter(|clause| clause.is_foreign) {
            if calls.iter().all(|&(call, _)| call != node.cast()) {
                calls.extend(index.function(clause.strategy).map(|ours| (node.cast(), ours)));
            }
            // These are the predicates for which PostGIS has a prepared test that can differ.
            if matches!(clause.strategy, Strategy::Relates(Intersects | Encloses(_) | EnclosedBy(_))) {
                is_guarded |= around.len() > 1 || guards::has_other_conditions(table, clause, index);
                prepared.extend(around);
            }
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
    filters::replace(table, &prepared, is_guarded);
    exchange();
}
