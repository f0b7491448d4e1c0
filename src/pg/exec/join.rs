//! The batched join: it gathers probes within work_mem, and looks them up in z-order.
//!
//! Its children are the probes' plan and a [`TidFetchNode`](super::tid_fetch::TidFetchNode) for each indexed table.

use std::ffi::CStr;

use pgrx::pg_sys::JoinType::{self, JOIN_ANTI, JOIN_INNER, JOIN_LEFT, JOIN_SEMI};

use super::counters::Counters;
use super::inner::Inner;
use super::join_plan::JoinPlan;
use super::outer::{Needs, OuterReader};
use super::output::Output;
use super::recheck::Rechecker;
use super::{Node, explain_conditions};
use crate::cancel;
use crate::pg::ffi::memory::work_mem;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::Search;
use crate::pg::nodes::executor::{CustomScanState, Explain, ExprState};
use crate::pg::postgis::PostGis;
use crate::pg::postgis::maker::GeometryMaker;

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
    state: CustomScanState,
    kind: JoinType::Type,
    outer: OuterReader,
    stage: Stage,
    probes: Probes,
    search: Search,
    inner: Inner,
    output: Output,
    /// The indexed expression, and the operator's function that rechecks it.
    indexed: ExprState,
    rechecker: Rechecker,
    maker: Option<GeometryMaker>,
    counters: Counters,
}

impl Node for JoinNode {
    const NAME: &'static CStr = c"geoblock Join";

    fn begin(state: CustomScanState) -> JoinNode {
        let plan @ JoinPlan { kind, strategy, all_rows, arguments: [indexed, probe], filter, .. } =
            JoinPlan::of_plan(state.custom_scan());
        let (children, output) = (state.custom_ps().to_vec(), Output::new(state, filter));
        let outer_width = children[0].plan().targetlist().len();
        // SAFETY: the plan's scan tuple has the columns of the first child, and then those of each of the others.
        let (probes, inner) = unsafe {
            let inner = Inner::new(&children[1..], outer_width..output.width(), &output, work_mem() / 8);
            (Probes::new(strategy, output.carried(0..outer_width)), inner)
        };
        let geometry = inner.tables[0].buffers().index.indexed_type();
        let needs = Needs { unmatched: [JOIN_LEFT, JOIN_ANTI].contains(&kind), all_rows };
        JoinNode {
            state,
            kind,
            outer: OuterReader::new(state, probe, needs, work_mem() / 16 * 13),
            stage: Stage::Filling,
            probes,
            search: Search::new(geometry, [JOIN_SEMI, JOIN_ANTI].contains(&kind), work_mem() / 16),
            inner,
            indexed: state.compile(indexed),
            output,
            rechecker: Rechecker::new(&plan),
            maker: None,
            counters: Counters::default(),
        }
    }

    #[inline]
    unsafe fn next(this: *mut JoinNode) -> Option<Slot> {
        // SAFETY: nothing that it calls comes back to this node.
        let node = unsafe { &mut *this };
        loop {
            pgrx::check_for_interrupts!();
            node.output.begin_row();
            let result = match node.stage {
                Stage::Matching(at) => node.match_next(at),
                Stage::Completing(probe) => node.complete(probe),
                Stage::Filling => node.fill(),
                Stage::Done => return None,
            };
            if result.is_some() {
                return result;
            }
        }
    }

    fn rescan(&mut self) {
        self.stage = Stage::Filling;
        self.outer.batcher.rewind(&mut self.probes);
        self.inner.rescan();
    }

    fn explain(&mut self, output: Explain) {
        let kind = match self.kind {
            JOIN_LEFT => c"Left",
            JOIN_SEMI => c"Semi",
            JOIN_ANTI => c"Anti",
            _ => c"Inner",
        };
        output.text(c"Join Type", kind);
        explain_conditions(self.state, output);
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

    #[inline(always)]
    fn load(&mut self, probe: u32) {
        // SAFETY: the columns were taken for these places, and last as long as the batch.
        self.probes.load(probe, |place, value| unsafe { self.output.set(place, value) });
    }

    #[inline(never)]
    fn fill(&mut self) -> Option<Slot> {
        self.search.rewind();
        self.outer.fill(&mut self.probes, &mut self.output, &self.inner.tables);
        self.probes.sort(self.kind != JOIN_INNER);
        self.stage = if self.probes.count() == 0 { Stage::Done } else { Stage::Matching(0) };
        self.counters.batches += u64::from(self.probes.count() > 0);
        None
    }

    #[inline]
    fn match_next(&mut self, at: usize) -> Option<Slot> {
        let Some(&probe) = self.search.group.probes.get(at) else {
            self.stage = self.next_group();
            return None;
        };
        self.stage = Stage::Matching(at + 1);
        if self.kind != JOIN_INNER && self.kind != JOIN_LEFT && self.probes.matched[probe as usize] {
            return None;
        }
        self.load(probe);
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
    fn next_group(&mut self) -> Stage {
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
    fn recheck(&mut self, probe: u32) -> bool {
        self.counters.rechecks += 1;
        let geometry = self.inner.tables[0].buffers().index.indexed_type();
        let value = self.probes.datum(probe, || self.maker.get_or_insert_with(|| PostGis::of_type(geometry).maker()));
        // SAFETY: the probe is a value of the second argument.
        unsafe { self.rechecker.holds([self.output.evaluate(self.indexed), value], &self.output) }
    }

    fn complete(&mut self, from: u32) -> Option<Slot> {
        let Some(skipped) = self.probes.matched[from as usize..].first_zero() else {
            self.stage = Stage::Filling;
            return None;
        };
        let probe = from + skipped as u32;
        self.stage = Stage::Completing(probe + 1);
        self.load(probe);
        self.output.result()
    }
}
