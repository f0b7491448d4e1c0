//! Reads a join's outer plan into batches.

use pgrx::pg_sys::Datum;

use super::join_plan::JoinPlan;
use super::output::{Output, place_of};
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate;
use crate::index::search::scan_key::ScanKey;
use crate::index::search::zero_distance;
use crate::pg::ffi::boundary::pg_try_loop;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::probes::Probes;
use crate::pg::nodes::executor::{CustomScanState, ExprState, PlanState};
use crate::pg::opclass::probe::Operand;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;

/// Where a row's probe comes from.
enum Source {
    Column(i16),
    Expression(ExprState),
}

pub struct OuterReader {
    outer: PlanState,
    width: i16,
    source: Source,
    probed: SpatialType,
    /// A NULL probe matches nothing, but its row is still wanted.
    keeps_unmatched: bool,
    batcher: Batcher,
    /// The first row, until it is in a batch.
    first: Option<Slot>,
}

impl OuterReader {
    /// Reads the join's first child.
    pub fn new(join: CustomScanState, plan: &JoinPlan, memory: usize) -> OuterReader {
        let (outer, probe) = (join.custom_ps().to_vec()[0], plan.arguments[1]);
        OuterReader {
            outer,
            width: outer.plan().targetlist().len() as i16,
            source: place_of(probe)
                .map_or_else(|| Source::Expression(join.compile(probe)), |place| Source::Column(place as i16 + 1)),
            probed: SpatialType::of(plan.geometry),
            keeps_unmatched: plan.kind.keeps_unmatched_probes(),
            first: None,
            batcher: Batcher::new(if plan.all_rows { Pace::AllRows } else { Pace::FirstRowsSoon }, memory),
        }
    }

    /// Those of its columns in the joined row.
    pub fn places(&self) -> std::ops::Range<usize> {
        0..self.width as usize
    }

    pub fn rescan(&mut self, probes: &mut Probes) {
        self.first = None;
        self.batcher.rewind(probes);
    }

    /// Reads the first row, and says whether there is one.
    pub fn start(&mut self) -> bool {
        self.first = self.outer.next_row(self.width);
        self.batcher.is_exhausted = self.first.is_none();
        self.first.is_some()
    }

    /// Replaces the last batch by the next, which is empty only at the end.
    pub fn fill(&mut self, probes: &mut Probes, output: &mut Output) {
        self.batcher.begin(probes);
        self.first.take().inspect(|&row| self.add(row, probes, output));
        // SAFETY: nothing that needs dropping is held while the next row is read.
        unsafe {
            pg_try_loop(|| {
                while self.batcher.wants_probe(probes) {
                    match self.outer.next_row_in_try(self.width) {
                        Some(row) => self.add(row, probes, output),
                        None => self.batcher.is_exhausted = true,
                    }
                }
            })
        };
    }

    #[inline(always)]
    fn add(&mut self, row: Slot, probes: &mut Probes, output: &mut Output) {
        let value = match self.source {
            Source::Column(number) => row.column(number),
            Source::Expression(probe) => {
                output.begin_row();
                // SAFETY: the joined row begins with this side's columns.
                unsafe { output.set_all(0, row) };
                output.evaluate(probe)
            }
        };
        if let (Some(value), Operand::Geometry(scan_key)) = (value, probes.operand())
            // SAFETY: such an operand is a geometry.
            && let Some((srid, point)) = self.probed.point(unsafe { Geometry::new(value) })
            && self.is_batched(scan_key, point)
            && *probes.srid.get_or_insert(srid) == srid
        {
            return self.batcher.add_point(probes, point, |number| row.column(number));
        }
        self.add_other(value, row, probes, output);
    }

    #[inline(always)]
    fn is_batched(&self, scan_key: ScanKey, point: Point) -> bool {
        match scan_key {
            ScanKey::Relates(_) if !self.probed.is_geography => true,
            ScanKey::Relates(Predicate::Intersects | Predicate::Encloses(_)) | ScanKey::DWithin(0.0) => {
                zero_distance::takes(point)
            }
            _ => false,
        }
    }

    #[inline(never)]
    fn add_other(&self, value: Option<Datum>, row: Slot, probes: &mut Probes, output: &Output) {
        if value.is_some() || self.keeps_unmatched {
            // SAFETY: the probe is of the operand's type, and what is unpacked is used at once.
            unsafe {
                let geometry = value.and_then(|value| output.per_tuple().run(|| probes.operand().read(value)));
                probes.push_other(value, geometry.and_then(|(_, geometry)| self.probed.corner(geometry)), |number| {
                    row.column(number)
                });
            }
        }
    }
}
