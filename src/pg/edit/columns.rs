//! What a new row gets in each column.

use pgrx::pg_sys;

use super::locks;
use super::table::Table;
use crate::pg::node::{cast, text};
use crate::pg::query::Integer;
use crate::pg::relation::Opened;
use crate::pg::spi::{Sight, Spi};

/// A transaction claims so many ids at a time, so that it needs few locks.
const RANGE: i64 = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Filling {
    Inherited,
    Geometry,
    Default,
    UnusedId,
}

/// Each column's quoted name. Those that are dropped or take their default are left out.
pub unsafe fn fillings(table: &Table) -> Vec<(String, Filling)> {
    let (relation, description) = (table.relation.raw(), &*(*table.relation.raw()).rd_att);
    let attributes = description.attrs.as_slice(description.natts as usize);
    let default = |number: i16| pg_sys::build_column_default(relation, number.into());
    let first_guess = |column: &pg_sys::FormData_pg_attribute| {
        let is_computed = column.attisdropped || column.attgenerated != 0 || column.attidentity != 0;
        match () {
            _ if column.attnum == table.column_number => Filling::Geometry,
            _ if is_computed || is_serial(default(column.attnum)) => Filling::Default,
            _ => Filling::Inherited,
        }
    };
    let mut fillings: Vec<Filling> = attributes.iter().map(first_guess).collect();

    // One column of each unique key must differ from the row that is copied.
    for index in table.relation.index_oids().into_iter().filter_map(|oid| Opened::try_open(oid)) {
        let Some(form) = index.index_form().filter(|form| form.indisunique) else { continue };
        let key = form.indkey.values.as_slice(form.indnkeyatts as usize);
        let filling = |number: i16| fillings[number as usize - 1];
        if key.iter().any(|&number| number <= 0 || filling(number) != Filling::Inherited) {
            continue;
        }
        let varies = |&&number: &&i16| pg_sys::contain_volatile_functions(default(number));
        let is_integer = |&&number: &&i16| Integer::of_type(attributes[number as usize - 1].atttypid).is_some();
        let (number, filling) = match (key.iter().rfind(varies), key.iter().rfind(is_integer)) {
            (Some(&number), _) => (number, Filling::Default),
            (None, Some(&number)) if form.indisprimary || attributes[number as usize - 1].attnotnull => {
                (number, Filling::UnusedId)
            }
            _ => (key[key.len() - 1], Filling::Default),
        };
        fillings[number as usize - 1] = filling;
    }
    let named = attributes.iter().zip(fillings).filter(|(_, filling)| *filling != Filling::Default);
    named.map(|(column, filling)| (text(pg_sys::quote_identifier(column.attname.data.as_ptr())), filling)).collect()
}

/// Whether a default is the next value of a sequence.
unsafe fn is_serial(default: *mut pg_sys::Node) -> bool {
    let call = cast::<pg_sys::FuncExpr>(pg_sys::strip_implicit_coercions(default), pg_sys::NodeTag::T_FuncExpr);
    call.is_some_and(|call| call.funcid.to_u32() == pg_sys::F_NEXTVAL)
}

/// The first of `count` ids that follow the largest. Ranges that other transactions have claimed are
/// skipped, so none waits for another, or takes an id that it cannot see yet.
pub unsafe fn unused_ids(spi: &Spi, table: &Table, column: &str, count: i64) -> i64 {
    let after_largest = || {
        let (sql, mut largest) = (format!("SELECT pg_catalog.max({column})::pg_catalog.int8 FROM {}", table.name), 0);
        spi.run(&sql, Sight::Latest, |[id]| largest = id.map_or(0, |id| id.value() as i64));
        largest.saturating_add(1)
    };
    let (mut first, mut claimed) = (after_largest(), None);
    loop {
        crate::cancel::check();
        let ranges = first.div_euclid(RANGE)..=first.saturating_add(count - 1).div_euclid(RANGE);
        if claimed.as_ref() == Some(&ranges) {
            return first;
        }
        match ranges.clone().find(|&range| !locks::claim_ids(table.relation.oid(), range)) {
            Some(taken) => first = (taken + 1).saturating_mul(RANGE),
            // Its last holder may have committed since the largest id was read.
            None => (first, claimed) = (first.max(after_largest()), Some(ranges)),
        }
    }
}
