//! Open relations, and the names of their rows.

use std::ffi::CString;

use pgrx::pg_sys::{self, ItemPointerData, Oid};

use super::catalog;
use crate::ids::Tid;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::List;
use crate::pg::ffi::string::{copied, text};
use crate::pg::ffi::{unbound, versions};
use crate::pg::nodes::expression::Expr;

const READ_LOCK: pg_sys::LOCKMODE = pg_sys::AccessShareLock as _;

#[inline]
pub fn tid_of(tid: ItemPointerData) -> Tid {
    Tid(u64::from(tid.ip_blkid.bi_hi) << 32 | u64::from(tid.ip_blkid.bi_lo) << 16 | u64::from(tid.ip_posid))
}

#[inline]
pub fn item_pointer(row: Tid) -> ItemPointerData {
    let ip_blkid = pg_sys::BlockIdData { bi_hi: (row.0 >> 32) as u16, bi_lo: (row.0 >> 16) as u16 };
    ItemPointerData { ip_blkid, ip_posid: row.0 as u16 }
}

/// A relation that is open for as long as this is used. Every `unsafe` block here rests on that.
#[derive(Clone, Copy)]
pub struct Relation(pg_sys::Relation);

impl Relation {
    /// It must be open.
    pub unsafe fn new(open: pg_sys::Relation) -> Relation {
        Relation(open)
    }

    #[inline]
    pub fn raw(self) -> pg_sys::Relation {
        self.0
    }

    pub fn oid(self) -> Oid {
        // SAFETY: it is open.
        unsafe { (*self.0).rd_id }
    }

    pub fn class(self) -> pg_sys::FormData_pg_class {
        // SAFETY: an open relation has its pg_class row.
        unsafe { *(*self.0).rd_rel }
    }

    pub fn kind(self) -> u8 {
        self.class().relkind as u8
    }

    /// In the server's encoding.
    pub fn raw_name(self) -> CString {
        // SAFETY: a name ends in a zero.
        unsafe { copied(self.class().relname.data.as_ptr()) }
    }

    pub fn name(self) -> String {
        text(&self.raw_name())
    }

    /// Quoted for SQL, in the server's encoding.
    pub fn quoted(self) -> CString {
        catalog::quoted_in(self.class().relnamespace, &self.raw_name())
    }

    /// Quoted, with its schema only if the search path does not find it.
    pub fn qualified_name(self) -> String {
        // SAFETY: it exists while it is open.
        let is_visible = unsafe { pg_sys::RelationIsVisible(self.oid()) };
        text(&if is_visible { catalog::quoted(&self.raw_name()) } else { self.quoted() })
    }

    /// Dropped ones too, so that each is at the place before its number.
    pub fn columns(self) -> Vec<Column> {
        // SAFETY: it has its descriptor while it is open, and a name ends in a zero.
        unsafe {
            let column = |own: &pg_sys::FormData_pg_attribute| Column {
                number: own.attnum,
                name: copied(own.attname.data.as_ptr()),
                type_oid: own.atttypid,
                is_dropped: own.attisdropped,
                is_generated: own.attgenerated != 0 || own.attidentity != 0,
                is_virtual: own.attgenerated as u8 == b'v',
                is_not_null: own.attnotnull,
            };
            versions::attributes((*self.0).rd_att).iter().map(column).collect()
        }
    }

    pub fn default_of(self, column: &Column) -> Option<Expr> {
        // SAFETY: it is open, and has a column of this number.
        unsafe {
            assert!((1..=(*(*self.0).rd_att).natts).contains(&column.number.into()));
            Expr::nullable(pg_sys::build_column_default(self.0, column.number.into()).cast())
        }
    }

    pub fn index_oids(self) -> Vec<Oid> {
        // SAFETY: it is open, and the list is one of OIDs.
        unsafe { List::new(pg_sys::RelationGetIndexList(self.0)) }.to_vec()
    }

    pub fn has_primary_key(self) -> bool {
        // SAFETY: it is open.
        unsafe { versions::primary_key(self.0) != pg_sys::InvalidOid }
    }

    /// Whether the column is in its partition key.
    pub fn is_partitioned_by(self, column: &Column) -> bool {
        // SAFETY: it is open, and the set is shifted as the server shifts those of columns.
        unsafe {
            let own = pg_sys::bms_make_singleton(i32::from(column.number) - pg_sys::FirstLowInvalidHeapAttributeNumber);
            pg_try(|| unbound::has_partition_attrs(self.0, own, std::ptr::null_mut()))
        }
    }

    /// Locks and lists it and all that inherit from it, itself first.
    pub fn inheritors(self) -> Vec<Oid> {
        // SAFETY: the list is one of OIDs.
        unsafe { List::new(pg_try(|| unbound::find_all_inheritors(self.oid(), READ_LOCK, std::ptr::null_mut()))) }
            .to_vec()
    }

    /// The table at the top, for a partition, and otherwise itself.
    pub fn partition_root(self) -> Oid {
        // SAFETY: it is a partition, and the list is one of OIDs with the root last.
        let ancestors = || unsafe { List::new(pg_try(|| unbound::get_partition_ancestors(self.oid()))) }.iter();
        self.class().relispartition.then(ancestors).and_then(Iterator::last).unwrap_or(self.oid())
    }

    pub fn is_temporary(self) -> bool {
        self.class().relpersistence as u8 == pg_sys::RELPERSISTENCE_TEMP
    }

    pub fn is_of_another_session(self) -> bool {
        // SAFETY: it is open.
        self.is_temporary() && !unsafe { (*self.0).rd_islocaltemp }
    }

    pub fn is_permanent(self) -> bool {
        self.class().relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
    }

    /// With minimal WAL, a new relation is synced at the commit instead.
    pub fn needs_wal(self) -> bool {
        // SAFETY: it is open.
        unsafe {
            let is_new = (*self.0).rd_createSubid != 0 || versions::has_new_files(self.0);
            self.is_permanent() && (pg_sys::wal_level > pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32 || !is_new)
        }
    }

    /// Other kinds of table may number their rows in any way.
    pub fn is_heap(self) -> bool {
        // SAFETY: it is open.
        unsafe { (*self.0).rd_tableam == pg_sys::GetHeapamTableAmRoutine() }
    }

    pub fn pages(self) -> u32 {
        // SAFETY: it is open.
        unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.0, pg_sys::ForkNumber::MAIN_FORKNUM) }
    }
}

pub struct Column {
    pub number: i16,
    pub name: CString,
    pub type_oid: Oid,
    pub is_dropped: bool,
    /// From an expression, or as an identity.
    pub is_generated: bool,
    /// It is generated when it is read, and its place in a row holds NULL.
    pub is_virtual: bool,
    /// For a new row.
    pub is_not_null: bool,
}

pub fn is_in_recovery() -> bool {
    // SAFETY: it may be called at any time.
    unsafe { pg_sys::RecoveryInProgress() }
}

/// A relation that was opened here. Its read lock lasts until the transaction ends.
pub struct Opened(Relation);

impl Opened {
    /// `None` if there is no such relation.
    pub fn try_open(oid: Oid) -> Option<Opened> {
        // SAFETY: it takes any OID.
        let open = unsafe { pg_sys::try_relation_open(oid, READ_LOCK) };
        (!open.is_null()).then(|| Opened(Relation(open)))
    }

    pub fn open(oid: Oid) -> Opened {
        Opened::try_open(oid).unwrap_or_else(|| {
            crate::pg::ffi::raise::raise(
                pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_TABLE,
                format!("relation with OID {} does not exist", oid.to_u32()),
                "It has been dropped, or rebuilt by REINDEX CONCURRENTLY. In a view, name an index as 'name'::text::regclass.",
            )
        })
    }
}

impl std::ops::Deref for Opened {
    type Target = Relation;

    fn deref(&self) -> &Relation {
        &self.0
    }
}

impl Drop for Opened {
    fn drop(&mut self) {
        if crate::pg::ffi::memory::may_call_server() {
            // SAFETY: this is the one close of the relation that `try_open` opened.
            unsafe { pg_sys::relation_close(self.0.0, pg_sys::NoLock as _) }
        }
    }
}
