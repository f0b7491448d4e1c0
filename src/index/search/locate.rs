//! Batched point location: sort the points in z-order, then merge them with the leaves.
//!
//! Reads each leaf at most once a batch (de Berg et al., Lemma 2.6).

use rustc_hash::FxHashSet;

use super::selection::{Admits, Selected, Selection, WantedKeys};
use super::sorted::SortedPoints;
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::cells::locate_simd::{CHUNK, Places, SimdLocator};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::relate::predicate::{Predicate, Verdict};
use crate::ids::Tid;
use crate::index::entry::{Contents, DecodeBuffer, Kind};
use crate::index::reader::Reader;
use crate::mask::bits;

/// The memory that a point takes in a batch.
pub const BYTES_PER_POINT: usize = 36;
/// A batch is sorted with no check for a cancel, and gains little beyond this size.
pub const MAX_BATCH: usize = 1 << 21;
/// Fewer points are located sooner one by one.
const FEWEST_FOR_SIMD: usize = 3;

/// What one entry says about the points in its span. They are named by their places in z-order.
pub struct Hits<'a> {
    pub row: Tid,
    pub srid: i32,
    /// Points for which the predicate holds.
    pub matches: &'a [u32],
    /// Points for which only the row's geometry can tell.
    pub to_recheck: &'a [u32],
}

#[derive(Default)]
pub struct Batch {
    pub(super) sorted: SortedPoints,
    /// Is cleared with the points.
    pub selection: Selection,
    pub(super) reader: Reader,
    pub(super) scratch: DecodeBuffer,
    pub(super) found: Found,
}

#[derive(Default)]
pub(super) struct Found {
    pub matches: Vec<u32>,
    pub to_recheck: Vec<u32>,
    pub simd: SimdLocator,
    pub gathered: [Vec<f64>; 2],
    /// The pairs that more than one entry may give, where a distance of 0 is asked for.
    pub rechecked: FxHashSet<(Tid, u32)>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.sorted.clear();
        self.selection.clear();
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.sorted.count()
    }

    pub fn point(&self, place: u32) -> Point {
        self.sorted.point(place as usize)
    }

    /// How many points were pushed before this one.
    #[inline]
    pub fn position(&self, place: u32) -> u32 {
        self.sorted.position(place as usize)
    }

    /// Adds an in-range point, up to [`MAX_BATCH`] of them.
    #[inline]
    pub fn push(&mut self, point: Point) -> Result<()> {
        self.sorted.push(point)
    }

    pub fn leaves_read(&self) -> u64 {
        self.reader.leaves_read()
    }

    /// Sorts the points. Call [`Batch::rewind`] next.
    pub fn sort(&mut self) -> Result<()> {
        self.sorted.sort()
    }

    /// Puts a column that has a value for each point pushed into the order of the sorted points.
    pub fn arrange(&mut self, column: &mut [u64]) {
        self.sorted.arrange(column);
    }

    /// Goes to the start of an index.
    pub fn rewind(&mut self) {
        self.reader.rewind();
        self.found.rechecked.clear();
    }

    /// The next row that stands in `predicate` to some of the points, or may. A row comes once for
    /// each of its cells, and a pair of a row and a point once in all. It may leave out what `ask` does not admit.
    pub fn next(
        &mut self,
        device: &impl Source,
        predicate: Predicate,
        mut ask: impl FnMut(Tid) -> Admits,
    ) -> Result<Option<Hits<'_>>> {
        let Batch { sorted, selection, reader, scratch, found } = self;
        found.matches.clear();
        found.to_recheck.clear();
        while let Some(entry) = reader.next(device, &mut WantedKeys(sorted, selection))? {
            let Some(points) = selection.select(sorted.within(&entry.head.span), || ask(entry.head.row))? else {
                continue;
            };
            found.matches.try_reserve(points.count())?;
            let srid = match entry.head.kind {
                Kind::Unbounded | Kind::Opaque => {
                    let own = (entry.head.kind == Kind::Opaque).then(|| entry.float_box()).transpose()?;
                    let rounded = |i: &u32| FloatBox::around(&Rect::at(sorted.point(*i as usize)));
                    found.to_recheck.try_reserve(points.count())?;
                    found.to_recheck.extend(points.places().filter(|i| own.is_none_or(|own| own.meets(&rounded(i)))));
                    entry.srid()?
                }
                _ => {
                    let contents = entry.contents(scratch)?;
                    found.add(sorted, &points, &contents, predicate)?;
                    contents.srid
                }
            };
            if !(found.matches.is_empty() && found.to_recheck.is_empty()) {
                return Ok(Some(Hits {
                    row: entry.head.row,
                    srid,
                    matches: &found.matches,
                    to_recheck: &found.to_recheck,
                }));
            }
        }
        Ok(None)
    }
}

impl Found {
    #[inline]
    fn add(&mut self, sorted: &SortedPoints, points: &Selected, row: &Contents, predicate: Predicate) -> Result<()> {
        let (clipped, class) = (&row.view.clipped, row.summary.class);
        let inside_holds = predicate.decide_place(Containment::Inside, class) == Verdict::Yes;
        if clipped.is_interior() {
            if inside_holds {
                points.add_to(&mut self.matches);
            }
            return Ok(());
        }
        self.to_recheck.try_reserve(points.count())?;
        if points.count() < FEWEST_FOR_SIMD {
            points.places().for_each(|place| {
                self.decide(place, predicate.decide_point(clipped, row.summary, sorted.point(place as usize)))
            });
            return Ok(());
        }
        for start in (0..points.count()).step_by(CHUNK) {
            if start > 0 {
                cancel::check();
            }
            let (x, y) = points.coordinates(sorted, start..points.count().min(start + CHUNK), &mut self.gathered);
            let Places { inside, in_doubt } = self.simd.locate(clipped, x, y)?;
            let in_doubt = in_doubt | if predicate.minds_members(class) { inside } else { 0 };
            self.matches
                .extend(bits(if inside_holds { inside & !in_doubt } else { 0 }).map(|i| points.place(start + i)));
            for i in bits(in_doubt) {
                let place = points.place(start + i);
                self.decide(place, predicate.decide_point(clipped, row.summary, sorted.point(place as usize)));
            }
        }
        Ok(())
    }

    #[inline]
    fn decide(&mut self, place: u32, verdict: Verdict) {
        match verdict {
            Verdict::Yes => self.matches.push(place),
            Verdict::Maybe => self.to_recheck.push(place),
            Verdict::No => {}
        }
    }
}
