//! Reads a join's outer plan into batches.

use pgrx::pg_sys::Datum;

use super::output::{Output, place_of};
use super::tid_fetch::Table;
use crate::index::btree::meta::Srids;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::boundary::pg_try_loop;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::probes::Probes;
use crate::pg::nodes::executor::{CustomScanState, ExprState, PlanState};
use crate::pg::nodes::expression::Expr;
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::storage::metadata;

/// Where a row's probe comes from.
enum Source {
    Column(i16),
    Expression(ExprState),
}

/// What the join's result is needed for.
#[derive(Clone, Copy)]
pub struct Needs {
    /// A NULL probe matches nothing, but its row is still wanted.
    pub unmatched: bool,
    /// There is no LIMIT or cursor, so the first rows may wait.
    pub all_rows: bool,
}

pub struct OuterReader {
    outer: PlanState,
    width: i16,
    source: Source,
    needs: Needs,
    pub batcher: Batcher,
}

impl OuterReader {
    /// Reads the join's first child.
    pub fn new(join: CustomScanState, probe: Expr, needs: Needs, memory: usize) -> OuterReader {
        let outer = join.custom_ps().to_vec()[0];
        OuterReader {
            outer,
            width: outer.plan().targetlist().len() as i16,
            source: place_of(probe)
                .map_or_else(|| Source::Expression(join.compile(probe)), |place| Source::Column(place as i16 + 1)),
            needs,
            batcher: Batcher::new(if needs.all_rows { Pace::AllRows } else { Pace::FirstRowsSoon }, memory),
        }
    }

    /// Replaces the last batch by the next, which is empty only at the end.
    pub fn fill(&mut self, probes: &mut Probes, output: &mut Output, tables: &[Table]) {
        self.batcher.begin(probes);
        // SAFETY: nothing that needs dropping is held while the next row is read.
        unsafe {
            pg_try_loop(|| {
                while self.batcher.wants_probe(probes) {
                    match self.outer.next_row_in_try(self.width) {
                        Some(row) => self.add(row, probes, output, tables),
                        None => self.batcher.is_exhausted = true,
                    }
                }
            })
        };
    }

    #[inline(always)]
    fn add(&mut self, row: Slot, probes: &mut Probes, output: &mut Output, tables: &[Table]) {
        let value = match self.source {
            Source::Column(number) => row.column(number),
            Source::Expression(probe) => {
                output.begin_row();
                // SAFETY: the joined row begins with this side's columns.
                unsafe { output.set_all(0, row) };
                output.evaluate(probe)
            }
        };
        if let (Some(value), Strategy::Relates(_)) = (value, probes.strategy())
            // SAFETY: the probe of such a strategy is a geometry.
            && let Some((srid, point)) = unsafe { Geometry::new(value) }.as_point()
            && (probes.srid == Some(srid) || admit(srid, probes, tables))
        {
            return self.batcher.add_point(probes, point, |number| row.column(number));
        }
        self.add_other(value, row, probes, output);
    }

    #[inline(never)]
    fn add_other(&self, value: Option<Datum>, row: Slot, probes: &mut Probes, output: &Output) {
        if value.is_some() || self.needs.unmatched {
            // SAFETY: the probe is of the strategy's type, and what is unpacked is used at once.
            unsafe {
                let geometry = value.and_then(|value| output.per_tuple().run(|| probes.strategy().read(value)));
                probes.push_other(value, geometry.and_then(|(_, geometry)| geometry.corner()), |number| {
                    row.column(number)
                });
            }
        }
    }
}

/// Makes this the SRID of the batch's points, if it has none yet. A point whose SRID an index lacks
/// is searched for by itself, which reports the mistake wherever the point lies.
#[cold]
fn admit(srid: i32, probes: &mut Probes, tables: &[Table]) -> bool {
    let knows = |table: &Table| {
        let srids = metadata::srids(&table.buffers(), srid).or_raise_in(table.buffers().index);
        srids == Srids::None || srids.include(srid)
    };
    if probes.srid.is_none() && tables.iter().all(knows) {
        probes.srid = Some(srid);
    }
    probes.srid == Some(srid)
}
