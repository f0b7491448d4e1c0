//! The node under a join that fetches one row of a table at a time, as the join names it.
//!
//! It is a scan like any other to the server, which therefore applies the table's conditions and
//! policies, and computes its columns.

use std::cell::Cell;
use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{Oid, ScanState, TupleTableSlot};

use super::{Node, node_of, table_scan};
use crate::ids::Tid;
use crate::pg::access::relation::{Opened, tid_of};
use crate::pg::access::snapshot::Snapshot;
use crate::pg::access::visibility_map::VisibilityMap;
use crate::pg::ffi::list::List;
use crate::pg::ffi::node::Field;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::search::Indexed;
use crate::pg::nodes::executor::{CustomScanState, Explain, PlanState};
use crate::pg::storage::aliases::EntryFetch;
use crate::pg::storage::buffers::Buffers;
use crate::pg::storage::store::Store;

pub struct TidFetchNode {
    state: CustomScanState,
    index: Opened,
    fetch: EntryFetch,
    store: Store,
    wanted: Cell<Wanted>,
    /// The row that the join's scan is at.
    scanned: Cell<Option<Slot>>,
}

/// What the node is to give when it is next called.
#[derive(Clone, Copy)]
enum Wanted {
    /// The next row of the table, as for a join that builds its cells.
    Any,
    Row(Tid),
    Scanned,
    Nothing,
}

/// A join's hold on such a child.
#[derive(Clone, Copy)]
pub struct Table(CustomScanState);

impl Table {
    pub fn of(child: PlanState) -> Table {
        // SAFETY: a plan's methods are static.
        let name = |state: &CustomScanState| unsafe { CStr::from_ptr((*(*state.raw()).methods).CustomName) };
        Table(
            CustomScanState::of(child).filter(|own| name(own) == TidFetchNode::NAME).expect("the child is such a node"),
        )
    }

    #[inline]
    fn node(&self) -> &TidFetchNode {
        // SAFETY: it is a node of this type. Only its own callbacks borrow it mutably, and none is running.
        unsafe { &*node_of(self.0.raw()) }
    }

    pub fn has_new_parameters(self) -> bool {
        !self.0.chgParam().is_empty()
    }

    /// The row's columns, if it is visible and meets the table's conditions. They last until the next call.
    #[inline]
    pub fn fetch(self, row: Tid) -> Option<Slot> {
        self.node().wanted.set(Wanted::Row(row));
        self.0.next_row(0)
    }

    /// Goes to the next visible row of a scan of the table, and gives the id of that version.
    pub fn scan_next(self) -> Option<Tid> {
        // A node whose parameters have changed would start again in the middle of the scan.
        self.0.rescan_if_changed();
        self.node().scanned.set(self.node().fetch.table.next_row());
        self.node().scanned.get().map(|slot| tid_of(slot.tid()))
    }

    /// [`Table::fetch`] for that row.
    pub fn fetch_scanned(self) -> Option<Slot> {
        self.node().wanted.set(Wanted::Scanned);
        self.0.next_row(0)
    }

    /// Where a column is in the stored row, if the node only passes it on.
    pub fn stored_column(self, number: i16) -> Option<i16> {
        self.0.plan().stored_column(number as usize - 1)
    }

    /// Whether the node has no rows to filter or to count, so that [`Table::fetch_stored`] may go around it.
    pub fn is_bare(self) -> bool {
        self.0.qual().is_none() && !self.0.is_instrumented()
    }

    /// For a join that needs no column of the table, before it reads the index. `None` if the table has conditions.
    pub fn visibility_map(self) -> Option<VisibilityMap> {
        let fetch = &self.node().fetch.table;
        self.0.qual().is_none().then(|| VisibilityMap::of(fetch.table, fetch.snapshot))?
    }

    /// The row as it is stored, if it is visible. It lasts until the next fetch.
    #[inline]
    pub fn fetch_stored(self, row: Tid) -> Option<Slot> {
        self.node().fetch.row(row)
    }
}

impl Indexed for Table {
    #[inline]
    fn store(&self) -> &Store {
        &self.node().store
    }

    /// Does what an index scan does before it reads a leaf.
    fn note_search(&self) {
        let index = *self.node().index;
        Snapshot::of_query(self.0.state()).predicate_lock(index);
        index.count_scan();
    }
}

impl Node for TidFetchNode {
    const NAME: &'static CStr = c"geoblock Rows";

    fn begin(state: CustomScanState) -> TidFetchNode {
        let (fetch, plan) = (table_scan::begin(state, None), state.custom_scan());
        // SAFETY: the conditions are those of its plan.
        unsafe { (*state.raw()).ss.ps.qual = state.compile_conditions(plan.qual()).into_raw() };
        let index = Opened::open(List::<Oid>::of_root(plan.custom_private().to_vec()[0]).to_vec()[0]);
        let store = Store::Index(Buffers::for_search(*index, Snapshot::of_query(state.state())));
        let fetch = EntryFetch::new(fetch, *index);
        TidFetchNode { state, index, fetch, store, wanted: Cell::new(Wanted::Any), scanned: Cell::new(None) }
    }

    unsafe fn next(this: *mut TidFetchNode) -> Option<Slot> {
        // SAFETY: the node is not borrowed while the server calls these.
        unsafe { table_scan::next((*this).state, fetch_wanted, accept) }
    }

    fn rescan(&mut self) {
        table_scan::rescan(self.state, &self.fetch.table);
    }

    fn explain(&mut self, output: Explain) {
        output.text(c"Index", &self.index.raw_name());
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn fetch_wanted(scan: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the server passes the state that `next` gave it.
    let table = Table(unsafe { CustomScanState::new(scan.cast()) });
    let TidFetchNode { wanted, fetch, scanned, .. } = table.node();
    // The server asks again if a row fails the table's conditions.
    let row = match wanted.replace(Wanted::Nothing) {
        Wanted::Any => {
            wanted.set(Wanted::Any);
            fetch.table.next_row()
        }
        Wanted::Row(row) => fetch.row(row),
        Wanted::Scanned => scanned.take(),
        Wanted::Nothing => None,
    };
    row.map_or(null_mut(), Slot::raw)
}

/// The node has no condition of its own to check again.
extern "C-unwind" fn accept(_: *mut ScanState, _: *mut TupleTableSlot) -> bool {
    true
}
