//! What the nodes that scan one table have in common. The server computes their columns, as for any scan.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, ScanState, TupleTableSlot};

use crate::pg::access::fetch::IndexFetch;
use crate::pg::access::relation::Relation;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::List;
use crate::pg::ffi::unbound::ExecScan;
use crate::pg::fmgr::slot::Slot;
use crate::pg::nodes::executor::CustomScanState;
use crate::pg::nodes::expression::TargetEntry;

/// Gives the node a slot of its table's kind, and no conditions. `columns` stand in for those of its plan.
pub fn begin(state: CustomScanState, columns: Option<List<TargetEntry>>) -> IndexFetch {
    let scan = state.raw().cast::<ScanState>();
    // SAFETY: the server has opened the table, which it closes after the node has ended. The slot is of its kind.
    unsafe {
        let (table, node) = ((*scan).ss_currentRelation, &raw mut (*scan).ps);
        // The server has set up a slot without system columns, and compiled the expressions for it.
        ((*node).subPlan, (*node).qual) = (null_mut(), null_mut());
        pg_sys::ExecInitScanTupleSlot((*node).state, scan, (*table).rd_att, pg_sys::table_slot_callbacks(table));
        // Without a projection the result is the table's slot, of which the node above may have taken note.
        match columns.filter(|_| !(*node).ps_ProjInfo.is_null()) {
            Some(columns) => {
                let (context, result) = ((*node).ps_ExprContext, (*node).ps_ResultTupleSlot);
                (*node).ps_ProjInfo =
                    pg_sys::ExecBuildProjectionInfo(columns.raw(), context, result, node, (*table).rd_att);
            }
            None => pg_sys::ExecAssignScanProjectionInfoWithVarno(scan, state.custom_scan().scanrelid() as i32),
        }
        (*(*node).ps_ExprContext).ecxt_scantuple = (*scan).ss_ScanTupleSlot;
        IndexFetch::begin(Relation::new(table), Snapshot::of_query(state.state()), (*scan).ss_ScanTupleSlot)
    }
}

/// The server calls `fetch` for a row, or `recheck` with one that has changed since the statement began.
#[inline]
pub unsafe fn next(
    state: CustomScanState,
    fetch: unsafe extern "C-unwind" fn(*mut ScanState) -> *mut TupleTableSlot,
    recheck: unsafe extern "C-unwind" fn(*mut ScanState, *mut TupleTableSlot) -> bool,
) -> Option<Slot> {
    // SAFETY: the state is a scan's, and the server gives a slot that is empty at the end.
    unsafe {
        let slot = pg_try(|| ExecScan(state.raw().cast(), Some(fetch), Some(recheck)));
        (!slot.is_null() && u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0).then(|| Slot::new(slot))
    }
}

pub fn rescan(state: CustomScanState, fetch: &IndexFetch) {
    fetch.end_scan();
    // SAFETY: the state is a scan's.
    unsafe { pg_sys::ExecScanReScan(state.raw().cast()) }
}
