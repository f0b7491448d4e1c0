//! The states of a running plan's nodes, and EXPLAIN's output.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, Datum};

use super::expression::{Expr, Tree};
use super::plan::{Append, CustomScan, Plan};
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::{Bitmapset, List};
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::node::Field;
use crate::pg::ffi::{unbound, versions};
use crate::pg::fmgr::slot::Slot;

nodes! {
    ExprState {}
    EState {}
    ExprContext {}
    PlanState {
        plan: Plan,
        state: EState,
        chgParam: Bitmapset,
        qual: Option<ExprState>,
        ps_ExprContext: ExprContext,
    }
    ScanState: PlanState {}
    CustomScanState: ScanState = T_CustomScanState { custom_ps / set_custom_ps: List<PlanState> }
    AppendState: PlanState = T_AppendState {}
    IndexInfo {
        ii_Expressions: List<Expr>,
        ii_Predicate: List<Expr>,
        ii_Concurrent / set_concurrent: bool,
        ii_BrokenHotChain / set_broken_hot_chain: bool,
    }
}

impl EState {
    /// That of the whole query.
    pub fn memory(self) -> MemoryContext {
        // SAFETY: it has this context for as long as it lasts.
        unsafe { MemoryContext::of((*self.raw()).es_query_cxt) }
    }

    /// Whether it is the one in which the server tests a row again that has changed since the statement began.
    pub fn is_in_eval_plan_qual(self) -> bool {
        // SAFETY: it is a query's state.
        unsafe { !(*self.raw()).es_epq_active.is_null() }
    }

    /// The plan must have this parameter, and the value must be of its type and last while it is read.
    pub unsafe fn set_parameter(self, id: i32, value: Option<Datum>) {
        // SAFETY: the caller vouches for its number.
        let own = unsafe { &mut *(*self.raw()).es_param_exec_vals.add(id as usize) };
        (own.value, own.isnull) = (value.unwrap_or(Datum::null()), value.is_none());
    }
}

impl ExprContext {
    #[inline(always)]
    pub fn per_tuple(self) -> MemoryContext {
        // SAFETY: it has this context for as long as it lasts.
        unsafe { MemoryContext::of((*self.raw()).ecxt_per_tuple_memory) }
    }
}

impl PlanState {
    /// Its next row, with at least so many of the columns ready to be read. It lasts until the next call.
    #[inline]
    pub fn next_row(self, columns: i16) -> Option<Slot> {
        // SAFETY: this is inside `pg_try`, and owns nothing.
        unsafe { pg_try(|| self.next_row_in_try(columns)) }
    }

    /// The same for a caller that is inside [`pg_try`].
    #[inline(always)]
    pub unsafe fn next_row_in_try(self, columns: i16) -> Option<Slot> {
        let node = self.raw();
        // SAFETY: the node has been started, and the caller catches errors.
        unsafe {
            // As ExecProcNode does, which is inline in C: a node whose parameters have changed must start again.
            if !self.chgParam().is_empty() {
                unbound::ExecReScan(node);
            }
            let slot = (*node).ExecProcNode.map_or(null_mut(), |next| next(node));
            let is_row = !slot.is_null() && u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0;
            if is_row && (*slot).tts_nvalid < columns {
                unbound::slot_getsomeattrs_int(slot, columns.into());
            }
            is_row.then(|| Slot::new(slot))
        }
    }

    /// Does now what its next call would do first.
    pub fn rescan_if_changed(self) {
        if !self.chgParam().is_empty() {
            // SAFETY: it has been started.
            unsafe { pg_try(|| unbound::ExecReScan(self.raw())) }
        }
    }

    /// Has a child of this node start again. One whose parameters have changed does so when it is next called.
    pub fn rescan_child(self, child: PlanState) {
        // SAFETY: both have been started.
        unsafe {
            // ExecReScan hands changed parameters to a node's left and right child, but not to `custom_ps`.
            if !self.chgParam().is_empty() {
                pg_sys::UpdateChangedParamSet(child.raw(), (*self.raw()).chgParam);
            }
            if child.chgParam().is_empty() {
                pg_try(|| unbound::ExecReScan(child.raw()));
            }
        }
    }

    /// For an expression of its plan.
    pub fn compile(self, expression: Expr) -> ExprState {
        // SAFETY: both are what their types say.
        unsafe { ExprState::new(pg_sys::ExecInitExpr(expression.raw(), self.raw())) }
    }

    /// `None` if there are no conditions.
    pub fn compile_conditions(self, conditions: List<Expr>) -> Option<ExprState> {
        // SAFETY: both are what their types say.
        unsafe { ExprState::nullable(pg_sys::ExecInitQual(conditions.raw(), self.raw())) }
    }

    /// One that it has compiled, on the row that its context is at.
    #[inline]
    pub fn evaluate(self, expression: ExprState) -> Option<Datum> {
        let (context, mut is_null) = (self.ps_ExprContext().raw(), false);
        // SAFETY: the node keeps its row in its context.
        let value = unsafe { pg_try(|| unbound::ExecEvalExprSwitchContext(expression.raw(), context, &mut is_null)) };
        (!is_null).then_some(value)
    }

    /// Likewise.
    #[inline]
    pub fn passes(self, conditions: Option<ExprState>) -> bool {
        // SAFETY: as in `evaluate`.
        conditions.is_none_or(|own| unsafe { pg_try(|| unbound::ExecQual(own.raw(), self.ps_ExprContext().raw())) })
    }

    /// Whether it counts its rows for EXPLAIN ANALYZE.
    pub fn is_instrumented(self) -> bool {
        // SAFETY: it is a node's state.
        unsafe { !(*self.raw()).instrument.is_null() }
    }

    /// EXPLAIN shows these as Rows Removed by Filter.
    #[inline]
    pub fn count_filtered(self) {
        // SAFETY: the counters are null, or this node's own.
        if let Some(counts) = unsafe { (*self.raw()).instrument.as_mut() } {
            counts.nfiltered1 += 1.0;
        }
    }
}

impl CustomScanState {
    pub fn custom_scan(self) -> CustomScan {
        CustomScan::of(self.plan()).expect("its plan is a custom scan")
    }

    pub fn scan_slot(self) -> Slot {
        // SAFETY: the server has made it.
        unsafe { Slot::new((*self.raw()).ss.ss_ScanTupleSlot) }
    }

    /// Those of a join, as it was planned.
    pub fn two_children(self) -> [PlanState; 2] {
        self.custom_ps().to_vec().try_into().ok().expect("a join has two sides")
    }
}

impl AppendState {
    /// Those that were not pruned when it started.
    pub fn children(self) -> Vec<PlanState> {
        // SAFETY: the array has so many nodes.
        unsafe {
            let own = &*self.raw();
            (0..own.as_nplans as usize).map(|at| PlanState::new(*own.appendplans.add(at))).collect()
        }
    }

    pub fn planned_children(self) -> usize {
        Append::of(self.plan()).expect("its plan is an Append").appendplans().len()
    }

    pub fn prunes_while_running(self) -> bool {
        // SAFETY: it has been started.
        unsafe { versions::prunes_while_running(self.raw()) }
    }

    /// The places among its children of those that the parameters leave now, in the current memory context.
    pub fn matching_children(self) -> Bitmapset {
        assert!(self.prunes_while_running());
        // SAFETY: it has the state for that, and the server makes a set.
        unsafe { Field::from_raw(pg_try(|| versions::matching_subplans((*self.raw()).as_prune_state))) }
    }
}

/// The output of EXPLAIN for one node.
#[derive(Clone, Copy)]
pub struct Explain {
    node: PlanState,
    ancestors: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
}

impl Explain {
    /// They must be the arguments of the node's callback.
    pub unsafe fn new(node: PlanState, ancestors: *mut pg_sys::List, output: *mut pg_sys::ExplainState) -> Explain {
        Explain { node, ancestors, output }
    }

    pub fn analyzes(self) -> bool {
        // SAFETY: the output lasts as long as this.
        unsafe { (*self.output).analyze }
    }

    pub fn is_text(self) -> bool {
        // SAFETY: the output lasts as long as this.
        unsafe { (*self.output).format == pg_sys::ExplainFormat::EXPLAIN_FORMAT_TEXT }
    }

    pub fn text(self, label: &CStr, value: &CStr) {
        // SAFETY: the output lasts as long as this.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), value.as_ptr(), self.output) }
    }

    pub fn integer(self, label: &CStr, value: u64) {
        // SAFETY: the output lasts as long as this, and a number needs no unit.
        unsafe { pg_sys::ExplainPropertyInteger(label.as_ptr(), null(), value as i64, self.output) }
    }

    pub fn kilobytes(self, label: &CStr, bytes: u64) {
        // SAFETY: the output lasts as long as this.
        unsafe {
            pg_sys::ExplainPropertyInteger(label.as_ptr(), c"kB".as_ptr(), bytes.div_ceil(1024) as i64, self.output)
        }
    }

    /// One of the node's plan.
    pub fn expression(self, label: &CStr, expression: Expr) {
        // SAFETY: its columns refer to this plan's scan tuple, and its parameters to the ancestors.
        let shown = unsafe {
            let plan = self.node.plan().raw();
            let names = pg_sys::set_deparse_context_plan((*self.output).deparse_cxt, plan, self.ancestors);
            CStr::from_ptr(pg_sys::deparse_expression(expression.as_node(), names, true, false))
        };
        self.text(label, shown);
    }
}
