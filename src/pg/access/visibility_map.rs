//! Tells without the table that the query sees an index entry's row, as an index-only scan does.
//!
//! A B-tree's scan pins its leaf, so that vacuum cannot remove the entry and then mark the row's page all-visible. A search
//! here pins nothing. Instead, a bit counts only if its page of the map has not been logged since the query began.
//! Setting a bit is logged, so that one has been set all along.

use std::cell::Cell;

use pgrx::pg_sys::{self, BlockNumber, Buffer, XLogRecPtr};

use super::relation::{Relation, is_in_recovery};
use super::snapshot::Snapshot;
use crate::pg::ffi::memory::may_call_server;

const ALL_VISIBLE: u8 = pg_sys::VISIBILITYMAP_ALL_VISIBLE as u8;
const NO_BUFFER: Buffer = pg_sys::InvalidBuffer as Buffer;

pub struct VisibilityMap {
    table: Relation,
    /// The end of the WAL before any entry was read.
    start: XLogRecPtr,
    pinned: Cell<Buffer>,
    /// The last page of the table that got a no, which is always safe to repeat.
    refused: Cell<Option<BlockNumber>>,
}

impl VisibilityMap {
    /// Must come before the entries are read, and be dropped before the table is closed. `None` where another session may
    /// set bits unlogged, and in a serializable transaction, which must lock the rows that it reads.
    pub fn of(table: Relation, snapshot: Snapshot) -> Option<VisibilityMap> {
        // SAFETY: it only reads a variable of the server's.
        let is_serializable = unsafe { pg_sys::XactIsoLevel } == pg_sys::XACT_SERIALIZABLE as i32;
        if !table.is_heap() || !(table.needs_wal() || table.is_temporary()) || !snapshot.is_mvcc() || is_serializable {
            return None;
        }
        // SAFETY: each is called where it has a meaning. After a promotion, the last replayed record is still not too late.
        let start = unsafe {
            if is_in_recovery() {
                pg_sys::GetXLogReplayRecPtr(std::ptr::null_mut())
            } else {
                pg_sys::GetXLogInsertRecPtr()
            }
        };
        Some(VisibilityMap { table, start, pinned: Cell::new(NO_BUFFER), refused: Cell::new(None) })
    }

    /// If so, each entry for this page of the table that has been read so far names a row that the query sees.
    #[inline]
    pub fn is_all_visible(&self, page: BlockNumber) -> bool {
        let is_set = self.refused.get() != Some(page) && self.has_been_set(page);
        if !is_set {
            self.refused.set(Some(page));
        }
        is_set
    }

    fn has_been_set(&self, page: BlockNumber) -> bool {
        // SAFETY: the table is open. A set bit leaves its page of the map pinned.
        unsafe {
            if pg_sys::visibilitymap_get_status(self.table.raw(), page, self.pinned.as_ptr()) & ALL_VISIBLE == 0 {
                return false;
            }
            // Whoever has set the bit holds the lock until it has set the LSN too.
            pg_sys::LockBuffer(self.pinned.get(), pg_sys::BUFFER_LOCK_SHARE as i32);
            let lsn = (*pg_sys::BufferGetPage(self.pinned.get()).cast::<pg_sys::PageHeaderData>()).pd_lsn;
            pg_sys::LockBuffer(self.pinned.get(), pg_sys::BUFFER_LOCK_UNLOCK as i32);
            u64::from(lsn.xlogid) << 32 | u64::from(lsn.xrecoff) <= self.start
        }
    }
}

impl Drop for VisibilityMap {
    fn drop(&mut self) {
        if self.pinned.get() != NO_BUFFER && may_call_server() {
            // SAFETY: the pin is this value's.
            unsafe { pg_sys::ReleaseBuffer(self.pinned.get()) }
        }
    }
}
