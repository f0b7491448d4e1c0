//! What the processes of a parallel join have in common.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use pgrx::pg_sys;

use crate::pg::access::temp_file::TempFile;
use crate::pg::join::built::BuiltRows;
use crate::pg::storage::arena::{Arena, Finished};
use crate::pg::storage::store::Built;

/// How many numbers EXPLAIN ANALYZE sums over the processes.
pub const COUNTERS: usize = 13;
const FILE_NAME: &std::ffi::CStr = c"cells";
const O_RDONLY: i32 = 0;

#[derive(Default)]
pub struct Shared {
    pub counts: [AtomicU64; COUNTERS],
    /// The next share of an overlay that no process has taken.
    pub next_share: AtomicU32,
    /// One process builds the cells of an inner side that has no index. The others wait, and then map its file.
    is_claimed: AtomicBool,
    is_built: AtomicBool,
    built: UnsafeCell<pg_sys::ConditionVariable>,
    rows: AtomicU64,
    pages_start: AtomicU64,
    /// Without a segment there are no workers, and no files.
    segment: Option<pg_sys::dsm_handle>,
    files: UnsafeCell<pg_sys::SharedFileSet>,
}

impl Shared {
    /// The memory must be of this size, and in the context's segment if that has one.
    pub unsafe fn set_up(memory: *mut Shared, context: *mut pg_sys::ParallelContext) {
        // SAFETY: no worker has started yet. The files go when the last process detaches from the segment.
        unsafe {
            let segment = Some((*context).seg).filter(|segment| !segment.is_null());
            memory.write(Shared { segment: segment.map(|own| pg_sys::dsm_segment_handle(own)), ..Shared::default() });
            pg_sys::ConditionVariableInit((*memory).built.get());
            segment.inspect(|&segment| pg_sys::SharedFileSetInit((*memory).files.get(), segment));
        }
    }

    pub fn join_as_worker(&self) {
        // SAFETY: a worker has mapped the segment, whose files the leader has set up.
        self.segment
            .inspect(|&own| unsafe { pg_sys::SharedFileSetAttach(self.files.get(), pg_sys::dsm_find_mapping(own)) });
    }

    /// For the leader, while it has no workers.
    pub fn start_again(&self) {
        self.next_share.store(0, Relaxed);
        self.is_built.store(false, Relaxed);
        if self.is_claimed.swap(false, Relaxed) {
            // SAFETY: only a process with workers claims the build, and so the files are set up.
            unsafe { pg_sys::SharedFileSetDeleteAll(self.files.get()) }
        }
    }

    /// Calls `build` unless another process has done so. An error there ends the whole query, and so the wait.
    pub fn build_once(&self, build: impl FnOnce(Arena) -> BuiltRows) -> BuiltRows {
        assert!(self.segment.is_some());
        // SAFETY: the files and the condition variable are set up. Nobody writes to the file once it is built.
        unsafe {
            let files = &raw mut (*self.files.get()).fs;
            if !self.is_claimed.swap(true, Relaxed) {
                let rows = build(Arena::in_file(TempFile::of(pg_sys::FileSetCreate(files, FILE_NAME.as_ptr()))));
                self.rows.store(rows.count, Relaxed);
                self.pages_start.store(rows.built().start as u64, Relaxed);
                self.is_built.store(true, Release);
                pg_sys::ConditionVariableBroadcast(self.built.get());
                return rows;
            }
            while !self.is_built.load(Acquire) {
                pg_sys::ConditionVariableSleep(self.built.get(), pg_sys::PG_WAIT_EXTENSION);
            }
            pg_sys::ConditionVariableCancelSleep();
            let file = TempFile::of(pg_sys::FileSetOpen(files, FILE_NAME.as_ptr(), O_RDONLY));
            let (bytes, start) = (Finished::Mapped(file.into_mapped()), self.pages_start.load(Relaxed) as usize);
            BuiltRows::new(Built { bytes, start }, self.rows.load(Relaxed))
        }
    }
}
