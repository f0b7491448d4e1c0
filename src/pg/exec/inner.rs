//! The side of a join that is searched: tables with their indexes, or rows whose cells the join builds.

use std::ops::Range;

use pgrx::pg_sys::Datum;

use super::built::{BuiltSide, Input};
use super::counters::Counters;
use super::early::{Asking, EarlyFilter, InnerRows};
use super::join_plan::JoinPlan;
use super::kind::Kind;
use super::output::Output;
use super::pruning::Pruning;
use super::stored::StoredSide;
use crate::pg::ffi::list::{Bitmapset, list_of};
use crate::pg::join::probes::Probes;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::Search;
use crate::pg::join::stand_ins::StandIns;
use crate::pg::join::targets::Targets;
use crate::pg::nodes::executor::{CustomScanState, ExprState};

pub struct Inner {
    side: Side,
    /// Those of its columns in the joined row.
    places: Range<usize>,
    indexed: ExprState,
    /// That of the built row that was loaded last.
    geometry: Option<Datum>,
    kind: Kind,
    /// The partitions that were pruned when the query started.
    pub pruned: usize,
}

enum Side {
    Stored(StoredSide),
    Built(BuiltSide),
}

impl Inner {
    /// For the join's second child, which must give the columns that the joined row has in these places.
    pub unsafe fn new(
        join: CustomScanState,
        plan: &JoinPlan,
        places: Range<usize>,
        output: &Output,
        memory: usize,
    ) -> Inner {
        let ([outer, rows], indexed) = (join.two_children(), join.compile(plan.arguments[0]));
        let pruning = (!plan.builds).then(|| Pruning::new(join, rows, plan.pruning_keys()));
        let children = pruning.as_ref().map_or(vec![rows], |pruning| pruning.tables.clone());
        let pruned = pruning.as_ref().map_or(0, Pruning::removed_at_start);
        join.set_custom_ps(list_of([outer].into_iter().chain(children.iter().copied())));
        // To test a changed row again, the server makes each scan give one row. An index would look for its old version.
        let is_one_row = plan.locks_rows && join.state().is_in_eval_plan_qual();
        let (start, carried, geometry) = (places.start, output.carried(places.clone()), plan.geometry);
        // SAFETY: the caller's promise is the same.
        let side = unsafe {
            match pruning.filter(|_| !is_one_row) {
                None => Side::Built(BuiltSide::new(Input {
                    children,
                    start,
                    carried,
                    written: plan.arguments[0],
                    indexed,
                    geometry,
                    is_one_row,
                })),
                Some(pruning) => Side::Stored(StoredSide::new(pruning, start, carried, memory)),
            }
        };
        Inner { side, places, indexed, geometry: None, kind: plan.kind, pruned }
    }

    /// With the parameters that have changed.
    pub fn rescan(&mut self, changed: Bitmapset) {
        match &mut self.side {
            Side::Stored(side) => side.rescan(),
            Side::Built(side) => side.rescan(changed),
        }
    }

    /// Comes before any use after a start or a rescan. It may change all of the joined row.
    pub fn prepare(&mut self, output: &mut Output, counters: &mut Counters) {
        match &mut self.side {
            Side::Stored(side) => side.prune(output),
            Side::Built(side) => side.prepare(self.kind.marks_inner(), output, counters),
        }
    }

    /// For a sorted batch. It may change all of the joined row.
    pub fn targets(&self, probes: &Probes, output: &mut Output) -> Targets {
        match &self.side {
            Side::Stored(side) => side.targets(probes, output),
            Side::Built(_) => Targets::default(),
        }
    }

    /// [`StandIns::consider`], for the tables that the parameters leave.
    pub fn consider(&self, stand_ins: &mut StandIns, batch: &Probes) {
        match &self.side {
            Side::Stored(side) => {
                let left = side.tables.iter().enumerate().filter(|&(at, _)| !side.is_pruned(at));
                stand_ins.consider(batch, left.map(|(_, table)| table));
            }
            Side::Built(side) => stand_ins.consider(batch, side.rows().iter()),
        }
    }

    /// It may change all of the joined row.
    #[inline]
    pub fn advance(
        &mut self,
        search: &mut Search,
        probes: &mut Probes,
        early: &mut EarlyFilter,
        output: &mut Output,
    ) -> bool {
        let settles = self.kind.settles_inner();
        match &mut self.side {
            Side::Stored(side) => {
                let tables = side.tables.clone();
                search.advance(probes, &tables, &mut Asking { early, output, rows: (side, settles), last: None })
            }
            Side::Built(side) => {
                search.advance(probes, side.rows(), &mut Asking { early, output, rows: (&*side, settles), last: None })
            }
        }
    }

    /// Puts the row's needed columns into the joined row, if the query sees it.
    #[inline]
    pub fn load(&mut self, row: Row, for_recheck: bool, output: &mut Output) -> bool {
        match &mut self.side {
            Side::Stored(side) if for_recheck => side.load_whole(row, output),
            Side::Stored(side) => side.load(row, output),
            Side::Built(side) => {
                self.geometry = side.load(row.id, output);
                true
            }
        }
    }

    /// Of the row that has been loaded for a recheck.
    pub fn geometry(&self, output: &Output) -> Option<Datum> {
        match self.side {
            Side::Stored(_) => output.evaluate(self.indexed),
            Side::Built(_) => self.geometry,
        }
    }

    pub fn load_nulls(&self, output: &mut Output) {
        output.set_nulls(self.places.clone());
    }

    pub fn is_marked(&self, row: Row) -> bool {
        match &self.side {
            Side::Stored(side) => side.is_marked(row),
            Side::Built(side) => side.is_marked(row.id),
        }
    }

    /// Notes that a row has a match. Its columns must be loaded again afterwards.
    pub fn mark(&mut self, row: Row) {
        match &mut self.side {
            Side::Stored(side) => side.mark(row),
            Side::Built(side) => side.mark(row.id),
        }
    }

    /// After the last search, loads the next row that has not been marked, if there is one.
    pub fn load_unmarked(&mut self, output: &mut Output) -> bool {
        match &mut self.side {
            Side::Stored(side) => side.load_unmarked(output),
            Side::Built(side) => side.load_unmarked(output),
        }
    }
}

/// With whether a row's first match is all that it needs.
impl InnerRows for (&mut StoredSide, bool) {
    #[inline]
    fn is_settled(&self, row: Row) -> bool {
        self.1 && self.0.is_marked(row)
    }

    #[inline]
    fn load(&mut self, row: Row, output: &mut Output) -> bool {
        self.0.load(row, output)
    }
}

impl InnerRows for (&BuiltSide, bool) {
    #[inline]
    fn is_settled(&self, row: Row) -> bool {
        self.1 && self.0.is_marked(row.id)
    }

    #[inline]
    fn load(&mut self, row: Row, output: &mut Output) -> bool {
        self.0.load(row.id, output);
        true
    }
}
