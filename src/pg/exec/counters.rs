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
        let Counters { batches, leaves, decided, rechecks, builds, in_memory, on_disk, .. } = self;
        let counts: [_; COUNTERS] = [batches, leaves, decided, rechecks, builds, in_memory, on_disk];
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
        let labels = [c"Batches", c"Leaves Read", c"Decided by Cells", c"Rechecks"];
        for (label, count) in labels.into_iter().zip([self.batches, self.leaves, self.decided, self.rechecks]) {
            output.integer(label, count);
        }
    }
}
