//! Gives a function that locks its tables as it runs the snapshot that a plain query would have.
//!
//! The server locks a query's tables before it takes the query's snapshot. A function locks them after.
//! If it waited for a TRUNCATE or a rewriting ALTER TABLE, its snapshot sees none of the new file's rows.
//! Nor does it see those of a partition that was filled and attached meanwhile.

use std::collections::BTreeSet;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::relation::Opened;

/// Calls `work` with what `open` gives. If one of the `tables` that it locked has got another file or other
/// children since the active snapshot was taken, both run under a new one, and so `open` runs twice.
///
/// Above READ COMMITTED the snapshot stays, as it does for a plain query.
pub unsafe fn after_locking<T, R>(
    open: impl Fn() -> T,
    tables: impl Fn(&T) -> Vec<Oid>,
    work: impl FnOnce(T) -> R,
) -> R {
    let opened = open();
    let keeps_snapshot = pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32;
    if keeps_snapshot || !tables(&opened).into_iter().any(|table| has_changed(table)) {
        return work(opened);
    }
    drop(opened);
    let command = (*pg_sys::GetActiveSnapshot()).curcid;
    // Unlike a query's snapshot, the catalog's may be taken in parallel mode.
    pg_sys::InvalidateCatalogSnapshot();
    pg_sys::PushCopiedSnapshot(catalog_snapshot());
    (*pg_sys::GetActiveSnapshot()).curcid = command;
    let result = work(open());
    pg_sys::PopActiveSnapshot();
    result
}

unsafe fn catalog_snapshot() -> pg_sys::Snapshot {
    pg_sys::GetNonHistoricCatalogSnapshot(pg_sys::RelationRelationId)
}

unsafe fn has_changed(table: Oid) -> bool {
    // A null snapshot stands for the catalog's.
    let differ = |lookup: &Lookup| lookup.find(table, pg_sys::GetActiveSnapshot()) != lookup.find(table, null_mut());
    differ(&FILE) || differ(&CHILDREN)
}

/// A search of a catalog by an indexed column of OIDs, for another such column.
struct Lookup {
    catalog: Oid,
    index: u32,
    key: u32,
    wanted: u32,
}

const FILE: Lookup = Lookup {
    catalog: pg_sys::RelationRelationId,
    index: pg_sys::ClassOidIndexId,
    key: pg_sys::Anum_pg_class_oid,
    wanted: pg_sys::Anum_pg_class_relfilenode,
};

/// From `inhparent` to `inhrelid` in pg_inherits, whose header pgrx does not bind.
const CHILDREN: Lookup = Lookup { catalog: Oid::from_u32(2611), index: 2187, key: 2, wanted: 1 };

impl Lookup {
    unsafe fn find(&self, table: Oid, snapshot: pg_sys::Snapshot) -> BTreeSet<usize> {
        let (catalog, mut key) = (Opened::open(self.catalog), pg_sys::ScanKeyData::default());
        let equals = pg_sys::BTEqualStrategyNumber as u16;
        pg_sys::ScanKeyInit(&mut key, self.key as i16, equals, pg_sys::F_OIDEQ.into(), table.into());
        let scan = pg_sys::systable_beginscan(catalog.raw(), self.index.into(), true, snapshot, 1, &mut key);
        let rows = std::iter::from_fn(|| Some(pg_sys::systable_getnext(scan)).filter(|row| !row.is_null()));
        let wanted = |row| pg_sys::heap_getattr(row, self.wanted as i32, (*catalog.raw()).rd_att, &mut false).value();
        let found = rows.map(wanted).collect();
        pg_sys::systable_endscan(scan);
        found
    }
}
