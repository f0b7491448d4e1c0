//! Which index a table is read through.

use std::ffi::CString;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Oid};

use crate::pg::access::catalog;
use crate::pg::access::relation::{Column, Opened, Relation};
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::string::text;
use crate::pg::fmgr::slot::base_type;
use crate::pg::postgis::spatial_type::SpatialType;

/// Opens a layer's table, and its index if the layer was named by one.
pub fn table_and_index(layer: Oid) -> (Opened, Option<Opened>) {
    // The table is locked before its index, as everywhere in the server.
    let indexed = catalog::table_of_index(layer);
    let table = Opened::open(indexed.unwrap_or(layer));
    if indexed.is_some() {
        let index = Opened::open(layer);
        require_usable(*index);
        return (table, Some(index));
    }
    if ![pg_sys::RELKIND_RELATION, pg_sys::RELKIND_MATVIEW, pg_sys::RELKIND_PARTITIONED_TABLE].contains(&table.kind()) {
        raise(
            ERRCODE_WRONG_OBJECT_TYPE,
            format!("\"{}\" is not a table or a geoblock index", table.name()),
            "Name the table that holds the rows, or make a materialized view with a geoblock index.",
        );
    }
    (table, None)
}

/// Whether it is a geoblock index of geometry.
fn is_planar(index: Relation) -> bool {
    index.is_geoblock_index() && !SpatialType::of(index.indexed_type()).is_geography
}

/// As [`table_and_index`], for a function that takes no geography.
pub fn table_and_planar_index(layer: Oid) -> (Opened, Option<Opened>) {
    let (table, index) = table_and_index(layer);
    if let Some(index) = index.as_ref().filter(|index| !is_planar(***index)) {
        let message = format!("\"{}\" is an index of geography", index.name());
        raise(ERRCODE_WRONG_OBJECT_TYPE, message, "This function takes geometry. For geography, write a join.");
    }
    (table, index)
}

fn is_valid(index: Relation) -> bool {
    index.index_form().is_valid
}

fn require_usable(index: Relation) {
    if !index.is_geoblock_index() {
        let message = format!("\"{}\" is not a geoblock index", index.name());
        raise(ERRCODE_WRONG_OBJECT_TYPE, message, "Name an index that was created with USING geoblock.");
    }
    if !is_valid(index) {
        raise(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            format!("index \"{}\" is not valid", index.name()),
            format!("Wait for its build to end, or if that failed, run REINDEX INDEX {}.", index.qualified_name()),
        );
    }
}

/// An index's column or expression and its condition, in words that hold for partitions too.
pub fn definition(table: Oid, index: Relation) -> (CString, Option<CString>) {
    let conditions = index.index_predicate();
    (index.index_columns(), (!conditions.is_empty()).then(|| conditions.conjunction().deparsed(table)))
}

/// The table's valid geoblock index that is defined like `model`, or else its only one that is not
/// partial. Exact copies count as one.
pub fn sole_index(table: Relation, model: Option<Relation>) -> Option<Opened> {
    let indexes = table.index_oids().into_iter().filter_map(Opened::try_open);
    let mut usable: Vec<Opened> = indexes.filter(|index| is_planar(**index) && is_valid(**index)).collect();
    match model {
        Some(model) => {
            let wanted = definition(model.index_form().table, model);
            usable.retain(|index| definition(table.oid(), **index) == wanted);
        }
        None => usable.retain(|index| index.index_predicate().is_empty()),
    }
    if let [first, rest @ ..] = &usable[..]
        && let Some(other) =
            rest.iter().find(|other| definition(table.oid(), ***other) != definition(table.oid(), **first))
    {
        raise(
            ERRCODE_AMBIGUOUS_PARAMETER,
            format!("table \"{}\" has more than one geoblock index", table.name()),
            format!("Name the index in place of the table: {} or {}.", first.qualified_name(), other.qualified_name()),
        );
    }
    usable.into_iter().min_by_key(|index| !index.serves_our_snapshot())
}

pub fn no_index(table: Relation) -> ! {
    let others = || table.index_oids().into_iter().filter_map(Opened::try_open);
    let has_geography = others().any(|index| index.is_geoblock_index() && !is_planar(*index));
    let aside = others().find(|index| is_planar(**index)).map_or(String::new(), |index| {
        let reason =
            if is_valid(*index) { "is used only if it is named in place of the table" } else { "is not valid" };
        format!(" Its index {} {reason}.", index.qualified_name())
    });
    let is_geometry = |column: &Column| {
        !column.is_dropped && text(&catalog::type_name(base_type(column.type_oid))).ends_with("geometry")
    };
    let column = table.columns().into_iter().find(is_geometry);
    let column = column.map_or("geom".into(), |column| text(&catalog::quoted(&column.name)));
    raise(
        ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        format!("table \"{}\" has no geoblock index{}", table.name(), if has_geography { " of geometry" } else { "" }),
        format!("CREATE INDEX ON {} USING geoblock ({column});{aside}", table.qualified_name()),
    )
}
