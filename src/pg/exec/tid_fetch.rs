//! The node under a join that fetches one row of a table at a time, as the join names it.
//!
//! It is a scan like any other to the server, which therefore applies the table's conditions and
//! policies, and computes its columns.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, CustomScanState, ScanState, TupleTableSlot};

use super::{Node, node_of, plan_of};
use crate::ids::Tid;
use crate::pg::access::fetch::IndexFetch;
use crate::pg::access::relation::{Opened, Relation};
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::node::{cast, items, numbers};
use crate::pg::ffi::unbound::{ExecScan, predicate_lock};
use crate::pg::join::search::Indexed;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::store::Store;

pub struct TidFetchNode {
    state: *mut CustomScanState,
    index: Opened,
    fetch: IndexFetch,
    wanted: Option<Tid>,
}

/// A join's hold on such a child.
#[derive(Clone, Copy)]
pub struct Table(*mut CustomScanState);

impl Table {
    pub unsafe fn of(child: *mut pg_sys::PlanState) -> Table {
        Table(child.cast())
    }

    pub unsafe fn buffers(self) -> Buffers {
        Buffers::for_search(*(*node_of::<TidFetchNode>(self.0)).index, (*(*self.0).ss.ps.state).es_snapshot)
    }

    pub unsafe fn has_new_parameters(self) -> bool {
        !(*self.0).ss.ps.chgParam.is_null()
    }

    /// The row's columns, if it is visible and meets the table's conditions. They last until the next call.
    #[inline]
    pub unsafe fn fetch(self, row: Tid) -> Option<*mut TupleTableSlot> {
        (*node_of::<TidFetchNode>(self.0)).wanted = Some(row);
        super::output::next_row(self.0.cast(), 0)
    }

    /// Where a column is in the stored row, if the node only passes it on.
    pub unsafe fn stored_column(self, number: i16) -> Option<i16> {
        let entry = items::<pg_sys::TargetEntry>(plan_of(self.0).scan.plan.targetlist)[number as usize - 1];
        cast::<pg_sys::Var>((*entry).expr, pg_sys::NodeTag::T_Var).map(|column| column.varattno).filter(|&at| at > 0)
    }

    /// Whether the node has no rows to filter or to count, so that [`Table::fetch_stored`] may go around it.
    pub unsafe fn is_bare(self) -> bool {
        (*self.0).ss.ps.qual.is_null() && (*self.0).ss.ps.instrument.is_null()
    }

    /// The row as it is stored, if it is visible. It lasts until the next fetch.
    #[inline]
    pub unsafe fn fetch_stored(self, row: Tid) -> Option<*mut TupleTableSlot> {
        let scan = &(*self.0).ss;
        (*node_of::<TidFetchNode>(self.0)).fetch.row(row, (*scan.ps.state).es_snapshot, scan.ss_ScanTupleSlot)
    }
}

impl Indexed for Table {
    #[inline]
    unsafe fn with_store<T>(&self, search: impl FnOnce(&Store, Relation) -> T) -> T {
        let buffers = self.buffers();
        let index = buffers.index;
        search(&Store::Index(buffers), index)
    }

    /// Does what an index scan does before it reads a leaf.
    unsafe fn note_search(&self) {
        let index = self.buffers().index;
        predicate_lock(index.raw(), (*(*self.0).ss.ps.state).es_snapshot);
        index.count_scan();
    }
}

impl Node for TidFetchNode {
    const NAME: &'static CStr = c"geoblock Rows";

    unsafe fn begin(state: *mut CustomScanState) -> TidFetchNode {
        let (scan, plan) = (&raw mut (*state).ss, plan_of(state));
        let table = (*scan).ss_currentRelation;
        // The server has set up a slot without system columns, and compiled the expressions for it.
        (*scan).ps.subPlan = null_mut();
        pg_sys::ExecInitScanTupleSlot((*scan).ps.state, scan, (*table).rd_att, pg_sys::table_slot_callbacks(table));
        pg_sys::ExecAssignScanProjectionInfoWithVarno(scan, plan.scan.scanrelid as i32);
        (*scan).ps.qual = pg_sys::ExecInitQual(plan.scan.plan.qual, &raw mut (*scan).ps);
        let index = Opened::open(numbers(plan.custom_private)[0].into());
        TidFetchNode { state, index, fetch: IndexFetch::begin(table), wanted: None }
    }

    unsafe fn next(this: *mut TidFetchNode) -> *mut TupleTableSlot {
        pg_try(|| ExecScan((*this).state.cast(), Some(fetch_wanted), Some(accept)))
    }

    unsafe fn rescan(&mut self) {
        pg_sys::ExecScanReScan(self.state.cast());
    }

    unsafe fn explain(&mut self, _: *mut pg_sys::List, output: *mut pg_sys::ExplainState) {
        pg_sys::ExplainPropertyText(c"Index".as_ptr(), self.index.class().relname.data.as_ptr(), output);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn fetch_wanted(scan: *mut ScanState) -> *mut TupleTableSlot {
    let wanted = (*node_of::<TidFetchNode>(scan.cast())).wanted.take();
    wanted.and_then(|row| Table(scan.cast()).fetch_stored(row)).unwrap_or(null_mut())
}

/// The node has no condition of its own to check again.
extern "C-unwind" fn accept(_: *mut ScanState, _: *mut TupleTableSlot) -> bool {
    true
}
