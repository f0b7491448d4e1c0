//! Index scans and bitmap scans.

use std::ffi::c_int;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexScanDesc, ScanKeyData};

use crate::grow::try_push;
use crate::index::search::scan::{Match, Scan};
use crate::pg::access::relation::{Relation, item_pointer};
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::{MemoryContext, hash_mem, release, work_mem};
use crate::pg::ffi::raise::refuse;
use crate::pg::ffi::versions;
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;
use crate::pg::storage::aliases::Aliases;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::metadata;

struct State {
    descriptor: IndexScanDesc,
    scan: Scan<TempFile>,
    stretch: Vec<Match>,
    stretch_length: usize,
    buffers: Buffers,
    /// Set when it first starts.
    aliases: Option<Aliases>,
    /// The versions of the last row that was found, which have yet to be given.
    versions: Vec<Match>,
    indexed: SpatialType,
    started: bool,
    /// The scan answers only one of the conditions, or its rows' slots may have been reused.
    recheck_all: bool,
    memory: MemoryContext,
    per_tuple: MemoryContext,
}

/// The scan must be one that [`begin`] made.
unsafe fn state<'a>(scan: IndexScanDesc) -> &'a mut State {
    // SAFETY: `begin` has put it there, and the server makes one call at a time.
    unsafe { &mut *(*scan).opaque.cast() }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn begin(index: pg_sys::Relation, keys: c_int, orderings: c_int) -> IndexScanDesc {
    // SAFETY: the server has the index open until the scan ends.
    let (scan, index) = unsafe { (pg_sys::RelationGetIndexScan(index, keys, orderings), Relation::new(index)) };
    let (memory, buffers) = (MemoryContext::new(), Buffers::new(index));
    let create = || State {
        descriptor: scan,
        scan: Scan::new(work_mem() / 2),
        stretch: Vec::new(),
        stretch_length: 1,
        per_tuple: MemoryContext::new(),
        buffers,
        aliases: None,
        versions: Vec::new(),
        indexed: SpatialType::of(index.indexed_type()),
        started: false,
        recheck_all: false,
        memory,
    };
    // SAFETY: this field is the access method's.
    unsafe { (*scan).opaque = memory.attach(create).cast() };
    scan
}

#[pg_guard]
pub unsafe extern "C-unwind" fn rescan(
    scan: IndexScanDesc,
    keys: pg_sys::ScanKey,
    _count: c_int,
    _orderings: pg_sys::ScanKey,
    _ordering_count: c_int,
) {
    // SAFETY: it is a scan of ours, and new keys are as many as the old.
    let state = unsafe {
        if !keys.is_null() {
            std::ptr::copy(keys, (*scan).keyData, (*scan).numberOfKeys as usize);
        }
        state(scan)
    };
    (state.started, state.stretch_length) = (false, 1);
    state.stretch.clear();
    state.versions.clear();
}

impl State {
    fn start(&mut self) {
        // SAFETY: a scan that is read has its snapshot and its keys.
        let (snapshot, keys) = unsafe {
            let keys = match (*self.descriptor).numberOfKeys as usize {
                0 => &[],
                count => std::slice::from_raw_parts((*self.descriptor).keyData, count),
            };
            (Snapshot::new((*self.descriptor).xs_snapshot), keys)
        };
        let index = self.buffers.index;
        (self.started, self.buffers) = (true, Buffers::for_search(index, snapshot));
        self.scan.stop();
        if self.aliases.is_none() {
            self.aliases = Some(Aliases::new(index, snapshot));
            // As much as a Memoize node may keep.
            self.scan.kept.memory = if snapshot.is_mvcc() { hash_mem() } else { 0 };
        }
        index.count_scan();
        // SAFETY: it is this scan's descriptor.
        unsafe { versions::count_search(self.descriptor) };
        if keys.iter().any(|key| key.sk_flags & pg_sys::SK_ISNULL as i32 != 0) {
            return;
        }
        let strategy = |key: &ScanKeyData| {
            Strategy::of_number(key.sk_strategy).unwrap_or_else(|| {
                refuse(
                    format!("geoblock has no strategy number {}", key.sk_strategy),
                    "The operator family has an operator that this version of the library does not know.",
                )
            })
        };
        let Some(key) = keys.iter().min_by_key(|key| (strategy(key).is_of_boxes(), strategy(key).is_direction()))
        else {
            return;
        };
        // SAFETY: such a strategy takes a geometry, and the argument is not NULL.
        let point = || unsafe { Geometry::new(key.sk_argument) }.as_point();
        if let ([_], Strategy::Relates(predicate)) = (keys, strategy(key))
            && !self.indexed.is_geography
            && let Some((srid, point)) = point()
            && metadata::srids(&self.buffers, srid).or_raise_in(index).include(srid)
        {
            self.recheck_all = !snapshot.is_mvcc();
            return self.scan.start_at_point(predicate, srid, point).or_raise();
        }
        // SAFETY: the argument is of its operator's type, and not NULL. What is unpacked is read before it is freed.
        let read = || unsafe {
            let (scan_key, probe) = strategy(key).operand().read(key.sk_argument)?;
            Some(self.indexed.read_for(scan_key, probe, &mut self.scan.probe.shape))
        };
        // SAFETY: as above.
        let Some(scan_key) = (unsafe { self.per_tuple.run_and_reset(read) }) else { return };
        // Older queries put `&&` beside a predicate that implies it.
        let is_implied = |other: &ScanKeyData| {
            // SAFETY: it is asked only of strategies that take a geometry.
            let identity = |key: &ScanKeyData| unsafe { Geometry::new(key.sk_argument) }.identity();
            let is_same = || identity(key).is_some_and(|own| identity(other) == Some(own));
            std::ptr::eq(other, key)
                || (strategy(key).implies_box_overlaps() && strategy(other) == Strategy::BOX_OVERLAPS && is_same())
        };
        // A row that takes a vacuumed slot during the scan is invisible only to an MVCC snapshot.
        self.recheck_all = !snapshot.is_mvcc() || !keys.iter().all(is_implied);
        let srids = metadata::srids(&self.buffers, self.scan.probe.shape.srid).or_raise_in(index);
        self.scan.start(scan_key, srids).or_raise_in(index);
    }

    #[inline]
    fn next(&mut self) -> Option<Match> {
        if !self.started {
            self.start();
        }
        while self.versions.is_empty() {
            let found = self.scan.next(&self.buffers).or_raise_in(self.buffers.index)?;
            let recheck = found.recheck || self.recheck_all;
            if !found.row.is_alias() {
                return Some(Match { recheck, ..found });
            }
            let add = |row| try_push(&mut self.versions, Match { row, recheck }).err();
            self.aliases.as_mut()?.find(found.row, add).map_or(Ok(()), Err).or_raise();
        }
        self.versions.pop()
    }

    /// Gives the rows in stretches that are sorted by their place in the table, so that a page is
    /// fetched once a stretch. The stretches grow, so that the first rows come soon.
    fn next_in_order(&mut self) -> Option<Match> {
        if self.stretch.is_empty() {
            while self.stretch.len() < self.stretch_length
                && let Some(found) = self.next()
            {
                try_push(&mut self.stretch, found).or_raise();
            }
            self.stretch.sort_unstable_by_key(|found| std::cmp::Reverse(found.row));
            self.stretch_length = (4 * self.stretch_length).min(work_mem() / 2 / size_of::<Match>()).min(1 << 21);
        }
        self.stretch.pop()
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn next_tuple(scan: IndexScanDesc, _direction: pg_sys::ScanDirection::Type) -> bool {
    // SAFETY: it is a scan of ours.
    unsafe {
        let Some(found) = state(scan).next_in_order() else { return false };
        ((*scan).xs_heaptid, (*scan).xs_recheck) = (item_pointer(found.row), found.recheck);
        true
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn fill_bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    // SAFETY: it is a scan of ours.
    let (state, mut count) = (unsafe { state(scan) }, 0);
    // Rows are handed over in groups: the decided ones, and those to recheck.
    let mut groups = [Vec::new(), Vec::new()];
    let hand_over = |tids: &mut Vec<pg_sys::ItemPointerData>, recheck: bool| {
        // SAFETY: the server has passed the bitmap, and reads so many ids.
        unsafe { pg_sys::tbm_add_tuples(bitmap, tids.as_mut_ptr(), tids.len() as c_int, recheck) };
        tids.clear();
    };
    while let Some(Match { row, recheck }) = state.next() {
        let group = &mut groups[usize::from(recheck)];
        group.push(item_pointer(row));
        if group.len() == 256 {
            hand_over(group, recheck);
        }
        count += 1;
    }
    groups.iter_mut().zip([false, true]).for_each(|(group, recheck)| hand_over(group, recheck));
    count
}

#[pg_guard]
pub unsafe extern "C-unwind" fn end(scan: IndexScanDesc) {
    // SAFETY: it is a scan of ours, which is not used again.
    unsafe {
        let memory = state(scan).memory;
        release(state(scan));
        memory.delete();
    }
}
