//! The side of a join that is searched: tables with their indexes, or rows whose cells the join builds.

use std::ops::Range;

use pgrx::pg_sys::Datum;

use super::built::{BuiltSide, Input};
use super::counters::Counters;
use super::join_plan::JoinPlan;
use super::output::Output;
use super::stored::StoredSide;
use crate::index::btree::meta::Srids;
use crate::pg::ffi::list::Bitmapset;
use crate::pg::join::probes::Probes;
use crate::pg::join::row_cache::Row;
use crate::pg::join::search::{Indexed, Search};
use crate::pg::nodes::executor::{CustomScanState, ExprState};

pub struct Inner {
    side: Side,
    /// Those of its columns in the joined row.
    places: Range<usize>,
    indexed: ExprState,
    /// That of the built row that was loaded last.
    geometry: Option<Datum>,
    marks_rows: bool,
}

enum Side {
    Stored(StoredSide),
    Built(BuiltSide),
}

impl Inner {
    /// For the join's children but the first. Each must give the columns that the joined row has in these places.
    pub unsafe fn new(
        join: CustomScanState,
        plan: &JoinPlan,
        places: Range<usize>,
        output: &Output,
        memory: usize,
    ) -> Inner {
        let (children, indexed) = (join.custom_ps().to_vec().split_off(1), join.compile(plan.arguments[0]));
        // To test a changed row again, the server makes each scan give one row. An index would look for its old version.
        let is_one_row = plan.locks_rows && join.state().is_in_eval_plan_qual();
        let (start, carried, geometry) = (places.start, output.carried(places.clone()), plan.geometry);
        // SAFETY: the caller's promise is the same.
        let side = unsafe {
            match plan.builds || is_one_row {
                true => Side::Built(BuiltSide::new(Input {
                    children,
                    start,
                    carried,
                    written: plan.arguments[0],
                    indexed,
                    geometry,
                    is_one_row,
                })),
                false => Side::Stored(StoredSide::new(&children, start, carried, memory)),
            }
        };
        Inner { side, places, indexed, geometry: None, marks_rows: plan.kind.marks_inner() }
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
        if let Side::Built(side) = &mut self.side {
            side.prepare(self.marks_rows, output, counters);
        }
    }

    /// Whether each index has rows of this SRID, or none at all.
    pub fn knows_srid(&self, srid: i32) -> bool {
        let knows = |srids: Srids| srids == Srids::None || srids.include(srid);
        match &self.side {
            Side::Stored(side) => side.tables.iter().all(|table| knows(table.store().srids(srid))),
            Side::Built(side) => side.rows().iter().all(|rows| knows(rows.store().srids(srid))),
        }
    }

    #[inline]
    pub fn advance(&self, search: &mut Search, probes: &mut Probes) -> bool {
        match &self.side {
            Side::Stored(side) => search.advance(probes, &side.tables),
            Side::Built(side) => search.advance(probes, side.rows()),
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
