//! CREATE INDEX: scan the table, sort the cells, write the tree.

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ForkNumber};
use pgrx::{PgBox, pg_guard};

use crate::geom::shape::Shape;
use crate::index::write::Load;
use crate::pg::buffers::Buffers;
use crate::pg::geometry::Geometry;
use crate::pg::memory::{Arena, maintenance_work_mem};
use crate::pg::raise::OrRaise;
use crate::pg::relation::{Relation, row_of};
use crate::pg::temp_file::TempFile;

const SCANNING: i64 = 2;
const SORTING: i64 = 3;
const WRITING: i64 = 4;

struct Gathering {
    load: Load<TempFile>,
    shape: Shape,
    brief: Arena,
}

impl Gathering {
    unsafe fn new(memory: usize) -> Gathering {
        Gathering { load: Load::new(memory), shape: Shape::default(), brief: Arena::new() }
    }

    /// Returns the number of rows in the table.
    unsafe fn scan(
        &mut self,
        table: Relation,
        index: Relation,
        info: *mut pg_sys::IndexInfo,
        scan: pg_sys::TableScanDesc,
    ) -> f64 {
        let state = (&raw mut *self).cast();
        pg_sys::table_index_build_scan(table.raw(), index.raw(), info, true, scan.is_null(), Some(gather), state, scan)
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn gather(
    index: pg_sys::Relation,
    tid: pg_sys::ItemPointer,
    value: *mut Datum,
    is_null: *mut bool,
    _is_alive: bool,
    state: *mut c_void,
) {
    let Gathering { load, shape, brief } = &mut *state.cast();
    if !*is_null {
        brief.briefly(|| Geometry(*value).read(Relation::new(index).indexed_type(), shape));
        load.add(row_of(*tid), shape).or_raise();
    }
}

/// The entries of the rows that the active snapshot sees.
pub unsafe fn gather_visible(table: Relation, index: Relation, memory: usize) -> Load<TempFile> {
    let info = pg_sys::BuildIndexInfo(index.raw());
    // As in a concurrent build, the scan then takes the rows of its snapshot, and no others.
    (*info).ii_Concurrent = true;
    ((*info).ii_ExclusionOps, (*info).ii_ExclusionProcs, (*info).ii_ExclusionStrats) =
        (null_mut(), null_mut(), null_mut());
    let scan = pg_sys::table_beginscan_strat(table.raw(), pg_sys::GetActiveSnapshot(), 0, null_mut(), true, true);
    let mut gathering = Gathering::new(memory);
    table.as_owner(|| gathering.scan(table, index, info, scan));
    gathering.load
}

unsafe fn report(parameter: u32, value: i64) {
    pg_sys::pgstat_progress_update_param(parameter as i32, value);
}

#[pg_guard]
pub unsafe extern "C-unwind" fn build(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    let index = Relation::new(index);
    let mut result = PgBox::<pg_sys::IndexBuildResult>::alloc0();
    let mut gathering = Gathering::new(maintenance_work_mem());
    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
    result.heap_tuples = gathering.scan(Relation::new(table), index, info, null_mut());
    let Gathering { load, shape, .. } = gathering;
    drop(shape);
    result.index_tuples = load.rows as f64;

    report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING);
    report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, load.sorter.count() as i64);
    let progress = |written: u64| {
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, WRITING);
        report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, written as i64);
    };
    Buffers::load(index, ForkNumber::MAIN_FORKNUM, |buffers| load.build(buffers, progress).or_raise_in(index));
    result.into_pg()
}

#[pg_guard]
pub unsafe extern "C-unwind" fn build_empty(index: pg_sys::Relation) {
    let index = Relation::new(index);
    let nothing = Load::<TempFile>::new(0);
    Buffers::load(index, ForkNumber::INIT_FORKNUM, |buffers| nothing.build(buffers, |_| ()).or_raise_in(index));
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
