//! The index access method.

mod build;
mod insert;
mod parallel;
mod scan;
mod vacuum;

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, pg_guard};

use super::access::catalog;
use super::ffi::raise::raise;
use super::fmgr::call::Call;
use super::fmgr::signature::Returned;
use super::opclass::class::OperatorClass;
use super::opclass::strategy::Strategy;
use super::planner::hooks;

impl Returned for pg_sys::IndexAmRoutine {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        // SAFETY: the allocation has its size, and is written whole.
        unsafe {
            let routine = pg_sys::palloc(size_of::<Self>()).cast::<Self>();
            routine.write(self);
            Some(routine.into())
        }
    }
}

sql_function! {
    fn gb_index_handler() -> pg_sys::IndexAmRoutine {
        let mut routine = pg_sys::IndexAmRoutine { type_: pg_sys::NodeTag::T_IndexAmRoutine, ..Default::default() };
        routine.amstrategies = Strategy::COUNT;
        routine.amparallelvacuumoptions = pg_sys::VACUUM_OPTION_PARALLEL_BULKDEL as u8;
        routine.ambuild = Some(build::build);
        routine.ambuildempty = Some(build::build_empty);
        routine.ambuildphasename = Some(build::phase_name);
        routine.aminsert = Some(insert::insert);
        routine.ambulkdelete = Some(vacuum::bulk_delete);
        routine.amvacuumcleanup = Some(vacuum::clean_up);
        routine.amcostestimate = Some(hooks::estimate_scan);
        routine.amoptions = Some(options);
        routine.amvalidate = Some(validate);
        routine.ambeginscan = Some(scan::begin);
        routine.amrescan = Some(scan::rescan);
        routine.amgettuple = Some(scan::next_tuple);
        routine.amgetbitmap = Some(scan::fill_bitmap);
        routine.amendscan = Some(scan::end);
        routine
    }
}

#[pg_guard]
extern "C-unwind" fn options(options: Datum, validate: bool) -> *mut pg_sys::bytea {
    if validate && !options.is_null() {
        raise(
            PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
            "a geoblock index has no storage parameters".into(),
            "Leave out the WITH clause.",
        );
    }
    null_mut()
}

/// An operator class is valid if it has an operator for each required strategy.
#[pg_guard]
extern "C-unwind" fn validate(class: Oid) -> bool {
    let (family, geometry) = catalog::operator_class(class);
    let class = OperatorClass { geometry, family };
    Strategy::required(class.is_geography()).all(|strategy| class.operator(strategy).is_some())
}
