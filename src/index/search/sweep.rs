//! Searches for several probes that lie together, in one pass over the leaves that any of them needs.

use super::claims::Claims;
use super::open_rows::OpenRows;
use super::probe::Probe;
use super::scan::Match;
use super::scan_key::ScanKey;
use crate::block::Source;
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::kernel::point::Rect;
use crate::geom::relate::predicate::Verdict;
use crate::geom::shape::Shape;
use crate::ids::Tid;
use crate::index::btree::meta::Srids;
use crate::index::entry::{DecodeBuffer, Kind};
use crate::index::reader::Reader;

/// More probes would share few more leaves.
pub const MOST_PROBES: usize = 256;
/// About what a small probe takes.
pub const BYTES_PER_PROBE: usize = 1024;
/// A probe with more vertices ends its sweep, and does not leave its memory to the next.
const SMALL_PROBE: usize = 64;
/// For one probe.
const MANY_ROWS: usize = 24;
/// An open row is known by its id, with the probe's place above it.
const ROW_BITS: u32 = 48;

/// What is asked about a probe for each entry near it.
#[derive(Clone, Copy)]
struct Member {
    /// The caller's own.
    number: u32,
    window: Rect,
    /// The last entry that it has judged, since that may meet several of its spans.
    judged: u64,
}

#[derive(Default)]
pub struct Sweep<S> {
    /// Those beyond the members are spare.
    probes: Vec<Probe>,
    members: Vec<Member>,
    vertices: usize,
    claims: Claims,
    reader: Reader,
    entries: u64,
    /// The entries of whole rows that this sweep has read.
    rows: usize,
    /// The entries and the leaves of the sweeps before it.
    before: (u64, u64),
    scratch: DecodeBuffer,
    open: OpenRows<S>,
    is_closing: bool,
    /// What the last entry has given, and has yet to be returned.
    found: Vec<(u32, Match)>,
}

impl<S: Spill> Sweep<S> {
    /// `memory` bounds what it keeps about the rows that it has met.
    pub fn new(memory: usize) -> Self {
        let mut sweep = Self::default();
        sweep.open.memory = memory;
        sweep
    }

    pub fn clear(&mut self) {
        let large = self
            .probes
            .iter_mut()
            .take(self.members.len())
            .skip(1)
            .filter(|own| own.shape.vertices.len() > SMALL_PROBE);
        large.for_each(|probe| *probe = Probe::default());
        self.before = (self.entries, self.leaves_read());
        self.members.clear();
        self.found.clear();
        self.open.clear();
        (self.vertices, self.rows, self.is_closing) = (0, 0, true);
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }

    /// Whether it may take another probe, if it is to have so many small ones at most.
    pub fn has_room(&self, most: usize) -> bool {
        self.count() < most.min(MOST_PROBES) && self.vertices < most * SMALL_PROBE / 4
    }

    /// Whether probes like those of the finished sweep are best searched for one at a time: only then does a whole row
    /// outside a probe's box cost next to nothing. They are if each meets many such rows, or has a leaf of them to itself.
    pub fn is_best_alone(&self) -> bool {
        let (rows, leaves) = (self.rows as u64, self.leaves_read() - self.before.1);
        let is_sparse =
            self.count() > 1 && 2 * leaves >= self.count() as u64 + 4 && rows == self.entries - self.before.0;
        is_sparse || self.rows > MANY_ROWS * self.count()
    }

    /// About how many rows of several cells its probes have met.
    pub fn open_rows(&self) -> usize {
        self.open.count()
    }

    /// That of the next probe. Set it, then call [`Sweep::add`].
    pub fn next_shape(&mut self) -> &mut Shape {
        if self.probes.len() == self.members.len() {
            self.probes.push(Probe::default());
        }
        &mut self.probes[self.members.len()].shape
    }

    /// A probe `is_alone` if no other will be added. Rows of another SRID are candidates only where they meet it.
    pub fn add(&mut self, number: u32, scan_key: ScanKey, is_alone: bool) -> Result<()> {
        let probe = &mut self.probes[self.members.len()];
        probe.prepare(scan_key, Srids::Several, is_alone)?;
        self.vertices += probe.shape.vertices.len();
        self.members.push(Member { number, window: probe.key_ranges.window.unwrap_or(Rect::PLANE), judged: 0 });
        Ok(())
    }

    /// After the last probe has been added.
    pub fn start(&mut self) -> Result<()> {
        let probes = &self.probes[..self.members.len()];
        self.claims.clear();
        for (place, probe) in probes.iter().enumerate() {
            probe.key_ranges.spans.iter().try_for_each(|&span| self.claims.add(place, span))?;
        }
        self.claims.start()?;
        self.claims.key_ranges.window = if let [probe] = probes { probe.key_ranges.window } else { None };
        self.claims.key_ranges.rows_only = probes.iter().all(|probe| probe.key_ranges.rows_only);
        self.reader.rewind();
        self.is_closing = false;
        Ok(())
    }

    pub fn leaves_read(&self) -> u64 {
        self.reader.leaves_read()
    }

    /// The next probe's number and a row that it matches, each such pair once. A pair that `admits` has once
    /// refused may be left out, or be given wrongly.
    #[inline]
    pub fn next(
        &mut self,
        device: &impl Source,
        mut admits: impl FnMut(u32, Tid) -> bool,
    ) -> Result<Option<(u32, Match)>> {
        while self.found.is_empty() && !self.is_closing {
            self.judge_next_entry(device, &mut admits)?;
        }
        if let Some(found) = self.found.pop() {
            return Ok(Some(found));
        }
        while let Some((Tid(key), open)) = self.open.next_closed() {
            let (place, row) = ((key >> ROW_BITS) as usize, Tid(key & ((1 << ROW_BITS) - 1)));
            let verdict = self.probes[place].close(&open);
            if verdict != Verdict::No {
                return Ok(Some((self.members[place].number, Match { row, recheck: verdict != Verdict::Yes })));
            }
        }
        Ok(None)
    }

    #[inline]
    fn judge_next_entry(&mut self, device: &impl Source, mut admits: impl FnMut(u32, Tid) -> bool) -> Result<()> {
        let Some(entry) = self.reader.next(device, &mut self.claims.key_ranges)? else {
            self.is_closing = true;
            return self.open.close();
        };
        let row = entry.head.row;
        let point = (entry.head.kind == Kind::Point).then(|| entry.point()).transpose()?;
        (self.entries, self.rows) = (self.entries + 1, self.rows + usize::from(entry.head.kind.stands_for_row()));
        self.scratch.forget();
        for place in self.claims.meeting(entry.head.span) {
            let member = &mut self.members[place];
            if point.is_some_and(|point| !member.window.holds(point))
                || std::mem::replace(&mut member.judged, self.entries) == self.entries
                || (!entry.head.kind.stands_for_row() && self.probes[place].key_ranges.rows_only)
                || (point.is_none() && !admits(member.number, row))
            {
                continue;
            }
            let key = Tid((place as u64) << ROW_BITS | row.0);
            let verdict = self.probes[place].judge(entry, &mut self.scratch, (&mut self.open, key))?;
            if verdict != Verdict::No {
                self.found.push((member.number, Match { row, recheck: verdict != Verdict::Yes }));
            }
        }
        Ok(())
    }
}
