//! What EXPLAIN ANALYZE shows of a join, summed over its parallel workers.

use std::ptr::null;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use pgrx::pg_sys;

use crate::pg::nodes::executor::Explain;

/// What the processes of a parallel join have in common.
#[derive(Default)]
pub struct Shared {
    counts: [AtomicU64; 4],
    /// The next share of an overlay that no process has taken.
    pub next_share: AtomicU32,
}

#[derive(Default)]
pub struct Counters {
    pub batches: u64,
    pub leaves: u64,
    pub decided: u64,
    pub rechecks: u64,
    /// Null but in a parallel query, until the node is shut down.
    pub(super) shared: *const Shared,
    /// Likewise, and null in a worker.
    pub(super) context: *const pg_sys::ParallelContext,
}

impl Counters {
    /// What is shared, if any other process takes part.
    pub fn company<'a>(&self) -> Option<&'a Shared> {
        // SAFETY: both are null once the node has been shut down, and the server keeps them until then.
        unsafe {
            self.shared.as_ref().filter(|_| self.context.as_ref().is_none_or(|context| context.nworkers_launched > 0))
        }
    }

    /// A worker gives its counts, and the leader takes those of the workers that have finished.
    pub fn hand_over(&mut self) {
        // SAFETY: as above.
        unsafe {
            let Some(shared) = std::mem::replace(&mut self.shared, null()).as_ref() else { return };
            for (own, shared) in [&mut self.batches, &mut self.leaves, &mut self.decided, &mut self.rechecks]
                .into_iter()
                .zip(&shared.counts)
            {
                if pg_sys::ParallelWorkerNumber >= 0 {
                    shared.fetch_add(*own, Relaxed);
                } else {
                    *own += shared.swap(0, Relaxed);
                }
            }
        }
    }

    pub fn explain(&self, output: Explain) {
        let labels = [c"Batches", c"Leaves Read", c"Decided by Cells", c"Rechecks"];
        for (label, count) in labels.into_iter().zip([self.batches, self.leaves, self.decided, self.rechecks]) {
            output.integer(label, count);
        }
    }
}
