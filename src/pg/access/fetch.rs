//! Fetches a table's rows by the ids that an index holds, following HOT chains, or one after another.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys;

use super::relation::{Relation, item_pointer, tid_of};
use super::snapshot::Snapshot;
use crate::ids::Tid;
use crate::pg::ffi::memory::may_call_server;
use crate::pg::fmgr::slot::Slot;

pub struct IndexFetch {
    pub table: Relation,
    /// Null but between the first row of a scan and its end.
    scan: Cell<pg_sys::TableScanDesc>,
    fetch: *mut pg_sys::IndexFetchTableData,
    pub snapshot: Snapshot,
    slot: *mut pg_sys::TupleTableSlot,
}

impl IndexFetch {
    /// The slot must be of the table's kind. This must be dropped before the table is closed.
    pub unsafe fn begin(table: Relation, snapshot: Snapshot, slot: *mut pg_sys::TupleTableSlot) -> IndexFetch {
        // SAFETY: the table is open.
        let fetch = unsafe { pg_sys::table_index_fetch_begin(table.raw()) };
        IndexFetch { table, scan: Cell::new(null_mut()), fetch, snapshot, slot }
    }

    /// Runs `work` with one that has a slot of its own.
    pub fn with<T>(table: Relation, snapshot: Snapshot, work: impl FnOnce(&IndexFetch) -> T) -> T {
        // SAFETY: the slot is made for this table, and is dropped after the fetch.
        unsafe {
            let slot = pg_sys::table_slot_create(table.raw(), null_mut());
            let result = work(&IndexFetch::begin(table, snapshot, slot));
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            result
        }
    }

    /// The newest version of a row that has been fetched, among those that are committed or this transaction's.
    pub fn latest_version(&self, row: Slot) -> Tid {
        let mut tid = row.tid();
        // SAFETY: the table is open, and has this row.
        unsafe {
            let scan = pg_sys::table_beginscan_tid(self.table.raw(), Snapshot::of_self().raw());
            pg_sys::table_tuple_get_latest_tid(scan, &mut tid);
            pg_sys::table_endscan(scan);
        }
        tid_of(tid)
    }

    /// Puts the version of the row that the snapshot sees into the slot, where it lasts until the next call.
    #[inline]
    pub fn row(&self, row: Tid) -> Option<Slot> {
        let (mut tid, snapshot) = (item_pointer(row), self.snapshot.raw());
        // SAFETY: `begin` vouches for the slot. An MVCC snapshot sees at most one version, so one call is enough.
        unsafe {
            pg_sys::table_index_fetch_tuple(self.fetch, &mut tid, snapshot, self.slot, &mut false, &mut false)
                .then(|| Slot::new(self.slot))
        }
    }

    /// The same for the next row of a scan of the whole table. After the last one, the scan begins anew.
    pub fn next_row(&self) -> Option<Slot> {
        // SAFETY: the table is open, and `begin` vouches for the slot.
        let row = unsafe {
            if self.scan.get().is_null() {
                self.scan.set(pg_sys::table_beginscan(self.table.raw(), self.snapshot.raw(), 0, null_mut()));
            }
            pg_sys::table_scan_getnextslot(self.scan.get(), pg_sys::ScanDirection::ForwardScanDirection, self.slot)
                .then(|| Slot::new(self.slot))
        };
        if row.is_none() {
            self.end_scan();
        }
        row
    }

    pub fn end_scan(&self) {
        if let Some(scan) = Some(self.scan.replace(null_mut())).filter(|scan| !scan.is_null()) {
            // SAFETY: it was begun in `next_row`, and is ended once.
            unsafe { pg_sys::table_endscan(scan) }
        }
    }
}

impl Drop for IndexFetch {
    fn drop(&mut self) {
        if may_call_server() {
            self.end_scan();
            // SAFETY: it was made in `begin`, and the table is still open.
            unsafe { pg_sys::table_index_fetch_end(self.fetch) }
        }
    }
}
