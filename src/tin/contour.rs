//! Contour lines, each followed from triangle to triangle as the paths of section 4.7.1 of Dillabaugh's thesis are.
//!
//! A vertex at the level counts as above it. So each triangle that has vertices on both sides has one side by which the
//! line comes in and one by which it leaves, and no vertex, edge or flat at the level is a special case.

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use super::ranges::Range;
use super::{Ground, HalfEdge, Tin};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Vertex;
use crate::grow::try_push;
use crate::value::{Address, require};

const MOST_LEVELS: f64 = 1e7;

/// Where an edge with one end below the level reaches it. It depends on nothing but the ends, in either order.
#[inline]
pub fn crossing(a: Vertex, b: Vertex, level: f64) -> Vertex {
    let (low, high) = if a.z < level { (a, b) } else { (b, a) };
    if high.z == level {
        return Vertex::new(high.x, high.y, level);
    }
    let share = (level - low.z) / (high.z - low.z);
    let along = |from: f64, to: f64| (from + share * (to - from)).clamp(from.min(to), from.max(to));
    Vertex::new(along(low.x, high.x), along(low.y, high.y), level)
}

/// The lines of one level.
struct Tracer<'a> {
    tin: &'a Tin<'a>,
    level: f64,
    /// A bit for each triangle of the regions reached.
    passed: FxHashMap<Address, BitVec>,
    line: Vec<Vertex>,
}

impl Tracer<'_> {
    /// Says whether the triangle is new.
    #[inline]
    fn pass(&mut self, triangle: &HalfEdge) -> bool {
        let none = || BitVec::repeat(false, triangle.region.triangle_count());
        !self.passed.entry(triangle.region.address).or_insert_with(none).replace(triangle.at / 3, true)
    }

    /// Adds the points from this side on, away from its triangle. Says whether the line came back to it.
    fn follow(&mut self, start: &HalfEdge) -> Result<bool> {
        let (mut side, mut steps) = (start.clone(), self.tin.steps());
        loop {
            steps.take()?;
            let [a, b, _] = side.corners();
            try_push(&mut self.line, crossing(a, b, self.level))?;
            let Some(twin) = self.tin.twin(&side)? else { return Ok(false) };
            if !self.pass(&twin) {
                return Ok(true);
            }
            let [a, b, c] = twin.corners().map(|corner| corner.z < self.level);
            require(a != b, "two regions do not fit together")?;
            side = if c == a { twin.next() } else { twin.previous() };
        }
    }

    fn trace(&mut self, regions: &[(Range, Address)], emit: &mut impl FnMut(&[Vertex]) -> Result<()>) -> Result<()> {
        let level = self.level;
        for &(_, address) in regions.iter().filter(|(range, _)| range.spans(Range { low: level, high: level })) {
            cancel::check();
            let region = self.tin.region(address)?;
            for position in 0..region.triangle_count() {
                let is_below = region.facet(position).0.map(|corner| corner.z < level);
                if is_below == [is_below[0]; 3] {
                    continue;
                }
                let triangle = HalfEdge::new(region.clone(), 3 * position);
                if !self.pass(&triangle) {
                    continue;
                }
                // With higher ground on its left, it comes in by the side that falls and leaves by the one that rises.
                let side_from = |below: bool| {
                    let edge = (0..3).find(|&edge| is_below[edge] == below && is_below[(edge + 1) % 3] != below);
                    triangle.sibling(edge.unwrap_or(0))
                };
                self.line.clear();
                let is_closed = self.follow(&side_from(false))?;
                self.line.reverse();
                if is_closed {
                    let first = self.line[0];
                    try_push(&mut self.line, first)?;
                } else {
                    self.follow(&side_from(true))?;
                }
                self.line.dedup();
                // Around a peak at the level there is only that point.
                if self.line.len() > 1 {
                    emit(&self.line)?;
                }
            }
        }
        Ok(())
    }
}

impl Tin<'_> {
    fn tracer(&self, level: f64) -> Tracer<'_> {
        Tracer { tin: self, level, passed: FxHashMap::default(), line: Vec::new() }
    }

    /// The lines at one level. Each is closed, or ends at sides that have no twin.
    pub fn contour(&self, level: f64, mut emit: impl FnMut(&[Vertex]) -> Result<()>) -> Result<()> {
        self.tracer(level).trace(&self.regions_spanning(Range { low: level, high: level })?, &mut emit)
    }

    /// The lines at each `base + n * step`, from the lowest. Both are finite, and the step is positive.
    pub fn contours(&self, step: f64, base: f64, mut emit: impl FnMut(&[Vertex]) -> Result<()>) -> Result<()> {
        let regions = self.regions_spanning(Range::ALL)?;
        if regions.is_empty() {
            return Ok(());
        }
        let Range { low, high } = Range::of(regions.iter().flat_map(|(range, _)| [range.low, range.high]));
        let [first, last] = [((low - base) / step).floor(), ((high - base) / step).ceil()];
        let count = last - first;
        if count.is_nan() || count > MOST_LEVELS {
            let message = format!("a step of {step:?} gives more than {MOST_LEVELS} levels from {low:?} to {high:?}");
            return Err(Error::too_large(
                message,
                "Take a larger step, or leave out points whose height means no data.",
            ));
        }
        if first.abs().max(last.abs()) > 1e15 {
            let message = format!("the base {base:?} is too many steps of {step:?} from the heights");
            return Err(Error::invalid(message, "Give a base near the TIN's heights, or leave it out."));
        }
        let mut before = f64::NEG_INFINITY;
        for level in (0..=count as u32).map(|n| base + (first + f64::from(n)) * step) {
            cancel::check();
            if std::mem::replace(&mut before, level) < level {
                self.tracer(level).trace(&regions, &mut emit)?;
            }
        }
        Ok(())
    }
}
