//! Batched point location: sort the points in z-order, then merge them with the leaves.
//!
//! Reads each leaf at most once a batch (de Berg et al., Lemma 2.6).

use std::ops::Range;

use super::entry::{Entry, Kind, Scratch};
use super::key::RowId;
use super::reader::Reader;
use super::tree::cursor::Interest;
use crate::block::Source;
use crate::cancel;
use crate::error::{Result, try_push};
use crate::geom::patch::Containment;
use crate::geom::point::{FloatBox, Point, Rect};
use crate::geom::predicate::{Predicate, Verdict};
use crate::geom::shape::widened_box;
use crate::geom::zorder::{Span, ZKey};

/// The memory that a point takes in a batch.
pub const BYTES_PER_POINT: usize = 44;
/// A batch is sorted with no check for a cancel, and gains little beyond this size.
pub const MAX_BATCH: usize = 1 << POSITION_BITS;
const POSITION_BITS: u32 = 22;

/// What one entry says about the points in its span. They are named by the order of their pushing.
pub struct Hits<'a> {
    pub row: RowId,
    pub srid: i32,
    /// Points for which the predicate holds.
    pub sure: &'a [u32],
    /// Points for which only the row's geometry can tell.
    pub close: &'a [u32],
}

#[derive(Default)]
pub struct Batch {
    points: Vec<Point>,
    /// Each point's position in `points`, in z-order, under the high bits of its key.
    order: Vec<u64>,
    keys: SortedKeys,
    reader: Reader,
    scratch: Scratch,
    sure: Vec<u32>,
    close: Vec<u32>,
}

fn position(sorted: u64) -> u32 {
    sorted as u32 & (MAX_BATCH as u32 - 1)
}

impl Batch {
    pub fn clear(&mut self) {
        self.points.clear();
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// Adds a tame point, up to [`MAX_BATCH`] of them.
    #[inline]
    pub fn push(&mut self, point: Point) -> Result<()> {
        try_push(&mut self.points, point)
    }

    pub fn leaves_read(&self) -> u64 {
        self.reader.leaves_read()
    }

    /// Sorts the points. Call [`Batch::rewind`] next.
    pub fn sort(&mut self) -> Result<()> {
        assert!(self.points.len() <= MAX_BATCH);
        let Batch { points, order, keys: SortedKeys { keys, .. }, .. } = self;
        order.clear();
        keys.clear();
        order.try_reserve(points.len())?;
        keys.try_reserve(points.len())?;
        // Words sort several times faster than whole keys, so they hold the first bits that differ.
        keys.extend(points.iter().map(|&p| ZKey::of(p)));
        let differing = keys.iter().fold(0, |bits, key| bits | (key.0 ^ keys[0].0));
        let shift = (128 - differing.leading_zeros()).saturating_sub(64 - POSITION_BITS);
        order.extend(keys.iter().zip(0..).map(|(key, i)| ((key.0 >> shift) as u64) << POSITION_BITS | i));
        order.sort_unstable();
        for tied in order.chunk_by_mut(|a, b| a >> POSITION_BITS == b >> POSITION_BITS) {
            if tied.len() > 1 {
                tied.sort_unstable_by_key(|&word| keys[position(word) as usize]);
            }
        }
        keys.clear();
        keys.extend(order.iter().map(|&word| ZKey::of(points[position(word) as usize])));
        Ok(())
    }

    /// Goes to the start of an index.
    pub fn rewind(&mut self) {
        self.keys.hint = 0;
        self.reader.rewind();
    }

    /// The next row that stands in `predicate` to some of the points, or may. A row comes once for
    /// each of its cells, and a pair of a row and a point once in all.
    pub fn next(&mut self, device: &impl Source, predicate: Predicate) -> Result<Option<Hits<'_>>> {
        self.sure.clear();
        self.close.clear();
        while let Some(entry) = self.reader.next(device, &mut self.keys)? {
            let inside = &self.order[self.keys.within(&entry.head.span)];
            self.sure.try_reserve(inside.len())?;
            self.close.try_reserve(inside.len())?;
            let positions = inside.iter().map(|&word| position(word));
            let point = |i: &u32| self.points[*i as usize];
            let srid = match entry.head.kind {
                Kind::Unbounded => {
                    self.close.extend(positions);
                    entry.srid()?
                }
                Kind::Opaque => {
                    let float_box = entry.float_box()?;
                    self.close.extend(positions.filter(|i| float_box.meets(&FloatBox::around(&Rect::at(point(i))))));
                    entry.srid()?
                }
                _ => {
                    let contents = entry.contents(&mut self.scratch)?;
                    let (patch, family) = (contents.view.patch, contents.traits.family);
                    if patch.is_interior() {
                        if predicate.decide_point(Containment::Inside, family) == Verdict::Yes {
                            self.sure.extend(positions);
                        }
                    } else {
                        let extent =
                            if entry.head.kind == Kind::Cell { Rect::PLANE } else { widened_box(patch.vertices) };
                        let between_checks = (1 << 20) / patch.vertices.len().max(1);
                        for (count, i) in positions.filter(|i| extent.holds(point(i))).enumerate() {
                            if count >= between_checks {
                                cancel::check();
                            }
                            match predicate.decide_point(patch.locate(point(&i)), family) {
                                Verdict::Yes => self.sure.push(i),
                                Verdict::Maybe => self.close.push(i),
                                Verdict::No => {}
                            }
                        }
                    }
                    contents.srid
                }
            };
            if !(self.sure.is_empty() && self.close.is_empty()) {
                return Ok(Some(Hits { row: entry.head.row, srid, sure: &self.sure, close: &self.close }));
            }
            if inside.len() > 1000 {
                cancel::check();
            }
        }
        Ok(None)
    }
}

#[derive(Default)]
struct SortedKeys {
    keys: Vec<ZKey>,
    /// Where the last search ended. The next one nearly always ends just after it.
    hint: usize,
}

impl SortedKeys {
    /// The first key at or after `z`, which is known not to lie before `from`.
    #[inline]
    fn gallop(&self, mut from: usize, z: ZKey) -> usize {
        let mut step = 1;
        while self.keys.get(from + step - 1).is_some_and(|&key| key < z) {
            from += step;
            step *= 2;
        }
        from + self.keys[from..self.keys.len().min(from + step - 1)].partition_point(|&key| key < z)
    }

    #[inline]
    fn seek(&mut self, z: ZKey) -> usize {
        let mut step = 1;
        while self.hint > 0 && self.keys[self.hint - 1] >= z {
            self.hint = self.hint.saturating_sub(step);
            step *= 2;
        }
        self.hint = self.gallop(self.hint, z);
        self.hint
    }

    #[inline]
    fn within(&mut self, span: &Span) -> Range<usize> {
        let first = self.seek(span.lo);
        first..self.gallop(first, ZKey(span.hi.0 + 1))
    }

    #[inline]
    fn any_within(&mut self, span: &Span) -> bool {
        let first = self.seek(span.lo);
        self.keys.get(first).is_some_and(|&key| key <= span.hi)
    }
}

impl Interest for SortedKeys {
    #[inline]
    fn wants_subtree(&mut self, span: &Span, _: bool) -> Option<Span> {
        let range = self.within(span);
        let keys = &self.keys[range];
        Some(Span { lo: *keys.first()?, hi: *keys.last()? })
    }

    #[inline]
    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.any_within(&entry.head.span))
    }
}
