//! The regions' ranges of heights, which say where a contour can be.
//!
//! They are a [`Directory`] whose boxes are the points (lowest, highest), in the order of the ranges' middles. So of the
//! pages that a level reads, all but one on each level of the directory lead to a region that it crosses.
//! A value of format 1 has none, and all its regions are read instead.

use super::Tin;
use super::region::TinRegion;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::grow::try_push;
use crate::value::directory::{self, Directory, Entry};
use crate::value::writer::{RecordId, Writer};
use crate::value::{Address, require};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub const ALL: Range = Range { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn of(heights: impl Iterator<Item = f64>) -> Range {
        let (low, high) = heights.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), z| (low.min(z), high.max(z)));
        Range { low, high }
    }

    /// Whether it has a height below one of the levels, and one at or above one of them.
    pub fn spans(&self, levels: Range) -> bool {
        self.low < levels.high && levels.low <= self.high
    }

    fn rect(self) -> Rect {
        Rect::at(Point::new(self.low, self.high))
    }

    fn around(rect: &Rect) -> Range {
        Range { low: rect.min.x, high: rect.max.y }
    }
}

fn range_of(region: &TinRegion) -> Range {
    Range::of(region.vertices().iter().map(|vertex| vertex.z))
}

pub(super) fn write(writer: &mut Writer, mut ranges: Vec<(Range, RecordId)>) -> Result<RecordId> {
    cancel::sort(&mut ranges, &|(r, a), (s, b)| (r.low + r.high).total_cmp(&(s.low + s.high)).then(a.0.cmp(&b.0)));
    let entries = (0..).zip(ranges).map(|(first, (range, record))| Entry { first, bounds: range.rect(), record });
    directory::write(writer, entries.collect())
}

impl Tin<'_> {
    /// The regions that span the levels, in the order in which they are stored.
    pub(super) fn regions_spanning(&self, levels: Range) -> Result<Vec<(Range, Address)>> {
        let mut found = Vec::new();
        match self.root.ranges {
            Some(top) => Directory { value: self.value, top }.search(
                |rect| Range::around(rect).spans(levels),
                |entry| try_push(&mut found, (Range::around(&entry.bounds), entry.record)),
            )?,
            None => self.each_region(|region| try_push(&mut found, (range_of(&region), region.address)))?,
        }
        found.retain(|(range, _)| range.spans(levels));
        found.sort_unstable_by_key(|&(_, address)| address);
        Ok(found)
    }

    pub(super) fn check_ranges(&self) -> Result<()> {
        let Some(top) = self.root.ranges else { return Ok(()) };
        let (mut stored, mut expected) = (Vec::new(), Vec::new());
        self.each_region(|region| try_push(&mut expected, (region.address, range_of(&region).rect())))?;
        Directory { value: self.value, top }.search(
            |_| true,
            |entry| {
                require(stored.len() < expected.len(), WRONG)?;
                try_push(&mut stored, (entry.record, entry.bounds))
            },
        )?;
        [&mut stored, &mut expected].into_iter().for_each(|all| all.sort_unstable_by_key(|&(address, _)| address));
        require(stored == expected, WRONG)
    }
}

const WRONG: &str = "its ranges of heights are wrong";
