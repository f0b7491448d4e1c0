//! The join of two indexed tables by a merge of their indexes: one for each two partitions.
//!
//! Its children are a [`TidFetchNode`](super::tid_fetch::TidFetchNode) for each table, the first side's first.
//! Those rows come in order.
//! In a parallel query, each process merges shares of those rows until none is left.

use std::ffi::CStr;
use std::sync::atomic::Ordering::Relaxed;

use super::counters::Counters;
use super::join_plan::JoinPlan;
use super::output::Output;
use super::pruning::Pruning;
use super::recheck::Rechecker;
use super::stored::StoredSide;
use super::{Node, explain_conditions};
use crate::geom::relate::predicate::Predicate;
use crate::grow::try_push;
use crate::ids::Tid;
use crate::index::btree::cursor::Everything;
use crate::index::btree::meta::{NO_SRID, Srids};
use crate::index::overlay::{Pair, PairFilter, Pairs, Question, Share};
use crate::index::reader::Reader;
use crate::pg::access::relation::Relation;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::list::list_of;
use crate::pg::ffi::memory::work_mem;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::Indexed;
use crate::pg::nodes::executor::{CustomScanState, Explain, ExprState};
use crate::pg::opclass::strategy::Strategy;

pub struct OverlayNode {
    state: CustomScanState,
    sides: [StoredSide; 2],
    output: Output,
    /// Those of the share that was taken last.
    pairs: Option<Pairs<TempFile>>,
    /// The tables that they are of, one of each side.
    tables: [usize; 2],
    /// A page of the first one that has been found all-visible since their merge.
    all_visible: Option<u32>,
    predicate: Predicate,
    distance: Option<f64>,
    shares: Share,
    /// The merges that it has begun, where it has no workers.
    taken: u32,
    /// The indexed expressions, and the function that rechecks them.
    indexed: [ExprState; 2],
    rechecker: Rechecker,
    /// If conditions are tested before edges: those between the two rows.
    early_filter: Option<Option<ExprState>>,
    counters: Counters,
}

impl Node for OverlayNode {
    const NAME: &'static CStr = c"geoblock Overlay";

    fn begin(state: CustomScanState) -> OverlayNode {
        let plan @ JoinPlan { strategy, shares, shift, arguments, .. } = JoinPlan::of_plan(state.custom_scan());
        let predicate = if let Strategy::Relates(predicate) = strategy { predicate } else { Predicate::Intersects };
        let (children, output) = (state.two_children(), Output::new(state, &plan));
        let [first, second] = children.map(|side| Pruning::new(state, side, std::iter::empty()));
        let middle = children[0].plan().targetlist().len();
        state.set_custom_ps(list_of(first.tables.iter().chain(&second.tables).copied()));
        // SAFETY: the plan's scan tuple has the columns of each table of the first side, and then those of the second.
        let side = |tables, places: std::ops::Range<usize>| unsafe {
            StoredSide::new(tables, places.start, output.carried(places), work_mem() / 8)
        };
        OverlayNode {
            state,
            sides: [side(first, 0..middle), side(second, middle..output.width())],
            tables: [0; 2],
            all_visible: None,
            predicate,
            distance: plan.distance,
            indexed: arguments.map(|expression| state.compile(expression)),
            output,
            pairs: None,
            shares: Share { number: 0, count: shares, shift },
            taken: 0,
            rechecker: Rechecker::new(&plan),
            early_filter: plan.filters_early.then(|| state.compile_conditions(plan.early_filter)),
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
                (node.pairs, node.all_visible) = (None, None);
                let share = node.output.passes_gate().then(|| node.take_share())??;
                if (0..2).all(|side| !node.sides[side].is_pruned(node.tables[side])) {
                    node.report_mixed_srids();
                    node.pairs = Some(node.merge(share));
                }
                continue;
            };
            if let Some(result) = node.matches(&pair).then(|| node.output.result()).flatten() {
                return Some(result);
            }
        }
    }

    fn rescan(&mut self) {
        (self.pairs, self.taken) = (None, 0);
        self.sides.iter_mut().for_each(|side| side.rescan());
    }

    fn explain(&mut self, output: Explain) {
        explain_conditions(self.state, self.sides.iter().map(|side| side.pruning.removed_at_start()).sum(), output);
    }

    fn counters(&mut self) -> Option<&mut Counters> {
        Some(&mut self.counters)
    }
}

impl OverlayNode {
    fn merge(&mut self, share: Share) -> Pairs<TempFile> {
        let tables = [0, 1].map(|side| self.sides[side].tables[self.tables[side]]);
        let stores = tables.each_ref().map(|table| {
            table.note_search();
            table.store()
        });
        // A row shares every edge with itself, and a condition such as `a.id < b.id` is likely to reject that pair.
        let [first, second] = stores.map(|store| store.index().map(Relation::oid));
        let is_self_join = first == second;
        let skips_same_row = is_self_join && self.output.has_filter() && self.predicate != Predicate::Intersects;
        let question = Question {
            predicate: self.predicate,
            distance: self.distance,
            wants_crossings: false,
            is_self_join,
            skips_same_row,
        };
        let early_filter = self.early_filter;
        let mut admits = |rows| {
            self.output.begin_row();
            let is_admitted = self.load(rows, false) && self.output.passes(early_filter.flatten());
            self.counters.removed_early += u64::from(!is_admitted);
            is_admitted
        };
        let admits = early_filter.map(|_| &mut admits as PairFilter);
        let pairs = Pairs::of(stores, share, question, work_mem() / 4 * 3, admits);
        let pairs = pairs.unwrap_or_else(|(side, error)| stores[side].raise(error));
        self.counters.batches += 1;
        self.counters.leaves += pairs.leaves_read;
        pairs
    }

    /// Chooses the next two tables, and a share of the first one's rows.
    fn take_share(&mut self) -> Option<Share> {
        if self.taken == 0 {
            self.sides.iter_mut().for_each(|side| side.prune(&self.output));
        }
        let [first, second] = self.sides.each_ref().map(|side| side.tables.len());
        let shared = self.counters.company();
        let count = if shared.is_some() { self.shares.count } else { 1 };
        let next = |taken: u32| ((taken as usize) < first * second * count as usize).then_some(taken + 1);
        let number = match shared {
            Some(shared) => shared.next_share.fetch_update(Relaxed, Relaxed, next).ok(),
            None => next(self.taken).map(|taken| std::mem::replace(&mut self.taken, taken)),
        };
        // Once the workers have gone, the leader must not take their shares for its own.
        self.taken = if shared.is_some() { u32::MAX - 1 } else { self.taken };
        let (tables, number) = (number? as usize / count as usize, number? % count);
        self.tables = [tables / second, tables % second];
        Some(Share { number, count, ..self.shares })
    }

    /// A merge tests only rows that lie together. The plan was made for one SRID, but an index that was empty
    /// then may have another now. As in the batched join, every pair is then a candidate, and the first that
    /// passes the query's other conditions raises the error.
    fn report_mixed_srids(&mut self) {
        let tables = [0, 1].map(|side| self.sides[side].tables[self.tables[side]]);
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

    /// Puts both rows into the joined row, if the query sees them.
    #[inline]
    fn load(&mut self, ids: [Tid; 2], for_recheck: bool) -> bool {
        let output = &mut self.output;
        let mut rows = self.sides.iter_mut().zip([0, 1].map(|side| Row { table: self.tables[side], id: ids[side] }));
        rows.all(|(side, row)| if for_recheck { side.load_whole(row, output) } else { side.load(row, output) })
    }

    /// The same for a pair that the merge has decided. Most have their first row on the page of the one before.
    #[inline]
    fn load_decided(&mut self, ids: [Tid; 2]) -> bool {
        let [first, second] = [0, 1].map(|side| Row { table: self.tables[side], id: ids[side] });
        let page = Some(first.id.page());
        if first.id.is_alias() || (page != self.all_visible && !self.sides[0].is_all_visible(first)) {
            return self.load(ids, false);
        }
        self.all_visible = page;
        self.sides[1].load(second, &mut self.output)
    }

    #[inline]
    fn matches(&mut self, pair: &Pair) -> bool {
        self.counters.found += 1;
        if !(if pair.recheck { self.load(pair.rows, true) } else { self.load_decided(pair.rows) }) {
            self.counters.removed_by_tables += 1;
            return false;
        }
        let (output, counters) = (&self.output, &mut self.counters);
        counters.decided += u64::from(!pair.recheck);
        if !output.passes_filter() {
            counters.removed_by_filter += 1;
            return false;
        }
        counters.rechecks += u64::from(pair.recheck);
        // SAFETY: these are the values of the plan's arguments.
        let holds =
            !pair.recheck || unsafe { self.rechecker.holds(self.indexed.map(|own| output.evaluate(own)), output) };
        counters.removed_by_recheck += u64::from(!holds);
        holds
    }
}
