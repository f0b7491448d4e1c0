//! Keeps PostGIS's prepared tests out of the scans of a geoblock index.
//!
//! A bitmap scan keeps the query's own call as a filter, and so does any scan with a widened condition.
//! For a repeated argument PostGIS answers such a call by its prepared test, which can differ from the
//! plain one. So those scans get geoblock's function, or its operator, which a bitmap scan only rechecks.

use pgrx::pg_sys::{self, IndexClause, NodeTag, Path, RelOptInfo, RestrictInfo};

use super::clause::Index;
use crate::pg::ffi::node::{cast, items, list_of};

/// Call it while the conditions in `served` name geoblock's functions. With `is_guarded`, other conditions
/// are to come before those, so they must stay filters.
pub unsafe fn replace(table: *mut RelOptInfo, served: &[*mut RestrictInfo], is_guarded: bool) {
    let mut twins = Twins { table, served, made: Vec::new() };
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
struct Twins<'a> {
    table: *mut RelOptInfo,
    served: &'a [*mut RestrictInfo],
    made: Vec<(*mut RestrictInfo, *mut RestrictInfo)>,
}

impl Twins<'_> {
    unsafe fn of(&mut self, condition: *mut RestrictInfo, operator: Option<*mut pg_sys::Expr>) -> *mut RestrictInfo {
        if let Some(&(_, twin)) = self.made.iter().find(|&&(original, _)| original == condition) {
            return twin;
        }
        if !self.served.contains(&condition) {
            return condition;
        }
        // Every scan takes the table's own conditions from one list. A join's must stay PostGIS's, for the
        // other table's GiST index.
        let is_own = items((*self.table).baserestrictinfo).contains(&condition);
        let twin = if is_own { condition } else { allocated(*condition) };
        (*twin).clause = operator.unwrap_or_else(|| pg_sys::copyObjectImpl((*condition).clause.cast()).cast());
        self.made.push((condition, twin));
        twin
    }
}

unsafe fn allocated<T>(node: T) -> *mut T {
    let place = pg_sys::palloc(size_of::<T>()).cast::<T>();
    place.write(node);
    place
}
