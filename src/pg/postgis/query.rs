//! Reads a query that gives an id and a geometry.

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

fn id_type(types: &[Oid], geometry: Oid) -> Integer {
    if let [id, value] = *types
        && let Some(integer) = Integer::of_type(id)
        && base_type(value) == geometry
    {
        return integer;
    }
    let names: Vec<String> = types.iter().map(|&column| text(&type_name(column))).collect();
    raise(
        ERRCODE_DATATYPE_MISMATCH,
        format!("the query must give an integer id and a geometry, but gives ({})", names.join(", ")),
        "Write it like 'SELECT id, geom FROM places', with casts such as id::bigint or geog::geometry if needed.",
    )
}
