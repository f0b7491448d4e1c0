//! What an open relation has if it is an index.

use std::ffi::CString;

use pgrx::pg_sys::{self, Oid};

use super::catalog;
use super::relation::Relation;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::list::List;
use crate::pg::ffi::string::copied;
use crate::pg::ffi::{unbound, versions};
use crate::pg::nodes::executor::IndexInfo;
use crate::pg::nodes::expression::Expr;

/// From its row in pg_index.
pub struct IndexForm {
    pub table: Oid,
    pub is_valid: bool,
    pub is_unique: bool,
    pub is_primary: bool,
    /// The numbers of its key's columns in the table, with 0 for an expression.
    pub key: Vec<i16>,
}

impl Relation {
    #[inline]
    fn is_index(self) -> bool {
        // SAFETY: it is open.
        unsafe { !(*self.raw()).rd_index.is_null() }
    }

    /// The pointer, for a function that takes only an index.
    fn raw_index(self) -> pg_sys::Relation {
        assert!(self.is_index());
        self.raw()
    }

    pub fn index_form(self) -> IndexForm {
        // SAFETY: an open index has its row, with a number for each column of its key.
        unsafe {
            let form = &*(*self.raw_index()).rd_index;
            IndexForm {
                table: form.indrelid,
                is_valid: form.indisvalid,
                is_unique: form.indisunique,
                is_primary: form.indisprimary,
                key: form.indkey.values.as_slice(form.indnkeyatts as usize).to_vec(),
            }
        }
    }

    pub fn is_geoblock_index(self) -> bool {
        self.is_index() && self.class().relam == catalog::geoblock_access_method()
    }

    /// The type that a geoblock index takes: PostGIS's geometry.
    pub fn indexed_type(self) -> Oid {
        // SAFETY: an open index has an input type for each column.
        unsafe { *(*self.raw_index()).rd_opcintype }
    }

    /// Their columns have the relation number 1.
    pub fn index_expressions(self) -> List<Expr> {
        // SAFETY: it gives a list of expressions.
        unsafe { List::new(pg_sys::RelationGetIndexExpressions(self.raw_index())) }
    }

    /// The conditions of a partial index, likewise.
    pub fn index_predicate(self) -> List<Expr> {
        // SAFETY: it gives a list of expressions.
        unsafe { List::new(pg_sys::RelationGetIndexPredicate(self.raw_index())) }
    }

    /// Its columns and expressions, as SQL.
    pub fn index_columns(self) -> CString {
        // SAFETY: the server refuses an OID that is no index's.
        unsafe { copied(pg_sys::pg_get_indexdef_columns(self.oid(), false)) }
    }

    pub fn index_info(self) -> IndexInfo {
        // SAFETY: it is an open index.
        unsafe { IndexInfo::new(pg_sys::BuildIndexInfo(self.raw_index())) }
    }

    /// Whether it has every row that this transaction may see. One built over broken HOT chains lacks the old versions.
    pub fn serves_our_snapshot(self) -> bool {
        // SAFETY: an open index has its pg_index tuple.
        unsafe {
            let index = &*self.raw_index();
            let made = pg_sys::htup::HeapTupleHeaderGetXmin((*index.rd_indextuple).t_data);
            !(*index.rd_index).indcheckxmin || pg_sys::TransactionIdPrecedes(made, pg_sys::TransactionXmin)
        }
    }

    /// Adds one to its idx_scan.
    pub fn count_scan(self) {
        let index = self.raw();
        // SAFETY: it is open, and has its counters once they are associated.
        unsafe {
            if (*index).pgstat_enabled {
                if (*index).pgstat_info.is_null() {
                    pg_sys::pgstat_assoc_relation(index);
                }
                *versions::scan_count(&mut *(*index).pgstat_info) += 1;
            }
        }
    }

    /// Tells serializable transactions that have read any of it that this one has written to it.
    pub fn check_for_readers(self) {
        let (row, block) = (std::ptr::null_mut(), pg_sys::InvalidBlockNumber);
        // SAFETY: it is open, and without a row or a block the whole relation is meant.
        unsafe { pg_try(|| unbound::CheckForSerializableConflictIn(self.raw(), row, block)) }
    }
}
