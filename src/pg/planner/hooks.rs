//! Where the planner calls in.

use pgrx::pg_guard;
use pgrx::pg_sys::{self, JoinType};

use super::cost;
use super::join::{Join, kind_of};
use crate::pg::ffi::list::List;
use crate::pg::ffi::node::Field;
use crate::pg::nodes::path::IndexPath;
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, SpecialJoinInfo};

static mut EARLIER_SCAN_HOOK: pg_sys::set_rel_pathlist_hook_type = None;
static mut EARLIER_JOIN_HOOK: pg_sys::set_join_pathlist_hook_type = None;

/// Is called once, after the settings have been defined.
pub fn install() {
    // SAFETY: the name is static, and nothing else uses these variables meanwhile.
    unsafe {
        // Makes a misspelt setting an error, where the server would take it for a user's own.
        pg_sys::MarkGUCPrefixReserved(c"geoblock".as_ptr());
        // The server has one slot for each hook, so every extension calls the one that it found there.
        EARLIER_SCAN_HOOK = std::ptr::replace(&raw mut pg_sys::set_rel_pathlist_hook, Some(add_scan_paths));
        EARLIER_JOIN_HOOK = std::ptr::replace(&raw mut pg_sys::set_join_pathlist_hook, Some(add_join_paths));
    }
}

/// Runs before the earlier hook, so that an extension that wraps or prunes paths sees these too.
#[pg_guard]
unsafe extern "C-unwind" fn add_scan_paths(
    root: *mut pg_sys::PlannerInfo,
    table: *mut pg_sys::RelOptInfo,
    position: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    // SAFETY: the server passes these nodes, and the earlier hook takes the same.
    unsafe {
        super::add_scan_paths(PlannerInfo::new(root), RelOptInfo::new(table));
        if let Some(hook) = EARLIER_SCAN_HOOK {
            // Another extension's error is a longjmp, which must not pass over Rust's frames.
            pg_sys::ffi::pg_guard_ffi_boundary(|| hook(root, table, position, entry));
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn add_join_paths(
    root: *mut pg_sys::PlannerInfo,
    joined: *mut pg_sys::RelOptInfo,
    outer: *mut pg_sys::RelOptInfo,
    inner: *mut pg_sys::RelOptInfo,
    kind: JoinType::Type,
    extra: *mut pg_sys::JoinPathExtraData,
) {
    // SAFETY: as above.
    unsafe {
        if let Some(kind) = kind_of(kind) {
            super::add_join_paths(&Join {
                root: PlannerInfo::new(root),
                joined: RelOptInfo::new(joined),
                outer: RelOptInfo::new(outer),
                inner: RelOptInfo::new(inner),
                kind,
                conditions: List::new((*extra).restrictlist),
                special: SpecialJoinInfo::new((*extra).sjinfo),
                parameter_sources: Field::from_raw((*extra).param_source_rels),
            });
        }
        if let Some(hook) = EARLIER_JOIN_HOOK {
            pg_sys::ffi::pg_guard_ffi_boundary(|| hook(root, joined, outer, inner, kind, extra));
        }
    }
}

#[pg_guard]
#[expect(clippy::too_many_arguments, reason = "the server's signature")]
pub unsafe extern "C-unwind" fn estimate_scan(
    root: *mut pg_sys::PlannerInfo,
    path: *mut pg_sys::IndexPath,
    loops: f64,
    startup: *mut pg_sys::Cost,
    total: *mut pg_sys::Cost,
    selectivity: *mut pg_sys::Selectivity,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the server passes two nodes, and a place for each number.
    unsafe {
        let scan = cost::of_scan(PlannerInfo::new(root), IndexPath::new(path), loops);
        (*startup, *total, *selectivity) = (scan.startup, scan.total, scan.selectivity);
        (*correlation, *pages) = (scan.correlation, scan.pages);
    }
}
