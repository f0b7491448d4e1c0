//! An inner side whose cells the join builds from the rows of any plan.

use bitvec::vec::BitVec;
use pgrx::pg_sys::{Datum, Oid, ParamKind};

use super::counters::Counters;
use super::output::Output;
use crate::grow::try_marks;
use crate::ids::Tid;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::list::Bitmapset;
use crate::pg::ffi::memory::hash_mem;
use crate::pg::join::built::{BuiltRow, BuiltRows, RowsBuilder};
use crate::pg::join::columns::Carried;
use crate::pg::nodes::executor::{ExprState, PlanState};
use crate::pg::nodes::expression::{Expr, Param, SubPlan, Tree};
use crate::pg::postgis::geometry::Geometry;
use crate::pg::storage::arena::Arena;

/// Where the rows come from.
pub struct Input {
    pub children: Vec<PlanState>,
    /// The place of their first column in the joined row.
    pub start: usize,
    pub carried: Vec<Carried>,
    /// The expression that gives a row's geometry, as the plan has it and compiled, and its type.
    pub written: Expr,
    pub indexed: ExprState,
    pub geometry: Oid,
    /// The server is testing one changed row again, so cutting that into cells would not pay.
    pub is_one_row: bool,
}

pub struct BuiltSide {
    input: Input,
    rows: Option<BuiltRows>,
    matched: BitVec,
    /// Where the search for rows without a match goes on.
    unmatched_from: Option<Tid>,
}

impl BuiltSide {
    /// Each child must give the columns that the joined row has from `start` on.
    pub unsafe fn new(input: Input) -> BuiltSide {
        BuiltSide { input, rows: None, matched: BitVec::new(), unmatched_from: None }
    }

    /// The cells are kept unless the rows or their geometries may have changed.
    pub fn rescan(&mut self, changed: Bitmapset) {
        let is_used = |node: Expr| match Param::of(node) {
            Some(own) => own.paramkind() == ParamKind::PARAM_EXEC && changed.members().any(|id| id == own.paramid()),
            None => SubPlan::of(node).is_some() && !changed.is_empty(),
        };
        if self.input.is_one_row
            || self.input.written.nodes().into_iter().any(is_used)
            || self.input.children.iter().any(|child| !child.chgParam().is_empty())
        {
            self.rows = None;
        }
        self.matched.clear();
    }

    /// Comes before any other use after a start or a rescan.
    pub fn prepare(&mut self, marks_rows: bool, output: &mut Output, counters: &mut Counters) {
        let rows = self.rows.get_or_insert_with(|| match counters.company() {
            Some(shared) => shared.build_once(|arena| self.input.build(arena, output, counters)),
            None => self.input.build(Arena::new(hash_mem() / 2), output, counters),
        });
        if marks_rows {
            self.matched = try_marks(rows.count as usize).or_raise();
            self.unmatched_from = (rows.count > 0).then_some(Tid(0));
        }
    }

    /// None before [`BuiltSide::prepare`].
    #[inline]
    pub fn rows(&self) -> &[BuiltRows] {
        self.rows.as_slice()
    }

    /// Puts the row's needed columns into the joined row, and gives its geometry.
    #[inline]
    pub fn load(&self, id: Tid, output: &mut Output) -> Option<Datum> {
        let mut row = self.rows()[0].row(id);
        self.input.load(&mut row, output);
        row.geometry
    }

    pub fn is_marked(&self, id: Tid) -> bool {
        self.matched[self.rows()[0].row(id).number]
    }

    pub fn mark(&mut self, id: Tid) {
        let number = self.rows()[0].row(id).number;
        self.matched.set(number, true);
    }

    /// Loads the next row that has not been marked, if there is one.
    pub fn load_unmarked(&mut self, output: &mut Output) -> bool {
        while let Some((id, rows)) = self.unmatched_from.zip(self.rows.as_ref()) {
            crate::cancel::check();
            let mut row = rows.row(id);
            self.input.load(&mut row, output);
            self.unmatched_from = rows.after(&row);
            if !self.matched[row.number] {
                return true;
            }
        }
        false
    }
}

impl Input {
    #[inline]
    fn load(&self, row: &mut BuiltRow, output: &mut Output) {
        for carried in &self.carried {
            // SAFETY: the column was taken for this place, and lasts until the cells are built anew.
            unsafe { output.set(carried.place, row.column(carried.layout)) };
        }
    }

    fn build(&self, arena: Arena, output: &mut Output, counters: &mut Counters) -> BuiltRows {
        let mut builder = RowsBuilder::new(&self.carried, self.geometry, arena, hash_mem() / 2);
        for child in &self.children {
            while let Some(row) = child.next_row(0) {
                output.begin_row();
                // SAFETY: the columns fit their places, as `BuiltSide::new` requires. The expression gives a
                // geometry, which is used before the next row is begun.
                let value = unsafe {
                    output.set_all(self.start, row);
                    output.evaluate(self.indexed).map(|datum| Geometry::new(datum))
                };
                builder.add(row, value, !self.is_one_row || builder.count() > 0);
            }
        }
        let rows = builder.finish();
        counters.builds += 1;
        *(if rows.is_spilled() { &mut counters.on_disk } else { &mut counters.in_memory }) +=
            rows.built().bytes.len() as u64;
        rows
    }
}
