//! Reads a join's outer plan into batches.

use pgrx::pg_sys::{Datum, Expr, ExprState, PlanState, TupleTableSlot};

use super::output::{Output, next_row_in_try, place_of};
use super::tid_fetch::Table;
use crate::index::btree::meta::Srids;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::boundary::pg_try_loop;
use crate::pg::ffi::memory::within;
use crate::pg::ffi::node::items;
use crate::pg::fmgr::slot::column;
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::probes::Probes;
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::storage::metadata;

/// Where a row's probe comes from.
enum Source {
    Column(i16),
    Expression(*mut ExprState),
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
    outer: *mut PlanState,
    width: i16,
    source: Source,
    strategy: Strategy,
    needs: Needs,
    pub batcher: Batcher,
}

impl OuterReader {
    pub unsafe fn new(
        outer: *mut PlanState,
        probe: *mut Expr,
        strategy: Strategy,
        needs: Needs,
        output: &Output,
        memory: usize,
    ) -> OuterReader {
        OuterReader {
            outer,
            width: items::<()>((*(*outer).plan).targetlist).len() as i16,
            source: place_of(probe)
                .map_or_else(|| Source::Expression(output.compile(probe)), |place| Source::Column(place as i16 + 1)),
            strategy,
            needs,
            batcher: Batcher::new(if needs.all_rows { Pace::AllRows } else { Pace::FirstRowsSoon }, memory),
        }
    }

    /// Replaces the last batch by the next, which is empty only at the end.
    pub unsafe fn fill(&mut self, probes: &mut Probes, output: &mut Output, tables: &[Table]) {
        self.batcher.begin(probes);
        pg_try_loop(|| {
            while self.batcher.wants_probe(probes) {
                match next_row_in_try(self.outer, self.width) {
                    Some(row) => self.add(row, probes, output, tables),
                    None => self.batcher.is_exhausted = true,
                }
            }
        });
    }

    #[inline(always)]
    unsafe fn add(&mut self, row: *mut TupleTableSlot, probes: &mut Probes, output: &mut Output, tables: &[Table]) {
        let value = match self.source {
            Source::Column(number) => column(row, number),
            Source::Expression(probe) => {
                output.per_tuple().reset();
                output.set_all(0, row);
                output.evaluate(probe)
            }
        };
        if let (Some(value), Strategy::Relates(_)) = (value, self.strategy)
            && let Some((srid, point)) = Geometry(value).as_point()
            && (probes.srid == Some(srid) || admit(srid, probes, tables))
        {
            return self.batcher.add_point(probes, point, |number| column(row, number));
        }
        self.add_other(value, row, probes, output);
    }

    #[inline(never)]
    unsafe fn add_other(&self, value: Option<Datum>, row: *mut TupleTableSlot, probes: &mut Probes, output: &Output) {
        if value.is_some() || self.needs.unmatched {
            let geometry = value.and_then(|value| within(output.per_tuple().0, || self.strategy.read(value)));
            probes
                .push_other(value, geometry.and_then(|(_, geometry)| geometry.corner()), |number| column(row, number));
        }
    }
}

/// Makes this the SRID of the batch's points, if it has none yet. A point whose SRID an index lacks
/// is searched for by itself, which reports the mistake wherever the point lies.
#[cold]
unsafe fn admit(srid: i32, probes: &mut Probes, tables: &[Table]) -> bool {
    let knows = |table: &Table| {
        let srids = metadata::srids(&table.buffers(), srid).or_raise_in(table.buffers().index);
        srids == Srids::None || srids.include(srid)
    };
    if probes.srid.is_none() && tables.iter().all(knows) {
        probes.srid = Some(srid);
    }
    probes.srid == Some(srid)
}
