//! Fetches a table's rows by the ids that an index holds, following HOT chains.

use pgrx::pg_sys;

use super::relation::{Relation, item_pointer};
use super::snapshot::Snapshot;
use crate::ids::Tid;
use crate::pg::ffi::memory::may_call_server;
use crate::pg::fmgr::slot::Slot;

pub struct IndexFetch {
    fetch: *mut pg_sys::IndexFetchTableData,
    snapshot: Snapshot,
    slot: *mut pg_sys::TupleTableSlot,
}

impl IndexFetch {
    /// The slot must be of the table's kind. This must be dropped before the table is closed.
    pub unsafe fn begin(table: Relation, snapshot: Snapshot, slot: *mut pg_sys::TupleTableSlot) -> IndexFetch {
        // SAFETY: the table is open.
        IndexFetch { fetch: unsafe { pg_sys::table_index_fetch_begin(table.raw()) }, snapshot, slot }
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
}

impl Drop for IndexFetch {
    fn drop(&mut self) {
        if may_call_server() {
            // SAFETY: it was made in `begin`, and the table is still open.
            unsafe { pg_sys::table_index_fetch_end(self.fetch) }
        }
    }
}
