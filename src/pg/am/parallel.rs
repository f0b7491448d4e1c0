//! CREATE INDEX with parallel workers.
//!
//! Each process cuts and sorts a part of the rows. The workers then send their entries to the leader,
//! which merges them with its own and writes the pages, while the workers log those it has finished.
//! Entries have one order, so the index is the same for any number of workers.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use pgrx::pg_sys::{self, Oid, ParallelContext, shm_mq_handle, shm_mq_result};
use pgrx::{PgBox, PgSqlErrorCode};

use crate::block::exchange::{Inlet, send_all};
use crate::ids::Tid;
use crate::index::btree::page::ROOT;
use crate::pg::access::relation::{Opened, Relation};
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::ffi::list::List;
use crate::pg::ffi::memory::maintenance_work_mem;
use crate::pg::ffi::raise::raise;
use crate::pg::nodes::executor::IndexInfo;
use crate::pg::nodes::expression::Expr;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::spool::{Spool, Tally};

const KEY: u64 = 0xb10c;
const QUEUE: usize = 1 << 20;
/// The server's own rule for a parallel build.
const LEAST_MEMORY: usize = 32 << 20;
/// In a table of fewer pages the work is in rows stored out of line, so it is divided by rows.
const FEW_PAGES: usize = 1024;
/// Words with a bit for each row of a page.
const PAGE_WORDS: usize = 5;
/// Pages that a worker logs at a time.
const LOGGED: u32 = 32;

/// The start of the shared memory. A [`WorkerState`] for the leader and each worker follows, each with a table
/// scan after it.
#[repr(C)]
struct Shared {
    table: Oid,
    index: Oid,
    is_concurrent: bool,
    workers_log: bool,
    /// Every process scans the whole table, and takes the rows that it is first to claim.
    by_rows: bool,
    memory: usize,
    bytes_per_process: usize,
    /// The blocks after the root are finished up to the first of these, and being logged up to the second.
    written: AtomicU32,
    logged: AtomicU32,
    claims: [[AtomicU64; PAGE_WORDS]; FEW_PAGES],
}

#[repr(C)]
struct WorkerState {
    buffer_usage: pg_sys::BufferUsage,
    wal_usage: pg_sys::WalUsage,
    /// Written before the first chunk is sent.
    tally: Tally,
    queue: [u64; QUEUE / 8],
}

/// The shared memory, which lasts as long as the parallel context.
#[derive(Clone, Copy)]
struct SharedMemory(*mut Shared);

impl SharedMemory {
    fn shared<'a>(self) -> &'a Shared {
        // SAFETY: the leader has written it, and all that changes in it is atomic.
        unsafe { &*self.0 }
    }

    /// The leader has number 0.
    fn worker_state(self, number: usize) -> *mut WorkerState {
        self.0.wrapping_add(1).wrapping_byte_add(number * self.shared().bytes_per_process).cast()
    }

    fn table_scan(self, number: usize) -> pg_sys::ParallelTableScanDesc {
        self.worker_state(number).wrapping_add(1).cast()
    }

    fn gather(
        self,
        (worker_state, memory): (usize, usize),
        table: Relation,
        index: Relation,
        info: IndexInfo,
    ) -> Spool {
        let shared = self.shared();
        let claim = move |Tid(row)| {
            let (page, offset) = ((row >> 16) as usize, row as u16 as usize);
            let bit = 1 << (offset % 64);
            shared.claims[page][offset / 64].fetch_or(bit, Relaxed) & bit == 0
        };
        let mut spool = Spool::new(memory);
        spool.claim = shared.by_rows.then(|| Box::new(claim) as _);
        let scan = self.table_scan(if shared.by_rows { worker_state } else { 0 });
        // SAFETY: the leader has set up a scan of this table for each process, and the index is the table's.
        unsafe {
            spool.scan(table, index, info, pg_sys::table_beginscan_parallel(table.raw(), scan), worker_state == 0)
        };
        if shared.by_rows && worker_state > 0 {
            spool.tally.table_rows = 0.0;
        }
        spool
    }

    fn log_finished(self, index: Relation) {
        let Shared { written, logged, workers_log, .. } = self.shared();
        let next = |from: u32| (*workers_log && from + LOGGED <= written.load(Acquire)).then_some(from + LOGGED);
        while let Ok(from) = logged.fetch_update(Relaxed, Relaxed, next) {
            Buffers::new(index).log(from..from + LOGGED);
        }
    }
}

/// The leader's hold on its workers.
pub struct Leader {
    context: *mut ParallelContext,
    shared_memory: SharedMemory,
    snapshot: pg_sys::Snapshot,
}

impl Leader {
    /// `None` if the build is better done alone.
    pub fn launch(table: Relation, index: Relation, info: IndexInfo) -> Option<Leader> {
        // SAFETY: these are the steps of the server's own parallel build. The chunk has room for `Shared`, and
        // for a state and a scan for each process, all of which are set up before a worker starts.
        unsafe {
            let workers = Some(workers_for(table, info)).filter(|&workers| workers > 0)?;
            let is_concurrent = info.ii_Concurrent();
            pg_sys::EnterParallelMode();
            let context = pg_sys::CreateParallelContext(
                c"$libdir/geoblock".as_ptr(),
                c"gb_build_worker".as_ptr(),
                workers as i32,
            );
            let snapshot = match is_concurrent {
                true => pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot()),
                false => &raw mut pg_sys::SnapshotAnyData,
            };
            let bytes_per_process = size_of::<WorkerState>()
                + pg_sys::table_parallelscan_estimate(table.raw(), snapshot).next_multiple_of(8);
            let size = (size_of::<Shared>() + (workers + 1) * bytes_per_process)
                .next_multiple_of(pg_sys::ALIGNOF_BUFFER as usize);
            (*context).estimator.space_for_chunks += size;
            (*context).estimator.number_of_keys += 1;
            pg_sys::InitializeParallelDSM(context);

            let shared_memory = SharedMemory(pg_sys::shm_toc_allocate((*context).toc, size).cast());
            shared_memory.0.write(Shared {
                table: table.oid(),
                index: index.oid(),
                is_concurrent,
                // A worker pins the pages that it logs, which must not exhaust a tiny pool.
                workers_log: index.needs_wal() && pg_sys::NBuffers as usize > 8 * workers * LOGGED as usize,
                // Counted after the snapshot was taken, so no row beyond these pages is indexed. An expression
                // or a predicate would be computed by every process.
                by_rows: (table.pages() as usize) < FEW_PAGES
                    && table.is_heap()
                    && info.ii_Expressions().is_empty()
                    && info.ii_Predicate().is_empty(),
                memory: maintenance_work_mem() / (workers + 1),
                bytes_per_process,
                written: AtomicU32::new(0),
                logged: AtomicU32::new(ROOT.0 + 1),
                claims: [const { [const { AtomicU64::new(0) }; _] }; _],
            });
            for worker_state in 0..=workers {
                pg_sys::table_parallelscan_initialize(table.raw(), shared_memory.table_scan(worker_state), snapshot);
                let queue =
                    pg_sys::shm_mq_create((&raw mut (*shared_memory.worker_state(worker_state)).queue).cast(), QUEUE);
                pg_sys::shm_mq_set_receiver(queue, pg_sys::MyProc);
            }
            pg_sys::shm_toc_insert((*context).toc, KEY, shared_memory.0.cast());
            pg_sys::LaunchParallelWorkers(context);
            pgrx::debug1!("building index \"{}\" with {} parallel workers", index.name(), (*context).nworkers_launched);
            Some(Leader { context, shared_memory, snapshot })
        }
    }

    fn workers(&self) -> usize {
        // SAFETY: the context lasts until `finish`.
        unsafe { (*self.context).nworkers_launched as usize }
    }

    /// The leader's own part.
    pub fn gather(&self, table: Relation, index: Relation, info: IndexInfo) -> Spool {
        let memory = maintenance_work_mem() / (self.workers() + 1);
        self.shared_memory.gather((0, memory), table, index, info)
    }

    /// Waits until each worker has sorted its part, and adds what it has counted.
    pub fn inlets(&self, tally: &mut Tally) -> Vec<Queue> {
        // SAFETY: each worker that was launched has a handle and a queue, and writes its tally before its first message.
        unsafe {
            let inlet = |worker: usize| {
                let (worker_state, process) =
                    (self.shared_memory.worker_state(worker + 1), (*(*self.context).worker.add(worker)).bgwhandle);
                let handle =
                    pg_sys::shm_mq_attach((&raw mut (*worker_state).queue).cast(), (*self.context).seg, process);
                let mut queue = Queue { handle, context: self.context };
                queue.receive(&mut Vec::new());
                tally.add((*worker_state).tally);
                queue
            };
            (0..self.workers()).map(inlet).collect()
        }
    }

    /// The blocks before this one, but for the metapage and the root, will not change again.
    pub fn note_written(&self, blocks: u32) {
        self.shared_memory.shared().written.store(blocks, Release);
    }

    /// Returns the first block after the root that has not been logged.
    pub fn finish(self) -> u32 {
        // SAFETY: the workers have ended before their counts are read, and the context is not used afterwards.
        unsafe {
            pg_sys::WaitForParallelWorkersToFinish(self.context);
            for worker_state in (1..=self.workers()).map(|worker_state| self.shared_memory.worker_state(worker_state)) {
                pg_sys::InstrAccumParallelQuery(
                    &raw mut (*worker_state).buffer_usage,
                    &raw mut (*worker_state).wal_usage,
                );
            }
            let logged = self.shared_memory.shared().logged.load(Relaxed);
            if self.shared_memory.shared().is_concurrent {
                pg_sys::UnregisterSnapshot(self.snapshot);
            }
            pg_sys::DestroyParallelContext(self.context);
            pg_sys::ExitParallelMode();
            logged
        }
    }
}

/// The server's rule for its own indexes, but that the pages of rows stored out of line count too.
fn workers_for(table: Relation, info: IndexInfo) -> usize {
    // SAFETY: the two functions of the planner read only the fields that are set here, and a table's options are of
    // the standard kind.
    unsafe {
        if !pg_sys::IsUnderPostmaster || table.is_temporary() || table.pages() == 0 || !pg_sys::ActiveSnapshotSet() {
            return 0;
        }
        let mut root = PgBox::<pg_sys::PlannerInfo>::alloc_node(pg_sys::NodeTag::T_PlannerInfo);
        root.glob = PgBox::<pg_sys::PlannerGlobal>::alloc_node(pg_sys::NodeTag::T_PlannerGlobal).into_pg();
        let is_safe = |list: List<Expr>| pg_sys::is_parallel_safe(root.as_ptr(), list.raw().cast());
        if !is_safe(info.ii_Expressions()) || !is_safe(info.ii_Predicate()) {
            return 0;
        }
        let mut planned = PgBox::<pg_sys::RelOptInfo>::alloc_node(pg_sys::NodeTag::T_RelOptInfo);
        let options = (*table.raw()).rd_options.cast::<pg_sys::StdRdOptions>().as_ref();
        planned.rel_parallel_workers = options.map_or(-1, |options| options.parallel_workers);
        let toast = Some(table.class().reltoastrelid).filter(|&oid| oid != pg_sys::InvalidOid);
        let pages = f64::from(table.pages()) + toast.map_or(0.0, |oid| Opened::open(oid).pages().into());
        let most = pg_sys::max_parallel_maintenance_workers;
        let workers = pg_sys::compute_parallel_worker(planned.as_ptr(), pages, -1.0, most) as usize;
        match planned.rel_parallel_workers {
            -1 => workers.min((maintenance_work_mem() / LEAST_MEMORY).saturating_sub(1)),
            _ => workers,
        }
    }
}

/// A worker's entries, as the leader gets them.
pub struct Queue {
    handle: *mut shm_mq_handle,
    context: *mut ParallelContext,
}

impl Inlet for Queue {
    fn receive(&mut self, chunk: &mut Vec<u8>) {
        let (mut length, mut bytes) = (0, null_mut::<c_void>());
        chunk.clear();
        // SAFETY: the context outlasts the queue, and a message lasts until the next is asked for.
        unsafe {
            if pg_sys::shm_mq_receive(self.handle, &mut length, &mut bytes, false) != shm_mq_result::SHM_MQ_SUCCESS {
                // This raises the worker's own error. The others may be waiting for their queues.
                pg_sys::WaitForParallelWorkersToAttach(self.context);
                pgrx::check_for_interrupts!();
                lost();
            }
            if length > 0 {
                chunk.extend_from_slice(std::slice::from_raw_parts(bytes.cast(), length));
            }
        }
    }
}

fn lost() -> ! {
    raise(
        PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        "a process of a parallel index build has ended early".into(),
        "See the server's log. With max_parallel_maintenance_workers = 0, the build uses no workers.",
    )
}

#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn gb_build_worker(segment: *mut pg_sys::dsm_segment, contents: *mut pg_sys::shm_toc) {
    // SAFETY: the server calls this in a worker of `Leader::launch`, which has put the chunk under this key.
    unsafe {
        guard_entry(|| work(segment, SharedMemory(pg_sys::shm_toc_lookup(contents, KEY, false).cast())));
    }
}

/// The segment must be the one that holds the shared memory.
unsafe fn work(segment: *mut pg_sys::dsm_segment, shared_memory: SharedMemory) {
    // SAFETY: only this worker writes its state, which the leader reads after a message or after the worker's end.
    unsafe {
        let (shared, number) = (shared_memory.shared(), pg_sys::ParallelWorkerNumber as usize + 1);
        let worker_state = shared_memory.worker_state(number);
        let queue = (&raw mut (*worker_state).queue).cast();
        pg_sys::shm_mq_set_sender(queue, pg_sys::MyProc);
        let queue = pg_sys::shm_mq_attach(queue, segment, null_mut());
        // The leader holds stronger locks, which do not conflict with those of its own workers.
        let (table, index) = (Opened::open(shared.table), Opened::open(shared.index));
        let info = index.index_info();
        info.set_concurrent(shared.is_concurrent);
        pg_sys::InstrStartParallelQuery();

        let (tally, entries) = shared_memory.gather((number, shared.memory), *table, *index, info).sorted();
        (*worker_state).tally = tally;
        let send = |chunk: &[u8]| {
            if pg_sys::shm_mq_send(queue, chunk.len(), chunk.as_ptr().cast(), false, true)
                != shm_mq_result::SHM_MQ_SUCCESS
            {
                lost();
            }
            shared_memory.log_finished(*index);
        };
        send(&[]);
        send_all(entries, send);
        pg_sys::InstrEndParallelQuery(&raw mut (*worker_state).buffer_usage, &raw mut (*worker_state).wal_usage);
    }
}
