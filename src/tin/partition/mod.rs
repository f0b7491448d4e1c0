//! Cuts a mesh into regions that each nearly fill a block, and that a path crosses in many steps.
//!
//! Straight cuts through the triangles' centres give regions that are square when measured in
//! triangles, whose borders are O(√B) like those of the thesis's separators. What that misses is
//! mended by [`bisect`] and [`shortcuts`].

mod bisect;
mod shortcuts;

use std::ops::Range;

use super::mesh::Mesh;
use super::region::MOST_TRIANGLES;
use super::region::encode::{Body, Encoder};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Rect};
use crate::grow::try_push;
use crate::value::BLOCK_BYTES;

/// A part with room for more regions than this is halved. A smaller one is cut into rows of regions.
const DISTRICT: f64 = 56.0;
/// Square regions of n triangles have about 3.6 √n borders.
const RAGGED: f64 = 4.2;
const AXES: [[f32; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];
const SAMPLE: usize = 201;

/// A triangle, as the cuts see it.
#[derive(Clone, Copy)]
struct Item {
    centre: [f32; 2],
    /// The longer side of its box.
    size: f32,
    triangle: u32,
}

pub struct Cutter<'a> {
    pub encoder: Encoder<'a>,
    /// Centres are kept in single precision, so they are measured from the middle of the mesh.
    origin: Point,
    unit: f64,
    /// How many triangles fit a region, by the last ones.
    capacity: f64,
    /// A triangle is long if this many would cross its region.
    long: f32,
}

struct DraftRegion {
    body: Body,
    /// The longer side of its centres' box.
    size: f32,
    /// Its triangles that are long for that size.
    long: Vec<u32>,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(1.0)
}

impl<'a> Cutter<'a> {
    pub fn new(mesh: &'a Mesh, has_heights: bool) -> Result<Self> {
        let count = mesh.triangle_count();
        let sample = || (0..count).step_by(count / SAMPLE + 1).map(|triangle| Facet(mesh.triangle(triangle)).rect());
        let typical = |measure: fn(Rect) -> f64| median(sample().map(measure).collect());
        let (origin, unit) =
            (Point::new(typical(|rect| rect.min.x), typical(|rect| rect.min.y)), typical(|rect| rect.size()));
        Ok(Cutter {
            encoder: Encoder::new(mesh, has_heights)?,
            origin,
            unit: unit.recip(),
            capacity: 2000.0,
            long: shortcuts::LONG,
        })
    }

    /// Near regions are close in the list. Each is likely to fit a block with its links.
    ///
    /// `kept` are runs of triangles, in order, that were regions before. They stay so if they still fit.
    pub fn regions(&mut self, kept: &[Range<u32>]) -> Result<Vec<Body>> {
        let (mut bodies, mut others, mut end) = (Vec::new(), Vec::new(), 0);
        for triangles in kept {
            cancel::check();
            let body = self.encoder.encode(triangles.clone());
            if body.likely_length() <= BLOCK_BYTES {
                try_push(&mut bodies, body)?;
                try_push(&mut others, std::mem::replace(&mut end, triangles.end)..triangles.start)?;
            }
        }
        try_push(&mut others, end..self.encoder.mesh.triangle_count() as u32)?;
        let count = others.iter().map(ExactSizeIterator::len).sum();
        let mut others = others.into_iter().flatten();
        let mut pieces = self.pieces((0..count).map(|_| others.next().unwrap_or(0)))?;
        while !pieces.is_empty() {
            let carved = shortcuts::carve(self, &mut pieces)?;
            bodies.try_reserve(pieces.len())?;
            bodies.extend(pieces.into_iter().map(|piece| piece.body));
            pieces = self.pieces(carved.into_iter())?;
        }
        Ok(bodies)
    }

    /// For a region that did not fit after all.
    pub fn halves(&mut self, body: &Body) -> Result<Vec<Body>> {
        let mut pieces = Vec::new();
        let mut items = self.items(body.gates.iter().map(|gate| gate / 3))?;
        self.bisect(&mut items, 2, &mut pieces)?;
        Ok(pieces.into_iter().map(|piece| piece.body).collect())
    }

    fn item(&self, triangle: u32) -> Item {
        let facet @ Facet([a, b, c]) = Facet(self.encoder.mesh.triangle(triangle as usize));
        let scaled = |length: f64| (length * self.unit).clamp(-1e30, 1e30) as f32;
        let centre = [(a.x + b.x + c.x) * (1.0 / 3.0) - self.origin.x, (a.y + b.y + c.y) * (1.0 / 3.0) - self.origin.y];
        Item { centre: centre.map(scaled), size: scaled(facet.rect().size()), triangle }
    }

    fn items(&self, triangles: impl ExactSizeIterator<Item = u32>) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        items.try_reserve_exact(triangles.len())?;
        for triangle in triangles {
            cancel::check_at(items.len());
            items.push(self.item(triangle));
        }
        Ok(items)
    }

    fn pieces(&mut self, triangles: impl ExactSizeIterator<Item = u32>) -> Result<Vec<DraftRegion>> {
        let (mut items, mut pieces) = (self.items(triangles)?, Vec::new());
        if !items.is_empty() {
            self.districts(&mut items, &mut pieces)?;
        }
        Ok(pieces)
    }

    fn districts(&mut self, items: &mut [Item], pieces: &mut Vec<DraftRegion>) -> Result<()> {
        if items.len() as f64 > DISTRICT * self.capacity {
            let (low, high) = split(items, AXES[self.shape(items).0], items.len() / 2);
            self.districts(low, pieces)?;
            return self.districts(high, pieces);
        }
        // How well the triangles compress is known only by trying.
        let (kept, total) = (pieces.len(), items.len() as f64);
        let mut count = (total / self.capacity).ceil() as usize;
        let mut is_ragged = false;
        for attempts_left in (0..3).rev() {
            if is_ragged { self.bisect(items, count, pieces) } else { self.rows(items, count, pieces) }?;
            let total_of =
                |measure: fn(&Body) -> f64| pieces[kept..].iter().map(|piece| measure(&piece.body)).sum::<f64>();
            let were_rows_ragged = !is_ragged
                && total_of(|body| body.borders.len() as f64)
                    > RAGGED * total_of(|body| (body.gates.len() as f64).sqrt());
            is_ragged |= were_rows_ragged;
            let whole = pieces[kept..].iter().map(|piece| piece.body.gates.len()).max().unwrap_or(0);
            let wholes = pieces[kept..].iter().map(|piece| &piece.body).filter(|body| 4 * body.gates.len() > 3 * whole);
            let room = |body: &Body| (body.gates.len() * BLOCK_BYTES) as f64 / body.likely_length() as f64;
            let mut rooms: Vec<f64> = wholes.map(room).collect();
            rooms.sort_unstable_by(f64::total_cmp);
            self.capacity = (0.985 * rooms[rooms.len() / 10]).clamp(50.0, MOST_TRIANGLES as f64);
            // Regions that did not fit were halved, which wastes as much as asking for too many.
            let made =
                count.max((total / whole as f64) as usize) + (pieces.len() - kept).saturating_sub(count + count / 5);
            count = (total / self.capacity).ceil() as usize;
            if attempts_left == 0 || made == 1 || (10 * made <= 11 * count && !were_rows_ragged) {
                break;
            }
            pieces.truncate(kept);
        }
        Ok(())
    }

    /// The axis along which the items are more triangles across, and how many times more.
    fn shape(&self, items: &[Item]) -> (usize, f64) {
        let sample: Vec<Item> = items.iter().step_by(items.len() / SAMPLE + 1).copied().collect();
        let across = [0, 1].map(|axis| {
            let mut centres: Vec<f32> = sample.iter().map(|item| item.centre[axis]).collect();
            centres.sort_unstable_by(f32::total_cmp);
            let extent = centres[centres.len() - 1 - centres.len() / 50] - centres[centres.len() / 50];
            let rects = sample.iter().map(|item| Facet(self.encoder.mesh.triangle(item.triangle as usize)).rect());
            f64::from(extent) / median(rects.map(|r| [r.max.x - r.min.x, r.max.y - r.min.y][axis]).collect())
        });
        let long = usize::from(across[1] > across[0]);
        (long, (across[long] / across[1 - long]).max(1.0))
    }

    /// Cuts the items into `count` regions of one size, or more if some do not fit.
    fn rows(&mut self, items: &mut [Item], count: usize, pieces: &mut Vec<DraftRegion>) -> Result<()> {
        let (long, aspect) = self.shape(items);
        let rows = ((count as f64 / aspect).sqrt().round() as usize).max(1);
        let (mut rest, mut left) = (items, count);
        for row in (0..rows).rev() {
            let share = (left + row / 2) / (row + 1);
            let (own, others) =
                if row == 0 { (rest, &mut [][..]) } else { split(rest, AXES[1 - long], rest.len() * share / left) };
            // Every other row begins and ends with a part of a region, as in a brick wall. So four regions do
            // not meet, and their borders do not line up into a wall that the trapezoids would cut badly.
            let offset =
                if row % 2 == 1 && share > 2 { 0.4 + 0.2 * (pieces.len() as f64 * 0.618).fract() } else { 0.0 };
            let size = own.len() as f64 / share as f64;
            let ends = (0..share).map(|position| ((position as f64 + offset) * size) as usize).filter(|&end| end > 0);
            self.row(own, AXES[long], &ends.collect::<Vec<_>>(), 0, pieces)?;
            (rest, left) = (others, left - share);
        }
        Ok(())
    }

    /// Cuts the items, which begin at position `start` of their row, at these positions.
    fn row(
        &mut self,
        items: &mut [Item],
        axis: [f32; 2],
        ends: &[usize],
        start: usize,
        pieces: &mut Vec<DraftRegion>,
    ) -> Result<()> {
        let (before, [middle, after @ ..]) = ends.split_at(ends.len() / 2) else { return self.region(items, pieces) };
        let (low, high) = split(items, axis, middle - start);
        self.row(low, axis, before, start, pieces)?;
        self.row(high, axis, after, *middle, pieces)
    }

    /// Makes the items one region, if they fit.
    fn region(&mut self, items: &mut [Item], pieces: &mut Vec<DraftRegion>) -> Result<()> {
        cancel::check();
        let body = (items.len() <= MOST_TRIANGLES).then(|| self.encoder.encode(items.iter().map(|item| item.triangle)));
        let Some(body) = body.filter(|body| body.likely_length() <= BLOCK_BYTES) else {
            return self.bisect(items, 2, pieces);
        };
        let extent = |axis: usize| {
            let (least, most) = items.iter().fold((f32::MAX, f32::MIN), |(least, most), item| {
                (least.min(item.centre[axis]), most.max(item.centre[axis]))
            });
            most - least
        };
        let size = extent(0).max(extent(1));
        let long = items.iter().filter(|item| self.long * item.size > size).map(|item| item.triangle).collect();
        try_push(pieces, DraftRegion { body, size, long })
    }
}

/// Puts the `count` items that come first in a direction in front. Ties go by the direction across it.
#[inline]
fn split(items: &mut [Item], [dx, dy]: [f32; 2], count: usize) -> (&mut [Item], &mut [Item]) {
    cancel::check();
    let ordered = |c: f32| u64::from(c.to_bits() ^ ((c.to_bits().cast_signed() >> 31).cast_unsigned() | 1 << 31));
    items.select_nth_unstable_by_key(count, |&Item { centre: [x, y], .. }| {
        ordered(dx * x + dy * y) << 32 | ordered(dx * y - dy * x)
    });
    items.split_at_mut(count)
}
