//! The setting of [`super::rewrite`], and where the server calls that. Every statement passes through here.

use std::ffi::{c_char, c_int, c_void};

use pgrx::pg_sys::{self, ParamListInfo, QueryDesc};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use super::rewrite;
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::unbound;
use crate::pg::nodes::plan::PlannedStmt;
use crate::pg::nodes::planner::Query;

static REWRITES: GucSetting<bool> = GucSetting::<bool>::new(false);
static mut EARLIER_PLANNER: pg_sys::planner_hook_type = None;
static mut EARLIER_START: pg_sys::ExecutorStart_hook_type = None;

/// Is called once.
pub fn install() {
    // SAFETY: the hook has the server's signature, and nothing else uses these variables meanwhile.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            c"geoblock.rewrite_intersection",
            c"Computes ST_Intersection, and ST_Area and ST_Length of it, by geoblock's functions.",
            c"Last digits and the order of vertices may differ from PostGIS's.",
            &REWRITES,
            GucContext::Userset,
            GucFlags::EXPLAIN,
            None,
            Some(forget_plans),
            None,
        );
        EARLIER_PLANNER = std::ptr::replace(&raw mut pg_sys::planner_hook, Some(plan));
        EARLIER_START = std::ptr::replace(&raw mut pg_sys::ExecutorStart_hook, Some(start));
    }
}

fn rewrites() -> bool {
    // SAFETY: nothing writes it meanwhile.
    unsafe { *REWRITES.as_ptr() }
}

/// Those of queries on no table depend on the setting.
unsafe extern "C-unwind" fn forget_plans(new: bool, _: *mut c_void) {
    if new != rewrites() {
        // SAFETY: it only marks plans, and cannot fail.
        unsafe { pg_sys::ResetPlanCache() }
    }
}

// An error in what these two go on to call jumps over their frames, which own nothing by then.

unsafe extern "C-unwind" fn plan(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    values: ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // SAFETY: the server passes a query that the planner may change, and the next planner takes the same.
    unsafe {
        if rewrites() {
            guard_entry(|| rewrite::in_query(Query::new(query)));
        }
        EARLIER_PLANNER.unwrap_or(unbound::standard_planner)(query, text, options, values)
    }
}

unsafe extern "C-unwind" fn start(query: *mut QueryDesc, flags: c_int) {
    // SAFETY: the server passes a query's description, and the next hook takes the same. The copy of its plan is freed with
    // the executor's state, so that a function that runs a query many times keeps none. After an error it goes with the
    // caller's memory.
    unsafe {
        let rewritten = || {
            let (memory, plan) = (MemoryContext::new(), PlannedStmt::new((*query).plannedstmt));
            (*query).plannedstmt = memory.run(|| rewrite::of_plan(plan)).unwrap_or(plan).raw();
            memory
        };
        let memory = rewrites().then(|| guard_entry(rewritten));
        EARLIER_START.unwrap_or(unbound::standard_ExecutorStart)(query, flags);
        if let Some((memory, executor)) = memory.zip((*query).estate.as_ref()) {
            pg_sys::MemoryContextSetParent(memory.raw(), executor.es_query_cxt);
        }
    }
}
