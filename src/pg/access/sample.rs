//! A few of a table's rows, from all over it, for an estimate.

use pgrx::pg_sys::{self, Datum};

use super::fetch::IndexFetch;
use super::privileges::Columns;
use super::relation::Relation;
use super::snapshot::Snapshot;
use crate::ids::Tid;

/// The fraction of its multiples fills an interval evenly.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

impl Relation {
    /// Whether the current role may see every value of a column.
    pub fn may_show(self, column: i16) -> bool {
        self.may_select(Columns::One(column)) && !self.is_under_row_security()
    }

    /// Whether [`Relation::sample`] can read it now.
    pub fn can_be_sampled(self) -> bool {
        // SAFETY: it reads a variable of the server's. A value in TOAST is fetched only under a snapshot.
        let has_snapshot = unsafe { pg_sys::ActiveSnapshotSet() };
        has_snapshot && self.is_heap()
    }

    /// Gives `read` a column's value in up to `count` rows, of about so many in all.
    pub fn sample(self, column: i16, (count, rows): (usize, f64), mut read: impl FnMut(Datum)) {
        let pages = f64::from(self.pages());
        // SAFETY: the slot is made for this table, and is dropped after the fetch. This snapshot takes no predicate lock.
        unsafe {
            let slot = pg_sys::table_slot_create(self.raw(), std::ptr::null_mut());
            let fetch = IndexFetch::begin(self, Snapshot::new(&raw mut pg_sys::SnapshotSelfData), slot);
            for sample in (0..count).filter(|_| pages > 0.0).map(|own| own as f64 + 0.5) {
                let block = (sample / count as f64 * pages) as u64;
                let offset = ((sample * GOLDEN_RATIO).fract() * (rows / pages).min(255.0)) as u64 + 1;
                fetch.row(Tid(block << 16 | offset)).and_then(|row| row.column(column)).inspect(|&value| read(value));
            }
            drop(fetch);
            pg_sys::ExecDropSingleTupleTableSlot(slot);
        }
    }
}
