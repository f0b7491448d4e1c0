//! The queue of a search, in which no cost is added below the last that was taken.
//!
//! As in Dial's algorithm, costs are dealt into buckets, and only the present bucket is ordered. A heap takes what is too far
//! ahead for the ring of buckets, so no costs make it much slower than a heap alone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::error::Result;
use crate::grow::try_push;

const BUCKETS: usize = 4096;
/// The buckets that a usual arc spans.
const FINENESS: f64 = 512.0;
const NONE: u32 = u32::MAX;

/// The bits of a cost, which order as costs do, and an item.
type Entry = [u64; 2];

pub struct Queue {
    buckets_a_cost: f64,
    present: u64,
    /// The present bucket's entries, and those beyond the ring.
    near: BinaryHeap<Reverse<u128>>,
    far: BinaryHeap<Reverse<u128>>,
    /// Each bucket is a list in `pool`, and so are the free places there.
    ring: Box<[u32; BUCKETS]>,
    is_filled: [u64; BUCKETS / 64],
    pool: Vec<(Entry, u32)>,
    free: u32,
    in_ring: usize,
}

fn push(heap: &mut BinaryHeap<Reverse<u128>>, [cost, item]: Entry) -> Result<()> {
    heap.try_reserve(1)?;
    heap.push(Reverse(u128::from(cost) << 64 | u128::from(item)));
    Ok(())
}

impl Queue {
    /// The cost of a usual arc only changes its speed.
    pub fn new(usual: f64) -> Queue {
        Queue {
            buckets_a_cost: Some(FINENESS / usual).filter(|scale| scale.is_normal()).map_or(1.0, f64::abs),
            present: 0,
            near: BinaryHeap::new(),
            far: BinaryHeap::new(),
            ring: Box::new([NONE; BUCKETS]),
            is_filled: [0; _],
            pool: Vec::new(),
            free: NONE,
            in_ring: 0,
        }
    }

    #[inline]
    fn bucket(&self, cost: u64) -> u64 {
        (f64::from_bits(cost) * self.buckets_a_cost) as i64 as u64
    }

    #[inline]
    pub fn push(&mut self, cost: f64, item: u64) -> Result<()> {
        let (entry, bucket) = ([cost.to_bits(), item], self.bucket(cost.to_bits()));
        if !(1..BUCKETS as u64).contains(&(bucket - self.present)) {
            return push(if bucket == self.present { &mut self.near } else { &mut self.far }, entry);
        }
        let (slot, place) = (bucket as usize % BUCKETS, self.free);
        self.ring[slot] = match self.pool.get_mut(place as usize) {
            Some(vacant) => {
                self.free = std::mem::replace(vacant, (entry, self.ring[slot])).1;
                place
            }
            None => try_push(&mut self.pool, (entry, self.ring[slot])).map(|()| self.pool.len() as u32 - 1)?,
        };
        self.is_filled[slot / 64] |= 1 << (slot % 64);
        self.in_ring += 1;
        Ok(())
    }

    /// The least cost, and of its items the least.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<(f64, u64)>> {
        if self.near.is_empty() {
            self.advance()?;
        }
        Ok(self.near.pop().map(|Reverse(entry)| (f64::from_bits((entry >> 64) as u64), entry as u64)))
    }

    fn next_in_ring(&self) -> Option<u64> {
        let mut bucket = (self.in_ring > 0).then_some(self.present + 1)?;
        loop {
            match self.is_filled[bucket as usize % BUCKETS / 64] >> (bucket % 64) {
                0 => bucket = (bucket | 63) + 1,
                later => return Some(bucket + u64::from(later.trailing_zeros())),
            }
        }
    }

    fn next_far(&self) -> Option<u64> {
        self.far.peek().map(|Reverse(entry)| self.bucket((entry >> 64) as u64))
    }

    fn advance(&mut self) -> Result<()> {
        let Some(next) = self.next_in_ring().into_iter().chain(self.next_far()).min() else { return Ok(()) };
        self.present = next;
        while self.next_far() == Some(next) {
            self.near.try_reserve(1)?;
            self.near.extend(self.far.pop());
        }
        let slot = next as usize % BUCKETS;
        self.is_filled[slot / 64] &= !(1 << (slot % 64));
        let mut place = std::mem::replace(&mut self.ring[slot], NONE);
        while let Some((entry, after)) = self.pool.get_mut(place as usize) {
            push(&mut self.near, *entry)?;
            place = std::mem::replace(after, std::mem::replace(&mut self.free, place));
            self.in_ring -= 1;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::geom::samples::Dice;

    #[test]
    fn it_gives_what_a_sorted_set_gives_whatever_the_usual_cost() {
        let dice = &mut Dice(1);
        for usual in [1.0, 1e-3, 1e4, 0.0, -0.0, 1e-300, 1e300, f64::INFINITY] {
            let (mut queue, mut set, mut last) = (Queue::new(usual), BTreeSet::new(), 0.0);
            for item in 0..20_000 {
                let step = [0.0, 1.0, dice.between(0.0, 2.0), dice.between(0.0, 20.0), 1e30, f64::INFINITY]
                    [dice.below(6) as usize];
                queue.push(last + step, item).unwrap();
                set.insert(((last + step).to_bits(), item));
                for _ in 0..if item == 19_999 { set.len() + 1 } else { dice.below(2) as usize } {
                    let next = queue.pop().unwrap();
                    assert_eq!(next.map(|(cost, item)| (cost.to_bits(), item)), set.pop_first());
                    last = next.map_or(last, |next| next.0);
                }
            }
        }
    }
}
