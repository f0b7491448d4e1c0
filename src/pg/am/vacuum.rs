//! VACUUM.

use std::ffi::c_void;

use pgrx::pg_sys::{self, IndexBulkDeleteResult, IndexVacuumInfo};
use pgrx::{PgBox, pg_guard};

use crate::block::Device;
use crate::index::aliases;
use crate::index::btree::meta;
use crate::index::btree::vacuum::recycle_free;
use crate::index::entry::{DecodeBuffer, Entry};
use crate::index::stats::counts_row;
use crate::pg::access::relation::item_pointer;
use crate::pg::access::report::OrRaise;
use crate::pg::storage::buffers::Buffers;

#[pg_guard]
pub unsafe extern "C-unwind" fn bulk_delete(
    info: *mut IndexVacuumInfo,
    result: *mut IndexBulkDeleteResult,
    is_dead: pg_sys::IndexBulkDeleteCallback,
    state: *mut c_void,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: the server passes its own description, and the result of the last pass or none. That holds only numbers.
    let (buffers, result) = unsafe {
        let result = if result.is_null() { PgBox::<IndexBulkDeleteResult>::alloc0().into_pg() } else { result };
        (Buffers::for_vacuum(&*info), &mut *result)
    };
    let is_dead = is_dead.expect("the server passes a callback");
    let mut scratch = DecodeBuffer::default();
    let mut rows = |entries: &[Entry]| {
        entries.iter().map(|entry| counts_row(entry, &mut scratch).map(f64::from)).sum::<crate::error::Result<f64>>()
    };
    result.num_index_tuples = 0.0;
    meta::read(&buffers).or_raise_in(buffers.index);
    aliases::vacuum(
        &buffers,
        // SAFETY: the state is the one that came with the callback.
        |row| unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| is_dead(&mut item_pointer(row), state)) },
        |kept, removed| {
            result.num_index_tuples += rows(kept)?;
            result.tuples_removed += rows(removed)?;
            Ok(())
        },
    )
    .or_raise_in(buffers.index);
    result
}

/// With no rows deleted there is nothing to do: only [`bulk_delete`] frees pages.
#[pg_guard]
pub unsafe extern "C-unwind" fn clean_up(
    info: *mut IndexVacuumInfo,
    result: *mut IndexBulkDeleteResult,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: the server passes its own description, and the result of the last pass or none.
    unsafe {
        if let Some(result) = result.as_mut().filter(|_| !(*info).analyze_only) {
            let buffers = Buffers::for_vacuum(&*info);
            result.pages_free = recycle_free(&buffers).or_raise_in(buffers.index);
            result.pages_deleted = result.pages_free;
            result.num_pages = buffers.block_count();
            pg_sys::IndexFreeSpaceMapVacuum((*info).index);
        }
        result
    }
}
