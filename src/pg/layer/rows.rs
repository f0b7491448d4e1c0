//! Looks up the rows that entries name, under the caller's snapshot and policies.

use std::rc::Rc;

use pgrx::pg_sys::{self, Datum};
use rustc_hash::FxHashMap;

use super::access::Policy;
use crate::ids::Tid;
use crate::pg::access::relation::{Relation, item_pointer};
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::memory::{MemoryContext, within};
use crate::pg::ffi::unbound::FormIndexDatum;
use crate::pg::fmgr::slot::{Integer, column};
use crate::pg::postgis::geometry::Geometry;

/// Entries of one row lie close together, so a small cache finds nearly all of them.
pub const CACHED_ROWS: usize = 1 << 13;

/// A visible row's id.
pub type Id = Option<i64>;

pub struct Rows {
    table: Relation,
    fetch: *mut pg_sys::IndexFetchTableData,
    slot: *mut pg_sys::TupleTableSlot,
    snapshot: pg_sys::Snapshot,
    id_column: Option<(i16, Integer)>,
    policy: Option<Rc<Policy>>,
    known: FxHashMap<Tid, Option<Id>>,
    last: (Tid, Option<Id>),
    /// For computing the index's expression.
    info: *mut pg_sys::IndexInfo,
    executor: *mut pg_sys::EState,
    per_tuple: MemoryContext,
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
            table,
            fetch: pg_sys::table_index_fetch_begin(table.raw()),
            slot: pg_sys::table_slot_create(table.raw(), std::ptr::null_mut()),
            snapshot: pg_sys::GetActiveSnapshot(),
            id_column,
            policy,
            known: FxHashMap::default(),
            last: Default::default(),
            info: table.as_owner(|| pg_sys::BuildIndexInfo(index.raw())),
            executor: pg_sys::CreateExecutorState(),
            per_tuple: MemoryContext::new(),
        }
    }

    /// Puts the version of the row that the snapshot sees into the slot.
    unsafe fn load(&mut self, row: Tid) -> bool {
        pg_sys::table_index_fetch_tuple(
            self.fetch,
            &mut item_pointer(row),
            self.snapshot,
            self.slot,
            &mut false,
            &mut false,
        )
    }

    /// `None` if the caller may not see the row.
    #[inline]
    pub unsafe fn id(&mut self, row: Tid) -> Option<Id> {
        if let Some(&known) = self.known.get(&row) {
            return known;
        }
        let id = self.fetch_id(row);
        if self.known.len() == CACHED_ROWS {
            self.known.clear();
        }
        self.known.insert(row, id);
        id
    }

    /// The same for a caller that goes through the rows in order, which needs no cache but the last.
    #[inline]
    pub unsafe fn next_id(&mut self, row: Tid) -> Option<Id> {
        if self.last.0 != row {
            self.last = (row, self.fetch_id(row));
        }
        self.last.1
    }

    unsafe fn fetch_id(&mut self, row: Tid) -> Option<Id> {
        let is_shown = |rows: &Rows, policy: &Policy| {
            rows.per_tuple.run_and_reset(|| policy.shows(rows.table, (*rows.slot).tts_tid))
        };
        let visible = self.load(row) && self.policy.as_ref().is_none_or(|policy| is_shown(self, policy));
        visible.then(|| self.id_column.and_then(|(number, integer)| Some(integer.read(column(self.slot, number)?))))
    }

    /// The indexed value of a row that [`Rows::id`] has found visible. It lasts until the next call
    /// of either.
    pub unsafe fn geometry(&mut self, row: Tid) -> Option<Geometry> {
        if !self.load(row) {
            return None;
        }
        if (*self.executor).es_per_tuple_exprcontext.is_null() {
            pg_sys::MakePerTupleExprContext(self.executor);
        }
        let context = (*self.executor).es_per_tuple_exprcontext;
        (*context).ecxt_scantuple = self.slot;
        MemoryContext((*context).ecxt_per_tuple_memory).reset();
        let (mut value, mut is_null) = (Datum::null(), false);
        let mut compute = || pg_try(|| FormIndexDatum(self.info, self.slot, self.executor, &mut value, &mut is_null));
        within((*self.executor).es_query_cxt, || {
            if (*self.info).ii_Expressions.is_null() { compute() } else { self.table.as_owner(compute) }
        });
        (!is_null).then_some(Geometry(value))
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: each was made in `new`, and is released once.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot(self.slot);
                pg_sys::table_index_fetch_end(self.fetch);
                pg_sys::FreeExecutorState(self.executor);
            }
        }
    }
}
