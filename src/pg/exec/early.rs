//! Tests a join's cheap conditions before any edge, so that rows which fail them cost little.
//!
//! That takes a row's columns, which a join otherwise fetches only for a match. So the batched join begins it only
//! once the conditions have removed most of the pairs that it has found. They are still tested on each pair afterwards.

use super::counters::Counters;
use super::join_plan::JoinPlan;
use super::output::Output;
use crate::grow::try_tabulate;
use crate::index::search::selection::Admits;
use crate::pg::access::report::OrRaise;
use crate::pg::join::filter::Filter;
use crate::pg::join::probes::Probes;
use crate::pg::join::row_cache::Row;
use crate::pg::nodes::executor::{CustomScanState, ExprState};

/// So many removed pairs show a trend.
const ENOUGH_PAIRS: u64 = 256;

pub struct EarlyFilter {
    is_allowed: bool,
    is_on: bool,
    conditions: Option<ExprState>,
    /// Of the keys that the two sides must share: the inner row's, and the probe's.
    hashes: [Vec<ExprState>; 2],
    /// Those of all batches so far.
    pub probes: u64,
    /// Not counting what the batch of points has removed.
    removed: u64,
    removed_taken: u64,
}

impl EarlyFilter {
    pub fn new(state: CustomScanState, plan: &JoinPlan) -> EarlyFilter {
        EarlyFilter {
            is_allowed: plan.filters_early,
            is_on: false,
            conditions: state.compile_conditions(plan.early_filter),
            hashes: plan.hashes.map(|side| side.iter().map(|hash| state.compile(hash)).collect()),
            probes: 0,
            removed: 0,
            removed_taken: 0,
        }
    }

    /// Turns on what has come to pay. It may change all of the joined row.
    #[inline]
    pub fn adapt(&mut self, counters: &Counters, probes: &mut Probes, output: &mut Output) {
        let removed = counters.removed_by_tables + counters.removed_by_filter;
        if !self.is_allowed || removed < ENOUGH_PAIRS {
            return;
        }
        self.is_on |= 2 * removed > counters.found;
        // Hashing a point costs about as much as removing a pair.
        let pays = self.is_on
            && !self.hashes[1].is_empty()
            && counters.removed_by_filter + probes.points.selection.removed > self.probes;
        if pays && !probes.points.selection.has_hashes() {
            let hashes = try_tabulate(probes.points.count(), |point| {
                pgrx::check_for_interrupts!();
                output.begin_row();
                output.load_probe(probes, point as u32);
                hash_of(&self.hashes[1], output)
            });
            probes.points.selection.set_hashes(hashes.or_raise());
        }
    }

    /// How many tests it has saved since the last call.
    pub fn take_removed(&mut self, probes: &Probes) -> u64 {
        let all = self.removed + probes.points.selection.removed;
        all - std::mem::replace(&mut self.removed_taken, all)
    }
}

/// `None` if a key is NULL.
fn hash_of(keys: &[ExprState], output: &Output) -> Option<u32> {
    keys.iter().try_fold(0u32, |all, &key| Some(all.rotate_left(5) ^ output.evaluate(key)?.value() as u32))
}

/// The filter for one step of a search. It changes the joined row.
pub struct Asking<'a, R> {
    pub early: &'a mut EarlyFilter,
    pub output: &'a mut Output,
    pub rows: R,
    /// The row that was loaded last, and whether the query sees it.
    pub last: Option<(Row, bool)>,
}

/// The inner side, as the filter needs it.
pub trait InnerRows {
    /// Whether the join needs no more matches of it.
    fn is_settled(&self, row: Row) -> bool;
    /// Puts its needed columns into the joined row, if the query sees it.
    fn load(&mut self, row: Row, output: &mut Output) -> bool;
}

impl<R: InnerRows> Asking<'_, R> {
    #[inline]
    fn load(&mut self, row: Row) -> bool {
        self.output.begin_row();
        let known = self.last.filter(|&(last, _)| last == row);
        self.last.insert(known.unwrap_or_else(|| (row, self.rows.load(row, self.output)))).1
    }
}

impl<R: InnerRows> Filter for Asking<'_, R> {
    #[inline]
    fn admits_points(&mut self, row: Row) -> Admits {
        match () {
            _ if self.rows.is_settled(row) => Admits::None,
            _ if !self.early.is_on => Admits::All,
            _ if !self.load(row) => Admits::None,
            _ => hash_of(&self.early.hashes[0], self.output).map_or(Admits::None, Admits::Hash),
        }
    }

    #[inline]
    fn admits(&mut self, probes: &Probes, probe: u32, row: Row) -> bool {
        let is_removed = self.rows.is_settled(row)
            || (self.early.is_on && !self.load(row))
            || (self.early.is_on && self.early.conditions.is_some() && {
                self.output.load_probe(probes, probe);
                !self.output.passes(self.early.conditions)
            });
        self.early.removed += u64::from(is_removed);
        !is_removed
    }
}
