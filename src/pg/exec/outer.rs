//! Reads a join's outer plan into batches.

use pgrx::pg_sys::{Datum, Expr, ExprState, PlanState, TupleTableSlot};

use super::output::{Output, next_row_in_try, place_of};
use super::probes::Probes;
use super::tid_fetch::Table;
use crate::index::btree::meta::Srids;
use crate::index::search::buckets::Buckets;
use crate::index::search::locate::MAX_BATCH;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::boundary::pg_try_loop;
use crate::pg::ffi::memory::within;
use crate::pg::ffi::node::items;
use crate::pg::fmgr::slot::column;
use crate::pg::opclass::strategy::Strategy;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::storage::metadata;

/// Batches start at this size and grow, so that a LIMIT reads few more probes than it needs.
const FIRST_BATCH: usize = 16;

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
    memory: usize,
    capacity: usize,
    is_exhausted: bool,
    buckets: Option<Buckets<TempFile>>,
    is_taking: bool,
    /// The count of leaves when the last batch began.
    leaves_read: u64,
    payload: Vec<u8>,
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
            memory,
            capacity: FIRST_BATCH,
            is_exhausted: false,
            buckets: None,
            is_taking: false,
            leaves_read: 0,
            payload: Vec::new(),
        }
    }

    pub fn rewind(&mut self, probes: &mut Probes) {
        (self.capacity, self.is_exhausted, self.buckets, self.is_taking) = (FIRST_BATCH, false, None, false);
        probes.clear();
    }

    /// Replaces the last batch by the next, which is empty only at the end.
    pub unsafe fn fill(&mut self, probes: &mut Probes, output: &mut Output, tables: &[Table]) {
        let leaves = probes.points.leaves_read();
        let last_read = leaves - std::mem::replace(&mut self.leaves_read, leaves);
        let is_large = probes.bytes() > self.memory / if self.needs.all_rows { 64 } else { 2 };
        if self.buckets.is_none() && !self.is_exhausted && is_large {
            let capacity = (probes.count() * self.memory / probes.bytes()).min(MAX_BATCH);
            self.buckets = Buckets::after(&probes.points, last_read, capacity, self.memory / 8);
        }
        let batch_memory = self.memory - if self.buckets.is_some() { self.memory / 8 } else { 0 };
        probes.clear();
        probes.srid.take_if(|_| self.buckets.is_none());
        pg_try_loop(|| {
            while probes.count() < self.capacity && probes.bytes() < batch_memory {
                match &mut self.buckets {
                    Some(buckets) if self.is_taking => match buckets.take().or_raise() {
                        Some((point, payload)) => probes.push_packed(point, payload),
                        None => (self.buckets, self.is_taking) = (None, false),
                    },
                    Some(buckets) if self.is_exhausted || buckets.is_full() => self.is_taking = true,
                    _ if self.is_exhausted => break,
                    _ => match next_row_in_try(self.outer, self.width) {
                        Some(row) => self.add(row, probes, output, tables),
                        None => self.is_exhausted = true,
                    },
                }
            }
        });
        self.capacity = (self.capacity * if self.needs.all_rows { 16 } else { 3 }).min(MAX_BATCH);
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
            let Some(buckets) = &mut self.buckets else { return probes.push_point(point, row) };
            probes.pack(row, &mut self.payload);
            return buckets.push(point, &self.payload).or_raise();
        }
        self.add_other(value, row, probes, output);
    }

    #[inline(never)]
    unsafe fn add_other(&self, value: Option<Datum>, row: *mut TupleTableSlot, probes: &mut Probes, output: &Output) {
        if value.is_some() || self.needs.unmatched {
            let geometry = value.and_then(|value| within(output.per_tuple().0, || self.strategy.read(value)));
            probes.push_other(value, geometry.and_then(|(_, geometry)| geometry.corner()), row);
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
