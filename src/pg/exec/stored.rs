//! The indexed side of a join: its tables, and their rows' way into the joined row.

use super::output::Output;
use super::tid_fetch::Table;
use crate::pg::join::columns::Carried;
use crate::pg::join::row_cache::{Row, RowCache};
use crate::pg::nodes::executor::PlanState;

pub struct Inner {
    pub tables: Vec<Table>,
    /// The place of its first column in the joined row.
    start: usize,
    carried: Vec<Carried>,
    /// For each table whose node can be gone around, the same columns as the stored row numbers them.
    stored: Vec<Option<Vec<Carried>>>,
    cache: RowCache,
}

impl Inner {
    /// Each child must give the columns that the joined row has in these places.
    pub unsafe fn new(children: &[PlanState], places: std::ops::Range<usize>, output: &Output, memory: usize) -> Inner {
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
            cache: RowCache::new(carried.len(), memory),
            carried,
        }
    }

    pub fn rescan(&mut self) {
        if self.tables.iter().any(|table| table.has_new_parameters()) {
            self.cache.clear();
        }
    }

    /// Puts the row's needed columns into the joined row, if the query sees it.
    #[inline]
    pub fn load(&mut self, row: Row, output: &mut Output) -> bool {
        let (table, stored) = (self.tables[row.table], self.stored[row.table].as_ref());
        let fetch = || if stored.is_some() { table.fetch_stored(row.id) } else { table.fetch(row.id) };
        // SAFETY: the columns fit their places, as `new` requires, and last until the next row is loaded.
        self.cache.load(row, stored.unwrap_or(&self.carried), fetch, |place, value| unsafe { output.set(place, value) })
    }

    /// The same with all its columns, for a recheck.
    pub fn load_whole(&mut self, row: Row, output: &mut Output) -> bool {
        // SAFETY: as in `load`.
        self.tables[row.table].fetch(row.id).map(|slot| unsafe { output.set_all(self.start, slot) }).is_some()
    }

    pub fn load_nulls(&self, output: &mut Output) {
        // SAFETY: the joined row has these places.
        self.carried.iter().for_each(|carried| unsafe { output.set(carried.place, None) });
    }
}
