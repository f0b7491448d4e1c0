//! Lets a line or a polygon that is clear of all the searched edges be located as one of its points.
//!
//! That takes an [`EdgeGrid`], which is made once enough such probes have come to pay for reading all the cells.

use super::probes::Probes;
use super::search::Indexed;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::Shape;
use crate::index::search::edge_grid::{BYTES_PER_TILE, EdgeGrid};
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::spatial_type::SpatialType;

const FEWEST_PROBES: usize = 256;
/// Making the grid takes about a quarter as long as searching for so many probes for each page.
const PROBES_PER_PAGE: usize = 64;
/// The planner's estimate of the probes is trusted up to so many times those that have come.
const TRUST: usize = 8;
const PROBES_PER_TILE: usize = 8;
/// A finer grid is made after so many times the probes.
const GROWTH: usize = 16;

/// Whether most of so many probes will find a grid of so many pages.
pub fn have_grid(probes: f64, pages: f64) -> bool {
    probes >= (PROBES_PER_PAGE as f64 * pages).max((TRUST * FEWEST_PROBES) as f64)
}

pub struct StandIns {
    probed: SpatialType,
    memory: usize,
    expected: usize,
    /// The probes so far that are not points, and those that the grid was made for.
    seen: usize,
    made_for: usize,
    grid: Option<EdgeGrid>,
    shape: Shape,
}

/// What a probe is to be searched for as.
pub enum StandIn {
    Itself,
    /// With its SRID.
    Point(i32, Point),
    /// It meets no row.
    Nothing,
}

impl StandIns {
    /// For so many probes of geometry, by the planner's estimate.
    pub fn new(probed: SpatialType, expected: usize, memory: usize) -> StandIns {
        StandIns { probed, memory, expected, seen: 0, made_for: 0, grid: None, shape: Shape::default() }
    }

    /// The searched rows may have changed.
    pub fn rewind(&mut self) {
        (self.seen, self.made_for, self.grid) = (0, 0, None);
    }

    pub fn bytes(&self) -> usize {
        self.grid.as_ref().map_or(0, EdgeGrid::bytes)
    }

    /// Makes the grid if that now pays, after this batch has been searched for in these tables.
    pub fn consider<'a, T: Indexed + 'a>(&mut self, batch: &Probes, tables: impl Iterator<Item = &'a T> + Clone) {
        let probes = self.expected.clamp(self.seen, TRUST * self.seen);
        if self.seen < FEWEST_PROBES.max(GROWTH * self.made_for)
            || probes < PROBES_PER_PAGE * tables.clone().map(|table| table.store().pages()).sum::<usize>()
        {
            return;
        }
        let sample = batch.others.iter().step_by(batch.others.len() / 32 + 1).filter_map(|other| {
            // SAFETY: the batch has kept this geometry.
            let value = Some(unsafe { Geometry::new(other.value?) }).filter(|value| value.corner().is_some())?;
            self.probed.read(value, &mut self.shape);
            (!self.shape.vertices.is_empty()).then(|| Rect::of(&self.shape.vertices).size())
        });
        let mut sizes: Vec<f64> = sample.collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let Some(&median) = sizes.get(sizes.len() / 2) else { return };
        (self.made_for, self.grid) = (self.expected.max(self.seen), None);
        let tiles = self.expected.clamp(probes, TRUST * probes) / PROBES_PER_TILE;
        let mut grid = EdgeGrid::new(median, tiles.min(self.memory / BYTES_PER_TILE));
        for table in tables {
            table.note_search();
            table.store().or_raise(grid.add(table.store()));
        }
        self.grid = grid.finish();
    }

    /// For a probe that is not a point.
    #[inline]
    pub fn of(&mut self, probe: Geometry) -> StandIn {
        self.seen += 1;
        // One that is compressed or stored elsewhere is not read twice.
        let may_be_clear =
            |grid: &&EdgeGrid| probe.corner().is_some() && probe.stored_box().is_none_or(|own| grid.is_clear(&own));
        let Some(grid) = self.grid.as_ref().filter(may_be_clear) else { return StandIn::Itself };
        self.probed.read(probe, &mut self.shape);
        match grid.stand_in(&self.shape) {
            None => StandIn::Itself,
            Some(point) if grid.has_area => StandIn::Point(self.shape.srid, point),
            Some(_) => StandIn::Nothing,
        }
    }
}
