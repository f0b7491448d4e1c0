//! The join of two indexed tables by one merge of their indexes.
//!
//! Its children are a [`TidFetchNode`](super::tid_fetch::TidFetchNode) for each. The first one's rows come in order.
//! In a parallel query, each process merges shares of those rows until none is left.

use std::ffi::CStr;
use std::sync::atomic::Ordering::Relaxed;

use super::counters::Counters;
use super::join_plan::JoinPlan;
use super::output::Output;
use super::recheck::Rechecker;
use super::stored::StoredSide;
use super::{Node, explain_conditions};
use crate::grow::try_push;
use crate::ids::Tid;
use crate::index::btree::cursor::Everything;
use crate::index::btree::meta::{NO_SRID, Srids};
use crate::index::overlay::{Pair, Pairs, Share};
use crate::index::reader::Reader;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::Indexed;
use crate::pg::nodes::executor::{CustomScanState, Explain, ExprState};

pub struct OverlayNode {
    state: CustomScanState,
    sides: [StoredSide; 2],
    output: Output,
    /// Those of the share that was taken last.
    pairs: Option<Pairs<TempFile>>,
    shares: Share,
    /// Whether it has begun a merge of all the rows, as it does where it has no workers.
    took_all: bool,
    /// The indexed expressions, and the function that rechecks them.
    indexed: [ExprState; 2],
    rechecker: Rechecker,
    counters: Counters,
}

impl Node for OverlayNode {
    const NAME: &'static CStr = c"geoblock Overlay";

    fn begin(state: CustomScanState) -> OverlayNode {
        let plan @ JoinPlan { shares, shift, arguments, filter, .. } = JoinPlan::of_plan(state.custom_scan());
        let (children, output) = (state.custom_ps().to_vec(), Output::new(state, filter));
        let middle = children[0].plan().targetlist().len();
        // SAFETY: the plan's scan tuple has the columns of the first child, and then those of the second.
        let side = |number: usize, places: std::ops::Range<usize>| unsafe {
            StoredSide::new(&children[number..][..1], places.start, output.carried(places), work_mem() / 8)
        };
        OverlayNode {
            state,
            sides: [side(0, 0..middle), side(1, middle..output.width())],
            indexed: arguments.map(|expression| state.compile(expression)),
            output,
            pairs: None,
            shares: Share { number: 0, count: shares, shift },
            took_all: false,
            rechecker: Rechecker::new(&plan),
            counters: Counters::default(),
        }
    }

    unsafe fn next(this: *mut OverlayNode) -> Option<Slot> {
        // SAFETY: nothing that it calls comes back to this node.
        let node = unsafe { &mut *this };
        loop {
            crate::cancel::check();
            node.output.begin_row();
            let Some(pair) = node.pairs.as_mut().and_then(|pairs| pairs.next_pair().or_raise()) else {
                node.pairs = None;
                let share = node.take_share()?;
                node.report_mixed_srids();
                node.pairs = Some(merge(&node.sides, share, &mut node.counters));
                continue;
            };
            if let Some(result) = node.matches(&pair).then(|| node.output.result()).flatten() {
                return Some(result);
            }
        }
    }

    fn rescan(&mut self) {
        (self.pairs, self.took_all) = (None, false);
        self.sides.iter_mut().for_each(|side| side.rescan());
    }

    fn explain(&mut self, output: Explain) {
        explain_conditions(self.state, output);
    }

    fn counters(&mut self) -> Option<&mut Counters> {
        Some(&mut self.counters)
    }
}

fn merge(sides: &[StoredSide; 2], share: Share, counters: &mut Counters) -> Pairs<TempFile> {
    let stores = sides.each_ref().map(|side| {
        side.tables[0].note_search();
        side.tables[0].store()
    });

    let pairs = Pairs::of(stores, share, false, work_mem() / 4 * 3);
    let pairs = pairs.unwrap_or_else(|(side, error)| stores[side].raise(error));
    (counters.batches, counters.leaves) = (counters.batches + 1, counters.leaves + pairs.leaves_read);
    pairs
}

impl OverlayNode {
    fn take_share(&mut self) -> Option<Share> {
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
    fn report_mixed_srids(&mut self) {
        let tables = self.sides.each_ref().map(|side| side.tables[0]);
        let stores = tables.each_ref().map(|table| table.store());
        // This checks the format too.
        let [Srids::Only(first), Srids::Only(second)] = stores.map(|store| store.srids(NO_SRID)) else {
            return;
        };
        if first == second {
            return;
        }
        let each_row = |side: usize, visit: &mut dyn FnMut(Tid)| {
            let mut reader = Reader::default();
            reader.rewind();
            while let Some(entry) = stores[side].or_raise(reader.next(stores[side], &mut Everything)) {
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
                self.output.begin_row();
                self.matches(&Pair { rows: [own, other], recheck: true, ..Pair::default() });
            }
        });
    }

    #[inline]
    fn matches(&mut self, pair: &Pair) -> bool {
        let output = &mut self.output;
        let mut rows = self.sides.iter_mut().zip(pair.rows.map(|id| Row { table: 0, id }));
        if !rows.all(|(side, row)| if pair.recheck { side.load_whole(row, output) } else { side.load(row, output) }) {
            return false;
        }
        self.counters.decided += u64::from(!pair.recheck);
        if !output.passes_filter() {
            return false;
        }
        self.counters.rechecks += u64::from(pair.recheck);
        // SAFETY: these are the values of the plan's arguments.
        !pair.recheck || unsafe { self.rechecker.holds(self.indexed.map(|own| output.evaluate(own)), output) }
    }
}
