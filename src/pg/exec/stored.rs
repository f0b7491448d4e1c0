//! An inner side of indexed tables, and their rows' way into the joined row.

use std::rc::Rc;

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use super::output::Output;
use super::pruning::Pruning;
use super::tid_fetch::Table;
use crate::pg::access::relation::tid_of;
use crate::pg::access::report::OrRaise;
use crate::pg::access::visibility_map::VisibilityMap;
use crate::pg::join::columns::Carried;
use crate::pg::join::probes::Probes;
use crate::pg::join::row_cache::{Fetched, Row, RowCache};
use crate::pg::join::targets::Targets;

pub struct StoredSide {
    pub tables: Rc<[Table]>,
    pub pruning: Pruning,
    /// The tables that the parameters leave, if that is known.
    left: Option<BitVec>,
    /// The place of its first column in the joined row.
    start: usize,
    carried: Vec<Carried>,
    /// For each table whose node can be gone around, the same columns as the stored row numbers them.
    stored: Vec<Option<Vec<Carried>>>,
    /// For each table of which the join needs only to know which rows it sees.
    visibility_maps: Vec<Option<VisibilityMap>>,
    cache: RowCache,
    /// A bit for each row that has a match, by its table and its id but for the last six bits.
    marks: FxHashMap<(usize, u64), u64>,
    /// The table that is being scanned for rows without one.
    scanned: usize,
}

impl StoredSide {
    /// Each table must give the columns that the joined row has from `start` on.
    pub unsafe fn new(pruning: Pruning, start: usize, carried: Vec<Carried>, memory: usize) -> StoredSide {
        let tables: Rc<[Table]> = pruning.tables.iter().map(|&child| Table::of(child)).collect();
        let stored = |table: &Table| {
            let renumbered = |&own: &Carried| Some(Carried { number: table.stored_column(own.number)?, ..own });
            carried.iter().map(renumbered).collect::<Option<_>>().filter(|_| table.is_bare())
        };
        StoredSide {
            marks: FxHashMap::default(),
            scanned: 0,
            stored: tables.iter().map(stored).collect(),
            visibility_maps: tables.iter().map(|table| carried.is_empty().then(|| table.visibility_map())?).collect(),
            tables,
            pruning,
            left: None,
            start,
            cache: RowCache::new(carried.len(), memory),
            carried,
        }
    }

    pub fn rescan(&mut self) {
        self.marks.clear();
        self.scanned = 0;
        if self.tables.iter().any(|table| table.has_new_parameters()) {
            self.cache.clear();
        }
    }

    /// Comes before a scan of its tables, after a start or a rescan.
    pub fn prune(&mut self, output: &Output) {
        self.left = self.pruning.common_tables(output);
    }

    /// For a sorted batch, after [`StoredSide::prune`]. It may change all of the joined row.
    pub fn targets(&self, probes: &Probes, output: &mut Output) -> Targets {
        self.pruning
            .targets(probes, output)
            .unwrap_or_else(|| Targets { tables: self.left.clone(), ..Targets::default() })
    }

    pub fn is_pruned(&self, table: usize) -> bool {
        self.left.as_ref().is_some_and(|left| !left[table])
    }

    /// If so, neither this row nor any on its page whose entry has been read needs to be loaded.
    #[inline]
    pub fn is_all_visible(&self, row: Row) -> bool {
        is_all_visible(&self.visibility_maps, row)
    }

    /// Puts the row's needed columns into the joined row, if the query sees it.
    #[inline]
    pub fn load(&mut self, row: Row, output: &mut Output) -> bool {
        let (table, stored) = (self.tables[row.table], self.stored[row.table].as_ref());
        let fetch = || match stored {
            _ if is_all_visible(&self.visibility_maps, row) => Fetched::NoColumns,
            Some(_) => table.fetch_stored(row.id).into(),
            None => table.fetch(row.id).into(),
        };
        // SAFETY: the columns fit their places, as `new` requires, and last until the next row is loaded.
        self.cache.load(row, stored.unwrap_or(&self.carried), fetch, |place, value| unsafe { output.set(place, value) })
    }

    /// The same with all its columns, for a recheck.
    pub fn load_whole(&mut self, row: Row, output: &mut Output) -> bool {
        // SAFETY: as in `load`.
        self.tables[row.table].fetch(row.id).map(|slot| unsafe { output.set_all(self.start, slot) }).is_some()
    }

    pub fn is_marked(&self, row: Row) -> bool {
        self.marks.get(&(row.table, row.id.0 / 64)).is_some_and(|bits| bits >> (row.id.0 % 64) & 1 == 1)
    }

    pub fn mark(&mut self, row: Row) {
        if !self.is_marked(row) {
            // An index names the first version of a HOT chain, and a scan gives the one that the query sees.
            let version = self.tables[row.table].fetch_stored(row.id).map(|slot| tid_of(slot.tid()));
            self.marks.try_reserve(2).map_err(Into::into).or_raise();
            for id in version.into_iter().chain([row.id]) {
                *self.marks.entry((row.table, id.0 / 64)).or_default() |= 1 << (id.0 % 64);
            }
        }
    }

    /// Loads the next row that has not been marked, if there is one.
    pub fn load_unmarked(&mut self, output: &mut Output) -> bool {
        while let Some(&table) = self.tables.get(self.scanned) {
            let Some(id) = (!self.is_pruned(self.scanned)).then(|| table.scan_next()).flatten() else {
                self.scanned += 1;
                continue;
            };
            crate::cancel::check();
            if !self.is_marked(Row { table: self.scanned, id })
                && let Some(slot) = table.fetch_scanned()
            {
                // SAFETY: as in `load`.
                unsafe { output.set_all(self.start, slot) };
                return true;
            }
        }
        false
    }
}

/// An alias may stand for a version on another page.
#[inline]
fn is_all_visible(maps: &[Option<VisibilityMap>], row: Row) -> bool {
    maps[row.table].as_ref().is_some_and(|map| !row.id.is_alias() && map.is_all_visible(row.id.page()))
}
