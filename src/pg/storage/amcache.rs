//! What a backend remembers about an index, until the server invalidates its description.
//!
//! Its SRIDs, its sharing of cells, its file and its table only grow in between, so a remembered yes is right, and a no is looked up again.

use pgrx::pg_sys;

use crate::block::Source;
use crate::ids::{BlockId, Tid};
use crate::index::btree::meta::{self, Srids};
use crate::index::search::overlap::Depth;
use crate::pg::access::relation::{Opened, Relation};
use crate::pg::access::report::OrRaise;

#[derive(Clone, Copy, Default)]
pub(super) struct AmCache {
    /// Zero until it is needed.
    pub(super) format: u32,
    pub(super) srids: Srids,
    pub(super) shares_cells: bool,
    pub(super) index_blocks: u32,
    pub(super) table_blocks: u32,
    /// Only an estimate, and zero until it is needed. With the pages that the index had then.
    pub(super) overlap_depth: (Depth, u32),
}

#[inline]
pub(super) fn recall(index: Relation) -> AmCache {
    // SAFETY: the index is open, and only `remember` fills its cache.
    unsafe { (*index.raw()).rd_amcache.cast::<AmCache>().as_ref().copied().unwrap_or_default() }
}

pub(super) fn remember(index: Relation, known: AmCache) {
    // SAFETY: the index is open, and the server frees this one chunk when it invalidates.
    unsafe {
        let raw = index.raw();
        if (*raw).rd_amcache.is_null() {
            (*raw).rd_amcache = pg_sys::MemoryContextAlloc((*raw).rd_indexcxt, size_of::<AmCache>());
        }
        (*raw).rd_amcache.cast::<AmCache>().write(known);
    }
}

/// For a build, which may be on the file of an earlier one.
pub fn forget(index: Relation) {
    remember(index, AmCache::default());
}

#[inline]
pub fn index_has(index: Relation, block: BlockId) -> bool {
    if block.0 >= recall(index).index_blocks {
        remember(index, AmCache { index_blocks: index.pages(), ..recall(index) });
    }
    block.0 < recall(index).index_blocks
}

/// Whether versions of a row have ever shared their cells.
pub fn shares_cells(index: Relation, device: &impl Source) -> bool {
    if !recall(index).shares_cells {
        let shares_cells = meta::shares_cells(device).or_raise_in(index);
        remember(index, AmCache { shares_cells, ..recall(index) });
    }
    recall(index).shares_cells
}

/// False if only damage can have put this row into the index. The table's own error would not name
/// the index.
#[inline]
pub fn table_may_have(index: Relation, row: Tid) -> bool {
    let (block, offset) = (row.page(), row.untagged().0 as u16);
    (1..=MAX_OFFSET).contains(&offset) && (block < recall(index).table_blocks || block < measure_table(index))
}

/// The most rows that a bitmap scan accepts for one page: a line pointer and a header for each.
const MAX_OFFSET: u16 = (pg_sys::BLCKSZ as u16 - 24) / (4 + 24);

#[cold]
fn measure_table(index: Relation) -> u32 {
    // Whoever has an index open holds a lock on its table.
    let table = Opened::open(index.index_form().table);
    let table_blocks = if table.is_heap() { table.pages() } else { u32::MAX };
    remember(index, AmCache { table_blocks, ..recall(index) });
    table_blocks
}
