//! What a backend remembers about an index, until the server invalidates its description.
//!
//! Its SRIDs, its file and its table only grow in between, so a remembered yes is right, and a no is looked up again.

use pgrx::pg_sys;

use super::buffers::Buffers;
use crate::block::BlockId;
use crate::error::Result;
use crate::index::btree::meta::{self, NO_SRID, Srids};
use crate::index::key::RowId;
use crate::index::search::overlap;
use crate::pg::access::relation::{Opened, Relation};
use crate::pg::ffi::raise::OrRaise;

#[derive(Clone, Copy, Default)]
struct Known {
    srids: Srids,
    index_blocks: u32,
    table_blocks: u32,
    /// Only an estimate, and zero until it is needed.
    overlap_depth: f64,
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

/// For a build, which may be on the file of an earlier one.
pub fn forget(index: Relation) {
    remember(index, Known::default());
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

pub fn current_srids(index: Relation) -> Srids {
    srids(&Buffers::new(index), NO_SRID).or_raise_in(index)
}

pub fn overlap_depth(index: Relation) -> f64 {
    let mut overlap_depth = recall(index).overlap_depth;
    if overlap_depth == 0.0 {
        let buffers = Buffers::new(index);
        overlap_depth = meta::read(&buffers).and_then(|_| overlap::depth(&buffers)).or_raise_in(index);
        remember(index, Known { overlap_depth, ..recall(index) });
    }
    overlap_depth
}

/// Records an SRID that is about to be stored.
pub fn note_srid(buffers: &Buffers, srid: i32) -> Result<()> {
    let before = srids(buffers, srid)?;
    if !before.include(srid) {
        meta::note_srid(buffers, srid)?;
    }
    if before.with(srid) == Srids::Several && before != Srids::Several {
        // SAFETY: the index is open, and its table locked.
        unsafe { drop_plans(buffers.index) }
    }
    Ok(())
}

/// Plans for the table were made for one SRID. The index keeps the second even if this transaction aborts,
/// so other backends and replicas are told at once.
unsafe fn drop_plans(index: Relation) {
    let table = pg_sys::IndexGetRelation(index.oid(), false);
    pg_sys::CacheInvalidateRelcacheByRelid(table);
    let mut message = pg_sys::SharedInvalidationMessage::default();
    let id = pg_sys::SHAREDINVALRELCACHE_ID as i8;
    message.rc = pg_sys::SharedInvalRelcacheMsg { id, dbId: pg_sys::MyDatabaseId, relId: table };
    pg_sys::SendSharedInvalidMessages(&message, 1);
    if index.is_permanent() && pg_sys::wal_level >= pg_sys::WalLevel::WAL_LEVEL_REPLICA as i32 {
        pg_sys::LogStandbyInvalidations(1, &mut message, false);
    }
}

#[inline]
pub fn index_has(index: Relation, block: BlockId) -> bool {
    if block.0 >= recall(index).index_blocks {
        remember(index, Known { index_blocks: index.pages(), ..recall(index) });
    }
    block.0 < recall(index).index_blocks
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
    let table = unsafe { Opened::open(pg_sys::IndexGetRelation(index.oid(), false)) };
    let table_blocks = if table.is_heap() { table.pages() } else { u32::MAX };
    remember(index, Known { table_blocks, ..recall(index) });
    table_blocks
}
