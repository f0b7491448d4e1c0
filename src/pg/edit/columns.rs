//! What a new row gets in each column.

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys::{self, FormData_pg_attribute as Column};

use super::table::Table;
use crate::pg::access::relation::Opened;
use crate::pg::access::spi::{fragment, shown};
use crate::pg::ffi::node::{cast, members};
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::unbound::partitions_by_any;
use crate::pg::fmgr::slot::Integer;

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
pub unsafe fn fillings(table: &Table) -> Vec<(String, Filling)> {
    let description = &*(*table.relation.raw()).rd_att;
    let columns = description.attrs.as_slice(description.natts as usize);
    let first_guess = |column: &Column| {
        let is_computed = column.attisdropped || column.attgenerated != 0 || column.attidentity != 0;
        match () {
            _ if column.attnum == table.column_number => Filling::Geometry,
            _ if is_computed || is_serial(default_of(table, column)) => Filling::Default,
            _ => Filling::Inherited,
        }
    };
    let mut fillings: Vec<Filling> = columns.iter().map(first_guess).collect();

    let mut keys = unique_keys(table, columns);
    if let Some(id) = columns.iter().find(|column| name_of(column) == "id" && is_number(column))
        && pg_sys::RelationGetPrimaryKeyIndex(table.relation.raw()) == pg_sys::InvalidOid
        && keys.iter().flatten().all(|column| column.attnum != id.attnum)
    {
        keys.push(vec![id]);
    }
    for key in keys {
        if key.iter().all(|column| fillings[column.attnum as usize - 1] == Filling::Inherited) {
            let (column, filling) = differing(table, &key);
            fillings[column.attnum as usize - 1] = filling;
        }
    }
    let named = columns.iter().map(|column| name_of(column)).zip(fillings);
    named.filter(|(_, filling)| *filling != Filling::Default).collect()
}

/// Those of plain columns that hold for every row: the primary key first, and then the shortest.
unsafe fn unique_keys<'a>(table: &Table, columns: &'a [Column]) -> Vec<Vec<&'a Column>> {
    let mut keys = Vec::new();
    for index in table.relation.index_oids().into_iter().filter_map(|oid| Opened::try_open(oid)) {
        let Some(form) = index.index_form().filter(|form| form.indisunique) else { continue };
        let numbers = form.indkey.values.as_slice(form.indnkeyatts as usize);
        if numbers.iter().all(|&number| number > 0) && pg_sys::RelationGetIndexPredicate(index.raw()).is_null() {
            keys.push((
                !form.indisprimary,
                numbers.iter().map(|&number| &columns[number as usize - 1]).collect::<Vec<_>>(),
            ));
        }
    }
    keys.sort_by_key(|(is_other, key)| (*is_other, key.len()));
    keys.into_iter().map(|(_, key)| key).collect()
}

/// The column in which a new row differs from the one that it copies. Another column of the key
/// may say which mesh the row belongs to, so it is never guessed.
unsafe fn differing<'a>(table: &Table, key: &[&'a Column]) -> (&'a Column, Filling) {
    let varies = |column: &Column| pg_sys::contain_volatile_functions(default_of(table, column));
    if let Some(column) = key.iter().find(|column| varies(column)) {
        return (column, Filling::Default);
    }
    let places_rows = placing_columns(table);
    let free: Vec<&Column> = key.iter().copied().filter(|column| !places_rows.contains(&column.attnum)).collect();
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
    let is_text =
        [pg_sys::UUIDOID, pg_sys::TEXTOID, pg_sys::VARCHAROID].contains(&pg_sys::getBaseType(column.atttypid));
    let before = key.iter().take_while(|other| other.attnum != column.attnum);
    let filling = match () {
        _ if is_number(column) => Filling::UnusedId { within: before.map(|other| name_of(other)).collect() },
        _ if is_text && column.attnotnull => Filling::RandomUuid,
        _ => Filling::Default,
    };
    (column, filling)
}

/// Those of the partition key, and of the condition of a partial index.
unsafe fn placing_columns(table: &Table) -> Vec<i16> {
    let mut used = std::ptr::null_mut();
    pg_sys::pull_varattnos(pg_sys::RelationGetIndexPredicate(table.index.raw()).cast(), 1, &mut used);
    let mut numbers: Vec<i16> =
        members(used).map(|bit| (bit + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16).collect();
    let partitioned_by = |column: &i16| {
        let own = pg_sys::bms_make_singleton(i32::from(*column) - pg_sys::FirstLowInvalidHeapAttributeNumber);
        partitions_by_any(table.relation.raw(), own)
    };
    numbers.extend((1..=(*(*table.relation.raw()).rd_att).natts as i16).filter(partitioned_by));
    numbers
}

unsafe fn name_of(column: &Column) -> String {
    fragment(pg_sys::quote_identifier(column.attname.data.as_ptr()))
}

unsafe fn is_number(column: &Column) -> bool {
    Integer::of_type(column.atttypid).is_some() || pg_sys::getBaseType(column.atttypid) == pg_sys::NUMERICOID
}

unsafe fn default_of(table: &Table, column: &Column) -> *mut pg_sys::Node {
    pg_sys::build_column_default(table.relation.raw(), column.attnum.into())
}

/// Whether a default is the next value of a sequence.
unsafe fn is_serial(default: *mut pg_sys::Node) -> bool {
    let call = cast::<pg_sys::FuncExpr>(pg_sys::strip_implicit_coercions(default), pg_sys::NodeTag::T_FuncExpr);
    call.is_some_and(|call| call.funcid.to_u32() == pg_sys::F_NEXTVAL)
}
