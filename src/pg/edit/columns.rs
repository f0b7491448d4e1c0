//! What a new row gets in each column.

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys;

use super::table::Table;
use crate::pg::access::catalog::quoted;
use crate::pg::access::relation::{Column, Opened};
use crate::pg::access::spi::{fragment, shown};
use crate::pg::ffi::raise::raise;
use crate::pg::fmgr::slot::{Integer, base_type};
use crate::pg::nodes::expression::{Expr, FuncExpr, Tree};

#[derive(Clone, PartialEq)]
pub enum Filling {
    Inherited,
    Geometry,
    Default,
    RandomUuid,
    /// A number that no row has with the same values in these columns, which come before it in its key.
    UnusedId {
        within: Vec<String>,
    },
}

/// Each column's quoted name. Those that are dropped or take their default are left out.
pub fn fillings(table: &Table) -> Vec<(String, Filling)> {
    let columns = &table.relation.columns();
    let first_guess = |column: &Column| {
        let is_computed = column.is_dropped || column.is_generated;
        match () {
            _ if column.number == table.column_number => Filling::Geometry,
            _ if is_computed || table.relation.default_of(column).is_some_and(is_serial) => Filling::Default,
            _ => Filling::Inherited,
        }
    };
    let mut fillings: Vec<Filling> = columns.iter().map(first_guess).collect();

    let mut keys = unique_keys(table, columns);
    if let Some(id) = columns.iter().find(|column| name_of(column) == "id" && is_number(column))
        && !table.relation.has_primary_key()
        && keys.iter().flatten().all(|column| column.number != id.number)
    {
        keys.push(vec![id]);
    }
    for key in keys {
        if key.iter().all(|column| fillings[column.number as usize - 1] == Filling::Inherited) {
            let (column, filling) = differing(table, &key);
            fillings[column.number as usize - 1] = filling;
        }
    }
    let named = columns.iter().map(name_of).zip(fillings);
    named.filter(|(_, filling)| *filling != Filling::Default).collect()
}

/// Those of plain columns that hold for every row: the primary key first, and then the shortest.
fn unique_keys<'a>(table: &Table, columns: &'a [Column]) -> Vec<Vec<&'a Column>> {
    let mut keys = Vec::new();
    for index in table.relation.index_oids().into_iter().filter_map(Opened::try_open) {
        let form = index.index_form();
        if form.is_unique && form.key.iter().all(|&number| number > 0) && index.index_predicate().is_empty() {
            keys.push((
                !form.is_primary,
                form.key.iter().map(|&number| &columns[number as usize - 1]).collect::<Vec<_>>(),
            ));
        }
    }
    keys.sort_by_key(|(is_other, key)| (*is_other, key.len()));
    keys.into_iter().map(|(_, key)| key).collect()
}

/// The column in which a new row differs from the one that it copies. Another column of the key
/// may say which mesh the row belongs to, so it is never guessed.
fn differing<'a>(table: &Table, key: &[&'a Column]) -> (&'a Column, Filling) {
    let varies = |column: &Column| table.relation.default_of(column).is_volatile();
    if let Some(column) = key.iter().find(|column| varies(column)) {
        return (column, Filling::Default);
    }
    let places_rows = placing_columns(table);
    let free: Vec<&Column> = key.iter().copied().filter(|column| !places_rows.contains(&column.number)).collect();
    let numbers: Vec<&Column> = free.iter().copied().filter(|column| is_number(column)).collect();
    let id = key.iter().copied().find(|column| name_of(column) == "id");
    let column = match (id, key, &free[..], &numbers[..]) {
        (Some(column), ..) | (_, &[column], ..) | (_, _, &[column], _) | (.., &[column]) => column,
        _ => raise(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!(
                "a new row of \"{}\" needs a new key ({}), and it is not clear which column to change",
                table.relation.name(),
                key.iter().map(|column| shown(&name_of(column))).collect::<Vec<_>>().join(", ")
            ),
            "Make the column that numbers the triangles an identity column, or call it id.",
        ),
    };
    let is_text = [pg_sys::UUIDOID, pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&base_type(column.type_oid));
    let before = key.iter().take_while(|other| other.number != column.number);
    let filling = match () {
        _ if is_number(column) => Filling::UnusedId { within: before.map(|other| name_of(other)).collect() },
        _ if is_text && column.is_not_null => Filling::RandomUuid,
        _ => Filling::Default,
    };
    (column, filling)
}

/// Those of the partition key, and of the condition of a partial index.
fn placing_columns(table: &Table) -> Vec<i16> {
    let partitioning = table.relation.columns().into_iter().filter(|column| table.relation.is_partitioned_by(column));
    table.index.index_predicate().columns_of(1).into_iter().chain(partitioning.map(|column| column.number)).collect()
}

fn name_of(column: &Column) -> String {
    fragment(&quoted(&column.name))
}

fn is_number(column: &Column) -> bool {
    Integer::of_type(column.type_oid).is_some() || base_type(column.type_oid) == pg_sys::NUMERICOID
}

/// Whether a default is the next value of a sequence.
fn is_serial(default: Expr) -> bool {
    FuncExpr::of(default.without_implicit_coercions()).is_some_and(|call| call.funcid().to_u32() == pg_sys::F_NEXTVAL)
}
