//! Goes around a sequential scan that has no rows to filter or to count, and no columns to compute.

use pgrx::pg_sys::{self, NodeTag, ScanDirection};

use crate::pg::ffi::unbound;
use crate::pg::fmgr::slot::Slot;
use crate::pg::nodes::executor::{PlanState, ScanState};

pub struct BareScan {
    node: ScanState,
    /// Where each of the node's columns is in the stored row.
    pub columns: Vec<i16>,
    last: i16,
}

impl BareScan {
    pub fn of(node: PlanState) -> Option<BareScan> {
        // While the server tests a changed row again, a scan gives that row and not its table's.
        let is_bare = node.qual().is_none() && !node.is_instrumented() && !node.state().is_in_eval_plan_qual();
        // SAFETY: the state of a sequential scan begins with that of any scan.
        let scan =
            (node.tag() == NodeTag::T_SeqScanState && is_bare).then(|| unsafe { ScanState::new(node.raw().cast()) })?;
        let stored = |place| node.plan().stored_column(place);
        let columns: Vec<i16> = (0..node.plan().targetlist().len()).map(stored).collect::<Option<_>>()?;
        Some(BareScan { node: scan, last: *columns.iter().max()?, columns })
    }

    /// The stored row behind the one that the node has just given.
    pub fn row(&self) -> Slot {
        // SAFETY: the server has made the slot.
        unsafe { Slot::new((*self.node.raw()).ss_ScanTupleSlot) }
    }

    /// The next stored row. The caller must be inside `pg_try`, and the node must have given a row since it last started.
    #[inline(always)]
    pub unsafe fn next_row_in_try(&self) -> Option<Slot> {
        pgrx::check_for_interrupts!();
        // SAFETY: the node has begun its scan to give that row, and its slot is of the table's kind.
        unsafe {
            let pg_sys::ScanState { ss_currentScanDesc: scan, ss_ScanTupleSlot: slot, .. } = *self.node.raw();
            unbound::table_scan_getnextslot(scan, ScanDirection::ForwardScanDirection, slot).then(|| {
                if (*slot).tts_nvalid < self.last {
                    unbound::slot_getsomeattrs_int(slot, self.last.into());
                }
                Slot::new(slot)
            })
        }
    }
}
