//! Keeps PostGIS's prepared tests out of the scans and joins of a geoblock index.
//!
//! A bitmap scan keeps the query's own call as a filter, and so does any scan with a widened condition.
//! For a repeated argument PostGIS answers such a call by its prepared test, which can differ from the
//! plain one. So the filters get geoblock's function, or its operator, which a bitmap scan only rechecks.

use std::ffi::c_void;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Expr, FuncExpr, IndexClause, NodeTag, Oid, Path, RelOptInfo, RestrictInfo};

use super::clause::{Clause, Index};
use crate::pg::ffi::node::{cast, items, list_of};

/// A copy of an expression that calls geoblock's functions in place of those that PostGIS may prepare.
/// `None` if it calls none of those.
pub unsafe fn unprepared(expression: *mut Expr, index: Index) -> Option<*mut Expr> {
    let calls_in = |expression: *mut Expr| {
        let mut found = PreparedCalls { index, calls: Vec::new() };
        find_prepared_calls(expression.cast(), (&raw mut found).cast());
        found.calls
    };
    if calls_in(expression).is_empty() {
        return None;
    }
    let copy = pg_sys::copyObjectImpl(expression.cast()).cast();
    calls_in(copy).into_iter().for_each(|(call, ours)| (*call).funcid = ours);
    Some(copy)
}

struct PreparedCalls {
    index: Index,
    /// Each with geoblock's function for the same predicate.
    calls: Vec<(*mut FuncExpr, Oid)>,
}

#[pg_guard]
unsafe extern "C-unwind" fn find_prepared_calls(node: *mut pg_sys::Node, context: *mut c_void) -> bool {
    let found = &mut *context.cast::<PreparedCalls>();
    if let Some(clause) = Clause::of(node.cast(), found.index).filter(Clause::may_be_prepared) {
        found.calls.extend(found.index.function(clause.strategy).map(|ours| (node.cast(), ours)));
    }
    pg_sys::expression_tree_walker(node, Some(find_prepared_calls), context)
}

/// Changes the filters of the table's paths that use a geoblock index. With `is_guarded`, other conditions
/// are to come before the spatial ones, so those must stay filters.
pub unsafe fn replace(table: *mut RelOptInfo, index: Index, is_guarded: bool) {
    let mut twins = Twins { table, index, made: Vec::new() };
    for path in [items::<Path>((*table).pathlist), items((*table).partial_pathlist)].concat() {
        let clauses = index_clauses(path);
        for &clause in &clauses {
            let operator = items::<RestrictInfo>((*clause).indexquals)[0];
            let is_enough = !(*clause).lossy && !is_guarded;
            (*clause).rinfo = twins.of((*clause).rinfo, is_enough.then_some((*operator).clause));
        }
        if clauses.is_empty() {
            continue;
        }
        items((*table).baserestrictinfo).into_iter().for_each(|condition| _ = twins.of(condition, None));
        // All paths with the same parameters share this list of join conditions, so ours gets a copy.
        if let Some(shared) = (*path).param_info.as_ref() {
            let conditions = items(shared.ppi_clauses).into_iter().map(|condition| twins.of(condition, None));
            (*path).param_info = allocated(pg_sys::ParamPathInfo { ppi_clauses: list_of(conditions), ..*shared });
        }
    }
}

/// The conditions that a path gives to geoblock indexes.
unsafe fn index_clauses(path: *mut Path) -> Vec<*mut IndexClause> {
    let (mut clauses, mut pending) = (Vec::new(), vec![path]);
    while let Some(path) = pending.pop() {
        if let Some(scan) = cast::<pg_sys::IndexPath>(path, NodeTag::T_IndexPath) {
            clauses.extend(Index::of(scan.indexinfo).into_iter().flat_map(|_| items::<IndexClause>(scan.indexclauses)));
        } else if let Some(scan) = cast::<pg_sys::BitmapHeapPath>(path, NodeTag::T_BitmapHeapPath) {
            pending.push(scan.bitmapqual);
        } else if let Some(both) = cast::<pg_sys::BitmapAndPath>(path, NodeTag::T_BitmapAndPath) {
            pending.extend(items::<Path>(both.bitmapquals));
        } else if let Some(either) = cast::<pg_sys::BitmapOrPath>(path, NodeTag::T_BitmapOrPath) {
            pending.extend(items::<Path>(either.bitmapquals));
        }
    }
    clauses
}

/// Each condition gets one twin, since the server tells by its address whether an index has answered it.
struct Twins {
    table: *mut RelOptInfo,
    index: Index,
    made: Vec<(*mut RestrictInfo, *mut RestrictInfo)>,
}

impl Twins {
    unsafe fn of(&mut self, condition: *mut RestrictInfo, operator: Option<*mut Expr>) -> *mut RestrictInfo {
        if let Some(&(_, twin)) = self.made.iter().find(|&&(original, _)| original == condition) {
            return twin;
        }
        let Some(call) = unprepared((*condition).clause, self.index) else { return condition };
        // Every scan takes the table's own conditions from one list. A join's must stay PostGIS's, for the
        // other table's GiST index.
        let is_own = items((*self.table).baserestrictinfo).contains(&condition);
        let twin = if is_own { condition } else { allocated(*condition) };
        (*twin).clause = operator.unwrap_or(call);
        self.made.push((condition, twin));
        twin
    }
}

unsafe fn allocated<T>(node: T) -> *mut T {
    let place = pg_sys::palloc(size_of::<T>()).cast::<T>();
    place.write(node);
    place
}
