//! From the rows that entries name, which may be [aliases](crate::index::aliases), to those of the table.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::amcache;
use super::buffers::Buffers;
use crate::ids::Tid;
use crate::index::aliases;
use crate::pg::access::fetch::IndexFetch;
use crate::pg::access::relation::Relation;
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::fmgr::slot::Slot;

/// With so many versions, those that have been looked up are forgotten.
const MOST_KEPT: usize = 1 << 11;

/// For searches under one snapshot. Each version that an MVCC snapshot sees was in the index before that was taken, so what
/// has been looked up once stays right.
pub struct Aliases {
    buffers: Buffers,
    is_mvcc: bool,
    are_shared: Option<bool>,
    known: FxHashMap<Tid, Vec<Tid>>,
    kept: usize,
}

impl Aliases {
    pub fn new(index: Relation, snapshot: Snapshot) -> Aliases {
        let (buffers, is_mvcc) = (Buffers::for_search(index, snapshot), snapshot.is_mvcc());
        Aliases { buffers, is_mvcc, are_shared: (!is_mvcc).then_some(true), known: FxHashMap::default(), kept: 0 }
    }

    /// Calls `visit` with each version of a row until it gives something. Those at the table's end come first.
    #[inline]
    pub fn find<T>(&mut self, row: Tid, mut visit: impl FnMut(Tid) -> Option<T>) -> Option<T> {
        if !row.is_alias()
            || !*self.are_shared.get_or_insert_with(|| amcache::shares_cells(self.buffers.index, &self.buffers))
        {
            return visit(row.untagged());
        }
        self.versions(row).iter().rev().copied().find_map(visit)
    }

    #[inline(never)]
    fn versions(&mut self, alias: Tid) -> &[Tid] {
        if !self.is_mvcc || (self.kept > MOST_KEPT && !self.known.contains_key(&alias)) {
            self.known.clear();
            self.kept = 0;
        }
        self.known.entry(alias).or_insert_with(|| {
            let versions = aliases::versions(&self.buffers, alias).or_raise_in(self.buffers.index);
            self.kept += 1 + versions.len();
            versions
        })
    }
}

/// Fetches the rows that an index's entries name.
pub struct EntryFetch {
    pub table: IndexFetch,
    aliases: RefCell<Aliases>,
}

impl EntryFetch {
    pub fn new(table: IndexFetch, index: Relation) -> EntryFetch {
        EntryFetch { aliases: Aliases::new(index, table.snapshot).into(), table }
    }

    /// As [`IndexFetch::row`].
    #[inline]
    pub fn row(&self, row: Tid) -> Option<Slot> {
        self.aliases.borrow_mut().find(row, |version| self.table.row(version))
    }
}
