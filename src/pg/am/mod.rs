//! The index access method.

mod build;
mod insert;
mod parallel;
mod scan;
mod vacuum;

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgBox, PgSqlErrorCode, pg_guard};

use super::ffi::raise::raise;
use super::opclass::strategy::Strategy;
use super::planner::cost;

sql_function! {
    unsafe fn gb_index_handler(_call) {
        let mut routine = PgBox::<pg_sys::IndexAmRoutine>::alloc_node(pg_sys::NodeTag::T_IndexAmRoutine);
        routine.amstrategies = Strategy::COUNT;
        routine.amparallelvacuumoptions = pg_sys::VACUUM_OPTION_PARALLEL_BULKDEL as u8;
        routine.ambuild = Some(build::build);
        routine.ambuildempty = Some(build::build_empty);
        routine.ambuildphasename = Some(build::phase_name);
        routine.aminsert = Some(insert::insert);
        routine.ambulkdelete = Some(vacuum::bulk_delete);
        routine.amvacuumcleanup = Some(vacuum::clean_up);
        routine.amcostestimate = Some(cost::estimate_scan);
        routine.amoptions = Some(options);
        routine.amvalidate = Some(validate);
        routine.ambeginscan = Some(scan::begin);
        routine.amrescan = Some(scan::rescan);
        routine.amgettuple = Some(scan::next_tuple);
        routine.amgetbitmap = Some(scan::fill_bitmap);
        routine.amendscan = Some(scan::end);
        routine.into_pg().into()
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn options(options: Datum, validate: bool) -> *mut pg_sys::bytea {
    if validate && !options.is_null() {
        raise(
            PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
            "a geoblock index has no storage parameters".into(),
            "Leave out the WITH clause.",
        );
    }
    null_mut()
}

/// An operator class is valid if it has an operator for each strategy.
#[pg_guard]
unsafe extern "C-unwind" fn validate(class: Oid) -> bool {
    let (family, geometry) = (pg_sys::get_opclass_family(class), pg_sys::get_opclass_input_type(class));
    Strategy::all().all(|strategy| strategy.operator(family, geometry).is_some())
}
