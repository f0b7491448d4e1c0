//! Functions of the server that pgrx does not bind.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{LOCKMODE, List, Oid, Relation, Snapshot};

unsafe extern "C-unwind" {
    /// For use inside a guard of the caller's.
    pub fn ExecReScan(node: *mut pgrx::pg_sys::PlanState);
    fn PredicateLockRelation(relation: Relation, snapshot: Snapshot);
    fn find_all_inheritors(parent: Oid, lock: LOCKMODE, parent_counts: *mut *mut List) -> *mut List;
}

pub unsafe fn predicate_lock(relation: Relation, snapshot: Snapshot) {
    pg_guard_ffi_boundary(|| PredicateLockRelation(relation, snapshot));
}

/// Locks and lists a table and all that inherit from it, the table first.
pub unsafe fn family_of(table: Oid, lock: LOCKMODE) -> Vec<Oid> {
    super::node::oids(pg_guard_ffi_boundary(|| find_all_inheritors(table, lock, std::ptr::null_mut())))
}
