//! What the caller may read: privileges and row security.

use std::ffi::CString;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, AclResult, Datum, ItemPointerData};

use crate::pg::access::query::Query;
use crate::pg::access::relation::Relation;
use crate::pg::ffi::node::members;
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::versions::forget_columns;

const SELECT: pg_sys::AclMode = pg_sys::ACL_SELECT as _;

unsafe fn require(table: Relation, on_columns: impl FnOnce() -> AclResult::Type) {
    if pg_sys::pg_class_aclcheck(table.oid(), pg_sys::GetUserId(), SELECT) != AclResult::ACLCHECK_OK
        && on_columns() != AclResult::ACLCHECK_OK
    {
        raise(
            ERRCODE_INSUFFICIENT_PRIVILEGE,
            format!("permission denied for table {}", table.name()),
            "It takes the SELECT privilege on the table, or on the id column and the columns that the index uses.",
        );
    }
}

pub unsafe fn require_some_column(table: Relation) {
    require(table, || {
        pg_sys::pg_attribute_aclcheck_all(table.oid(), pg_sys::GetUserId(), SELECT, pg_sys::AclMaskHow::ACLMASK_ANY)
    });
}

/// Column 0 stands for all of them.
pub unsafe fn require_column(table: Relation, column: i16) {
    require(table, || match column {
        0 => {
            pg_sys::pg_attribute_aclcheck_all(table.oid(), pg_sys::GetUserId(), SELECT, pg_sys::AclMaskHow::ACLMASK_ALL)
        }
        _ => pg_sys::pg_attribute_aclcheck(table.oid(), column, pg_sys::GetUserId(), SELECT),
    });
}

/// As in a query, the privileges that count are those on the table that was named, which is
/// `member` or an ancestor of it.
pub unsafe fn require_indexed_columns(named: Relation, member: Relation, index: Relation) {
    let mut used = null_mut();
    pg_sys::pull_varattnos(pg_sys::RelationGetIndexExpressions(index.raw()).cast(), 1, &mut used);
    pg_sys::pull_varattnos(pg_sys::RelationGetIndexPredicate(index.raw()).cast(), 1, &mut used);
    let plain = index.index_form().map(|form| *form.indkey.values.as_ptr()).filter(|&column| column != 0);
    for column in members(used).map(|bit| (bit + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16).chain(plain) {
        let inherited =
            (column > 0).then(|| pg_sys::get_attnum(named.oid(), pg_sys::get_attname(member.oid(), column, false)));
        match inherited {
            Some(inherited) if inherited > 0 => require_column(named, inherited),
            _ => require_column(member, column),
        }
    }
}

/// Refuses a table whose pages cannot be read here and now.
pub unsafe fn require_readable(table: Relation) {
    let class = table.class();
    if !class.relispopulated {
        let message = format!("materialized view \"{}\" has not been populated", table.name());
        raise(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, "Use the REFRESH MATERIALIZED VIEW command.");
    }
    if !table.is_permanent() && pg_sys::RecoveryInProgress() {
        let message = "cannot access temporary or unlogged relations during recovery".into();
        raise(ERRCODE_FEATURE_NOT_SUPPORTED, message, "Run the query on the primary.");
    }
}

pub unsafe fn is_under_row_security(table: Relation) -> bool {
    pg_sys::check_enable_rls(table.oid(), pg_sys::InvalidOid, false) == pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
}

/// Asks the server whether a table's policies let the caller see a row.
pub struct Policy(Query);

impl Policy {
    /// `None` if no policy applies. `alone` leaves out the table's children.
    pub unsafe fn of(table: Relation, alone: bool) -> Option<Policy> {
        is_under_row_security(table).then(|| {
            let name = table.quoted();
            let text = [
                if alone { b"SELECT FROM ONLY ".as_slice() } else { b"SELECT FROM " },
                name.as_bytes(),
                b" WHERE tableoid OPERATOR(pg_catalog.=) $1 AND ctid OPERATOR(pg_catalog.=) $2",
            ];
            let text = CString::new(text.concat()).expect("a name has no zero");
            // The caller learns neither system column, so needs no privilege on them.
            Policy(Query::prepare(&text, &[pg_sys::OIDOID, pg_sys::TIDOID], |query| forget_columns(query)))
        })
    }

    pub unsafe fn tables(&self) -> Vec<pg_sys::Oid> {
        self.0.tables()
    }

    /// `tid` is that of the row version itself, not of its HOT chain.
    pub unsafe fn shows(&self, member: Relation, tid: ItemPointerData) -> bool {
        let mut shown = false;
        self.0.run(&[member.oid().into(), Datum::from(&raw const tid)], |_| shown = true);
        shown
    }
}
