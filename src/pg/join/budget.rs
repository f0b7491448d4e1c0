//! How a join divides work_mem.

use crate::pg::ffi::memory::work_mem;

#[derive(Clone, Copy)]
pub struct Budget {
    /// For a batch, and the buckets on its way.
    pub probes: usize,
    /// For the pairs that have been found and not yet given.
    pub search: usize,
    /// For the cache of fetched rows.
    pub rows: usize,
}

impl Budget {
    /// To give pairs in the probes' order, most of those of a batch must wait.
    pub fn new(keeps_order: bool) -> Budget {
        let [probes, search, rows] = if keeps_order { [8, 6, 2] } else { [13, 1, 2] }.map(|own| work_mem() / 16 * own);
        Budget { probes, search, rows }
    }
}
