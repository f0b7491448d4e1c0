//! Asks the server whether a table's policies let the caller see a row.

use std::ffi::CString;

use pgrx::pg_sys::{self, Datum, ItemPointerData, Oid};

use super::query::Query;
use super::relation::Relation;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::versions::forget_columns;

pub struct Policy {
    query: Query,
    per_tuple: MemoryContext,
}

impl Policy {
    /// `None` if no policy applies. `alone` leaves out the table's children.
    pub fn of(table: Relation, alone: bool) -> Option<Policy> {
        table.is_under_row_security().then(|| {
            let name = table.quoted();
            let text = [
                if alone { b"SELECT FROM ONLY ".as_slice() } else { b"SELECT FROM " },
                name.as_bytes(),
                b" WHERE tableoid OPERATOR(pg_catalog.=) $1 AND ctid OPERATOR(pg_catalog.=) $2",
            ];
            let text = CString::new(text.concat()).expect("a name has no zero");
            // The caller learns neither system column, so needs no privilege on them.
            // SAFETY: a query stays valid without the sets of its columns.
            let query =
                unsafe { Query::prepare_with(&text, &[pg_sys::OIDOID, pg_sys::TIDOID], |query| forget_columns(query)) };
            Policy { query, per_tuple: MemoryContext::new() }
        })
    }

    pub fn tables(&self) -> Vec<Oid> {
        self.query.tables()
    }

    /// `tid` is that of the row version itself, not of its HOT chain.
    pub fn shows(&self, member: Relation, tid: ItemPointerData) -> bool {
        let (values, mut shown) = ([member.oid().into(), Datum::from(&raw const tid)], false);
        // SAFETY: the values are an OID and a TID, and a run leaves nothing behind.
        unsafe { self.per_tuple.run_and_reset(|| self.query.run(&values, |_| shown = true)) };
        shown
    }
}
