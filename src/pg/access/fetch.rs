//! Fetches a table's rows by the ids that an index holds, following HOT chains.

use pgrx::pg_sys::{self, Snapshot, TupleTableSlot};

use super::relation::item_pointer;
use crate::ids::Tid;
use crate::pg::ffi::memory::may_call_server;

pub struct IndexFetch(*mut pg_sys::IndexFetchTableData);

impl IndexFetch {
    /// Must be dropped before the table is closed.
    pub unsafe fn begin(table: pg_sys::Relation) -> IndexFetch {
        IndexFetch(pg_sys::table_index_fetch_begin(table))
    }

    /// Puts the version of the row that the snapshot sees into the slot, where it lasts until the next call.
    #[inline]
    pub unsafe fn row(&self, row: Tid, snapshot: Snapshot, slot: *mut TupleTableSlot) -> Option<*mut TupleTableSlot> {
        // An MVCC snapshot sees at most one version, so there is no need to call again.
        pg_sys::table_index_fetch_tuple(self.0, &mut item_pointer(row), snapshot, slot, &mut false, &mut false)
            .then_some(slot)
    }
}

impl Drop for IndexFetch {
    fn drop(&mut self) {
        if may_call_server() {
            // SAFETY: it was made in `begin`, and the table is still open.
            unsafe { pg_sys::table_index_fetch_end(self.0) }
        }
    }
}
