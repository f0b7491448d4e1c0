//! Copies of the leaves that a scan has read, for one that is started again for many points.
//!
//! Every row that a snapshot sees was in the index before the snapshot was taken, so a copy never lacks one.
//! None is ever dropped: the leaves that are asked for most are likely to be asked for first.

use super::key_ranges::KeyRanges;
use crate::block::Source;
use crate::error::Result;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::index::copies::Copies;
use crate::index::entry::Entry;
use crate::index::reader::Reader;

/// A leaf is kept only after so many searches, since a copy costs several.
const SEARCHES_BEFORE: u32 = 64;

/// All the entries that meet the keys of one leaf, those of earlier leaves too.
struct Leaf {
    last: ZKey,
    /// Where each one's span begins, and the last key of any up to it.
    bounds: Vec<(ZKey, ZKey)>,
    entries: Copies,
}

#[derive(Default)]
pub struct KeptLeaves {
    /// What is left of it.
    pub memory: usize,
    searches: u32,
    /// In the order of their keys, which do not overlap.
    firsts: Vec<ZKey>,
    leaves: Vec<Leaf>,
    /// The key that was found last, its leaf, and the entries that have yet to be looked at.
    key: ZKey,
    leaf: usize,
    left: usize,
}

impl KeptLeaves {
    /// Whether [`KeptLeaves::next_entry`] will give the entries that hold this key.
    #[inline]
    pub fn find(&mut self, key: ZKey, device: &impl Source, reader: &mut Reader) -> Result<bool> {
        let mut place = self.firsts.partition_point(|&first| first <= key);
        if place > 0 && key <= self.leaves[place - 1].last {
            place -= 1;
        } else {
            self.searches = self.searches.saturating_add(1);
            if self.memory == 0 || self.searches <= SEARCHES_BEFORE || !self.keep(place, key, device, reader)? {
                return Ok(false);
            }
        }
        (self.key, self.leaf) = (key, place);
        let Leaf { bounds, entries, .. } = &self.leaves[place];
        self.left = bounds.partition_point(|&(start, _)| start <= key);
        // The entry that is most likely to hold the key is touched all at once, so that the cache misses overlap.
        let likely = self.left.checked_sub(1).map_or(&[][..], |last| entries.get(last).bytes);
        std::hint::black_box(likely.iter().step_by(64).fold(0, |all, byte| all ^ byte));
        Ok(true)
    }

    #[inline]
    pub fn next_entry(&mut self) -> Option<Entry<'_>> {
        let Leaf { bounds, entries, .. } = &self.leaves[self.leaf];
        loop {
            self.left = self.left.checked_sub(1).filter(|&at| bounds[at].1 >= self.key)?;
            let entry = entries.get(self.left);
            if entry.head.span.hi >= self.key {
                return Some(entry);
            }
        }
    }

    #[cold]
    fn keep(&mut self, place: usize, key: ZKey, device: &impl Source, reader: &mut Reader) -> Result<bool> {
        let mut wanted = KeyRanges { spans: vec![Span::at(key)], ..KeyRanges::default() };
        reader.rewind();
        while reader.next(device, &mut wanted)?.is_some() {}
        // The tree may have changed since the leaves beside it were kept.
        let lo = place.checked_sub(1).map_or(ZKey(0), |before| ZKey(self.leaves[before].last.0 + 1));
        let hi = self.firsts.get(place).map_or(Span::PLANE.hi, |next| ZKey(next.0 - 1));
        let span = reader.keys_of_last_leaf().intersection(&Span { lo, hi });
        if !span.holds(key) {
            return Ok(false);
        }
        let (mut leaf, mut reach) = (Leaf { last: span.hi, bounds: Vec::new(), entries: Copies::default() }, ZKey(0));
        let size = |leaf: &Leaf| size_of::<Leaf>() + leaf.entries.bytes() + 128 * leaf.entries.count();
        wanted.spans[0] = span;
        reader.rewind();
        while let Some(entry) = reader.next(device, &mut wanted)? {
            if size(&leaf) + entry.bytes.len() > self.memory {
                self.memory = 0;
                return Ok(false);
            }
            reach = reach.max(entry.head.span.hi);
            leaf.bounds.push((entry.head.span.lo, reach));
            leaf.entries.push(entry);
        }
        leaf.entries.shrink_to_fit();
        self.memory = self.memory.saturating_sub(size(&leaf));
        self.firsts.insert(place, span.lo);
        self.leaves.insert(place, leaf);
        Ok(true)
    }
}
