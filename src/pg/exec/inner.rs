//! The indexed side of a join: its tables, and the columns of the rows that were fetched lately.

use pgrx::pg_sys;
use rustc_hash::FxHashMap;

use super::output::{Carried, Output};
use super::tid_fetch::Table;
use crate::ids::Tid;
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::slot::column;
use crate::pg::join::columns::Columns;
use crate::pg::join::datum_store::DatumStore;

/// A row of one of the side's tables.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Row {
    pub table: usize,
    pub id: Tid,
}

pub struct Inner {
    pub tables: Vec<Table>,
    /// The place of its first column in the joined row.
    start: usize,
    carried: Vec<Carried>,
    /// For each table whose node can be gone around, the same columns as the stored row numbers them.
    stored: Vec<Option<Vec<Carried>>>,
    /// Where each row's columns are, or `None` for a row that the query does not see.
    known: FxHashMap<Row, Option<u32>>,
    columns: Columns,
    datum_store: DatumStore,
    memory: usize,
    /// Lookups since the cache was emptied, and those to go before it is tried again.
    lookups: usize,
    pause: usize,
}

impl Inner {
    pub unsafe fn new(
        children: &[*mut pg_sys::PlanState],
        places: std::ops::Range<usize>,
        output: &Output,
        memory: usize,
    ) -> Inner {
        let carried = output.carried(places.clone());
        let tables: Vec<Table> = children.iter().map(|&child| Table::of(child)).collect();
        let stored = |table: &Table| {
            let renumbered = |&own: &Carried| Some(Carried { number: table.stored_column(own.number)?, ..own });
            carried.iter().map(renumbered).collect::<Option<_>>().filter(|_| table.is_bare())
        };
        Inner {
            stored: tables.iter().map(stored).collect(),
            tables,
            start: places.start,
            known: FxHashMap::default(),
            columns: Columns::new(carried.len()),
            carried,
            datum_store: DatumStore::default(),
            memory,
            lookups: 0,
            pause: 0,
        }
    }

    pub unsafe fn rescan(&mut self) {
        if self.tables.iter().any(|table| table.has_new_parameters()) {
            self.forget();
        }
    }

    fn forget(&mut self) {
        self.known.clear();
        self.columns.clear();
        self.datum_store.clear();
        self.lookups = 0;
    }

    /// Puts the row's needed columns into the joined row, if the query sees it.
    #[inline]
    pub unsafe fn load(&mut self, row: Row, output: &mut Output) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            let (table, stored) = (self.tables[row.table], self.stored[row.table].as_ref());
            let slot = if stored.is_some() { table.fetch_stored(row.id) } else { table.fetch(row.id) };
            let Some(slot) = slot else { return false };
            stored
                .unwrap_or(&self.carried)
                .iter()
                .rev()
                .for_each(|carried| output.set(carried.place, column(slot, carried.number)));
            return true;
        }
        self.lookups += 1;
        let Some(at) = self.known.get(&row).copied().unwrap_or_else(|| self.fetch(row)) else { return false };
        for (i, carried) in self.carried.iter().enumerate() {
            output.set(carried.place, self.columns.get(at, i));
        }
        true
    }

    /// The same with all its columns, for a recheck.
    pub unsafe fn load_whole(&mut self, row: Row, output: &mut Output) -> bool {
        self.tables[row.table].fetch(row.id).map(|slot| output.set_all(self.start, slot)).is_some()
    }

    pub unsafe fn load_nulls(&self, output: &mut Output) {
        self.carried.iter().for_each(|carried| output.set(carried.place, None));
    }

    unsafe fn fetch(&mut self, row: Row) -> Option<u32> {
        let per_row = 2 * size_of::<(Row, Option<u32>)>() + self.columns.bytes_per_row();
        if self.known.len() * per_row + self.datum_store.bytes() > self.memory {
            // Where few rows come twice, keeping them only costs time.
            self.pause = if self.lookups < self.known.len() * 5 / 4 { 16 * self.lookups } else { 0 };
            self.forget();
        }
        let (table, stored) = (self.tables[row.table], self.stored[row.table].as_ref());
        let at = if stored.is_some() { table.fetch_stored(row.id) } else { table.fetch(row.id) }.map(|slot| {
            let kept = |carried: &Carried| {
                column(slot, carried.number).map(|value| self.datum_store.keep(value, carried.layout))
            };
            self.columns.push(stored.unwrap_or(&self.carried).iter().map(kept));
            self.columns.rows() as u32 - 1
        });
        self.known.try_reserve(1).map_err(Into::into).or_raise();
        self.known.insert(row, at);
        at
    }
}
