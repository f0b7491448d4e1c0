//! Open tables and indexes, and the names of their rows.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, ItemPointerData, Oid};

use crate::ids::Tid;
use crate::pg::ffi::node::{oids, text};
use crate::pg::ffi::versions;

pub const READ_LOCK: pg_sys::LOCKMODE = pg_sys::AccessShareLock as _;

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

    pub fn name(self) -> String {
        // SAFETY: a name ends in a zero.
        unsafe { text(self.class().relname.data.as_ptr()) }
    }

    /// Quoted for SQL, in the server's encoding.
    pub fn quoted(self) -> CString {
        let class = self.class();
        // SAFETY: a relation's schema exists while it is locked.
        unsafe {
            let schema = pg_sys::get_namespace_name(class.relnamespace);
            CStr::from_ptr(pg_sys::quote_qualified_identifier(schema, class.relname.data.as_ptr())).into()
        }
    }

    /// Quoted, with its schema only if the search path does not find it.
    pub fn qualified_name(self) -> String {
        // SAFETY: both functions take what they are given here.
        unsafe {
            if pg_sys::RelationIsVisible(self.oid()) {
                return text(pg_sys::quote_identifier(self.class().relname.data.as_ptr()));
            }
        }
        self.quoted().to_string_lossy().into_owned()
    }

    /// Its pg_index row, if it is an index. Valid until the next invalidation message is handled.
    pub unsafe fn index_form<'a>(self) -> Option<&'a pg_sys::FormData_pg_index> {
        (*self.0).rd_index.as_ref()
    }

    pub fn is_geoblock_index(self) -> bool {
        // SAFETY: it is open, and the name is a C string.
        unsafe { self.index_form().is_some() && self.class().relam == pg_sys::get_am_oid(c"geoblock".as_ptr(), true) }
    }

    /// The type that a geoblock index takes: PostGIS's geometry.
    pub fn indexed_type(self) -> Oid {
        // SAFETY: an open index has an input type for each column.
        unsafe { self.index_form().map_or(pg_sys::InvalidOid, |_| *(*self.0).rd_opcintype) }
    }

    /// Whether an index has every row that this transaction may see. One built over broken HOT
    /// chains lacks the old versions.
    pub fn serves_our_snapshot(self) -> bool {
        // SAFETY: an open index has its pg_index tuple.
        unsafe {
            self.index_form().is_some_and(|form| {
                let made = pg_sys::HeapTupleHeaderGetXmin((*(*self.0).rd_indextuple).t_data);
                !form.indcheckxmin || pg_sys::TransactionIdPrecedes(made, pg_sys::TransactionXmin)
            })
        }
    }

    pub fn index_oids(self) -> Vec<Oid> {
        // SAFETY: it is open, and the list is one of OIDs.
        unsafe { oids(pg_sys::RelationGetIndexList(self.0)) }
    }

    /// Adds one to an index's idx_scan.
    pub fn count_scan(self) {
        // SAFETY: it is open, and has its counters once they are associated.
        unsafe {
            if (*self.0).pgstat_enabled {
                if (*self.0).pgstat_info.is_null() {
                    pg_sys::pgstat_assoc_relation(self.0);
                }
                *versions::scan_count(&mut *(*self.0).pgstat_info) += 1;
            }
        }
    }

    /// Runs `work` as a table's owner. Its indexes' expressions are not the caller's code, and must not
    /// get the caller's rights. Nor may the caller's search path put the caller's code into them.
    /// An abort restores the role and the settings.
    pub unsafe fn as_owner<T>(self, work: impl FnOnce() -> T) -> T {
        self.as_owner_with(0, work)
    }

    /// The same with more of the server's `SECURITY_` flags.
    pub unsafe fn as_owner_with<T>(self, flags: u32, work: impl FnOnce() -> T) -> T {
        let (mut user, mut security, owner) = (pg_sys::InvalidOid, 0, self.class().relowner);
        pg_sys::GetUserIdAndSecContext(&mut user, &mut security);
        pg_sys::SetUserIdAndSecContext(owner, security | (flags | pg_sys::SECURITY_RESTRICTED_OPERATION) as i32);
        let settings = pg_sys::NewGUCNestLevel();
        if user != owner {
            let (name, path) = (c"search_path".as_ptr(), c"pg_catalog, pg_temp".as_ptr());
            let (context, source) = (pg_sys::GucContext::PGC_USERSET, pg_sys::GucSource::PGC_S_SESSION);
            pg_sys::set_config_option(name, path, context, source, pg_sys::GucAction::GUC_ACTION_SAVE, true, 0, false);
        }
        let result = work();
        pg_sys::AtEOXact_GUC(false, settings);
        pg_sys::SetUserIdAndSecContext(user, security);
        result
    }

    pub fn is_permanent(self) -> bool {
        self.class().relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
    }

    /// With minimal WAL, a new relation is synced at the commit instead.
    pub unsafe fn needs_wal(self) -> bool {
        let is_new = (*self.0).rd_createSubid != 0 || versions::has_new_files(self.0);
        self.is_permanent() && (pg_sys::wal_level > pg_sys::WalLevel::WAL_LEVEL_MINIMAL as i32 || !is_new)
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

/// A relation that was opened here. Its read lock lasts until the transaction ends.
pub struct Opened(Relation);

impl Opened {
    /// `None` if there is no such relation.
    pub unsafe fn try_open(oid: Oid) -> Option<Opened> {
        let open = pg_sys::try_relation_open(oid, READ_LOCK);
        (!open.is_null()).then(|| Opened(Relation(open)))
    }

    pub unsafe fn open(oid: Oid) -> Opened {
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
