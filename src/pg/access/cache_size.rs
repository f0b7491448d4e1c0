//! The setting that bounds the cache of the column types' blocks, and each cache of large arguments.

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

/// In kilobytes.
static CACHE_SIZE: GucSetting<i32> = GucSetting::<i32>::new(64 * 1024);

pub fn install() {
    GucRegistry::define_int_guc(
        c"geoblock.cache_size",
        c"Sets the memory for decoded blocks of geoblock's column types, and for each intersection's large arguments.",
        c"",
        &CACHE_SIZE,
        1024,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
}

#[inline]
pub fn cache_budget() -> usize {
    // SAFETY: nothing writes it meanwhile. `get` would check the thread for every row.
    unsafe { *CACHE_SIZE.as_ptr() as usize * 1024 }
}
