//! Keeps the large arguments of a function of two shapes that come again, within a budget of memory.
//!
//! A shape is kept once it has come twice, so rows that never repeat take no room. Room is made at random: of shapes that
//! come in turns and do not all fit, the most recently used would never be the next.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::measure::outline::Outline;
use crate::chance::scramble;
use crate::error::Result;
use crate::geom::cells::cover::CELL_EDGES;
use crate::geom::shape::Shape;
use crate::grow::try_extend;

/// The shapes that are remembered as having come once.
const MOST_SEEN: usize = 1 << 16;
/// The next shape is read into the memory of one that has no more bytes than this.
const MOST_REUSED: usize = 1 << 16;

#[derive(Default)]
pub struct Argument {
    pub outline: Outline,
    /// Its arcs have been made into edges.
    pub is_stroked: bool,
    /// By the OGC's rules, once a caller has found out.
    pub is_valid: Option<bool>,
    pub has_recurred: bool,
    /// Empty if it has none.
    identity: Vec<u8>,
}

impl Argument {
    fn bytes(&self) -> usize {
        2 * size_of::<Argument>() + self.identity.capacity() + self.outline.bytes()
    }
}

#[derive(Default)]
pub struct ShapeCache {
    /// The last two, which are kept beyond the budget.
    pub arguments: [Box<Argument>; 2],
    kept: FxHashMap<u64, Box<Argument>>,
    seen: FxHashSet<u64>,
    bytes: usize,
    budget: usize,
    draws: usize,
}

/// Values that differ nearly always do so in their size, in their box, which comes first, or in their end.
fn key_of(identity: &[u8]) -> u64 {
    let ends = identity.len().min(64);
    FxBuildHasher.hash_one((identity.len(), &identity[..ends], &identity[identity.len() - ends..]))
}

impl ShapeCache {
    pub fn new(budget: usize) -> ShapeCache {
        ShapeCache { budget, ..ShapeCache::default() }
    }

    /// Sets an argument. Its identity is equal only for equal values. `read` is called unless it is known, and says
    /// whether it has stroked arcs.
    #[inline]
    pub fn set(
        &mut self,
        position: usize,
        identity: Option<&[u8]>,
        read: impl FnOnce(&mut Shape) -> bool,
    ) -> Result<()> {
        let identity = identity.unwrap_or_default();
        if !identity.is_empty() && (self.arguments[position].identity == identity || self.recall(position, identity)?) {
            self.arguments[position].has_recurred = true;
            return self.arguments[position].outline.note_reuse();
        }
        self.put_away(position, None)?;
        let argument = &mut *self.arguments[position];
        // An error from here on must not leave the old identity with a part of the new value.
        argument.identity.clear();
        argument.outline.replace(|shape| argument.is_stroked = read(shape))?;
        (argument.is_valid, argument.has_recurred) = (None, false);
        if argument.outline.shape().vertices.len() > CELL_EDGES && !identity.is_empty() {
            if self.seen.len() == MOST_SEEN {
                self.seen.clear();
            }
            self.seen.try_reserve(1)?;
            argument.has_recurred = !self.seen.insert(key_of(identity));
        }
        try_extend(&mut argument.identity, identity)
    }

    #[inline]
    fn recall(&mut self, position: usize, identity: &[u8]) -> Result<bool> {
        let Some(known) = (!self.kept.is_empty()).then(|| self.kept.remove(&key_of(identity))).flatten() else {
            return Ok(false);
        };
        self.bytes -= known.bytes();
        let is_same = known.identity == identity;
        if is_same { self.put_away(position, Some(known)).map(|()| true) } else { Ok(false) }
    }

    /// Keeps an argument if that is worthwhile, and leaves `next` or else some memory in its place.
    #[inline]
    fn put_away(&mut self, position: usize, next: Option<Box<Argument>>) -> Result<()> {
        let place = &mut self.arguments[position];
        let is_large = place.outline.shape().vertices.len() > CELL_EDGES;
        if !(place.has_recurred && is_large && !place.identity.is_empty() && place.bytes() <= self.budget) {
            let fresh = || (is_large && place.bytes() > MOST_REUSED).then(Box::default);
            next.or_else(fresh).into_iter().for_each(|next| *place = next);
            return Ok(());
        }
        let last = std::mem::replace(place, next.unwrap_or_default());
        while self.bytes + last.bytes() > self.budget {
            self.kept.retain(|_, own| {
                self.draws += 1;
                let stays = !scramble(self.draws).is_multiple_of(16);
                self.bytes -= if stays { 0 } else { own.bytes() };
                stays
            });
        }
        self.kept.try_reserve(1)?;
        self.bytes += last.bytes();
        self.bytes -= self.kept.insert(key_of(&last.identity), last).map_or(0, |same| same.bytes());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::kernel::point::Point;
    use crate::geom::samples::circle;

    /// How many of these circles are read. Their identities differ only in the middle if they are 1000 apart.
    fn reads(cache: &mut ShapeCache, numbers: impl Iterator<Item = u32>) -> usize {
        let mut reads = 0;
        for number in numbers {
            let mut identity = [number % 1000; 50];
            identity[25] = number;
            let read = |shape: &mut Shape| {
                (*shape, reads) = (circle(Point::new(number.into(), 0.0), 1.0, 1000), reads + 1);
                false
            };
            cache.set(0, Some(identity.map(u32::to_le_bytes).as_flattened()), read).unwrap();
            assert_eq!(cache.arguments[0].outline.shape().vertices[0].x, f64::from(number + 1));
            assert!(
                cache.bytes <= cache.budget && cache.bytes == cache.kept.values().map(|own| own.bytes()).sum::<usize>()
            );
        }
        reads
    }

    #[test]
    fn shapes_that_alternate_are_read_twice_and_those_that_never_repeat_take_no_room() {
        let mut cache = ShapeCache::new(1 << 20);
        assert_eq!((reads(&mut cache, 100..900), cache.bytes), (800, 0));
        assert_eq!(reads(&mut cache, (0..20).cycle().take(1000)), 40);
        assert_eq!(reads(&mut cache, [1, 1001].into_iter().cycle().take(10)), 1);
        assert_eq!(reads(&mut ShapeCache::new(0), [1, 1, 1, 2, 2, 1].into_iter()), 3);
    }

    #[test]
    fn a_few_shapes_too_many_cost_only_some_of_the_hits() {
        let mut cache = ShapeCache::new(1 << 20);
        reads(&mut cache, (0..200).flat_map(|number| [number; 2]));
        let fitting = cache.budget / cache.arguments[0].bytes();
        let misses =
            reads(&mut cache, (500..).take(fitting * 11 / 10).collect::<Vec<_>>().into_iter().cycle().take(3000));
        assert!((200..1200).contains(&misses), "{misses}");
    }
}
