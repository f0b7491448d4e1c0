//! Snapshots, and how a function that locks its tables as it runs gets the one that a plain query would have.
//!
//! The server locks a query's tables before it takes the query's snapshot. A function locks them after.
//! If it waited for a TRUNCATE or a rewriting ALTER TABLE, its snapshot sees none of the new file's rows.
//! Nor does it see those of a partition that was filled and attached meanwhile.

use std::collections::BTreeSet;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::relation::{Opened, Relation};
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::unbound::PredicateLockRelation;
use crate::pg::nodes::executor::EState;

#[derive(Clone, Copy)]
pub struct Snapshot(pg_sys::Snapshot);

impl Snapshot {
    /// It must be a snapshot.
    pub unsafe fn new(snapshot: pg_sys::Snapshot) -> Snapshot {
        Snapshot(snapshot)
    }

    pub fn active() -> Snapshot {
        Snapshot::try_active().expect("a statement has one")
    }

    /// `None` outside a statement.
    pub fn try_active() -> Option<Snapshot> {
        // SAFETY: it is asked for only if there is one.
        unsafe { pg_sys::ActiveSnapshotSet().then(|| Snapshot(pg_sys::GetActiveSnapshot())) }
    }

    /// It sees what is committed and all of this transaction's own changes, and takes no predicate lock.
    pub fn of_self() -> Snapshot {
        Snapshot(&raw mut pg_sys::SnapshotSelfData)
    }

    #[inline]
    pub fn of_query(executor: EState) -> Snapshot {
        // SAFETY: a running query keeps its snapshot registered.
        Snapshot(unsafe { (*executor.raw()).es_snapshot })
    }

    #[inline]
    pub fn raw(self) -> pg_sys::Snapshot {
        self.0
    }

    pub fn is_mvcc(self) -> bool {
        // SAFETY: it is a snapshot.
        unsafe { (*self.0).snapshot_type == pg_sys::SnapshotType::SNAPSHOT_MVCC }
    }

    /// Notes that a serializable transaction has read all of a relation.
    pub fn predicate_lock(self, relation: Relation) {
        // SAFETY: the relation is open.
        unsafe { pg_try(|| PredicateLockRelation(relation.raw(), self.0)) }
    }
}

/// Calls `work` with what `open` gives. If one of the `tables` that it locked has got another file or other
/// children since the active snapshot was taken, both run under a new one, and so `open` runs twice.
///
/// Above READ COMMITTED the snapshot stays, as it does for a plain query.
pub fn after_locking<T, R>(open: impl Fn() -> T, tables: impl Fn(&T) -> Vec<Oid>, work: impl FnOnce(T) -> R) -> R {
    let opened = open();
    // SAFETY: it only reads a variable of the server's.
    let keeps_snapshot = unsafe { pg_sys::XactIsoLevel } >= pg_sys::XACT_REPEATABLE_READ as i32;
    if keeps_snapshot || !tables(&opened).into_iter().any(has_changed) {
        return work(opened);
    }
    drop(opened);
    // SAFETY: the snapshot that is changed is a copy of our own.
    unsafe {
        let command = (*Snapshot::active().0).curcid;
        // Unlike a query's snapshot, the catalog's may be taken in parallel mode.
        pg_sys::InvalidateCatalogSnapshot();
        pg_sys::PushCopiedSnapshot(pg_sys::GetNonHistoricCatalogSnapshot(pg_sys::RelationRelationId));
        (*Snapshot::active().0).curcid = command;
    }
    let result = work(open());
    // SAFETY: it was pushed above. After an error the abort pops it.
    unsafe { pg_sys::PopActiveSnapshot() };
    result
}

fn has_changed(table: Oid) -> bool {
    let differ = |lookup: &Lookup| lookup.find(table, Some(Snapshot::active())) != lookup.find(table, None);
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
    /// Without a snapshot, under the catalog's.
    fn find(&self, table: Oid, snapshot: Option<Snapshot>) -> BTreeSet<usize> {
        // SAFETY: the catalog has this index and these columns, and the key and the catalog outlast the scan.
        unsafe {
            let snapshot = snapshot.map_or(null_mut(), Snapshot::raw);
            let (catalog, mut key) = (Opened::open(self.catalog), pg_sys::ScanKeyData::default());
            let equals = pg_sys::BTEqualStrategyNumber as u16;
            pg_sys::ScanKeyInit(&mut key, self.key as i16, equals, pg_sys::F_OIDEQ.into(), table.into());
            let scan = pg_sys::systable_beginscan(catalog.raw(), self.index.into(), true, snapshot, 1, &mut key);
            let rows = std::iter::from_fn(|| Some(pg_sys::systable_getnext(scan)).filter(|row| !row.is_null()));
            let wanted =
                |row| pg_sys::heap_getattr(row, self.wanted as i32, (*catalog.raw()).rd_att, &mut false).value();
            let found = rows.map(wanted).collect();
            pg_sys::systable_endscan(scan);
            found
        }
    }
}
