//! Reads a query that gives a geometry, with or without an id.

use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;
use pgrx::pg_sys::Oid;

use super::PostGis;
use super::geometry::Geometry;
use crate::pg::access::catalog::type_name;
use crate::pg::access::query::Query;
use crate::pg::ffi::raise::raise;
use crate::pg::ffi::string::text;
use crate::pg::fmgr::slot::{Integer, base_type};

/// Calls `visit` for each row whose geometry is not NULL.
pub fn each_geometry(query: &Query, postgis: PostGis, mut visit: impl FnMut(Option<i64>, Geometry)) {
    let integer = id_type(&query.column_types(), postgis.geometry);
    // SAFETY: such a query has no parameters, and the type of its second column has been checked.
    unsafe {
        query.run(&[], |row| {
            if let Some(geometry) = row.column(2) {
                visit(row.column(1).map(|id| integer.read(id)), Geometry::new(geometry));
            }
        });
    }
}

/// The same for a query that gives only a geometry.
pub fn each_lone_geometry(query: &Query, postgis: PostGis, mut visit: impl FnMut(Geometry)) {
    let types = query.column_types();
    if !matches!(types[..], [only] if base_type(only) == postgis.geometry) {
        mismatch(&types, "one geometry", "Write it like 'SELECT geom FROM survey'.");
    }
    // SAFETY: such a query has no parameters, and the type of its column has been checked.
    unsafe { query.run(&[], |row| row.column(1).into_iter().for_each(|geometry| visit(Geometry::new(geometry)))) }
}

fn id_type(types: &[Oid], geometry: Oid) -> Integer {
    if let [id, value] = *types
        && let Some(integer) = Integer::of_type(id)
        && base_type(value) == geometry
    {
        return integer;
    }
    let hint =
        "Write it like 'SELECT id, geom FROM places', with casts such as id::bigint or geog::geometry if needed.";
    mismatch(types, "an integer id and a geometry", hint)
}

fn mismatch(types: &[Oid], wanted: &str, hint: &'static str) -> ! {
    let names: Vec<String> = types.iter().map(|&column| text(&type_name(column))).collect();
    raise(ERRCODE_DATATYPE_MISMATCH, format!("the query must give {wanted}, but gives ({})", names.join(", ")), hint)
}
