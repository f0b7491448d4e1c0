//! Gives a function that locks its tables as it runs the snapshot that a plain query would have.
//!
//! The server locks a query's tables before it takes the query's snapshot. A function locks them after.
//! If it waited for a TRUNCATE or a rewriting ALTER TABLE, its snapshot sees none of the new file's rows.

use pgrx::pg_sys::{self, Oid};

use super::relation::Opened;

/// Calls `work` with what `open` gives. If one of the `tables` that it locked has been rewritten since the
/// active snapshot was taken, both run under a new one, and so `open` runs twice.
///
/// Above READ COMMITTED the snapshot stays, as it does for a plain query.
pub unsafe fn after_locking<T, R>(
    open: impl Fn() -> T,
    tables: impl Fn(&T) -> Vec<Oid>,
    work: impl FnOnce(T) -> R,
) -> R {
    let opened = open();
    let keeps_snapshot = pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32;
    if keeps_snapshot || !tables(&opened).into_iter().any(|table| is_rewritten(table)) {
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

unsafe fn is_rewritten(table: Oid) -> bool {
    file_of(table, pg_sys::GetActiveSnapshot()) != file_of(table, std::ptr::null_mut())
}

/// The number of a table's file, as a snapshot sees it. A null one stands for the catalog's.
unsafe fn file_of(table: Oid, snapshot: pg_sys::Snapshot) -> Option<Oid> {
    let (classes, mut key) = (Opened::open(pg_sys::RelationRelationId), pg_sys::ScanKeyData::default());
    let (column, equals) = (pg_sys::Anum_pg_class_oid as i16, pg_sys::BTEqualStrategyNumber as u16);
    pg_sys::ScanKeyInit(&mut key, column, equals, pg_sys::F_OIDEQ.into(), table.into());
    let scan = pg_sys::systable_beginscan(classes.raw(), pg_sys::ClassOidIndexId.into(), true, snapshot, 1, &mut key);
    let row = pg_sys::systable_getnext(scan);
    let file = (!row.is_null()).then(|| (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_class>(row)).relfilenode);
    pg_sys::systable_endscan(scan);
    file
}
