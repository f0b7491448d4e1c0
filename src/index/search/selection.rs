//! Which points of a batch an entry is tested against, where a join needs fewer than all in its span.
//!
//! It only saves work: an entry may still be tested against a point that is not wanted.

use std::ops::Range;

use super::sorted::SortedPoints;
use crate::error::Result;
use crate::geom::curve::zorder::Span;
use crate::grow::try_tabulate;
use crate::index::btree::cursor::Interest;
use crate::index::entry::Entry;
use crate::mask::bits;

/// For fewer points, testing an entry's edges costs less than asking about its row.
const WORTH_ASKING: usize = 3;

/// What a join says of a row before its edges are tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admits {
    All,
    /// Only the probes with this hash of the join's keys.
    Hash(u32),
    None,
}

/// Points by their places in z-order.
pub enum Selected<'a> {
    Range(Range<usize>),
    Listed(&'a [u32]),
}

#[derive(Default)]
pub struct Selection {
    /// A bit for each point that is still wanted, or nothing if all are.
    wanted: Vec<u64>,
    /// Each point's hash above its place, sorted. A point with a NULL key is left out.
    by_hash: Option<Vec<u64>>,
    listed: Vec<u32>,
    /// The pairs of an entry and a point that rows have not admitted.
    pub removed: u64,
}

impl Selection {
    pub(super) fn clear(&mut self) {
        self.wanted.clear();
        self.by_hash = None;
    }

    /// Of so many points, wants only some from now on.
    pub fn want(&mut self, count: usize, is_wanted: impl Fn(usize) -> bool) -> Result<()> {
        let word = |at: usize| {
            let places = 64 * at..count.min(64 * at + 64);
            places.fold(0, |word, place| word | u64::from(is_wanted(place)) << (place % 64))
        };
        self.wanted = try_tabulate(count.div_ceil(64), word)?;
        Ok(())
    }

    /// Has an effect only after [`Selection::want`].
    #[inline]
    pub fn dismiss(&mut self, place: u32) {
        if let Some(word) = self.wanted.get_mut(place as usize / 64) {
            *word &= !(1 << (place % 64));
        }
    }

    pub fn has_hashes(&self) -> bool {
        self.by_hash.is_some()
    }

    /// Must come before any row [admits](Admits) a hash.
    pub fn set_hashes(&mut self, hashes: Vec<Option<u32>>) {
        let word = |(place, hash): (usize, Option<u32>)| Some(u64::from(hash?) << 32 | place as u64);
        self.by_hash.insert(hashes.into_iter().enumerate().filter_map(word).collect()).sort_unstable();
    }

    /// The words for these places, each with the place of its lowest bit.
    #[inline]
    fn words(wanted: &[u64], places: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
        (places.start / 64..places.end.div_ceil(64)).map(move |at| {
            let low = places.start.saturating_sub(64 * at);
            let high = (64 * at + 64).saturating_sub(places.end);
            (64 * at, wanted[at] & u64::MAX << low & u64::MAX >> high)
        })
    }

    #[inline]
    fn wants_any(&self, places: Range<usize>) -> bool {
        Selection::words(&self.wanted, places).any(|(_, word)| word != 0)
    }

    /// Of the points in an entry's span. `None` if there are none.
    #[inline]
    pub(super) fn select(
        &mut self,
        places: Range<usize>,
        ask: impl FnOnce() -> Admits,
    ) -> Result<Option<Selected<'_>>> {
        let Selection { wanted, by_hash, listed, removed } = self;
        let count = match wanted.is_empty() {
            true => places.len(),
            false => Selection::words(wanted, places.clone()).map(|(_, word)| word.count_ones() as usize).sum(),
        };
        listed.clear();
        match (if count >= WORTH_ASKING { ask() } else { Admits::All }, by_hash) {
            (Admits::None, _) => *removed += count as u64,
            (Admits::Hash(hash), Some(by_hash)) => {
                let [first, end] = [places.start, places.end].map(|place| u64::from(hash) << 32 | place as u64);
                let from = &by_hash[by_hash.partition_point(|&word| word < first)..];
                let is_wanted =
                    |&place: &u32| wanted.get(place as usize / 64).is_none_or(|own| own >> (place % 64) & 1 == 1);
                listed.try_reserve(count)?;
                listed.extend(from.iter().take_while(|&&word| word < end).map(|&word| word as u32).filter(is_wanted));
                *removed += (count - listed.len()) as u64;
            }
            _ if 2 * count > places.len() => return Ok(Some(Selected::Range(places))),
            _ if count == 0 => {}
            _ => {
                listed.try_reserve(count)?;
                for (start, word) in Selection::words(wanted, places) {
                    listed.extend(bits(word).map(|bit| (start + bit) as u32));
                }
            }
        }
        Ok((!listed.is_empty()).then_some(Selected::Listed(listed)))
    }
}

impl Selected<'_> {
    #[inline]
    pub fn count(&self) -> usize {
        match self {
            Selected::Range(places) => places.len(),
            Selected::Listed(places) => places.len(),
        }
    }

    #[inline]
    pub fn place(&self, at: usize) -> u32 {
        match self {
            Selected::Range(places) => (places.start + at) as u32,
            Selected::Listed(places) => places[at],
        }
    }

    pub fn places(&self) -> impl Iterator<Item = u32> {
        (0..self.count()).map(|at| self.place(at))
    }

    /// The coordinates of the points at some of its positions. `spare` is for those that do not lie in a row.
    #[inline]
    pub fn coordinates<'a>(
        &self,
        sorted: &'a SortedPoints,
        some: Range<usize>,
        [x, y]: &'a mut [Vec<f64>; 2],
    ) -> (&'a [f64], &'a [f64]) {
        match self {
            Selected::Range(places) => sorted.coordinates(places.start + some.start..places.start + some.end),
            Selected::Listed(places) => {
                x.clear();
                y.clear();
                for point in places[some].iter().map(|&place| sorted.point(place as usize)) {
                    x.push(point.x);
                    y.push(point.y);
                }
                (x, y)
            }
        }
    }

    #[inline]
    pub fn add_to(&self, all: &mut Vec<u32>) {
        match self {
            Selected::Range(places) => all.extend(places.start as u32..places.end as u32),
            Selected::Listed(places) => all.extend_from_slice(places),
        }
    }
}

/// The keys of the points that are still wanted.
pub(super) struct WantedKeys<'a>(pub &'a mut SortedPoints, pub &'a Selection);

impl WantedKeys<'_> {
    #[inline]
    pub fn has_key_in(&mut self, span: &Span) -> bool {
        self.0.has_key_in(span) && (self.1.wanted.is_empty() || self.1.wants_any(self.0.within(span)))
    }
}

impl Interest for WantedKeys<'_> {
    #[inline]
    fn wants_subtree(&mut self, span: &Span, _: bool) -> Option<Span> {
        self.0.bounds_in(span).filter(|_| self.1.wanted.is_empty() || self.1.wants_any(self.0.within(span)))
    }

    fn is_dense(&self) -> bool {
        self.0.is_dense()
    }

    #[inline]
    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.has_key_in(&entry.head.span))
    }
}
