//! geoblock's plan nodes, and what ties a Rust type to the executor's callbacks.

mod counters;
mod inner;
pub mod join;
pub mod join_plan;
mod outer;
mod output;
pub mod overlay;
pub mod tid_fetch;

use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;

use pgrx::PgBox;
use pgrx::pg_sys::{self, CustomScan, CustomScanState, ExplainState, List, PlanState, TupleTableSlot};

use self::counters::Counters;
use self::join_plan::JoinPlan;
use super::ffi::boundary::{guard_entry, pg_try};
use super::ffi::memory::{attach, release};
use super::ffi::node::{items, list_of};
use super::ffi::unbound;

/// Its methods run in the query's memory context, and so does all that it allocates there.
pub trait Node: Sized + 'static {
    const NAME: &'static CStr;

    /// The children have been started.
    unsafe fn begin(state: *mut CustomScanState) -> Self;
    /// Null at the end. The node is not borrowed, so that the server may call back into it.
    unsafe fn next(this: *mut Self) -> *mut TupleTableSlot;
    unsafe fn rescan(&mut self);
    unsafe fn explain(&mut self, ancestors: *mut List, output: *mut ExplainState);

    fn counters(&mut self) -> Option<&mut Counters> {
        None
    }
}

#[repr(C)]
struct State<T> {
    base: CustomScanState,
    node: *mut T,
}

/// Lets parallel workers find the nodes by name.
pub unsafe fn install() {
    for methods in [
        scan_methods::<join::JoinNode>(),
        scan_methods::<overlay::OverlayNode>(),
        scan_methods::<tid_fetch::TidFetchNode>(),
    ] {
        pg_sys::RegisterCustomScanMethods(methods);
    }
}

pub unsafe fn new_plan<'a, T: Node>(
    path: &pg_sys::CustomPath,
    columns: *mut List,
    children: *mut List,
) -> &'a mut CustomScan {
    let plan = &mut *PgBox::<CustomScan>::alloc_node(pg_sys::NodeTag::T_CustomScan).into_pg();
    (plan.methods, plan.flags) = (scan_methods::<T>(), path.flags);
    (plan.scan.plan.targetlist, plan.custom_plans) = (columns, children);
    plan
}

pub unsafe fn target_list(expressions: impl Iterator<Item = *mut pg_sys::Expr>) -> *mut List {
    // The server changes the nodes of a finished plan in place, so no two lists may share one.
    let copies = expressions.map(|expression| pg_sys::copyObjectImpl(expression.cast()).cast());
    list_of(copies.zip(1..).map(|(expression, number)| pg_sys::makeTargetEntry(expression, number, null_mut(), false)))
}

unsafe fn plan_of<'a>(state: *mut CustomScanState) -> &'a CustomScan {
    &*(*state).ss.ps.plan.cast()
}

/// The state must be that of a node of this type.
unsafe fn node_of<T>(state: *mut CustomScanState) -> *mut T {
    (*state.cast::<State<T>>()).node
}

fn scan_methods<T: Node>() -> &'static pg_sys::CustomScanMethods {
    const { &pg_sys::CustomScanMethods { CustomName: T::NAME.as_ptr(), CreateCustomScanState: Some(create::<T>) } }
}

unsafe extern "C-unwind" fn create<T: Node>(_: *mut CustomScan) -> *mut pg_sys::Node {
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

unsafe extern "C-unwind" fn begin<T: Node>(state: *mut CustomScanState, executor: *mut pg_sys::EState, flags: c_int) {
    guard_entry(|| {
        // The node can neither go backward nor return to a mark, so its children need not.
        let flags = flags & !((pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK) as c_int);
        let children = items(plan_of(state).custom_plans).into_iter();
        // A node starts and ends its own children. EXPLAIN and parallel query find them in this list.
        (*state).custom_ps = list_of(children.map(|child| pg_try(|| unbound::ExecInitNode(child, executor, flags))));
        // An error skips `end`, so the query's memory context owns the node and drops it then.
        (*state.cast::<State<T>>()).node = attach((*executor).es_query_cxt, || T::begin(state));
    });
}

unsafe extern "C-unwind" fn next<T: Node>(state: *mut CustomScanState) -> *mut TupleTableSlot {
    guard_entry(|| T::next(node_of(state)))
}

unsafe extern "C-unwind" fn end<T: Node>(state: *mut CustomScanState) {
    guard_entry(|| {
        release(node_of::<T>(state));
        items((*state).custom_ps).into_iter().for_each(|child| pg_sys::ExecEndNode(child));
    });
}

/// A child whose parameters have changed starts again by itself when it is next called.
unsafe extern "C-unwind" fn rescan<T: Node>(state: *mut CustomScanState) {
    guard_entry(|| {
        for child in items::<PlanState>((*state).custom_ps) {
            // ExecReScan hands changed parameters to a node's left and right child, but not to `custom_ps`.
            if !(*state).ss.ps.chgParam.is_null() {
                pg_sys::UpdateChangedParamSet(child, (*state).ss.ps.chgParam);
            }
            if (*child).chgParam.is_null() {
                pg_try(|| unbound::ExecReScan(child));
            }
        }
        (*node_of::<T>(state)).rescan();
    });
}

unsafe extern "C-unwind" fn explain<T: Node>(
    state: *mut CustomScanState,
    ancestors: *mut List,
    output: *mut ExplainState,
) {
    guard_entry(|| {
        let node = &mut *node_of::<T>(state);
        node.explain(ancestors, output);
        if (*output).analyze {
            node.counters().inspect(|counters| counters.explain(output));
        }
    });
}

extern "C-unwind" fn shared_size(_: *mut CustomScanState, _: *mut pg_sys::ParallelContext) -> usize {
    size_of::<counters::Shared>()
}

unsafe extern "C-unwind" fn share<T: Node>(
    state: *mut CustomScanState,
    context: *mut pg_sys::ParallelContext,
    memory: *mut c_void,
) {
    memory.cast::<counters::Shared>().write(Default::default());
    if let Some(counters) = (*node_of::<T>(state)).counters() {
        (counters.shared, counters.context) = (memory.cast(), context);
    }
}

unsafe extern "C-unwind" fn share_again(_: *mut CustomScanState, _: *mut pg_sys::ParallelContext, memory: *mut c_void) {
    // A Gather that starts again calls this before it launches new workers.
    (*memory.cast::<counters::Shared>()).next_share.store(0, std::sync::atomic::Ordering::Relaxed);
}

unsafe extern "C-unwind" fn join_as_worker<T: Node>(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    memory: *mut c_void,
) {
    if let Some(counters) = (*node_of::<T>(state)).counters() {
        counters.shared = memory.cast();
    }
}

unsafe extern "C-unwind" fn shut_down<T: Node>(state: *mut CustomScanState) {
    if let Some(counters) = (*node_of::<T>(state)).counters() {
        // This is the last call before the shared memory is detached, and EXPLAIN comes later.
        counters.hand_over();
    }
}

unsafe fn explain_conditions(state: *mut CustomScanState, ancestors: *mut List, output: *mut ExplainState) {
    // The expressions' columns refer to this plan's scan tuple, and their parameters to its ancestors.
    let names = pg_sys::set_deparse_context_plan((*output).deparse_cxt, (*state).ss.ps.plan, ancestors);
    let show = |label: &CStr, condition: *mut pg_sys::Expr| {
        pg_sys::ExplainPropertyText(
            label.as_ptr(),
            pg_sys::deparse_expression(condition.cast(), names, true, false),
            output,
        );
    };
    let JoinPlan { condition, filter, .. } = JoinPlan::of_plan(plan_of(state));
    show(c"Join Cond", condition);
    if !filter.is_null() {
        show(c"Join Filter", pg_sys::make_ands_explicit(filter.cast()));
    }
}
