//! What a backend remembers about an index, until the server invalidates its description.
//!
//! Both facts only grow in between, so a remembered yes is right, and a no is looked up again.

use pgrx::pg_sys;

use super::buffers::Buffers;
use super::relation::{Opened, Relation};
use crate::error::Result;
use crate::index::key::RowId;
use crate::index::tree::meta::{self, Srids};

#[derive(Clone, Copy, Default)]
struct Known {
    srids: Srids,
    table_blocks: u32,
}

#[inline]
fn recall(index: Relation) -> Known {
    // SAFETY: the index is open, and only `remember` fills its cache.
    unsafe { (*index.raw()).rd_amcache.cast::<Known>().as_ref().copied().unwrap_or_default() }
}

fn remember(index: Relation, known: Known) {
    // SAFETY: the index is open, and the server frees this one chunk when it invalidates.
    unsafe {
        let raw = index.raw();
        if (*raw).rd_amcache.is_null() {
            (*raw).rd_amcache = pg_sys::MemoryContextAlloc((*raw).rd_indexcxt, size_of::<Known>());
        }
        (*raw).rd_amcache.cast::<Known>().write(known);
    }
}

/// The index's SRIDs, which are current at least if they lack `srid`. Its format has been checked.
#[inline]
pub fn srids(buffers: &Buffers, srid: i32) -> Result<Srids> {
    let mut srids = recall(buffers.index).srids;
    if !srids.include(srid) {
        srids = meta::read(buffers)?;
        remember(buffers.index, Known { srids, ..recall(buffers.index) });
    }
    Ok(srids)
}

/// False if only damage can have put this row into the index. The table's own error would not name
/// the index.
#[inline]
pub fn table_may_have(index: Relation, row: RowId) -> bool {
    let (block, offset) = ((row.0 >> 16) as u32, row.0 as u16);
    (1..=MAX_OFFSET).contains(&offset) && (block < recall(index).table_blocks || block < measure_table(index))
}

/// The most rows that a bitmap scan accepts for one page: a line pointer and a header for each.
const MAX_OFFSET: u16 = (pg_sys::BLCKSZ as u16 - 24) / (4 + 24);

#[cold]
fn measure_table(index: Relation) -> u32 {
    // SAFETY: whoever has an index open holds a lock on its table.
    let table_blocks = unsafe {
        let table = Opened::open(pg_sys::IndexGetRelation(index.oid(), false));
        // Other kinds of table may number their rows in any way.
        let is_heap = (*table.raw()).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
        if is_heap {
            pg_sys::RelationGetNumberOfBlocksInFork(table.raw(), pg_sys::ForkNumber::MAIN_FORKNUM)
        } else {
            u32::MAX
        }
    };
    remember(index, Known { table_blocks, ..recall(index) });
    table_blocks
}
