//! A join's row in the making: the columns of both sides, the conditions on them, and the result.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomScanState, Datum, Expr, ExprState, List, NodeTag, PlanState, TupleTableSlot};

use super::plan_of;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::node::{cast, items, list_of, members};
use crate::pg::ffi::unbound;
use crate::pg::join::columns::Carried;
use crate::pg::join::datum_store::Layout;

pub struct Output {
    state: *mut CustomScanState,
    /// Always holds a row, whose columns are overwritten. It never leaves the node.
    joined: *mut TupleTableSlot,
    filter: *mut ExprState,
    needed: Vec<usize>,
    /// Where each result column comes from, if none has to be computed.
    sources: Option<Vec<usize>>,
}

/// The place of an expression that is just a column of the joined row.
pub unsafe fn place_of(expression: *mut Expr) -> Option<usize> {
    cast::<pg_sys::Var>(expression, NodeTag::T_Var).map(|column| column.varattno as usize - 1)
}

/// A child's next row, with at least so many of its columns ready to be read.
#[inline]
pub unsafe fn next_row(child: *mut PlanState, columns: i16) -> Option<*mut TupleTableSlot> {
    pg_try(|| next_row_in_try(child, columns))
}

/// The same inside [`pg_try`].
#[inline(always)]
pub unsafe fn next_row_in_try(child: *mut PlanState, columns: i16) -> Option<*mut TupleTableSlot> {
    // As ExecProcNode does, which is inline in C: a node whose parameters have changed must start again.
    if !(*child).chgParam.is_null() {
        unbound::ExecReScan(child);
    }
    let slot = (*child).ExecProcNode.map_or(null_mut(), |next| next(child));
    let is_row = !slot.is_null() && u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0;
    if is_row && (*slot).tts_nvalid < columns {
        unbound::slot_getsomeattrs_int(slot, columns.into());
    }
    is_row.then_some(slot)
}

impl Output {
    /// `filter` lists the conditions that a pair must meet to count as a match.
    pub unsafe fn new(state: *mut CustomScanState, filter: *mut List) -> Output {
        let (node, joined, plan) = (&raw mut (*state).ss.ps, (*state).ss.ss_ScanTupleSlot, &plan_of(state).scan.plan);
        let sources: Option<Vec<usize>> =
            items::<pg_sys::TargetEntry>(plan.targetlist).into_iter().map(|column| place_of((*column).expr)).collect();
        let mut used = null_mut();
        pg_sys::pull_varattnos(list_of([plan.targetlist, plan.qual, filter]).cast(), pg_sys::INDEX_VAR as _, &mut used);
        // The server shifts the numbers in this set so that those of system columns are positive too.
        let needed = members(used).map(|bit| (bit + pg_sys::FirstLowInvalidHeapAttributeNumber - 1) as usize).collect();
        // A virtual slot that has been stored once counts as full, whatever its arrays are then given.
        pg_sys::ExecStoreAllNullTuple(joined);
        (*(*node).ps_ExprContext).ecxt_scantuple = joined;
        Output { state, joined, filter: pg_sys::ExecInitQual(filter, node), needed, sources }
    }

    pub unsafe fn width(&self) -> usize {
        (*self.joined).tts_nvalid as usize
    }

    /// The needed columns of the side that has these places.
    pub unsafe fn carried(&self, side: std::ops::Range<usize>) -> Vec<Carried> {
        let carried = |&place: &usize| Carried {
            number: (place - side.start + 1) as i16,
            place,
            layout: Layout::of(self.joined, place),
        };
        self.needed.iter().filter(|place| side.contains(place)).map(carried).collect()
    }

    #[inline]
    pub unsafe fn set(&mut self, place: usize, value: Option<Datum>) {
        *(*self.joined).tts_values.add(place) = value.unwrap_or(Datum::null());
        *(*self.joined).tts_isnull.add(place) = value.is_none();
    }

    /// Takes all the columns of a side's row, which must last while they are used.
    pub unsafe fn set_all(&mut self, start: usize, row: *mut TupleTableSlot) {
        for number in (1..=(*(*row).tts_tupleDescriptor).natts as i16).rev() {
            self.set(start + number as usize - 1, crate::pg::fmgr::slot::column(row, number));
        }
    }

    pub unsafe fn compile(&self, expression: *mut Expr) -> *mut ExprState {
        pg_sys::ExecInitExpr(expression, &raw mut (*self.state).ss.ps)
    }

    /// Memory that lasts until the next row is begun.
    #[inline]
    pub unsafe fn per_tuple(&self) -> MemoryContext {
        MemoryContext((*(*self.state).ss.ps.ps_ExprContext).ecxt_per_tuple_memory)
    }

    pub unsafe fn evaluate(&self, expression: *mut ExprState) -> Option<Datum> {
        let mut is_null = false;
        Some(pg_try(|| {
            unbound::ExecEvalExprSwitchContext(expression, (*self.state).ss.ps.ps_ExprContext, &mut is_null)
        }))
        .filter(|_| !is_null)
    }

    #[inline]
    unsafe fn passes(&self, conditions: *mut ExprState) -> bool {
        conditions.is_null() || pg_try(|| unbound::ExecQual(conditions, (*self.state).ss.ps.ps_ExprContext))
    }

    #[inline]
    pub unsafe fn passes_filter(&self) -> bool {
        self.passes(self.filter)
    }

    /// The result row, unless a condition on the result rejects it.
    #[inline(always)]
    pub unsafe fn result(&mut self) -> Option<*mut TupleTableSlot> {
        let node = &(*self.state).ss.ps;
        if !self.passes(node.qual) {
            // EXPLAIN shows this as Rows Removed by Filter.
            if let Some(counts) = node.instrument.as_mut() {
                counts.nfiltered1 += 1.0;
            }
            return None;
        }
        let Some(sources) = &self.sources else { return Some(pg_try(|| unbound::ExecProject(node.ps_ProjInfo))) };
        let result = node.ps_ResultTupleSlot;
        // The node above may have made its own copy of the last row in this slot.
        if u32::from((*result).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0 {
            pg_sys::ExecClearTuple(result);
        }
        for (column, &place) in sources.iter().enumerate() {
            *(*result).tts_values.add(column) = *(*self.joined).tts_values.add(place);
            *(*result).tts_isnull.add(column) = *(*self.joined).tts_isnull.add(place);
        }
        // What ExecStoreVirtualTuple does, without the call.
        (*result).tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
        (*result).tts_nvalid = sources.len() as i16;
        Some(result)
    }
}
