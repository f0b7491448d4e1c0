//! PostgreSQL 18 counts a path's disabled nodes where earlier ones add to its cost, keeps the attributes of a tuple
//! descriptor and the members of an equivalence class in new places, and lets NOT NULL be NOT VALID.

use pgrx::pg_sys::AppendState;

#[cfg(not(feature = "pg18"))]
pub use self::before::*;
#[cfg(feature = "pg18")]
pub use self::since::*;

/// How `PartitionPruneState` begins, which pgrx does not bind.
#[repr(C)]
struct PruneState {
    sets_and_contexts: [*mut std::ffi::c_void; if cfg!(feature = "pg18") { 4 } else { 3 }],
    do_initial_prune: bool,
    do_exec_prune: bool,
}

pub unsafe fn prunes_while_running(append: *mut AppendState) -> bool {
    // SAFETY: the state is null, or begins with these fields.
    unsafe { (*append).as_prune_state.cast::<PruneState>().as_ref().is_some_and(|state| state.do_exec_prune) }
}

#[cfg(not(feature = "pg18"))]
mod before {
    use pgrx::pg_sys::{
        self, Append, Bitmapset, EquivalenceClass, FormData_pg_attribute, List, PartitionPruneState, Path, PathKey,
        PlannerInfo, QueryDesc, RelOptInfo, ScanDirection, TupleDescData,
    };

    unsafe extern "C-unwind" {
        fn ExecutorRun(query: *mut QueryDesc, direction: ScanDirection::Type, count: u64, once: bool);
        fn ExecFindMatchingSubPlans(state: *mut PartitionPruneState, is_initial: bool) -> *mut Bitmapset;
    }

    /// For use inside `pg_try`.
    pub unsafe fn run_to_end(query: *mut QueryDesc) {
        // SAFETY: the caller vouches for the pointer.
        unsafe { ExecutorRun(query, ScanDirection::ForwardScanDirection, 0, true) }
    }

    /// Likewise.
    pub unsafe fn matching_subplans(state: *mut PartitionPruneState) -> *mut Bitmapset {
        // SAFETY: the caller vouches for the pointer.
        unsafe { ExecFindMatchingSubPlans(state, false) }
    }

    pub unsafe fn prune_by(
        plan: *mut Append,
        root: *mut PlannerInfo,
        parent: *mut RelOptInfo,
        paths: *mut List,
        conditions: *mut List,
    ) {
        // SAFETY: the caller vouches for the pointers.
        unsafe { (*plan).part_prune_info = pg_sys::make_partition_pruneinfo(root, parent, paths, conditions) }
    }

    /// They last as long as the descriptor.
    #[inline]
    pub unsafe fn attributes<'a>(description: *const TupleDescData) -> &'a [FormData_pg_attribute] {
        // SAFETY: it has so many.
        unsafe { (*description).attrs.as_slice((*description).natts as usize) }
    }

    /// Whether no row of a table has NULL in a column, counted from 0.
    pub unsafe fn is_never_null(description: *const TupleDescData, column: usize) -> bool {
        // SAFETY: the caller vouches for the pointer.
        unsafe { attributes(description)[column].attnotnull }
    }

    /// One that is not deferrable.
    pub unsafe fn primary_key(table: pg_sys::Relation) -> pg_sys::Oid {
        // SAFETY: the caller vouches for the pointer.
        unsafe { pg_sys::RelationGetPrimaryKeyIndex(table) }
    }

    pub fn vacuum_delay_point() {
        // SAFETY: it may be called anywhere in a transaction, and pauses only a VACUUM.
        unsafe { pg_sys::vacuum_delay_point() }
    }

    /// EXPLAIN does not show an index's searches yet.
    pub unsafe fn count_search(_: pg_sys::IndexScanDesc) {}

    pub unsafe fn is_ascending(key: *mut PathKey) -> bool {
        // SAFETY: the caller vouches for the pointer.
        unsafe { (*key).pk_strategy == pg_sys::BTLessStrategyNumber as i32 }
    }

    /// Two lists that have all the members of the class that may be of this table.
    pub unsafe fn members_for(class: *mut EquivalenceClass, _table: u32) -> [*mut List; 2] {
        // SAFETY: the caller vouches for the pointer.
        [unsafe { (*class).ec_members }, std::ptr::null_mut()]
    }

    /// A node that a setting disables is in the path's cost.
    pub unsafe fn disabled_nodes(_: *mut Path) -> i32 {
        0
    }

    pub unsafe fn set_disabled_nodes(_: *mut Path, _: i32) {}

    /// For a path with no order.
    pub unsafe fn may_want_path(
        relation: *mut RelOptInfo,
        _disabled: i32,
        [startup, total]: [f64; 2],
        required: *mut Bitmapset,
    ) -> bool {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::add_path_precheck(relation, startup, total, std::ptr::null_mut(), required) }
    }
}

#[cfg(feature = "pg18")]
mod since {
    use std::ptr::null_mut;

    use pgrx::pg_sys::{
        self, Append, Bitmapset, EquivalenceClass, FormData_pg_attribute, List, PartitionPruneState, Path, PathKey,
        PlannerInfo, QueryDesc, RelOptInfo, ScanDirection, TupleDescData,
    };

    unsafe extern "C-unwind" {
        fn ExecutorRun(query: *mut QueryDesc, direction: ScanDirection::Type, count: u64);
        fn ExecFindMatchingSubPlans(
            state: *mut PartitionPruneState,
            is_initial: bool,
            tables: *mut *mut Bitmapset,
        ) -> *mut Bitmapset;
    }

    pub unsafe fn run_to_end(query: *mut QueryDesc) {
        // SAFETY: the caller vouches for the pointer.
        unsafe { ExecutorRun(query, ScanDirection::ForwardScanDirection, 0) }
    }

    pub unsafe fn matching_subplans(state: *mut PartitionPruneState) -> *mut Bitmapset {
        // SAFETY: the caller vouches for the pointer, and only the initial pruning gives its tables.
        unsafe { ExecFindMatchingSubPlans(state, false, null_mut()) }
    }

    pub unsafe fn prune_by(
        plan: *mut Append,
        root: *mut PlannerInfo,
        parent: *mut RelOptInfo,
        paths: *mut List,
        conditions: *mut List,
    ) {
        // SAFETY: the caller vouches for the pointers.
        unsafe { (*plan).part_prune_index = pg_sys::make_partition_pruneinfo(root, parent, paths, conditions) }
    }

    #[inline]
    pub unsafe fn attributes<'a>(description: *const TupleDescData) -> &'a [FormData_pg_attribute] {
        // SAFETY: it has so many, after as many compact ones.
        unsafe {
            let (compact, count) = (
                (&raw const (*description).compact_attrs).cast::<pg_sys::CompactAttribute>(),
                (*description).natts as usize,
            );
            std::slice::from_raw_parts(compact.add(count).cast(), count)
        }
    }

    pub unsafe fn is_never_null(description: *const TupleDescData, column: usize) -> bool {
        // SAFETY: it has so many.
        let compact = unsafe { (*description).compact_attrs.as_slice((*description).natts as usize) };
        compact[column].attnullability as u8 == pg_sys::ATTNULLABLE_VALID
    }

    pub unsafe fn primary_key(table: pg_sys::Relation) -> pg_sys::Oid {
        // SAFETY: the caller vouches for the pointer.
        unsafe { pg_sys::RelationGetPrimaryKeyIndex(table, false) }
    }

    pub fn vacuum_delay_point() {
        // SAFETY: it may be called anywhere in a transaction, and pauses only a VACUUM.
        unsafe { pg_sys::vacuum_delay_point(false) }
    }

    pub unsafe fn count_search(scan: pg_sys::IndexScanDesc) {
        // SAFETY: the scan has its counters here, or null.
        if let Some(counters) = unsafe { (*scan).instrument.as_mut() } {
            counters.nsearches += 1;
        }
    }

    pub unsafe fn is_ascending(key: *mut PathKey) -> bool {
        // SAFETY: the caller vouches for the pointer.
        unsafe { (*key).pk_cmptype == pg_sys::CompareType::COMPARE_LT }
    }

    pub unsafe fn members_for(class: *mut EquivalenceClass, table: u32) -> [*mut List; 2] {
        // SAFETY: the array has so many lists.
        unsafe {
            let has_children = table < (*class).ec_childmembers_size as u32;
            [(*class).ec_members, if has_children { *(*class).ec_childmembers.add(table as usize) } else { null_mut() }]
        }
    }

    pub unsafe fn disabled_nodes(path: *mut Path) -> i32 {
        // SAFETY: the caller vouches for the pointer.
        unsafe { (*path).disabled_nodes }
    }

    pub unsafe fn set_disabled_nodes(path: *mut Path, count: i32) {
        // SAFETY: the caller vouches for the pointer.
        unsafe { (*path).disabled_nodes = count }
    }

    pub unsafe fn may_want_path(
        relation: *mut RelOptInfo,
        disabled: i32,
        [startup, total]: [f64; 2],
        required: *mut Bitmapset,
    ) -> bool {
        // SAFETY: the caller vouches for the pointers.
        unsafe { pg_sys::add_path_precheck(relation, disabled, startup, total, null_mut(), required) }
    }
}
