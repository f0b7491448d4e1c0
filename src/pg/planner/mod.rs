//! Offers the index to the planner for PostGIS's own functions, and adds the joins of `exec`.
//!
//! Planning a query on a table with a geoblock index loads this library before the table's paths are
//! made, so the hooks need no preloading. They do nothing unless they find such an index.

mod clause;
pub mod cost;
mod estimates;
mod filters;
mod guards;
mod histogram;
mod join_paths;
mod members;
mod overlay_paths;
mod scan_paths;
mod support;

use std::ffi::CStr;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_guard};

static ENABLE_PLANNER: GucSetting<bool> = GucSetting::<bool>::new(true);
static ENABLE_JOIN: GucSetting<bool> = GucSetting::<bool>::new(true);
static ENABLE_OVERLAY: GucSetting<bool> = GucSetting::<bool>::new(true);

static mut EARLIER_SCAN_HOOK: pg_sys::set_rel_pathlist_hook_type = None;
static mut EARLIER_JOIN_HOOK: pg_sys::set_join_pathlist_hook_type = None;

pub unsafe fn install() {
    let define = |name: &'static CStr, description: &'static CStr, setting| {
        GucRegistry::define_bool_guc(name, description, c"", setting, GucContext::Userset, GucFlags::EXPLAIN);
    };
    define(
        c"geoblock.enable_planner",
        c"Lets geoblock indexes serve PostGIS's functions, and plan joins.",
        &ENABLE_PLANNER,
    );
    define(c"geoblock.enable_join", c"Lets the planner use geoblock's batched join.", &ENABLE_JOIN);
    define(
        c"geoblock.enable_overlay",
        c"Lets the planner join two tables by merging their geoblock indexes.",
        &ENABLE_OVERLAY,
    );
    // Makes a misspelt setting an error, where the server would take it for a user's own.
    pg_sys::MarkGUCPrefixReserved(c"geoblock".as_ptr());
    // The server has one slot for each hook, so every extension calls the one that it found there.
    EARLIER_SCAN_HOOK = std::ptr::replace(&raw mut pg_sys::set_rel_pathlist_hook, Some(add_scan_paths));
    EARLIER_JOIN_HOOK = std::ptr::replace(&raw mut pg_sys::set_join_pathlist_hook, Some(add_join_paths));
}

/// Runs before the earlier hook, so that an extension that wraps or prunes paths sees these too.
#[pg_guard]
unsafe extern "C-unwind" fn add_scan_paths(
    root: *mut PlannerInfo,
    table: *mut RelOptInfo,
    position: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    if ENABLE_PLANNER.get() && (*entry).rtekind == pg_sys::RTEKind::RTE_RELATION && !pg_sys::is_dummy_rel(table) {
        estimates::refine(root, table);
        if members::is_plain_table(&*entry) {
            scan_paths::add(root, table);
            cost::charge_for_candidates(root, table);
        }
    }
    if let Some(hook) = EARLIER_SCAN_HOOK {
        // Another extension's error is a longjmp, which must not pass over Rust's frames.
        pg_sys::ffi::pg_guard_ffi_boundary(|| hook(root, table, position, entry));
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn add_join_paths(
    root: *mut PlannerInfo,
    joined: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: pg_sys::JoinType::Type,
    extra: *mut pg_sys::JoinPathExtraData,
) {
    let join = join_paths::Join { root, joined, outer, inner, kind, extra };
    if ENABLE_PLANNER.get() && join.is_open_to_us() {
        if ENABLE_JOIN.get() {
            join_paths::add(&join);
        }
        if ENABLE_OVERLAY.get() {
            overlay_paths::add(&join);
        }
    }
    if let Some(hook) = EARLIER_JOIN_HOOK {
        pg_sys::ffi::pg_guard_ffi_boundary(|| hook(root, joined, outer, inner, kind, extra));
    }
}
