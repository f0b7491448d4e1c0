//! Scans a table for the entries of an index.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Datum};
use rustc_hash::FxHashMap;

use crate::block::sort::Sorted;
use crate::geom::shape::Shape;
use crate::ids::Tid;
use crate::index::aliases::aliases_for;
use crate::index::btree::meta::{FORMAT, Srids};
use crate::index::row::fit_to_format;
use crate::index::write::Load;
use crate::pg::access::relation::{Relation, tid_of};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::nodes::executor::IndexInfo;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;

/// What a scan has counted.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub table_rows: f64,
    pub indexed_rows: u64,
    pub entries: u64,
    pub srids: Srids,
    pub has_broken_chain: bool,
}

impl Tally {
    pub fn add(&mut self, other: Tally) {
        self.table_rows += other.table_rows;
        self.indexed_rows += other.indexed_rows;
        self.entries += other.entries;
        self.srids = self.srids.union(other.srids);
        self.has_broken_chain |= other.has_broken_chain;
    }
}

pub struct Spool {
    load: Load<TempFile>,
    pub tally: Tally,
    /// Says whether a row is this process's, where several scan the same rows.
    pub claim: Option<Box<dyn Fn(Tid) -> bool>>,
    format: u32,
    /// Those of the rows that have one. Otherwise they are given as for a new index.
    aliases: Option<FxHashMap<Tid, Tid>>,
    /// Set by a scan.
    indexed: Option<SpatialType>,
    shape: Shape,
}

impl Spool {
    pub fn new(memory: usize) -> Spool {
        let (load, tally) = (Load::new(memory), Tally::default());
        Spool { load, tally, claim: None, format: FORMAT, aliases: None, indexed: None, shape: Shape::default() }
    }

    /// The index must be the table's, and so must `scan`. With a null one, the server makes what the build needs.
    pub unsafe fn scan(
        &mut self,
        table: Relation,
        index: Relation,
        info: IndexInfo,
        scan: pg_sys::TableScanDesc,
        shows_progress: bool,
    ) {
        self.indexed = Some(SpatialType::of(index.indexed_type()));
        // SAFETY: the caller vouches for the arguments, and the state is what `gather` takes it for.
        unsafe {
            let (table, index, state) = (table.raw(), index.raw(), (&raw mut *self).cast());
            let (run, all) =
                ((*(*table).rd_tableam).index_build_range_scan.expect("a table has it"), pg_sys::InvalidBlockNumber);
            let rows = pg_try(|| {
                run(table, index, info.raw(), true, false, shows_progress, 0, all, Some(gather), state, scan)
            });
            (self.tally.table_rows, self.tally.has_broken_chain) = (rows, info.ii_BrokenHotChain());
        }
    }

    pub fn sorted(self) -> (Tally, Sorted<TempFile>) {
        let Spool { load, tally, shape, .. } = self;
        drop(shape);
        let tally = Tally { indexed_rows: load.rows, entries: load.sorter.count(), srids: load.srids, ..tally };
        (tally, load.sorter.sorted())
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn gather(
    _index: pg_sys::Relation,
    tid: pg_sys::ItemPointer,
    value: *mut Datum,
    is_null: *mut bool,
    _is_alive: bool,
    state: *mut c_void,
) {
    // SAFETY: the server passes the state of `Spool::scan`, and a row's value for a geoblock index.
    let (Spool { load, claim, format, aliases, indexed, shape, .. }, row, value) =
        unsafe { (&mut *state.cast(), tid_of(*tid), (!*is_null).then(|| Geometry::new(*value))) };
    if let Some((value, indexed)) = value.zip(*indexed).filter(|_| claim.as_ref().is_none_or(|claim| claim(row))) {
        if let Some((srid, point)) = indexed.point(value) {
            return load.add_point(row, srid, point).or_raise();
        }
        indexed.read(value, shape);
        fit_to_format(shape, *format);
        match aliases.as_ref().map_or_else(|| aliases_for(row, shape, *format).next(), |own| own.get(&row).copied()) {
            Some(alias) => load.add_with_alias(row, alias, shape).or_raise(),
            None => load.add(row, shape).or_raise(),
        }
    }
}

/// The entries of the rows that the active snapshot sees, in the index's own format, with the aliases of some.
pub fn spool_visible(table: Relation, index: Relation, aliases: FxHashMap<Tid, Tid>, memory: usize) -> Load<TempFile> {
    assert!(index.is_geoblock_index() && index.index_form().table == table.oid());
    let (info, mut spool) = (index.index_info(), Spool::new(memory));
    // As in a concurrent build, the scan then takes the rows of its snapshot, and no others.
    info.set_concurrent(true);
    (spool.format, spool.aliases) = (super::metadata::format(index), Some(aliases));
    // SAFETY: the index and the scan are the table's. An index without these three has no exclusion constraint.
    unsafe {
        let own = info.raw();
        ((*own).ii_ExclusionOps, (*own).ii_ExclusionProcs, (*own).ii_ExclusionStrats) =
            (null_mut(), null_mut(), null_mut());
        let scan = pg_sys::table_beginscan_strat(table.raw(), Snapshot::active().raw(), 0, null_mut(), true, true);
        table.as_owner(|| spool.scan(table, index, info, scan, false));
    }
    spool.load
}
