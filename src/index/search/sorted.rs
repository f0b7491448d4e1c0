//! Points in z-order, and the search for those of a span.
//!
//! A point is sorted as one word: the first bits in which the batch's keys differ, then its position.
//! Whole keys are computed only where those bits cannot tell. The coordinates, and the caller's own
//! columns, are then moved into that order in tight loops, where cache misses overlap.

use std::ops::Range;

use crate::error::Result;
use crate::geom::curve::zkey_simd;
use crate::geom::curve::zorder::{KEY_BITS, Span, ZKey};
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::radix;

/// The bits of a key that are not among its first 64.
const REST: u32 = KEY_BITS - 64;

#[derive(Default)]
pub struct SortedPoints {
    x: Vec<f64>,
    y: Vec<f64>,
    words: Vec<u64>,
    spare: Vec<u64>,
    /// The bits of a word that hold the position.
    positions: u64,
    /// A word's other bits are those of its key less `base`, shifted right by `shift`.
    base: u128,
    shift: u32,
    /// Where the last search ended. The next one nearly always ends just after it.
    hint: usize,
    in_last_subtree: usize,
}

impl SortedPoints {
    pub fn clear(&mut self) {
        self.x.clear();
        self.y.clear();
        self.words.clear();
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.x.len()
    }

    #[inline]
    pub fn point(&self, place: usize) -> Point {
        Point::new(self.x[place], self.y[place])
    }

    /// How many points were pushed before the one that has been sorted into this place.
    #[inline]
    pub fn position(&self, place: usize) -> u32 {
        (self.words[place] & self.positions) as u32
    }

    #[inline]
    pub fn coordinates(&self, places: Range<usize>) -> (&[f64], &[f64]) {
        (&self.x[places.clone()], &self.y[places])
    }

    #[inline]
    pub fn push(&mut self, point: Point) -> Result<()> {
        try_push(&mut self.x, point.x)?;
        try_push(&mut self.y, point.y)
    }

    pub fn sort(&mut self) -> Result<()> {
        let SortedPoints { x, y, words, spare, .. } = self;
        words.clear();
        words.try_reserve_exact(x.len())?;
        spare.clear();
        spare.try_reserve_exact(x.len())?;
        zkey_simd::extend(words, x, y);
        let (least, most) = words.iter().fold((u64::MAX, 0), |(least, most), &word| (least.min(word), most.max(word)));
        let position_bits = x.len().next_power_of_two().trailing_zeros();
        let dropped = position_bits.saturating_sub(most.wrapping_sub(least).leading_zeros());
        let least = least >> dropped << dropped;
        // Rounding the base down can cost one more bit.
        let dropped = dropped + u32::from((most.wrapping_sub(least) >> dropped).leading_zeros() < position_bits);
        let least = least >> dropped << dropped;
        words.iter_mut().zip(0..).for_each(|(word, i)| *word = (*word - least) >> dropped << position_bits | i);
        sort_words(words, spare);
        let positions = (1 << position_bits) - 1;
        for tied in words.chunk_by_mut(|a, b| a | positions == b | positions).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|word| {
                ZKey::of(Point::new(x[(word & positions) as usize], y[(word & positions) as usize]))
            });
        }
        for column in [x, y] {
            spare.clear();
            spare.extend(words.iter().map(|word| column[(word & positions) as usize].to_bits()));
            column.iter_mut().zip(&*spare).for_each(|(value, &bits)| *value = f64::from_bits(bits));
        }
        (self.positions, self.base, self.shift, self.hint) = (positions, u128::from(least) << REST, REST + dropped, 0);
        Ok(())
    }

    /// Puts a column that is in the order of the pushing into the order of the sorted points.
    pub fn arrange(&mut self, column: &mut [u64]) {
        self.spare.clear();
        self.spare.extend(self.words.iter().map(|word| column[(word & self.positions) as usize]));
        column.copy_from_slice(&self.spare);
    }

    /// The places of the points whose keys lie in `span`.
    #[inline]
    pub fn within(&mut self, span: &Span) -> Range<usize> {
        self.hint = self.seek(span.lo, self.hint);
        self.hint..self.seek(ZKey(span.hi.0 + 1), self.hint)
    }

    #[inline]
    pub fn has_key_in(&mut self, span: &Span) -> bool {
        self.hint = self.seek(span.lo, self.hint);
        let Some(&word) = self.words.get(self.hint) else { return false };
        let start = self.base + (u128::from(word >> self.positions.trailing_ones()) << self.shift);
        start <= span.hi.0 && (start + (1 << self.shift) - 1 <= span.hi.0 || self.key(self.hint) <= span.hi)
    }

    /// A part of `span` that holds all its points, if it has any.
    #[inline]
    pub fn bounds_in(&mut self, span: &Span) -> Option<Span> {
        let places = self.within(span);
        self.in_last_subtree = places.len();
        let words = &self.words[places];
        let start = |word: &u64| self.base + (u128::from(word >> self.positions.trailing_ones()) << self.shift);
        let bounds = Span { lo: ZKey(start(words.first()?)), hi: ZKey(start(words.last()?) + (1 << self.shift) - 1) };
        Some(bounds.intersection(span))
    }

    /// Whether the span of the last [`SortedPoints::bounds_in`] has many.
    pub fn is_dense(&self) -> bool {
        self.in_last_subtree >= 16
    }

    fn key(&self, place: usize) -> ZKey {
        ZKey::of(self.point(place))
    }

    /// The first place whose key is at least `z`. It is quick if that is near `from`.
    #[inline]
    fn seek(&self, z: ZKey, from: usize) -> usize {
        let offset = z.0.saturating_sub(self.base);
        let (high, position_bits) = ((offset >> REST) as u64 >> (self.shift - REST), self.positions.trailing_ones());
        if offset >> KEY_BITS != 0 || high.leading_zeros() < position_bits {
            return self.words.len();
        }
        let word = high << position_bits;
        let first = gallop(&self.words, from, word);
        let is_tied = |other: &u64| other & !self.positions == word;
        if offset.trailing_zeros() >= self.shift || !self.words.get(first).is_some_and(is_tied) {
            return first;
        }
        self.seek_among_ties(z, first, word)
    }

    fn seek_among_ties(&self, z: ZKey, mut first: usize, word: u64) -> usize {
        let mut end =
            (word | self.positions).checked_add(1).map_or(self.words.len(), |next| gallop(&self.words, first, next));
        while first < end {
            let middle = (first + end) / 2;
            if self.key(middle) < z { first = middle + 1 } else { end = middle }
        }
        first
    }
}

/// A radix sort by the highest bits in use. Those leave few ties, unless the
/// points cluster.
fn sort_words(words: &mut Vec<u64>, spare: &mut Vec<u64>) {
    if words.len() < radix::FEWEST_ITEMS {
        return words.sort_unstable();
    }
    spare.resize(words.len(), 0);
    let end = u64::BITS - words.iter().fold(0, |all, word| all | word).leading_zeros();
    let lowest = end.saturating_sub(radix::KEY_BITS);
    radix::sort(words, spare, |word| word >> lowest);
    std::mem::swap(words, spare);
    words
        .chunk_by_mut(|a, b| a >> lowest == b >> lowest)
        .filter(|tied| tied.len() > 1)
        .for_each(<[u64]>::sort_unstable);
}

/// The first place whose word is at least `word`, searching outwards from `from`.
#[inline]
fn gallop(words: &[u64], mut from: usize, word: u64) -> usize {
    let mut step = 1;
    while from > 0 && words[from - 1] >= word {
        from = from.saturating_sub(step);
        step *= 4;
    }
    step = 1;
    while words.get(from + step - 1).is_some_and(|&other| other < word) {
        from += step;
        step *= 4;
    }
    from + words[from..words.len().min(from + step - 1)].partition_point(|&other| other < word)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{Dice, any_point, seeded};

    #[test]
    fn a_large_batch_is_in_the_order_of_its_keys() {
        let (mut dice, mut sorted) = (Dice(1), SortedPoints::default());
        for scale in [1.0, 1e-9].into_iter().cycle().take(20_000) {
            sorted.push(dice.point(3.0 - 50.0 * scale, 3.0 + scale)).unwrap();
        }
        let mut keys: Vec<ZKey> = (0..sorted.count()).map(|i| sorted.key(i)).collect();
        keys.sort();
        sorted.sort().unwrap();
        assert!((0..keys.len()).all(|i| sorted.key(i) == keys[i]));
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn a_span_finds_just_its_points(seeds in prop::collection::vec(any_point(), 1..6), ulps in 0..40u32, copies in 1..30u64) {
            let nudged = |c: f64, i: u64| f64::from_bits(c.to_bits() ^ (i % 7) << ulps);
            let points = seeds.iter().flat_map(|p| (0..copies).map(|i| Point::new(nudged(p.x, i), nudged(p.y, i / 7))));
            let mut sorted = SortedPoints::default();
            points.for_each(|p| sorted.push(p).unwrap());
            let keys: Vec<ZKey> = (0..sorted.count()).map(|i| sorted.key(i)).collect();
            let mut positions: Vec<u64> = (0..keys.len() as u64).collect();
            sorted.sort().unwrap();
            sorted.arrange(&mut positions);
            for (i, &a) in keys.iter().enumerate() {
                let b = keys[i * 7 % keys.len()];
                let span = Span { lo: ZKey(a.min(b).0 + i as u128 % 2), hi: ZKey(a.max(b).0 + 1) };
                let mut found = positions[sorted.within(&span)].to_vec();
                found.sort_unstable();
                prop_assert_eq!(found, (0..keys.len() as u64).filter(|&i| span.holds(keys[i as usize])).collect::<Vec<_>>());
            }
        }
    }
}
