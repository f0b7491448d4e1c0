//! Which index a table is read through.

use std::ffi::{CStr, CString};

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Oid};

use crate::pg::access::relation::{Opened, Relation};
use crate::pg::ffi::node::text;
use crate::pg::ffi::raise::raise;

/// Opens a layer's table, and its index if the layer was named by one.
pub unsafe fn table_and_index(layer: Oid) -> (Opened, Option<Opened>) {
    // The table is locked before its index, as everywhere in the server.
    let indexed = pg_sys::IndexGetRelation(layer, true);
    let table = Opened::open(if indexed == pg_sys::InvalidOid { layer } else { indexed });
    if indexed != pg_sys::InvalidOid {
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

unsafe fn is_valid(index: Relation) -> bool {
    index.index_form().is_some_and(|form| form.indisvalid)
}

unsafe fn require_usable(index: Relation) {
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
pub unsafe fn definition(table: Oid, index: Relation) -> (CString, Option<CString>) {
    let column = CStr::from_ptr(pg_sys::pg_get_indexdef_columns(index.oid(), false)).into();
    let conditions = pg_sys::RelationGetIndexPredicate(index.raw());
    let condition = (!conditions.is_null()).then(|| {
        let names = pg_sys::deparse_context_for(c"layer".as_ptr(), table);
        CStr::from_ptr(pg_sys::deparse_expression(pg_sys::make_ands_explicit(conditions).cast(), names, false, false))
            .into()
    });
    (column, condition)
}

/// The table's valid geoblock index that is defined like `model`, or else its only one that is not
/// partial. Exact copies count as one.
pub unsafe fn sole_index(table: Relation, model: Option<Relation>) -> Option<Opened> {
    let indexes = table.index_oids().into_iter().filter_map(|oid| Opened::try_open(oid));
    let mut usable: Vec<Opened> = indexes.filter(|index| index.is_geoblock_index() && is_valid(**index)).collect();
    match model {
        Some(model) => {
            let wanted = definition(pg_sys::IndexGetRelation(model.oid(), false), model);
            usable.retain(|index| definition(table.oid(), **index) == wanted);
        }
        None => usable.retain(|index| pg_sys::RelationGetIndexPredicate(index.raw()).is_null()),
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

pub unsafe fn no_index(table: Relation) -> ! {
    let mut others = table.index_oids().into_iter().filter_map(|oid| Opened::try_open(oid));
    let aside = others.find(|index| index.is_geoblock_index()).map_or(String::new(), |index| {
        let reason =
            if is_valid(*index) { "is used only if it is named in place of the table" } else { "is not valid" };
        format!(" Its index {} {reason}.", index.qualified_name())
    });
    let attributes = &*(*table.raw()).rd_att;
    let is_geometry = |column: &&pg_sys::FormData_pg_attribute| {
        !column.attisdropped && text(pg_sys::format_type_be(pg_sys::getBaseType(column.atttypid))).ends_with("geometry")
    };
    let column = attributes.attrs.as_slice(attributes.natts as usize).iter().find(is_geometry);
    let column = column.map_or("geom".into(), |column| text(pg_sys::quote_identifier(column.attname.data.as_ptr())));
    raise(
        ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        format!("table \"{}\" has no geoblock index", table.name()),
        format!("CREATE INDEX ON {} USING geoblock ({column});{aside}", table.qualified_name()),
    )
}
