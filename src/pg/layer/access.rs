//! Refuses what the caller may not read.

use pgrx::PgSqlErrorCode::*;

use crate::pg::access::catalog::{column_name, column_number};
use crate::pg::access::privileges::Columns;
use crate::pg::access::relation::{Relation, is_in_recovery};
use crate::pg::ffi::raise::raise;
use crate::pg::nodes::expression::Tree;

fn require(table: Relation, columns: Columns) {
    if !table.may_select(columns) {
        raise(
            ERRCODE_INSUFFICIENT_PRIVILEGE,
            format!("permission denied for table {}", table.name()),
            "It takes the SELECT privilege on the table, or on the id column and the columns that the index uses.",
        );
    }
}

pub fn require_some_column(table: Relation) {
    require(table, Columns::Any);
}

/// Column 0 stands for all of them.
pub fn require_column(table: Relation, column: i16) {
    require(table, if column == 0 { Columns::All } else { Columns::One(column) });
}

/// As in a query, the privileges that count are those on the table that was named, which is
/// `member` or an ancestor of it.
pub fn require_indexed_columns(named: Relation, member: Relation, index: Relation) {
    let computed = [index.index_expressions(), index.index_predicate()].map(|own| own.columns_of(1)).concat();
    for column in computed.into_iter().chain(index.index_form().key.into_iter().filter(|&column| column != 0)) {
        let inherited = (column > 0).then(|| column_number(named.oid(), &column_name(member.oid(), column)));
        match inherited {
            Some(inherited) if inherited > 0 => require_column(named, inherited),
            _ => require_column(member, column),
        }
    }
}

/// Refuses a table whose pages cannot be read here and now.
pub fn require_readable(table: Relation) {
    let class = table.class();
    if !class.relispopulated {
        let message = format!("materialized view \"{}\" has not been populated", table.name());
        raise(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, "Use the REFRESH MATERIALIZED VIEW command.");
    }
    if !table.is_permanent() && is_in_recovery() {
        let message = "cannot access temporary or unlogged relations during recovery".into();
        raise(ERRCODE_FEATURE_NOT_SUPPORTED, message, "Run the query on the primary.");
    }
}
