//! A few of a table's rows, from all over it, for an estimate.

use pgrx::pg_sys::Datum;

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
        // A value in TOAST is fetched only under a snapshot.
        Snapshot::try_active().is_some() && self.is_heap()
    }

    /// Gives `read` a column's value in up to `count` rows, of about so many in all.
    pub fn sample(self, column: i16, (count, rows): (usize, f64), mut read: impl FnMut(Datum)) {
        let pages = f64::from(self.pages());
        IndexFetch::with(self, Snapshot::of_self(), |fetch| {
            for sample in (0..count).filter(|_| pages > 0.0).map(|own| own as f64 + 0.5) {
                let block = (sample / count as f64 * pages) as u64;
                let offset = ((sample * GOLDEN_RATIO).fract() * (rows / pages).min(255.0)) as u64 + 1;
                fetch.row(Tid(block << 16 | offset)).and_then(|row| row.column(column)).inspect(|&value| read(value));
            }
        });
    }
}
