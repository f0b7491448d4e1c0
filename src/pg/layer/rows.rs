//! Looks up the rows that entries name, under the caller's snapshot and policies.

use std::rc::Rc;

use pgrx::pg_sys::{self, Datum};

use super::access::Policy;
use crate::ids::Tid;
use crate::pg::access::fetch::IndexFetch;
use crate::pg::access::relation::Relation;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::memory::{MemoryContext, within};
use crate::pg::ffi::unbound::FormIndexDatum;
use crate::pg::fmgr::slot::{Integer, column};
use crate::pg::join::columns::Carried;
use crate::pg::join::row_cache::{Row, RowCache};
use crate::pg::postgis::geometry::Geometry;

/// Entries of one row lie close together, so a small cache finds nearly all of them.
pub const CACHED_ROWS: usize = 1 << 13;

/// A visible row's id.
pub type Id = Option<i64>;

pub struct Rows {
    visible: Visible,
    id_column: Option<(i16, Integer)>,
    cache: RowCache,
    last: (Tid, Option<Id>),
    /// For computing the index's expression.
    info: *mut pg_sys::IndexInfo,
    executor: *mut pg_sys::EState,
}

/// The rows that the caller may see.
struct Visible {
    table: Relation,
    fetch: IndexFetch,
    slot: *mut pg_sys::TupleTableSlot,
    snapshot: pg_sys::Snapshot,
    policy: Option<Rc<Policy>>,
    per_tuple: MemoryContext,
}

impl Visible {
    unsafe fn row(&self, row: Tid) -> Option<*mut pg_sys::TupleTableSlot> {
        let slot = self.fetch.row(row, self.snapshot, self.slot)?;
        let shows = |policy: &Rc<Policy>| self.per_tuple.run_and_reset(|| policy.shows(self.table, (*slot).tts_tid));
        self.policy.as_ref().is_none_or(shows).then_some(slot)
    }
}

impl Rows {
    /// Must be dropped before the relations are closed.
    pub unsafe fn new(
        table: Relation,
        index: Relation,
        id_column: Option<(i16, Integer)>,
        policy: Option<Rc<Policy>>,
    ) -> Rows {
        Rows {
            visible: Visible {
                table,
                fetch: IndexFetch::begin(table.raw()),
                slot: pg_sys::table_slot_create(table.raw(), std::ptr::null_mut()),
                snapshot: pg_sys::GetActiveSnapshot(),
                policy,
                per_tuple: MemoryContext::new(),
            },
            id_column,
            cache: RowCache::new(id_column.iter().len(), 64 * CACHED_ROWS),
            last: Default::default(),
            info: table.as_owner(|| pg_sys::BuildIndexInfo(index.raw())),
            executor: pg_sys::CreateExecutorState(),
        }
    }

    /// `None` if the caller may not see the row.
    #[inline]
    pub unsafe fn id(&mut self, row: Tid) -> Option<Id> {
        let (carried, mut id) = (self.id_column.map(|(number, _)| Carried::id(number)), None);
        let (key, fetch) = (Row { table: 0, id: row }, || self.visible.row(row));
        let is_visible = self.cache.load(key, carried.as_slice(), fetch, |_, value| id = value);
        is_visible.then(|| Some(self.id_column?.1.read(id?)))
    }

    /// The same for a caller that goes through the rows in order, which needs no cache but the last.
    #[inline]
    pub unsafe fn next_id(&mut self, row: Tid) -> Option<Id> {
        if self.last.0 != row {
            let id = |slot| self.id_column.and_then(|(number, integer)| Some(integer.read(column(slot, number)?)));
            self.last = (row, self.visible.row(row).map(id));
        }
        self.last.1
    }

    /// The indexed value of a row that [`Rows::id`] has found visible. It lasts until the next call
    /// of either.
    pub unsafe fn geometry(&mut self, row: Tid) -> Option<Geometry> {
        let Visible { table, ref fetch, slot, snapshot, .. } = self.visible;
        fetch.row(row, snapshot, slot)?;
        if (*self.executor).es_per_tuple_exprcontext.is_null() {
            pg_sys::MakePerTupleExprContext(self.executor);
        }
        let context = (*self.executor).es_per_tuple_exprcontext;
        (*context).ecxt_scantuple = slot;
        MemoryContext((*context).ecxt_per_tuple_memory).reset();
        let (mut value, mut is_null) = (Datum::null(), false);
        let mut compute = || pg_try(|| FormIndexDatum(self.info, slot, self.executor, &mut value, &mut is_null));
        within((*self.executor).es_query_cxt, || {
            if (*self.info).ii_Expressions.is_null() { compute() } else { table.as_owner(compute) }
        });
        (!is_null).then_some(Geometry(value))
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: each was made in `new`, and is released once.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot(self.visible.slot);
                pg_sys::FreeExecutorState(self.executor);
            }
        }
    }
}
