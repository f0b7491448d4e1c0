//! geoblock's plan nodes, and what ties a Rust type to the executor's callbacks.

mod bare_scan;
mod built;
mod counters;
mod early;
mod geodesic_rows;
mod inner;
pub mod join;
pub mod join_plan;
pub mod kind;
pub mod nearest;
pub mod nearest_plan;
mod outer;
mod output;
pub mod overlay;
mod pruning;
mod recheck;
mod shared;
mod stored;
mod table_scan;
pub mod tid_fetch;

use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, TupleTableSlot};
use pgrx::{PgBox, pg_guard};

use self::counters::Counters;
use self::join_plan::JoinPlan;
use self::shared::Shared;
use super::ffi::boundary::{guard_entry, pg_try};
use super::ffi::list::list_of;
use super::ffi::memory::{MemoryContext, release};
use super::ffi::unbound;
use super::fmgr::slot::Slot;
use super::nodes::executor::{CustomScanState, Explain, PlanState};
use super::nodes::path::Planned;
use super::nodes::plan::CustomScan;

/// Its methods run in the query's memory context, and so does all that it allocates there.
pub trait Node: Sized + 'static {
    const NAME: &'static CStr;

    /// The children have been started.
    fn begin(state: CustomScanState) -> Self;
    /// `None` at the end. The node is not borrowed, so that the server may call back into it.
    unsafe fn next(this: *mut Self) -> Option<Slot>;
    fn rescan(&mut self);
    fn explain(&mut self, output: Explain);

    fn counters(&mut self) -> Option<&mut Counters> {
        None
    }
}

#[repr(C)]
struct State<T> {
    base: pg_sys::CustomScanState,
    node: *mut T,
}

/// Lets parallel workers find the nodes by name.
pub fn install() {
    for methods in [
        scan_methods::<join::JoinNode>(),
        scan_methods::<nearest::NearestNode>(),
        scan_methods::<overlay::OverlayNode>(),
        scan_methods::<tid_fetch::TidFetchNode>(),
    ] {
        // SAFETY: they are static.
        unsafe { pg_sys::RegisterCustomScanMethods(methods) };
    }
}

pub fn new_plan<T: Node>(planned: &Planned) -> CustomScan {
    let plan = CustomScan::with_methods(scan_methods::<T>(), planned.path.flags());
    plan.set_targetlist(planned.columns);
    plan.set_custom_plans(planned.children);
    plan
}

/// The state must be that of a node of this type.
unsafe fn node_of<T>(state: *mut pg_sys::CustomScanState) -> *mut T {
    // SAFETY: the caller vouches for its type.
    unsafe { (*state.cast::<State<T>>()).node }
}

fn scan_methods<T: Node>() -> &'static pg_sys::CustomScanMethods {
    const { &pg_sys::CustomScanMethods { CustomName: T::NAME.as_ptr(), CreateCustomScanState: Some(create::<T>) } }
}

unsafe extern "C-unwind" fn create<T: Node>(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    // SAFETY: the server calls this, and sets the other fields of the state itself.
    unsafe {
        guard_entry(|| {
            // The server lets a node be larger than its own struct, if that comes first and has its tag and methods.
            let mut state = PgBox::<State<T>>::alloc0();
            state.base.ss.ps.type_ = pg_sys::NodeTag::T_CustomScanState;
            state.base.methods = const {
                &pg_sys::CustomExecMethods {
                    CustomName: T::NAME.as_ptr(),
                    BeginCustomScan: Some(begin::<T>),
                    ExecCustomScan: Some(next::<T>),
                    EndCustomScan: Some(end::<T>),
                    ReScanCustomScan: Some(rescan::<T>),
                    MarkPosCustomScan: None,
                    RestrPosCustomScan: None,
                    EstimateDSMCustomScan: Some(shared_size),
                    InitializeDSMCustomScan: Some(share::<T>),
                    ReInitializeDSMCustomScan: Some(share_again),
                    InitializeWorkerCustomScan: Some(join_as_worker::<T>),
                    ShutdownCustomScan: Some(shut_down::<T>),
                    ExplainCustomScan: Some(explain::<T>),
                }
            };
            state.into_pg().cast()
        })
    }
}

unsafe extern "C-unwind" fn begin<T: Node>(
    state: *mut pg_sys::CustomScanState,
    executor: *mut pg_sys::EState,
    flags: c_int,
) {
    // SAFETY: the server calls this with the state that `create` made.
    unsafe {
        guard_entry(|| {
            // The node can neither go backward nor return to a mark, so its children need not.
            let flags = flags & !((pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK) as c_int);
            let children = CustomScanState::new(state).custom_scan().custom_plans().iter();
            // A node starts and ends its own children. EXPLAIN and parallel query find them in this list.
            (*state).custom_ps = list_of(
                children.map(|child| PlanState::new(pg_try(|| unbound::ExecInitNode(child.raw(), executor, flags)))),
            )
            .raw();
            // An error skips `end`, so the query's memory context owns the node and drops it then.
            (*state.cast::<State<T>>()).node =
                MemoryContext::of((*executor).es_query_cxt).attach(|| T::begin(CustomScanState::new(state)));
        });
    }
}

unsafe extern "C-unwind" fn next<T: Node>(state: *mut pg_sys::CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: the server calls this with the state that `create` made, once `begin` has given it its node.
    unsafe { guard_entry(|| T::next(node_of(state)).map_or(null_mut(), Slot::raw)) }
}

unsafe extern "C-unwind" fn end<T: Node>(state: *mut pg_sys::CustomScanState) {
    // SAFETY: as in `next`.
    unsafe {
        guard_entry(|| {
            release(node_of::<T>(state));
            CustomScanState::new(state).custom_ps().iter().for_each(|child| pg_sys::ExecEndNode(child.raw()));
        });
    }
}

unsafe extern "C-unwind" fn rescan<T: Node>(state: *mut pg_sys::CustomScanState) {
    // SAFETY: as in `next`.
    unsafe {
        guard_entry(|| {
            let own = CustomScanState::new(state);
            own.custom_ps().iter().for_each(|child| own.rescan_child(child));
            (*node_of::<T>(state)).rescan();
        });
    }
}

unsafe extern "C-unwind" fn explain<T: Node>(
    state: *mut pg_sys::CustomScanState,
    ancestors: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: as in `next`.
    unsafe {
        guard_entry(|| {
            let (node, output) =
                (&mut *node_of::<T>(state), Explain::new(PlanState::new(state.cast()), ancestors, output));
            node.explain(output);
            if output.analyzes() {
                node.counters().inspect(|counters| counters.explain(output));
            }
        });
    }
}

extern "C-unwind" fn shared_size(_: *mut pg_sys::CustomScanState, _: *mut pg_sys::ParallelContext) -> usize {
    size_of::<Shared>()
}

#[pg_guard]
unsafe extern "C-unwind" fn share<T: Node>(
    state: *mut pg_sys::CustomScanState,
    context: *mut pg_sys::ParallelContext,
    memory: *mut c_void,
) {
    // SAFETY: as in `next`, and the memory is of the size that `shared_size` asked for.
    unsafe {
        Shared::set_up(memory.cast(), context);
        if let Some(counters) = (*node_of::<T>(state)).counters() {
            (counters.shared, counters.context) = (memory.cast(), context);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn share_again(
    _state: *mut pg_sys::CustomScanState,
    _context: *mut pg_sys::ParallelContext,
    memory: *mut c_void,
) {
    // SAFETY: it is the memory that `share` has set up.
    unsafe {
        // A Gather that starts again calls this before it launches new workers.
        (*memory.cast::<Shared>()).start_again();
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn join_as_worker<T: Node>(
    state: *mut pg_sys::CustomScanState,
    _contents: *mut pg_sys::shm_toc,
    memory: *mut c_void,
) {
    // SAFETY: as in `next`.
    unsafe {
        (*memory.cast::<Shared>()).join_as_worker();
        if let Some(counters) = (*node_of::<T>(state)).counters() {
            counters.shared = memory.cast();
        }
    }
}

unsafe extern "C-unwind" fn shut_down<T: Node>(state: *mut pg_sys::CustomScanState) {
    // SAFETY: as in `next`.
    unsafe {
        if let Some(counters) = (*node_of::<T>(state)).counters() {
            // This is the last call before the shared memory is detached, and EXPLAIN comes later.
            counters.hand_over();
        }
    }
}

/// With the number of partitions that were pruned when the query started.
fn explain_conditions(state: CustomScanState, pruned: usize, output: Explain) {
    let JoinPlan { condition, gate, filter, early_filter, .. } = JoinPlan::of_plan(state.custom_scan());
    output.expression(c"Join Cond", condition);
    for (label, conditions) in [(c"One-Time Filter", gate), (c"Early Filter", early_filter), (c"Join Filter", filter)] {
        if !conditions.is_empty() {
            output.expression(label, conditions.conjunction());
        }
    }
    if pruned > 0 {
        output.integer(c"Subplans Removed", pruned as u64);
    }
}
