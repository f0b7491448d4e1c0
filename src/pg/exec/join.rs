//! The batched join: it gathers probes within work_mem, and looks them up in z-order.
//!
//! Its children are the probes' plan, and either a [`TidFetchNode`](super::tid_fetch::TidFetchNode) for each indexed
//! table or the plan of the rows whose cells it builds.

use std::ffi::CStr;

use super::counters::Counters;
use super::early::EarlyFilter;
use super::inner::Inner;
use super::join_plan::JoinPlan;
use super::kind::Kind;
use super::outer::OuterReader;
use super::output::Output;
use super::recheck::Rechecker;
use super::{Node, explain_conditions};
use crate::cancel;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::budget::Budget;
use crate::pg::join::probes::Probes;
use crate::pg::join::search::{Search, Wanted};
use crate::pg::nodes::executor::{CustomScanState, Explain, ExprState};
use crate::pg::postgis::PostGis;
use crate::pg::postgis::maker::GeometryMaker;

#[derive(Clone, Copy)]
enum Stage {
    Starting,
    Filling,
    /// At this place in the search's group.
    Matching(usize),
    /// At this probe, looking for those without a match.
    UnmatchedProbes(u32),
    /// After the last batch.
    UnmatchedInner,
    Done,
}

pub struct JoinNode {
    state: CustomScanState,
    plan: JoinPlan,
    outer: OuterReader,
    stage: Stage,
    probes: Probes,
    search: Search,
    inner: Inner,
    early: EarlyFilter,
    /// One of the group's probes has matched its row.
    has_match: bool,
    output: Output,
    rechecker: Rechecker,
    maker: Option<GeometryMaker>,
    recomputed_probe: Option<ExprState>,
    counters: Counters,
}

impl Node for JoinNode {
    const NAME: &'static CStr = c"geoblock Join";

    fn begin(state: CustomScanState) -> JoinNode {
        let plan = JoinPlan::of_plan(state.custom_scan());
        // Rows are best changed and locked in their table's order.
        let wanted = Wanted {
            first_match_only: plan.kind.settles_probes(),
            probes_in_order: plan.locks_rows,
            is_guarded: plan.is_guarded,
        };
        let (budget, output) = (Budget::new(wanted.probes_in_order), Output::new(state, &plan));
        let outer = OuterReader::new(state, &plan, budget.probes);
        // SAFETY: the plan's scan tuple has the columns of the first child, and then those of the second.
        let (probes, inner) = unsafe {
            let inner = Inner::new(state, &plan, outer.places().end..output.width(), &output, budget.rows);
            (Probes::new(plan.operand(), outer.carried(&output)), inner)
        };
        JoinNode {
            state,
            plan,
            outer,
            stage: Stage::Starting,
            probes,
            search: Search::new(plan.geometry, wanted, budget.search),
            inner,
            early: EarlyFilter::new(state, &plan),
            has_match: false,
            output,
            rechecker: Rechecker::new(&plan),
            maker: None,
            recomputed_probe: plan.recomputed_probe().map(|probe| state.compile(probe)),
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
                Stage::UnmatchedProbes(probe) => node.next_unmatched_probe(probe),
                Stage::UnmatchedInner => node.next_unmatched_inner(),
                Stage::Starting => node.start(),
                Stage::Filling => node.fill(),
                Stage::Done => return None,
            };
            if result.is_some() {
                return result;
            }
        }
    }

    fn rescan(&mut self) {
        (self.stage, self.has_match) = (Stage::Starting, false);
        self.outer.rescan(&mut self.probes);
        self.inner.rescan(self.state.chgParam());
    }

    fn explain(&mut self, output: Explain) {
        output.text(c"Join Type", Kind::ALL[self.plan.kind as usize].1);
        explain_conditions(self.state, self.inner.pruned, output);
        output.text(c"Cells", if self.plan.builds { c"Built" } else { c"Index" });
    }

    fn counters(&mut self) -> Option<&mut Counters> {
        self.counters.leaves += self.search.take_leaves_read(&self.probes);
        self.counters.removed_early += self.early.take_removed(&self.probes);
        Some(&mut self.counters)
    }
}

impl JoinNode {
    #[inline(never)]
    fn start(&mut self) -> Option<Slot> {
        self.stage = Stage::Done;
        // No cells are built for no probes.
        if self.output.passes_gate() && (self.outer.start() || self.plan.kind.keeps_unmatched_inner()) {
            self.inner.prepare(&mut self.output, &mut self.counters);
            self.stage = Stage::Filling;
        }
        None
    }

    #[inline(never)]
    fn fill(&mut self) -> Option<Slot> {
        let kind = self.plan.kind;
        if let Some(stand_ins) = self.outer.stand_ins() {
            self.inner.consider(stand_ins, &self.probes);
        }
        self.outer.fill(&mut self.probes, &mut self.output);
        self.counters.clear += std::mem::take(&mut self.outer.clear);
        self.probes.sort(kind.marks_probes());
        self.search.rewind(self.inner.targets(&self.probes, &mut self.output));
        self.early.probes += self.probes.count() as u64;
        self.counters.batches += u64::from(self.probes.count() > 0);
        self.stage = match self.probes.count() {
            0 if kind.keeps_unmatched_inner() => Stage::UnmatchedInner,
            0 => Stage::Done,
            _ => Stage::Matching(0),
        };
        None
    }

    #[inline]
    fn match_next(&mut self, at: usize) -> Option<Slot> {
        let Some(&probe) = self.search.group.probes.get(at) else {
            self.stage = self.next_group();
            return None;
        };
        let kind = self.plan.kind;
        self.stage = Stage::Matching(at + 1);
        if kind.settles_probes() && self.probes.matched[probe as usize] {
            return None;
        }
        self.output.load_probe(&self.probes, probe);
        // The other conditions come first, since they may guard against what the recheck throws on.
        if !self.output.passes_filter() {
            self.counters.removed_by_filter += 1;
            return None;
        }
        if self.search.group.recheck && !self.recheck(probe) {
            self.counters.removed_by_recheck += 1;
            return None;
        }
        self.has_match = true;
        if kind.marks_probes() {
            self.probes.mark(probe, kind.settles_probes());
        } else if kind.settles_inner() {
            self.stage = Stage::Matching(usize::MAX);
        }
        if kind.gives_matches() { self.output.result() } else { None }
    }

    #[inline(never)]
    fn next_group(&mut self) -> Stage {
        let kind = self.plan.kind;
        if std::mem::take(&mut self.has_match) && kind.marks_inner() {
            self.inner.mark(self.search.group.row);
        }
        loop {
            self.early.adapt(&self.counters, &mut self.probes, &mut self.output);
            if !self.inner.advance(&mut self.search, &mut self.probes, &mut self.early, &mut self.output) {
                break;
            }
            let (group, counters) = (&self.search.group, &mut self.counters);
            counters.found += group.probes.len() as u64;
            let is_settled = kind.settles_inner() && self.inner.is_marked(group.row);
            if !is_settled && self.inner.load(group.row, group.recheck, &mut self.output) {
                counters.decided += if group.recheck { 0 } else { group.probes.len() as u64 };
                if kind != Kind::Anti || group.recheck || self.output.has_filter() {
                    return Stage::Matching(0);
                }
                group.probes.iter().for_each(|&probe| self.probes.mark(probe, true));
            } else if !is_settled {
                counters.removed_by_tables += group.probes.len() as u64;
            }
            cancel::check();
        }
        if kind.keeps_unmatched_probes() {
            self.inner.load_nulls(&mut self.output);
            return Stage::UnmatchedProbes(0);
        }
        Stage::Filling
    }

    #[inline(never)]
    fn recheck(&mut self, probe: u32) -> bool {
        self.counters.rechecks += 1;
        let value = match (self.probes.other(probe), self.recomputed_probe) {
            (Some(other), _) => other.value,
            (None, Some(probe)) => self.output.evaluate(probe),
            (None, None) => {
                let maker = self.maker.get_or_insert_with(|| PostGis::of_type(self.plan.geometry).maker());
                self.probes.datum(probe, maker)
            }
        };
        // SAFETY: the row's geometry is a value of the first argument, and the probe one of the second.
        unsafe { self.rechecker.holds([self.inner.geometry(&self.output), value], &self.output) }
    }

    fn next_unmatched_probe(&mut self, from: u32) -> Option<Slot> {
        let Some(skipped) = self.probes.matched[from as usize..].first_zero() else {
            self.stage = Stage::Filling;
            return None;
        };
        let probe = from + skipped as u32;
        self.stage = Stage::UnmatchedProbes(probe + 1);
        self.output.load_probe(&self.probes, probe);
        self.output.result()
    }

    #[inline(never)]
    fn next_unmatched_inner(&mut self) -> Option<Slot> {
        if !self.inner.load_unmarked(&mut self.output) {
            self.stage = Stage::Done;
            return None;
        }
        self.output.set_nulls(self.outer.places());
        self.output.result()
    }
}
