//! Index scans and bitmap scans.

use std::ffi::c_int;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, IndexScanDesc, ScanKeyData};

use crate::index::scan::{Match, Question, Scan};
use crate::pg::buffers::Buffers;
use crate::pg::geometry::Geometry;
use crate::pg::known;
use crate::pg::memory::{Arena, attach};
use crate::pg::operators::operator_of;
use crate::pg::raise::OrRaise;
use crate::pg::relation::{Relation, tid_of};

struct State {
    scan: Scan,
    buffers: Buffers,
    started: bool,
    /// The scan answers only one of the conditions, or its rows' slots may have been reused.
    recheck_all: bool,
    memory: Arena,
}

unsafe fn state<'a>(scan: IndexScanDesc) -> &'a mut State {
    &mut *(*scan).opaque.cast()
}

#[pg_guard]
pub unsafe extern "C-unwind" fn begin(index: pg_sys::Relation, keys: c_int, orderings: c_int) -> IndexScanDesc {
    let scan = pg_sys::RelationGetIndexScan(index, keys, orderings);
    let (memory, buffers) = (Arena::new(), Buffers::new(Relation::new(index)));
    let create = || State { scan: Scan::default(), buffers, started: false, recheck_all: false, memory };
    (*scan).opaque = attach(memory.0, create).cast();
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
    if !keys.is_null() {
        std::ptr::copy(keys, (*scan).keyData, (*scan).numberOfKeys as usize);
    }
    state(scan).started = false;
}

fn question(key: &ScanKeyData) -> Question {
    operator_of(key.sk_strategy).map_or(Question::BoxesMeet, |operator| Question::Relates(operator.predicate))
}

impl State {
    unsafe fn start(&mut self, descriptor: IndexScanDesc) {
        let index = self.buffers.index;
        self.started = true;
        self.scan.stop();
        index.count_scan();
        let keys = match (*descriptor).numberOfKeys as usize {
            0 => &[],
            count => std::slice::from_raw_parts((*descriptor).keyData, count),
        };
        if keys.iter().any(|key| key.sk_flags & pg_sys::SK_ISNULL as i32 != 0) {
            return;
        }
        let Some(key) = keys.iter().min_by_key(|key| question(key) == Question::BoxesMeet) else { return };
        // A row that takes a vacuumed slot during the scan is invisible only to an MVCC snapshot.
        let is_mvcc = (*(*descriptor).xs_snapshot).snapshot_type == pg_sys::SnapshotType::SNAPSHOT_MVCC;
        self.recheck_all = keys.len() > 1 || !is_mvcc;
        Geometry(key.sk_argument).read(index.indexed_type(), &mut self.scan.probe);
        let srids = known::srids(&self.buffers, self.scan.probe.srid).or_raise_in(index);
        self.scan.start(question(key), srids).or_raise_in(index);
    }

    unsafe fn next(&mut self, descriptor: IndexScanDesc) -> Option<Match> {
        if !self.started {
            self.start(descriptor);
        }
        let found = self.scan.next(&self.buffers).or_raise_in(self.buffers.index)?;
        Some(Match { sure: found.sure && !self.recheck_all, ..found })
    }
}

#[pg_guard]
pub unsafe extern "C-unwind" fn next_tuple(scan: IndexScanDesc, _direction: pg_sys::ScanDirection::Type) -> bool {
    let Some(found) = state(scan).next(scan) else { return false };
    ((*scan).xs_heaptid, (*scan).xs_recheck) = (tid_of(found.row), !found.sure);
    true
}

#[pg_guard]
pub unsafe extern "C-unwind" fn fill_bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    let mut count = 0;
    while let Some(found) = state(scan).next(scan) {
        pg_sys::tbm_add_tuples(bitmap, &mut tid_of(found.row), 1, !found.sure);
        count += 1;
    }
    count
}

#[pg_guard]
pub unsafe extern "C-unwind" fn end(scan: IndexScanDesc) {
    pg_sys::MemoryContextDelete(state(scan).memory.0);
}
