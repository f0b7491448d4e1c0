//! The needed columns of the rows that were fetched lately.

use pgrx::pg_sys::Datum;
use rustc_hash::FxHashMap;

use super::columns::{Carried, Columns};
use super::datum_store::{DatumStore, Layout};
use crate::ids::Tid;
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::slot::Slot;

/// A row of one of several tables.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Row {
    pub table: usize,
    pub id: Tid,
}

/// What the query sees of a row.
pub enum Fetched {
    Nothing,
    Row(Slot),
    /// It is visible, and no column is carried.
    NoColumns,
}

impl From<Option<Slot>> for Fetched {
    #[inline]
    fn from(slot: Option<Slot>) -> Fetched {
        slot.map_or(Fetched::Nothing, Fetched::Row)
    }
}

pub struct RowCache {
    /// Where each row's columns are, or `None` for a row that the query does not see.
    known: FxHashMap<Row, Option<u32>>,
    columns: Columns,
    datum_store: DatumStore,
    memory: usize,
    /// Lookups since the cache was emptied, and those to go before it is tried again.
    lookups: usize,
    pause: usize,
    /// With so many rows it looks at whether it is of use. That grows, since rows may come again only after many others.
    trial: usize,
}

impl RowCache {
    pub fn new(width: usize, memory: usize) -> RowCache {
        let (known, datum_store) = Default::default();
        RowCache { known, columns: Columns::new(width), datum_store, memory, lookups: 0, pause: 0, trial: 256 }
    }

    pub fn clear(&mut self) {
        self.known.clear();
        self.columns.clear();
        self.datum_store.clear();
        self.lookups = 0;
    }

    /// Gives `set` the place and the value of each carried column, if the query sees the row.
    /// `fetch` is called unless that is known.
    #[inline]
    pub fn load<F: Into<Fetched>>(
        &mut self,
        row: Row,
        carried: &[Carried],
        fetch: impl FnOnce() -> F,
        mut set: impl FnMut(usize, Option<Datum>),
    ) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            let fetched = fetch().into();
            if let Fetched::Row(slot) = fetched {
                carried.iter().rev().for_each(|carried| set(carried.place, slot.column(carried.number)));
            }
            return !matches!(fetched, Fetched::Nothing);
        }
        self.lookups += 1;
        let Some(at) = self.known.get(&row).copied().unwrap_or_else(|| self.insert(row, carried, fetch().into()))
        else {
            return false;
        };
        carried.iter().enumerate().for_each(|(i, carried)| set(carried.place, self.columns.get(at, i)));
        true
    }

    fn insert(&mut self, row: Row, carried: &[Carried], fetched: Fetched) -> Option<u32> {
        let per_row = 2 * size_of::<(Row, Option<u32>)>() + self.columns.bytes_per_row();
        let is_full = self.known.len() * per_row + self.datum_store.bytes() > self.memory;
        // Where few rows come twice, keeping them only costs time.
        let is_futile = self.lookups < self.known.len() * 5 / 4;
        if is_full || (is_futile && self.known.len() == self.trial) {
            self.pause = if is_futile { 16 * self.lookups } else { 0 };
            self.trial = self.trial.saturating_mul(4);
            self.clear();
        }
        let at = match fetched {
            Fetched::Nothing => None,
            Fetched::NoColumns => Some(0),
            Fetched::Row(slot) => {
                let kept = |carried: &Carried| {
                    // SAFETY: the layout is that of the value's own column.
                    slot.column(carried.number).map(|value| unsafe {
                        self.datum_store.keep(value, Layout::of(slot, carried.number as usize - 1))
                    })
                };
                self.columns.push(carried.iter().map(kept));
                Some(self.columns.rows() as u32 - 1)
            }
        };
        self.known.try_reserve(1).map_err(Into::into).or_raise();
        self.known.insert(row, at);
        at
    }
}
