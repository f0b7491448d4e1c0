//! Where the planner calls in.

use std::ffi::c_int;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, JoinType};

use super::join::{Join, kind_of};
use super::scan_cost;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::List;
use crate::pg::ffi::node::Field;
use crate::pg::ffi::{unbound, versions};
use crate::pg::nodes::path::{HashJoin, IndexPath};
use crate::pg::nodes::planner::{PlannerInfo, RelOptInfo, RestrictInfo, SpecialJoinInfo};

static mut EARLIER_SCAN_HOOK: pg_sys::set_rel_pathlist_hook_type = None;
static mut EARLIER_JOIN_HOOK: pg_sys::set_join_pathlist_hook_type = None;
static mut EARLIER_SEARCH_HOOK: pg_sys::join_search_hook_type = None;

/// Is called once, after the settings have been defined.
pub fn install() {
    // SAFETY: the name is static, and nothing else uses these variables meanwhile.
    unsafe {
        // Makes a misspelt setting an error, where the server would take it for a user's own.
        pg_sys::MarkGUCPrefixReserved(c"geoblock".as_ptr());
        // The server has one slot for each hook, so every extension calls the one that it found there.
        EARLIER_SCAN_HOOK = std::ptr::replace(&raw mut pg_sys::set_rel_pathlist_hook, Some(add_scan_paths));
        EARLIER_JOIN_HOOK = std::ptr::replace(&raw mut pg_sys::set_join_pathlist_hook, Some(add_join_paths));
        if versions::HIDES_GATED_JOINS {
            EARLIER_SEARCH_HOOK = std::ptr::replace(&raw mut pg_sys::join_search_hook, Some(search_joins));
        }
    }
}

/// Some servers show no join to its hook if that has a condition on no column, since a custom plan may forget it.
/// geoblock's do not, so the query is made to seem free of such conditions. Not where a foreign data wrapper, or an
/// extension that calls this one, would be misled too.
#[pg_guard]
unsafe extern "C-unwind" fn search_joins(
    root: *mut pg_sys::PlannerInfo,
    levels: c_int,
    relations: *mut pg_sys::List,
) -> *mut pg_sys::RelOptInfo {
    // SAFETY: the server passes these, and each of the other searches takes the same.
    unsafe {
        let (own, first_hook) = (PlannerInfo::new(root), pg_sys::set_join_pathlist_hook);
        let hides = own.hasPseudoConstantQuals()
            && first_hook.is_some_and(|hook| hook as *const () == add_join_paths as *const ())
            && !own.has_foreign_tables();
        (*root).hasPseudoConstantQuals &= !hides;
        let joined = match EARLIER_SEARCH_HOOK {
            Some(hook) => pg_sys::ffi::pg_guard_ffi_boundary(|| hook(root, levels, relations)),
            None if pg_sys::enable_geqo && levels >= pg_sys::geqo_threshold => {
                pg_try(|| unbound::geqo(root, levels, relations))
            }
            None => pg_sys::standard_join_search(root, levels, relations),
        };
        (*root).hasPseudoConstantQuals |= hides;
        joined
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
        let hash_join = HashJoin::new(kind, extra);
        if let Some(kind) = kind_of(kind) {
            let join = Join {
                root: PlannerInfo::new(root),
                joined: RelOptInfo::new(joined),
                outer: RelOptInfo::new(outer),
                inner: RelOptInfo::new(inner),
                kind,
                conditions: List::new((*extra).restrictlist),
                special: SpecialJoinInfo::new((*extra).sjinfo),
                parameter_sources: Field::from_raw((*extra).param_source_rels),
            };
            super::add_join_paths(&join, hash_join);
        }
        let is_gated = || List::<RestrictInfo>::new((*extra).restrictlist).iter().any(RestrictInfo::pseudoconstant);
        if let Some(hook) = EARLIER_JOIN_HOOK.filter(|_| !(versions::HIDES_GATED_JOINS && is_gated())) {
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
        let scan = scan_cost::of_scan(PlannerInfo::new(root), IndexPath::new(path), loops);
        (*startup, *total, *selectivity) = (scan.startup, scan.total, scan.selectivity);
        (*correlation, *pages) = (scan.correlation, scan.pages);
    }
}
