//! The join of two indexed tables by one merge of their indexes.
//!
//! Its children are a [`TidFetchNode`](super::tid_fetch::TidFetchNode) for each. The first one's rows come in order.
//! In a parallel query, each process merges shares of those rows until none is left.

use std::ffi::CStr;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;

use pgrx::pg_sys::{self, CustomScanState, ExprState, List, PlanState, TupleTableSlot};

use super::counters::Counters;
use super::inner::Inner;
use super::join_plan::JoinPlan;
use super::output::Output;
use super::{Node, explain_conditions, plan_of};
use crate::grow::try_push;
use crate::ids::Tid;
use crate::index::btree::cursor::Everything;
use crate::index::btree::meta::Srids;
use crate::index::overlay::{Pair, Pairs, Share};
use crate::index::reader::Reader;
use crate::pg::access::report::{OrRaise, raise_error};
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::{within, work_mem};
use crate::pg::ffi::node::items;
use crate::pg::fmgr::call::site_for;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::Indexed;
use crate::pg::storage::metadata;

pub struct OverlayNode {
    state: *mut CustomScanState,
    sides: [Inner; 2],
    output: Output,
    /// Those of the share that was taken last.
    pairs: Option<Pairs<TempFile>>,
    shares: Share,
    /// Whether it has begun a merge of all the rows, as it does where it has no workers.
    took_all: bool,
    /// The indexed expressions, and the function that rechecks them.
    indexed: [*mut ExprState; 2],
    recheck: pg_sys::FmgrInfo,
    collation: pg_sys::Oid,
    counters: Counters,
}

impl Node for OverlayNode {
    const NAME: &'static CStr = c"geoblock Overlay";

    unsafe fn begin(state: *mut CustomScanState) -> OverlayNode {
        let JoinPlan { function, recheck, shares, shift, condition, arguments, filter, .. } =
            JoinPlan::of_plan(plan_of(state));
        let (children, output) = (items::<PlanState>((*state).custom_ps), Output::new(state, filter));
        let middle = items::<()>((*(*children[0]).plan).targetlist).len();
        let side = |number: usize, places| Inner::new(&children[number..][..1], places, &output, work_mem() / 8);
        OverlayNode {
            state,
            sides: [side(0, 0..middle), side(1, middle..output.width())],
            indexed: arguments.map(|expression| output.compile(expression)),
            output,
            pairs: None,
            shares: Share { number: 0, count: shares, shift },
            took_all: false,
            recheck: site_for(function, condition),
            collation: recheck.collation(),
            counters: Counters::default(),
        }
    }

    unsafe fn next(this: *mut OverlayNode) -> *mut TupleTableSlot {
        let node = &mut *this;
        loop {
            crate::cancel::check();
            node.output.per_tuple().reset();
            let Some(pair) = node.pairs.as_mut().and_then(|pairs| pairs.next_pair().or_raise()) else {
                node.pairs = None;
                let Some(share) = node.take_share() else { return null_mut() };
                node.report_mixed_srids();
                node.pairs = Some(merge(&node.sides, share, &mut node.counters));
                continue;
            };
            if let Some(result) = node.matches(&pair).then(|| node.output.result()).flatten() {
                return result;
            }
        }
    }

    unsafe fn rescan(&mut self) {
        (self.pairs, self.took_all) = (None, false);
        self.sides.iter_mut().for_each(|side| side.rescan());
    }

    unsafe fn explain(&mut self, ancestors: *mut List, output: *mut pg_sys::ExplainState) {
        explain_conditions(self.state, ancestors, output);
    }

    fn counters(&mut self) -> Option<&mut Counters> {
        Some(&mut self.counters)
    }
}

unsafe fn merge(sides: &[Inner; 2], share: Share, counters: &mut Counters) -> Pairs<TempFile> {
    let buffers = sides.each_ref().map(|side| {
        side.tables[0].note_search();
        side.tables[0].buffers()
    });

    let pairs = Pairs::of(buffers.each_ref(), share, false, work_mem() / 4 * 3);
    let pairs = pairs.unwrap_or_else(|(side, error)| raise_error(error, Some(buffers[side].index)));
    (counters.batches, counters.leaves) = (counters.batches + 1, counters.leaves + pairs.leaves_read);
    pairs
}

impl OverlayNode {
    unsafe fn take_share(&mut self) -> Option<Share> {
        let Some(shared) = self.counters.company() else {
            return (!std::mem::replace(&mut self.took_all, true)).then_some(Share::ALL);
        };
        self.took_all = true;
        let next = |taken: u32| (taken < self.shares.count).then_some(taken + 1);
        let number = shared.next_share.fetch_update(Relaxed, Relaxed, next).ok()?;
        Some(Share { number, ..self.shares })
    }

    /// A merge tests only rows that lie together. The plan was made for one SRID, but an index that was empty
    /// then may have another now. As in the batched join, every pair is then a candidate, and the first that
    /// passes the query's other conditions raises the error.
    unsafe fn report_mixed_srids(&mut self) {
        let tables = self.sides.each_ref().map(|side| side.tables[0]);
        let buffers = tables.map(|table| table.buffers());
        // This checks the format too.
        let [Srids::Only(first), Srids::Only(second)] = buffers.map(|buffers| metadata::current_srids(buffers.index))
        else {
            return;
        };
        if first == second {
            return;
        }
        let each_row = |side: usize, visit: &mut dyn FnMut(Tid)| {
            let mut reader = Reader::default();
            reader.rewind();
            while let Some(entry) = reader.next(&buffers[side], &mut Everything).or_raise_in(buffers[side].index) {
                crate::cancel::check();
                if entry.head.kind.stands_for_row() && tables[side].fetch(entry.head.row).is_some() {
                    visit(entry.head.row);
                }
            }
        };
        let mut others = Vec::new();
        each_row(1, &mut |row| try_push(&mut others, row).or_raise());
        each_row(0, &mut |own| {
            for &other in &others {
                crate::cancel::check();
                self.output.per_tuple().reset();
                self.matches(&Pair { rows: [own, other], recheck: true, ..Pair::default() });
            }
        });
    }

    #[inline]
    unsafe fn matches(&mut self, pair: &Pair) -> bool {
        let output = &mut self.output;
        let mut rows = self.sides.iter_mut().zip(pair.rows.map(|id| Row { table: 0, id }));
        if !rows.all(|(side, row)| if pair.recheck { side.load_whole(row, output) } else { side.load(row, output) }) {
            return false;
        }
        self.counters.decided += u64::from(!pair.recheck);
        output.passes_filter()
            && (!pair.recheck
                || within(output.per_tuple().0, || {
                    self.counters.rechecks += 1;
                    let [a, b] = self.indexed.map(|expression| output.evaluate(expression));
                    a.zip(b).is_some_and(|(a, b)| {
                        pg_sys::FunctionCall2Coll(&mut self.recheck, self.collation, a, b).value() != 0
                    })
                }))
    }
}
