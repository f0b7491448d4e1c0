//! A join's row in the making: the columns of both sides, the conditions on them, and the result.

use pgrx::pg_sys::{self, Datum};

use super::join_plan::JoinPlan;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::list_of;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::unbound;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::columns::Carried;
use crate::pg::join::datum_store::Layout;
use crate::pg::join::probes::Probes;
use crate::pg::nodes::executor::{CustomScanState, ExprState};
use crate::pg::nodes::expression::{Expr, Tree, Var};

pub struct Output {
    state: CustomScanState,
    /// Always holds a row, whose columns are overwritten. It never leaves the node.
    joined: Slot,
    gate: Option<ExprState>,
    filter: Option<ExprState>,
    needed: Vec<usize>,
    /// Where each result column comes from, if none has to be computed.
    sources: Option<Vec<usize>>,
}

/// The place of an expression that is just a column of the joined row.
pub fn place_of(expression: Expr) -> Option<usize> {
    Var::of(expression).map(|column| column.varattno() as usize - 1)
}

impl Output {
    pub fn new(state: CustomScanState, join @ &JoinPlan { gate, filter, .. }: &JoinPlan) -> Output {
        let plan = state.plan();
        let used = list_of([plan.targetlist().root(), plan.qual().root(), filter.root(), join.recomputed_probe()])
            .columns_of(pg_sys::INDEX_VAR);
        // SAFETY: the server has made the scan slot, which is a virtual one.
        let joined = unsafe {
            let joined = (*state.raw()).ss.ss_ScanTupleSlot;
            // A virtual slot that has been stored once counts as full, whatever its arrays are then given.
            pg_sys::ExecStoreAllNullTuple(joined);
            (*state.ps_ExprContext().raw()).ecxt_scantuple = joined;
            Slot::new(joined)
        };
        Output {
            state,
            joined,
            gate: state.compile_conditions(gate),
            filter: state.compile_conditions(filter),
            needed: used.into_iter().map(|number| number as usize - 1).collect(),
            sources: plan.columns().map(place_of).collect(),
        }
    }

    pub fn width(&self) -> usize {
        self.joined.attributes().len()
    }

    /// The needed columns of the side that has these places.
    pub fn carried(&self, side: std::ops::Range<usize>) -> Vec<Carried> {
        let carried = |&place: &usize| Carried {
            number: (place - side.start + 1) as i16,
            place,
            layout: Layout::of(self.joined, place),
        };
        self.needed.iter().filter(|place| side.contains(place)).map(carried).collect()
    }

    /// The joined row must have this place, and the value must be of its type and last while it is used.
    #[inline]
    pub unsafe fn set(&mut self, place: usize, value: Option<Datum>) {
        // SAFETY: the caller vouches for the place.
        unsafe {
            *(*self.joined.raw()).tts_values.add(place) = value.unwrap_or(Datum::null());
            *(*self.joined.raw()).tts_isnull.add(place) = value.is_none();
        }
    }

    /// The same for all the columns of a side's row.
    pub unsafe fn set_all(&mut self, start: usize, row: Slot) {
        for number in (1..=row.attributes().len() as i16).rev() {
            // SAFETY: the caller's promise is the same.
            unsafe { self.set(start + number as usize - 1, row.column(number)) };
        }
    }

    /// The batch must carry the columns of [`Output::carried`].
    #[inline(always)]
    pub fn load_probe(&mut self, probes: &Probes, probe: u32) {
        // SAFETY: the columns were taken for these places, and last as long as the batch.
        probes.load(probe, |place, value| unsafe { self.set(place, value) });
    }

    pub fn set_nulls(&mut self, places: std::ops::Range<usize>) {
        assert!(places.end <= self.width());
        // SAFETY: the joined row has these places.
        places.for_each(|place| unsafe { self.set(place, None) });
    }

    /// Memory that lasts until the next row is begun.
    #[inline]
    pub fn per_tuple(&self) -> MemoryContext {
        self.state.ps_ExprContext().per_tuple()
    }

    #[inline(always)]
    pub fn begin_row(&mut self) {
        // SAFETY: a result need last only until the node is called again, and no other value outlasts its row.
        unsafe { self.per_tuple().reset() }
    }

    /// One of the node's own, on the joined row.
    pub fn evaluate(&self, expression: ExprState) -> Option<Datum> {
        self.state.evaluate(expression)
    }

    #[inline]
    pub fn passes(&self, conditions: Option<ExprState>) -> bool {
        self.state.passes(conditions)
    }

    pub fn passes_gate(&self) -> bool {
        self.passes(self.gate)
    }

    #[inline]
    pub fn has_filter(&self) -> bool {
        self.filter.is_some()
    }

    #[inline]
    pub fn passes_filter(&self) -> bool {
        self.passes(self.filter)
    }

    /// The result row, unless a condition on the result rejects it.
    #[inline(always)]
    pub fn result(&mut self) -> Option<Slot> {
        if !self.passes(self.state.qual()) {
            self.state.count_filtered();
            return None;
        }
        // SAFETY: the result slot is a virtual one, with a column for each source, and each of those is a place.
        unsafe {
            let (node, joined) = (&(*self.state.raw()).ss.ps, self.joined.raw());
            let Some(sources) = &self.sources else {
                return Some(Slot::new(pg_try(|| unbound::ExecProject(node.ps_ProjInfo))));
            };
            let result = node.ps_ResultTupleSlot;
            // The node above may have made its own copy of the last row in this slot.
            if u32::from((*result).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0 {
                pg_sys::ExecClearTuple(result);
            }
            for (column, &place) in sources.iter().enumerate() {
                *(*result).tts_values.add(column) = *(*joined).tts_values.add(place);
                *(*result).tts_isnull.add(column) = *(*joined).tts_isnull.add(place);
            }
            // What ExecStoreVirtualTuple does, without the call.
            (*result).tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
            (*result).tts_nvalid = sources.len() as i16;
            Some(Slot::new(result))
        }
    }
}
