//! Raises errors of geoblock's own.

use pgrx::PgSqlErrorCode::{self, *};
use pgrx::pg_sys::elog::PgLogLevel;
use pgrx::pg_sys::panic::ErrorReport;

#[cold]
#[track_caller]
pub fn raise(code: PgSqlErrorCode, message: String, hint: impl Into<String>) -> ! {
    ErrorReport::new(code, message, "geoblock").set_hint(hint).report(PgLogLevel::ERROR);
    unreachable!("an ERROR does not return")
}

/// Each side is what it is, and its SRID.
#[cold]
pub fn mixed_srids(function: &str, a: (&str, i32), b: (&str, i32)) -> ! {
    raise(
        ERRCODE_INVALID_PARAMETER_VALUE,
        format!("{function}: Operation on mixed SRID geometries ({}, {}) != ({}, {})", a.0, a.1, b.0, b.1),
        "Bring both into one coordinate system with ST_Transform, or correct a wrong SRID with ST_SetSRID.",
    )
}

#[cold]
pub fn refuse(message: String, hint: &str) -> ! {
    raise(ERRCODE_INVALID_PARAMETER_VALUE, message, hint)
}
