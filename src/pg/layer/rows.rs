//! Looks up the rows that entries name, under the caller's snapshot and policies.

use std::rc::Rc;

use pgrx::pg_sys::{self, Datum};

use crate::ids::Tid;
use crate::pg::access::fetch::IndexFetch;
use crate::pg::access::policy::Policy;
use crate::pg::access::relation::Relation;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::memory::{MemoryContext, may_call_server};
use crate::pg::ffi::unbound::FormIndexDatum;
use crate::pg::fmgr::slot::{Integer, Slot};
use crate::pg::fmgr::varlena::Varlena;
use crate::pg::join::columns::Carried;
use crate::pg::join::row_cache::{Row, RowCache};
use crate::pg::nodes::executor::{ExprContext, IndexInfo};
use crate::pg::postgis::geometry::Geometry;
use crate::pg::storage::aliases::EntryFetch;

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
    info: IndexInfo,
    executor: *mut pg_sys::EState,
}

/// The rows that the caller may see.
struct Visible {
    table: Relation,
    fetch: EntryFetch,
    slot: *mut pg_sys::TupleTableSlot,
    policy: Option<Rc<Policy>>,
}

impl Visible {
    fn row(&self, row: Tid) -> Option<Slot> {
        self.fetch
            .row(row)
            .filter(|slot| self.policy.as_ref().is_none_or(|policy| policy.shows(self.table, slot.tid())))
    }
}

impl Rows {
    /// Must be dropped before the relations are closed.
    pub fn new(
        table: Relation,
        index: Relation,
        id_column: Option<(i16, Integer)>,
        policy: Option<Rc<Policy>>,
    ) -> Rows {
        assert!(index.is_geoblock_index() && index.index_form().table == table.oid());
        // SAFETY: the slot is made for this table.
        let (slot, fetch, executor) = unsafe {
            let slot = pg_sys::table_slot_create(table.raw(), std::ptr::null_mut());
            (slot, IndexFetch::begin(table, Snapshot::active(), slot), pg_sys::CreateExecutorState())
        };
        Rows {
            visible: Visible { table, fetch: EntryFetch::new(fetch, index), slot, policy },
            id_column,
            cache: RowCache::new(id_column.iter().len(), 64 * CACHED_ROWS),
            last: Default::default(),
            info: table.as_owner(|| index.index_info()),
            executor,
        }
    }

    /// `None` if the caller may not see the row.
    #[inline]
    pub fn id(&mut self, row: Tid) -> Option<Id> {
        let (carried, mut id) = (self.id_column.map(|(number, _)| Carried::id(number)), None);
        let (key, fetch) = (Row { table: 0, id: row }, || self.visible.row(row));
        let is_visible = self.cache.load(key, carried.as_slice(), fetch, |_, value| id = value);
        is_visible.then(|| Some(self.id_column?.1.read(id?)))
    }

    /// The same for a caller that goes through the rows in order, which needs no cache but the last.
    #[inline]
    pub fn next_id(&mut self, row: Tid) -> Option<Id> {
        if self.last.0 != row {
            let id = |slot: Slot| self.id_column.and_then(|(number, integer)| Some(integer.read(slot.column(number)?)));
            self.last = (row, self.visible.row(row).map(id));
        }
        self.last.1
    }

    /// A column of variable length of a row that [`Rows::id`] has found visible: its datum's bytes, which may point to TOAST.
    pub fn varlena(&mut self, row: Tid, column: i16) -> Option<Varlena<'_>> {
        let slot = self.visible.fetch.row(row)?;
        assert!(slot.attributes()[column as usize - 1].attlen == -1);
        // SAFETY: it is such a datum, in a slot that does not change while `self` is borrowed.
        slot.column(column).map(|datum| unsafe { Varlena::of(datum) })
    }

    /// The indexed value of a row that [`Rows::id`] has found visible.
    pub fn geometry(&mut self, row: Tid) -> Option<Geometry<'_>> {
        // SAFETY: the index has one column, of geometries. The value is in the slot or in the per-tuple memory, and
        // neither changes while `self` is borrowed.
        unsafe {
            let (table, slot) = (self.visible.table, self.visible.fetch.row(row)?.raw());
            if (*self.executor).es_per_tuple_exprcontext.is_null() {
                pg_sys::MakePerTupleExprContext(self.executor);
            }
            let context = (*self.executor).es_per_tuple_exprcontext;
            (*context).ecxt_scantuple = slot;
            ExprContext::new(context).per_tuple().reset();
            let (mut value, mut is_null) = (Datum::null(), false);
            let mut compute =
                || pg_try(|| FormIndexDatum(self.info.raw(), slot, self.executor, &mut value, &mut is_null));
            MemoryContext::of((*self.executor).es_query_cxt)
                .run(|| if self.info.ii_Expressions().is_empty() { compute() } else { table.as_owner(compute) });
            (!is_null).then(|| Geometry::new(value))
        }
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        if may_call_server() {
            // SAFETY: each was made in `new`, and is released once.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot(self.visible.slot);
                pg_sys::FreeExecutorState(self.executor);
            }
        }
    }
}
