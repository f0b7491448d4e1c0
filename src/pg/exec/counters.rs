//! What EXPLAIN ANALYZE shows of a join, summed over its parallel workers.

use std::ptr::null;
use std::sync::atomic::Ordering::Relaxed;

use pgrx::pg_sys;

use super::shared::{COUNTERS, Shared};
use crate::pg::nodes::executor::Explain;

#[derive(Default)]
pub struct Counters {
    pub batches: u64,
    pub leaves: u64,
    pub decided: u64,
    pub rechecks: u64,
    /// The pairs that the search has given, and those that each test has removed.
    pub found: u64,
    pub removed_by_tables: u64,
    pub removed_by_filter: u64,
    pub removed_by_recheck: u64,
    /// The pairs of a probe and a cell, or of two cells, whose edges were never tested.
    pub removed_early: u64,
    /// The lines and polygons that were clear of all edges.
    pub clear: u64,
    /// Of an inner side that has no index, with the bytes that they took.
    pub builds: u64,
    pub in_memory: u64,
    pub on_disk: u64,
    /// Null but in a parallel query, until the node is shut down.
    pub(super) shared: *const Shared,
    /// Likewise, and null in a worker.
    pub(super) context: *const pg_sys::ParallelContext,
}

impl Counters {
    /// What is shared, if any other process takes part.
    pub fn company<'a>(&self) -> Option<&'a Shared> {
        // SAFETY: `shared` is null once the node has been shut down, and the server keeps both until then.
        unsafe {
            self.shared.as_ref().filter(|_| self.context.as_ref().is_none_or(|context| context.nworkers_launched > 0))
        }
    }

    /// A worker gives its counts, and the leader takes those of the workers that have finished.
    pub fn hand_over(&mut self) {
        // SAFETY: as above.
        let (shared, is_worker) =
            unsafe { (std::mem::replace(&mut self.shared, null()).as_ref(), pg_sys::ParallelWorkerNumber >= 0) };
        let counts: [_; COUNTERS] = [
            &mut self.batches,
            &mut self.leaves,
            &mut self.decided,
            &mut self.rechecks,
            &mut self.found,
            &mut self.removed_by_tables,
            &mut self.removed_by_filter,
            &mut self.removed_by_recheck,
            &mut self.removed_early,
            &mut self.clear,
            &mut self.builds,
            &mut self.in_memory,
            &mut self.on_disk,
        ];
        for (own, shared) in counts.into_iter().zip(shared.into_iter().flat_map(|shared| &shared.counts)) {
            if is_worker {
                shared.fetch_add(*own, Relaxed);
            } else {
                *own += shared.swap(0, Relaxed);
            }
        }
    }

    pub fn explain(&self, output: Explain) {
        if self.builds > 0 {
            output.integer(c"Builds", self.builds);
            output.kilobytes(c"Cells in Memory", self.in_memory / self.builds);
            output.kilobytes(c"Cells on Disk", self.on_disk / self.builds);
        }
        let counts = [
            (c"Batches", self.batches),
            (c"Leaves Read", self.leaves),
            (c"Pairs Found", self.found),
            (c"Decided by Cells", self.decided),
            (c"Rechecks", self.rechecks),
        ];
        let occasional = [
            (c"Pairs Removed by Table Filter", self.removed_by_tables),
            (c"Pairs Removed by Join Filter", self.removed_by_filter),
            (c"Pairs Removed by Recheck", self.removed_by_recheck),
            (c"Cell Tests Skipped", self.removed_early),
            (c"Probes Clear of Edges", self.clear),
        ];
        // As the server does, it leaves out a zero only where no program reads the output.
        for (label, count) in
            counts.into_iter().chain(occasional.into_iter().filter(|own| own.1 > 0 || !output.is_text()))
        {
            output.integer(label, count);
        }
    }
}
