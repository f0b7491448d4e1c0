//! An index's pages as a block device: the buffer manager, generic WAL and the free space map.

use std::ops::Deref;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Buffer, ForkNumber, ReadBufferMode};
use pgrx::{PgSqlErrorCode, PgTryBuilder};

use crate::block::{BLOCK_SIZE, Block, Device, Source};
use crate::error::{Error, Result};
use crate::ids::{BlockId, Tid};
use crate::pg::access::relation::Relation;
use crate::pg::access::report::raise_error;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::ffi::versions;

const _: () = assert!(pg_sys::BLCKSZ as usize == BLOCK_SIZE, "geoblock needs a server with 8 KB pages");

#[derive(Clone, Copy)]
pub struct Buffers {
    pub index: Relation,
    fork: ForkNumber::Type,
    /// Nobody else can see the pages yet, and they are logged at the end.
    loading: bool,
    /// Set for VACUUM, which uses few buffers and may have to pause.
    strategy: pg_sys::BufferAccessStrategy,
    /// Set for a search, which must fail if old_snapshot_threshold has let its rows be vacuumed.
    snapshot: Option<Snapshot>,
}

/// A pinned and locked buffer.
pub struct Locked {
    buffer: Buffer,
    block: *mut Block,
}

impl Deref for Locked {
    type Target = Block;

    #[inline]
    fn deref(&self) -> &Block {
        // SAFETY: the pin keeps the page in place, and the lock keeps others from changing it.
        unsafe { &*self.block }
    }
}

impl Drop for Locked {
    #[inline]
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: this guard holds the buffer's pin and lock.
            unsafe { pg_sys::UnlockReleaseBuffer(self.buffer) }
        }
    }
}

impl Locked {
    /// The buffer must be pinned and locked.
    #[inline]
    unsafe fn of(buffer: Buffer) -> Locked {
        // SAFETY: the caller vouches for the pin.
        Locked { buffer, block: unsafe { pg_sys::BufferGetPage(buffer) }.cast() }
    }
}

impl Buffers {
    pub fn new(index: Relation) -> Buffers {
        Buffers { index, fork: ForkNumber::MAIN_FORKNUM, loading: false, strategy: null_mut(), snapshot: None }
    }

    pub fn for_search(index: Relation, snapshot: Snapshot) -> Buffers {
        Buffers { snapshot: Some(snapshot), ..Buffers::new(index) }
    }

    /// It must be what the server passed.
    pub unsafe fn for_vacuum(info: &pg_sys::IndexVacuumInfo) -> Buffers {
        // SAFETY: VACUUM has the index open.
        Buffers { strategy: info.strategy, ..Buffers::new(unsafe { Relation::new(info.index) }) }
    }

    /// For filling an empty fork of a new index. The caller logs the pages.
    pub fn for_load(index: Relation, fork: ForkNumber::Type) -> Buffers {
        super::amcache::forget(index);
        Buffers { fork, loading: true, ..Buffers::new(index) }
    }

    pub fn log(&self, blocks: std::ops::Range<u32>) {
        // SAFETY: the index is open, and the server refuses a block that it lacks.
        unsafe {
            pg_sys::log_newpage_range(self.index.raw(), self.fork, blocks.start, blocks.end, true);
        }
    }

    #[inline]
    fn pin(&self, id: BlockId) -> Result<Buffer> {
        if !self.loading && !super::amcache::index_has(self.index, id) {
            return Err(Error::Damaged { block: id, reason: "it lies beyond the end" });
        }
        let read = || {
            // SAFETY: the index is open.
            unsafe {
                pg_sys::ReadBufferExtended(self.index.raw(), self.fork, id.0, ReadBufferMode::RBM_NORMAL, self.strategy)
            }
        };
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
        Ok(outcome.unwrap_or_else(|failure| self.explain(id, failure)))
    }

    /// The server's own error for an unreadable page names a file, and no cure.
    #[cold]
    fn explain(&self, block: BlockId, failure: Box<dyn std::any::Any + Send>) -> ! {
        let is_damage = |code| code == PgSqlErrorCode::ERRCODE_DATA_CORRUPTED;
        let reraise = std::panic::AssertUnwindSafe(|| std::panic::resume_unwind(failure));
        PgTryBuilder::new(reraise)
            .catch_others(|caught| match &caught {
                pg_sys::panic::CaughtError::PostgresError(report) if is_damage(report.sql_error_code()) => {}
                _ => caught.rethrow(),
            })
            .execute();
        let reason = "it fails the server's own check of its header or checksum";
        raise_error(Error::Damaged { block, reason }, Some(self.index))
    }

    #[inline]
    fn hold(&self, id: BlockId, mode: u32) -> Result<Locked> {
        let buffer = self.pin(id)?;
        // SAFETY: the buffer is pinned.
        unsafe {
            pg_sys::LockBuffer(buffer, mode as i32);
            let held = Locked::of(buffer);
            versions::check_age(self.snapshot.map_or(null_mut(), Snapshot::raw), self.index.raw(), held.block.cast());
            Ok(held)
        }
    }

    /// The free space map is only a hint: its page may be in use, locked, or beyond the end.
    fn reuse(&self, is_free: fn(&Block) -> bool) -> Result<Option<(BlockId, Locked)>> {
        // SAFETY: the index is open, and a buffer is pinned and locked before it becomes a `Locked`.
        unsafe {
            loop {
                let id = BlockId(pg_sys::GetFreeIndexPage(self.index.raw()));
                if id.0 == pg_sys::InvalidBlockNumber {
                    return Ok(None);
                }
                if id.0 >= self.block_count() {
                    continue;
                }
                let buffer = self.pin(id)?;
                if !pg_sys::ConditionalLockBuffer(buffer) {
                    pg_sys::ReleaseBuffer(buffer);
                    continue;
                }
                let held = Locked::of(buffer);
                if is_free(&held) {
                    return Ok(Some((id, held)));
                }
            }
        }
    }

    /// Keeps others from finding the new page before it is locked: see `block_count`.
    fn extend(&self) -> (BlockId, Locked) {
        // SAFETY: the index is open, and in this mode the buffer comes pinned and locked.
        unsafe {
            self.without_extension(|| {
                let mode = ReadBufferMode::RBM_ZERO_AND_LOCK;
                let buffer = pg_sys::ReadBufferExtended(
                    self.index.raw(),
                    self.fork,
                    pg_sys::InvalidBlockNumber,
                    mode,
                    null_mut(),
                );
                (BlockId(pg_sys::BufferGetBlockNumber(buffer)), Locked::of(buffer))
            })
        }
    }

    fn without_extension<T>(&self, work: impl FnOnce() -> T) -> T {
        // SAFETY: the index is open, and after an error the abort releases the lock.
        unsafe {
            if self.loading || pg_sys::RecoveryInProgress() {
                return work();
            }
            pg_sys::LockRelationForExtension(self.index.raw(), pg_sys::ExclusiveLock as _);
            let result = work();
            pg_sys::UnlockRelationForExtension(self.index.raw(), pg_sys::ExclusiveLock as _);
            result
        }
    }
}

impl Source for Buffers {
    type Shared<'a> = Locked;

    #[inline]
    fn read(&self, id: BlockId) -> Result<Locked> {
        self.hold(id, pg_sys::BUFFER_LOCK_SHARE)
    }

    fn prefetch(&self, id: BlockId) -> bool {
        // SAFETY: the index is open, and has the block.
        unsafe {
            super::amcache::index_has(self.index, id)
                && pg_sys::get_tablespace_io_concurrency((*(*self.index.raw()).rd_rel).reltablespace) > 0
                && pg_sys::PrefetchBuffer(self.index.raw(), self.fork, id.0).initiated_io
        }
    }

    #[inline]
    fn admits_row(&self, number: u64) -> bool {
        // An alias that is shared may outlast the block of its first version.
        super::amcache::table_may_have(self.index, Tid(number))
            || (Tid(number).is_alias() && super::amcache::shares_cells(self.index, self))
    }
}

impl Device for Buffers {
    type Exclusive<'a> = Locked;

    /// Counts no page that is being added and is not yet locked, which would look free.
    fn block_count(&self) -> u32 {
        // SAFETY: the index is open.
        unsafe { self.without_extension(|| pg_sys::RelationGetNumberOfBlocksInFork(self.index.raw(), self.fork)) }
    }

    fn lock(&self, id: BlockId) -> Result<Locked> {
        self.hold(id, pg_sys::BUFFER_LOCK_EXCLUSIVE)
    }

    fn allocate(&self, is_free: fn(&Block) -> bool) -> Result<(BlockId, Locked)> {
        let reused = if self.loading { None } else { self.reuse(is_free)? };
        Ok(reused.unwrap_or_else(|| self.extend()))
    }

    fn commit<const N: usize, T>(&self, blocks: [&mut Locked; N], change: impl FnOnce([&mut Block; N]) -> T) -> T {
        // SAFETY: the guards are distinct and exclusive, so each page has one reference. Generic WAL
        // hands out copies, and puts them into the buffers only as it writes the record.
        unsafe {
            let state = (!self.loading).then(|| pg_sys::GenericXLogStart(self.index.raw()));
            let pages = blocks.each_ref().map(|held| {
                let is_new = pg_sys::PageIsNew(held.block.cast());
                let flags = if is_new { pg_sys::GENERIC_XLOG_FULL_IMAGE as i32 } else { 0 };
                let page = state
                    .map_or(held.block.cast(), |state| pg_sys::GenericXLogRegisterBuffer(state, held.buffer, flags));
                if is_new {
                    pg_sys::PageInit(page, BLOCK_SIZE, 0);
                }
                &mut *page.cast::<Block>()
            });
            let result = change(pages);
            match state {
                Some(state) => drop(pg_sys::GenericXLogFinish(state)),
                None => blocks.iter().for_each(|held| pg_sys::MarkBufferDirty(held.buffer)),
            }
            result
        }
    }

    fn recycle(&self, id: BlockId) {
        // SAFETY: the index is open.
        unsafe { pg_sys::RecordFreeIndexPage(self.index.raw(), id.0) }
    }

    fn pace(&self) {
        versions::vacuum_delay_point();
    }
}
