//! Spreads across edges, for windows and connected components (section 4.7 of Dillabaugh's thesis).
//!
//! The thesis keeps no marks, and pays for that by searching each hole's outline again and again.
//! Here a region is finished before the next is begun, with two bits of memory for each triangle of
//! the regions reached: at most 10 MB for the largest TIN, whatever the number of rows.

use std::collections::{BTreeMap, BTreeSet};

use bitvec::vec::BitVec;

use super::region::{Beyond, TinRegion};
use super::{HalfEdge, Tin};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::value::Address;

/// A bit for each of a region's triangles.
struct Marks {
    seen: BitVec,
    waiting: BitVec,
}

#[derive(Default)]
pub(super) struct Flood {
    marks: BTreeMap<Address, Marks>,
    unfinished: BTreeSet<Address>,
}

impl Flood {
    fn marks(&mut self, region: &TinRegion) -> &mut Marks {
        let none = || BitVec::repeat(false, region.triangle_count());
        self.marks.entry(region.address).or_insert_with(|| Marks { seen: none(), waiting: none() })
    }

    pub(super) fn add(&mut self, triangle: &HalfEdge) {
        let marks = self.marks(&triangle.region);
        if !marks.seen.replace(triangle.at / 3, true) {
            marks.waiting.set(triangle.at / 3, true);
            self.unfinished.insert(triangle.region.address);
        }
    }

    /// Visits each triangle once, and spreads from those for which `visit` says so.
    pub(super) fn run(mut self, tin: &Tin, mut visit: impl FnMut(&HalfEdge) -> Result<bool>) -> Result<()> {
        self.spread(tin, |triangle| visit(triangle).map(|goes_on| [goes_on; 3]))
    }

    /// The same across those edges of its facet for which `visit` says so. More may be added afterwards.
    pub(super) fn spread(&mut self, tin: &Tin, mut visit: impl FnMut(&HalfEdge) -> Result<[bool; 3]>) -> Result<()> {
        let (mut stack, mut leaving) = (Vec::new(), Vec::new());
        while let Some(address) = self.unfinished.pop_first() {
            let region = tin.region(address)?;
            let marks = self.marks(&region);
            stack.extend(marks.waiting.iter_ones());
            marks.waiting.fill(false);
            while let Some(position) = stack.pop() {
                cancel::check();
                let triangle = HalfEdge::new(region.clone(), 3 * position);
                let goes_on = visit(&triangle)?;
                for side in (0..3).filter(|&edge| goes_on[edge]).map(|edge| triangle.sibling(edge)) {
                    match side.beyond() {
                        Beyond::Twin(twin) if !marks.seen.replace(twin.at / 3, true) => stack.push(twin.at / 3),
                        Beyond::Region(_) => leaving.push(side),
                        _ => {}
                    }
                }
            }
            for side in leaving.drain(..) {
                tin.twin(&side)?.inspect(|twin| self.add(twin));
            }
        }
        Ok(())
    }
}

/// What a component's triangles must keep to.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub min_z: f64,
    pub max_z: f64,
    /// In degrees.
    pub max_slope: f64,
    pub same_key: bool,
    /// In degrees, clockwise from the first to the second. A level triangle has no aspect.
    pub aspects: Option<[f64; 2]>,
}

impl Limits {
    pub const NONE: Limits =
        Limits { min_z: f64::NEG_INFINITY, max_z: f64::INFINITY, max_slope: 90.0, same_key: false, aspects: None };
}

fn is_between([from, to]: [f64; 2], aspect: f64) -> bool {
    let [first, last] = [from, to].map(|angle| angle.rem_euclid(360.0));
    let (is_after, is_before) = (aspect >= first, aspect <= last);
    to - from >= 360.0 || if first <= last { is_after && is_before } else { is_after || is_before }
}

impl Tin<'_> {
    /// The triangles within the limits that can be reached from the one at `start` through such triangles.
    pub fn component(&self, start: Point, limits: Limits, mut emit: impl FnMut(&HalfEdge) -> Result<()>) -> Result<()> {
        let Some(first) = self.locate(start)? else { return Ok(()) };
        let mut flood = Flood::default();
        flood.add(&first);
        flood.run(self, |triangle| {
            let facet = triangle.facet();
            let is_within = facet.0.iter().all(|corner| (limits.min_z..=limits.max_z).contains(&corner.z))
                && (limits.max_slope >= 90.0 || facet.slope() <= limits.max_slope)
                && limits.aspects.is_none_or(|ends| facet.aspect().is_some_and(|aspect| is_between(ends, aspect)))
                && (!limits.same_key || triangle.key() == first.key());
            if is_within { emit(triangle).map(|()| true) } else { Ok(false) }
        })
    }
}
