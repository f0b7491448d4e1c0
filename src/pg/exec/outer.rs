//! Reads a join's outer plan into batches.

use pgrx::pg_sys::Datum;

use super::bare_scan::BareScan;
use super::join_plan::JoinPlan;
use super::output::{Output, place_of};
use crate::geom::kernel::point::Point;
use crate::geom::relate::predicate::Predicate;
use crate::index::search::scan_key::ScanKey;
use crate::index::search::zero_distance;
use crate::pg::ffi::boundary::pg_try_loop;
use crate::pg::fmgr::slot::Slot;
use crate::pg::join::batcher::{Batcher, Pace};
use crate::pg::join::columns::Carried;
use crate::pg::join::probes::Probes;
use crate::pg::join::stand_ins::{StandIn, StandIns};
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
    /// Set if the child's rows are taken straight from its table.
    bare: Option<BareScan>,
    width: i16,
    source: Source,
    probed: SpatialType,
    /// A NULL probe matches nothing, but its row is still wanted.
    keeps_unmatched: bool,
    batcher: Batcher,
    stand_ins: Option<StandIns>,
    /// How many probes those have found clear.
    pub clear: u64,
    /// The first row, until it is in a batch.
    first: Option<Slot>,
}

impl OuterReader {
    /// Reads the join's first child.
    pub fn new(join: CustomScanState, plan: &JoinPlan, memory: usize) -> OuterReader {
        let (outer, probe) = (join.custom_ps().to_vec()[0], plan.arguments[1]);
        let (place, probed) = (place_of(probe), SpatialType::of(plan.geometry));
        let bare = place.and_then(|_| BareScan::of(outer));
        let number = |place: usize| bare.as_ref().map_or(place as i16 + 1, |bare| bare.columns[place]);
        let relates = matches!(plan.operand(), Operand::Geometry(ScanKey::Relates(_))) && !probed.is_geography;
        let expected = if plan.all_rows { outer.plan().plan_rows() as usize } else { 0 };
        OuterReader {
            outer,
            width: outer.plan().targetlist().len() as i16,
            source: place
                .map_or_else(|| Source::Expression(join.compile(probe)), |place| Source::Column(number(place))),
            bare,
            probed,
            stand_ins: relates.then(|| StandIns::new(probed, expected, memory / 3)),
            clear: 0,
            keeps_unmatched: plan.kind.keeps_unmatched_probes(),
            first: None,
            batcher: Batcher::new(if plan.all_rows { Pace::AllRows } else { Pace::FirstRowsSoon }, memory),
        }
    }

    /// Those of its columns in the joined row.
    pub fn places(&self) -> std::ops::Range<usize> {
        0..self.width as usize
    }

    /// Its columns that are needed, as the rows that it reads number them.
    pub fn carried(&self, output: &Output) -> Vec<Carried> {
        let number = |own: &Carried| self.bare.as_ref().map_or(own.number, |bare| bare.columns[own.place]);
        output.carried(self.places()).iter().map(|own| Carried { number: number(own), ..*own }).collect()
    }

    /// Unless they can be of no more use.
    pub fn stand_ins(&mut self) -> Option<&mut StandIns> {
        self.stand_ins.as_mut().filter(|_| !self.batcher.is_exhausted)
    }

    pub fn rescan(&mut self, probes: &mut Probes) {
        self.first = None;
        self.stand_ins.iter_mut().for_each(StandIns::rewind);
        self.batcher.rewind(probes);
    }

    /// Reads the first row, and says whether there is one.
    pub fn start(&mut self) -> bool {
        self.first = self.outer.next_row(self.width).map(|row| self.bare.as_ref().map_or(row, BareScan::row));
        self.batcher.is_exhausted = self.first.is_none();
        self.first.is_some()
    }

    /// Replaces the last batch by the next, which is empty only at the end.
    pub fn fill(&mut self, probes: &mut Probes, output: &mut Output) {
        self.batcher.lent = self.stand_ins.as_ref().map_or(0, StandIns::bytes);
        self.batcher.begin(probes);
        self.first.take().inspect(|&row| self.add(row, probes, output));
        // SAFETY: nothing that needs dropping is held while the next row is read.
        unsafe {
            pg_try_loop(|| {
                while self.batcher.wants_probe(probes) {
                    let row = match &self.bare {
                        Some(bare) => bare.next_row_in_try(),
                        None => self.outer.next_row_in_try(self.width),
                    };
                    match row {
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
    fn add_other(&mut self, mut value: Option<Datum>, row: Slot, probes: &mut Probes, output: &Output) {
        // SAFETY: only a probe that is a geometry has stand-ins.
        match self.stand_ins.as_mut().zip(value).map(|(own, value)| own.of(unsafe { Geometry::new(value) })) {
            Some(StandIn::Point(srid, point)) if *probes.srid.get_or_insert(srid) == srid => {
                self.clear += 1;
                return self.batcher.add_point(probes, point, |number| row.column(number));
            }
            Some(StandIn::Nothing) => (value, self.clear) = (None, self.clear + 1),
            _ => {}
        }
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
