//! The batched join: it gathers probes within work_mem, and looks them up in z-order.
//!
//! Its children are the probes' plan and a [`TidFetchNode`](super::tid_fetch::TidFetchNode) for each indexed table.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::JoinType::{self, JOIN_ANTI, JOIN_INNER, JOIN_LEFT, JOIN_SEMI};
use pgrx::pg_sys::{self, CustomScanState, ExprState, List, PlanState, TupleTableSlot};

use super::counters::Counters;
use super::inner::Inner;
use super::join_plan::JoinPlan;
use super::outer::{Needs, OuterReader};
use super::output::Output;
use super::{Node, explain_conditions, plan_of};
use crate::cancel;
use crate::pg::ffi::memory::{within, work_mem};
use crate::pg::ffi::node::items;
use crate::pg::fmgr::call::site_for;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::Search;
use crate::pg::postgis::{GeometryMaker, PostGis};

#[derive(Clone, Copy)]
enum Stage {
    Filling,
    /// At this place in the search's group.
    Matching(usize),
    /// At this probe, looking for those without a match.
    Completing(u32),
    Done,
}

pub struct JoinNode {
    state: *mut CustomScanState,
    kind: JoinType::Type,
    outer: OuterReader,
    stage: Stage,
    probes: Probes,
    search: Search,
    inner: Inner,
    output: Output,
    /// The indexed expression, and the operator's function that rechecks it.
    indexed: *mut ExprState,
    recheck: pg_sys::FmgrInfo,
    collation: pg_sys::Oid,
    maker: Option<GeometryMaker>,
    counters: Counters,
}

impl Node for JoinNode {
    const NAME: &'static CStr = c"geoblock Join";

    unsafe fn begin(state: *mut CustomScanState) -> JoinNode {
        let JoinPlan { kind, strategy, function, recheck, all_rows, condition, arguments, filter, .. } =
            JoinPlan::of_plan(plan_of(state));
        let [indexed, probe] = arguments;
        let (children, output) = (items::<PlanState>((*state).custom_ps), Output::new(state, filter));
        let outer_width = items::<()>((*(*children[0]).plan).targetlist).len();
        let inner = Inner::new(&children[1..], outer_width..output.width(), &output, work_mem() / 8);
        let geometry = inner.tables[0].buffers().index.indexed_type();
        let needs = Needs { unmatched: [JOIN_LEFT, JOIN_ANTI].contains(&kind), all_rows };
        JoinNode {
            state,
            kind,
            outer: OuterReader::new(children[0], probe, strategy, needs, &output, work_mem() / 16 * 13),
            stage: Stage::Filling,
            probes: Probes::new(output.carried(0..outer_width)),
            search: Search::new(strategy, geometry, [JOIN_SEMI, JOIN_ANTI].contains(&kind), work_mem() / 16),
            inner,
            indexed: output.compile(indexed),
            output,
            recheck: site_for(function, condition),
            collation: recheck.collation(),
            maker: None,
            counters: Counters::default(),
        }
    }

    #[inline]
    unsafe fn next(this: *mut JoinNode) -> *mut TupleTableSlot {
        let node = &mut *this;
        loop {
            pgrx::check_for_interrupts!();
            // A result need last only until the next call.
            node.output.per_tuple().reset();
            let result = match node.stage {
                Stage::Matching(at) => node.match_next(at),
                Stage::Completing(probe) => node.complete(probe),
                Stage::Filling => node.fill(),
                Stage::Done => return null_mut(),
            };
            if let Some(result) = result {
                return result;
            }
        }
    }

    unsafe fn rescan(&mut self) {
        self.stage = Stage::Filling;
        self.outer.batcher.rewind(&mut self.probes);
        self.inner.rescan();
    }

    unsafe fn explain(&mut self, ancestors: *mut List, output: *mut pg_sys::ExplainState) {
        let kind = match self.kind {
            JOIN_LEFT => c"Left",
            JOIN_SEMI => c"Semi",
            JOIN_ANTI => c"Anti",
            _ => c"Inner",
        };
        pg_sys::ExplainPropertyText(c"Join Type".as_ptr(), kind.as_ptr(), output);
        explain_conditions(self.state, ancestors, output);
    }

    fn counters(&mut self) -> Option<&mut Counters> {
        self.counters.leaves += self.search.take_leaves_read(&self.probes);
        Some(&mut self.counters)
    }
}

impl JoinNode {
    fn keeps_unmatched(&self) -> bool {
        self.kind == JOIN_LEFT || self.kind == JOIN_ANTI
    }

    #[inline(never)]
    unsafe fn fill(&mut self) -> Option<*mut TupleTableSlot> {
        self.search.rewind();
        self.outer.fill(&mut self.probes, &mut self.output, &self.inner.tables);
        self.probes.sort(self.kind != JOIN_INNER);
        self.stage = if self.probes.count() == 0 { Stage::Done } else { Stage::Matching(0) };
        self.counters.batches += u64::from(self.probes.count() > 0);
        None
    }

    #[inline]
    unsafe fn match_next(&mut self, at: usize) -> Option<*mut TupleTableSlot> {
        let Some(&probe) = self.search.group.probes.get(at) else {
            self.stage = self.next_group();
            return None;
        };
        self.stage = Stage::Matching(at + 1);
        if self.kind != JOIN_INNER && self.kind != JOIN_LEFT && self.probes.matched[probe as usize] {
            return None;
        }
        self.probes.load(probe, |place, value| self.output.set(place, value));
        // The other conditions come first, since they may guard against what the recheck throws on.
        if !self.output.passes_filter() || (self.search.group.recheck && !self.recheck(probe)) {
            return None;
        }
        if self.kind != JOIN_INNER {
            self.probes.matched.set(probe as usize, true);
        }
        if self.kind == JOIN_ANTI { None } else { self.output.result() }
    }

    #[inline(never)]
    unsafe fn next_group(&mut self) -> Stage {
        while self.search.advance(&mut self.probes, &self.inner.tables) {
            let group = &self.search.group;
            if !group.recheck && self.inner.load(group.row, &mut self.output) {
                self.counters.decided += group.probes.len() as u64;
                return Stage::Matching(0);
            }
            if group.recheck && self.inner.load_whole(group.row, &mut self.output) {
                return Stage::Matching(0);
            }
            cancel::check();
        }
        if self.keeps_unmatched() {
            self.inner.load_nulls(&mut self.output);
            return Stage::Completing(0);
        }
        Stage::Filling
    }

    #[inline(never)]
    unsafe fn recheck(&mut self, probe: u32) -> bool {
        self.counters.rechecks += 1;
        let value = self.probes.geometry(probe, |written| {
            let geometry = self.inner.tables[0].buffers().index.indexed_type();
            let maker = self.maker.get_or_insert_with(|| PostGis::of_type(geometry).maker());
            within(self.output.per_tuple().0, || maker.make(written))
        });
        let holds =
            |(row, probe)| pg_sys::FunctionCall2Coll(&mut self.recheck, self.collation, row, probe).value() != 0;
        within(self.output.per_tuple().0, || self.output.evaluate(self.indexed).zip(value).is_some_and(holds))
    }

    unsafe fn complete(&mut self, from: u32) -> Option<*mut TupleTableSlot> {
        let Some(skipped) = self.probes.matched[from as usize..].first_zero() else {
            self.stage = Stage::Filling;
            return None;
        };
        let probe = from + skipped as u32;
        self.stage = Stage::Completing(probe + 1);
        self.probes.load(probe, |place, value| self.output.set(place, value));
        self.output.result()
    }
}
