//! An index's format, its SRIDs, and how deeply its rows overlap. They are read from its pages, and remembered.

use pgrx::pg_sys;

use super::amcache::{AmCache, recall, remember};
use super::buffers::Buffers;
use crate::error::Result;
use crate::index::btree::meta::{self, NO_SRID, Srids};
use crate::index::search::overlap::{self, Depth};
use crate::pg::access::relation::Relation;
use crate::pg::access::report::OrRaise;

/// The index's SRIDs, which are current at least if they lack `srid`. Its format has been checked.
#[inline]
pub fn srids(buffers: &Buffers, srid: i32) -> Result<Srids> {
    let mut srids = recall(buffers.index).srids;
    if !srids.include(srid) {
        srids = meta::read(buffers)?;
        remember(buffers.index, AmCache { srids, ..recall(buffers.index) });
    }
    Ok(srids)
}

pub fn current_srids(index: Relation) -> Srids {
    srids(&Buffers::new(index), NO_SRID).or_raise_in(index)
}

#[inline]
pub fn format(index: Relation) -> u32 {
    let mut format = recall(index).format;
    if format == 0 {
        format = meta::format(&Buffers::new(index)).or_raise_in(index);
        remember(index, AmCache { format, ..recall(index) });
    }
    format
}

/// For an index that has so many pages now.
pub fn overlap_depth(index: Relation, pages: u32) -> Depth {
    let (mut depth, pages_then) = recall(index).overlap_depth;
    if pages / 2 >= pages_then {
        let buffers = Buffers::new(index);
        depth = meta::read(&buffers).and_then(|_| overlap::depth(&buffers, pages)).or_raise_in(index);
        remember(index, AmCache { overlap_depth: (depth, pages), ..recall(index) });
    }
    depth
}

/// Records an SRID that is about to be stored.
pub fn note_srid(buffers: &Buffers, srid: i32) -> Result<()> {
    let before = srids(buffers, srid)?;
    if !before.include(srid) {
        meta::note_srid(buffers, srid)?;
    }
    if before.with(srid) == Srids::Several && before != Srids::Several {
        drop_plans(buffers.index);
    }
    Ok(())
}

/// Plans for the table were made for one SRID. The index keeps the second even if this transaction aborts,
/// so other backends and replicas are told at once.
fn drop_plans(index: Relation) {
    // SAFETY: the table is locked, and there is one message, which names it.
    unsafe {
        let table = index.index_form().table;
        pg_sys::CacheInvalidateRelcacheByRelid(table);
        let mut message = pg_sys::SharedInvalidationMessage::default();
        let id = pg_sys::SHAREDINVALRELCACHE_ID as i8;
        message.rc = pg_sys::SharedInvalRelcacheMsg { id, dbId: pg_sys::MyDatabaseId, relId: table };
        pg_sys::SendSharedInvalidMessages(&message, 1);
        if index.is_permanent() && pg_sys::wal_level >= pg_sys::WalLevel::WAL_LEVEL_REPLICA as i32 {
            pg_sys::LogStandbyInvalidations(1, &mut message, false);
        }
    }
}
