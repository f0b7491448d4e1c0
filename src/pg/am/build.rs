//! CREATE INDEX: scan the table, sort the cells, write the tree.

use std::ffi::c_char;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, ForkNumber};
use pgrx::{PgBox, pg_guard};

use super::parallel::Leader;
use crate::block::Device;
use crate::index::btree::page::ROOT;
use crate::index::write::{Load, build_from};
use crate::pg::access::relation::Relation;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::boundary::guard_entry;
use crate::pg::ffi::memory::maintenance_work_mem;
use crate::pg::nodes::executor::IndexInfo;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::spool::Spool;

const SCANNING: i64 = 2;
const SORTING: i64 = 3;
const WRITING: i64 = 4;

fn report(parameter: u32, value: i64) {
    // SAFETY: the server has this parameter.
    unsafe {
        pg_sys::pgstat_progress_update_param(parameter as i32, value);
    }
}

pub unsafe extern "C-unwind" fn build(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    // SAFETY: the server calls this with a table, and a new index of it.
    unsafe { guard_entry(|| fill(Relation::new(table), Relation::new(index), IndexInfo::new(info))) }
}

fn fill(table: Relation, index: Relation, info: IndexInfo) -> *mut pg_sys::IndexBuildResult {
    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
    let leader = Leader::launch(table, index, info);
    let spool = leader.as_ref().map_or_else(
        || {
            let mut spool = Spool::new(maintenance_work_mem());
            // SAFETY: the index is the table's.
            unsafe { spool.scan(table, index, info, null_mut(), true) };
            spool
        },
        |leader| leader.gather(table, index, info),
    );

    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING);
    let (mut tally, entries) = spool.sorted();
    let others = leader.as_ref().map_or(Vec::new(), |leader| leader.inlets(&mut tally));
    report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, tally.entries as i64);
    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, WRITING);
    let buffers = Buffers::for_load(index, ForkNumber::MAIN_FORKNUM);
    let progress = |entries: u64, blocks: u32| {
        report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, entries as i64);
        leader.iter().for_each(|leader| leader.note_written(blocks));
    };
    build_from(entries, others, tally.srids, &buffers, progress).or_raise_in(index);
    let unlogged = leader.map_or(ROOT.0 + 1, |leader| leader.finish());
    if index.needs_wal() {
        buffers.log(0..ROOT.0 + 1);
        buffers.log(unlogged..buffers.block_count());
    }

    info.set_broken_hot_chain(tally.has_broken_chain);
    // SAFETY: it holds only numbers.
    let mut result = unsafe { PgBox::<pg_sys::IndexBuildResult>::alloc0() };
    (result.heap_tuples, result.index_tuples) = (tally.table_rows, tally.indexed_rows as f64);
    result.into_pg()
}

#[pg_guard]
pub unsafe extern "C-unwind" fn build_empty(index: pg_sys::Relation) {
    // SAFETY: the server has it open.
    let index = unsafe { Relation::new(index) };
    let buffers = Buffers::for_load(index, ForkNumber::INIT_FORKNUM);
    Load::<TempFile>::new(0).build(&buffers).or_raise_in(index);
    // Even with minimal WAL, an init fork is not synced at the commit.
    buffers.log(0..buffers.block_count());
}

pub extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    let name = match phase {
        1 => c"initializing",
        SCANNING => c"scanning table",
        SORTING => c"sorting cells",
        WRITING => c"writing pages",
        _ => return null_mut(),
    };
    name.as_ptr().cast_mut()
}
