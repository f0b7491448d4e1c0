//! Spreads points over ranges of z-order in a temporary file, so that each batch comes from one part
//! of the map.
//!
//! Batches of scattered points each read much of a large index. Taken from these buckets, they
//! together read each leaf a few times at most, however many points there are: a bucket of more than a
//! few batches is spread again. That is the distribution sort behind Lemma 2.6 of de Berg et al.

use std::ops::Range;

use super::locate::Batch;
use crate::block::bytes::{Bytes, put_varint};
use crate::block::sort::Spill;
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::zkey_simd;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Point;
use crate::grow::{try_extend, try_push};

const BUCKETS: usize = 32;
/// A point's way through the file costs about as much as reading this share of a leaf.
const POINTS_PER_LEAF: usize = 40;
/// A bucket of more than so many batches is spread again, since each of them may read all its leaves.
const BATCHES: usize = 2;
/// A bucket keeps between half and all of so many of its keys, evenly picked, by which it can be divided.
const SAMPLE: usize = 64;
/// Records wait until they have so many bytes, so that their buckets are found in one tight loop.
const WAITING: usize = 4096;

#[derive(Default)]
struct Waiting {
    x: Vec<f64>,
    y: Vec<f64>,
    records: Vec<u8>,
    ends: Vec<usize>,
    keys: Vec<u64>,
}

#[derive(Default)]
struct Bucket {
    buffer: Vec<u8>,
    chunks: Vec<Range<u64>>,
    count: usize,
    sample: Vec<u64>,
    /// One key in two to this power is in the sample.
    sparseness: u32,
}

impl Bucket {
    #[inline]
    fn note(&mut self, key: u64) {
        if self.count.trailing_zeros() >= self.sparseness {
            if self.sample.len() == SAMPLE {
                self.sample = self.sample.iter().step_by(2).copied().collect();
                self.sparseness += 1;
            }
            self.sample.push(key);
        }
        self.count += 1;
    }
}

pub struct Buckets<S> {
    waiting: Waiting,
    /// The first key of each bucket.
    starts: [u64; BUCKETS],
    buckets: [Bucket; BUCKETS],
    chunk_size: usize,
    /// The points of a batch.
    capacity: usize,
    file: S,
    written: u64,
    /// The points that have been pushed and not yet taken.
    count: usize,
    /// The bucket being taken from, and how much of its buffer has been.
    taking: (usize, usize),
    /// That bucket's points, if they have been spread again.
    finer: Option<Box<Buckets<S>>>,
}

impl<S: Spill> Buckets<S> {
    /// Buckets for the points that follow a sorted batch, if that read enough leaves for them to pay
    /// with batches of `capacity` points.
    pub fn after(batch: &Batch, leaves_read: u64, capacity: usize, memory: usize) -> Option<Self> {
        (leaves_read as usize > capacity / POINTS_PER_LEAF && batch.count() >= 2 * BUCKETS).then(|| {
            let starts =
                std::array::from_fn(|i| ZKey::of(batch.point((i * batch.count() / BUCKETS) as u32)).high_bits());
            Buckets::new(starts, capacity, (memory / BUCKETS / 2).clamp(256, 1 << 16))
        })
    }

    fn new(starts: [u64; BUCKETS], capacity: usize, chunk_size: usize) -> Self {
        let (waiting, buckets, file) = Default::default();
        Buckets {
            waiting,
            starts,
            buckets,
            chunk_size,
            capacity,
            file,
            written: 0,
            count: 0,
            taking: (0, 0),
            finer: None,
        }
    }

    /// Whether it holds so many whole batches.
    #[inline]
    pub fn holds_batches(&self, batches: usize) -> bool {
        self.count >= batches.saturating_mul(self.capacity)
    }

    #[inline]
    pub fn push(&mut self, point: Point, payload: &[u8]) -> Result<()> {
        let Waiting { x, y, records, ends, .. } = &mut self.waiting;
        x.push(point.x);
        y.push(point.y);
        records.try_reserve(24 + payload.len())?;
        records.extend_from_slice([point.x, point.y].map(f64::to_le_bytes).as_flattened());
        put_varint(records, payload.len() as u32);
        if !payload.is_empty() {
            records.extend_from_slice(payload);
        }
        ends.push(records.len());
        self.count += 1;
        if records.len() >= self.chunk_size.min(WAITING) { self.spread() } else { Ok(()) }
    }

    fn spread(&mut self) -> Result<()> {
        let Waiting { x, y, records, ends, keys } = &mut self.waiting;
        zkey_simd::extend(keys, x, y);
        let mut start = 0;
        for (key, end) in keys.drain(..).zip(ends.drain(..)) {
            let bucket = &mut self.buckets[self.starts.partition_point(|&start| start <= key).saturating_sub(1)];
            bucket.note(key);
            let Bucket { buffer, chunks, .. } = bucket;
            try_extend(buffer, &records[std::mem::replace(&mut start, end)..end])?;
            if buffer.len() >= self.chunk_size {
                self.file.write_at(self.written, buffer);
                try_push(chunks, self.written..self.written + buffer.len() as u64)?;
                self.written += buffer.len() as u64;
                buffer.clear();
            }
        }
        x.clear();
        y.clear();
        records.clear();
        Ok(())
    }

    /// Takes the points out, bucket by bucket. Nothing may be pushed afterwards.
    #[inline]
    pub fn take(&mut self) -> Result<Option<(Point, &[u8])>> {
        let Some(left) = self.count.checked_sub(1) else { return Ok(None) };
        self.count = left;
        self.finer.take_if(|finer| finer.count == 0);
        if self.finer.is_none() && (self.taking.1 == 0 || self.buckets[self.taking.0].count == 0) {
            self.begin_bucket()?;
        }
        if self.finer.is_none() {
            return Ok(self.next_record());
        }
        self.finer.as_mut().map_or(Ok(None), |finer| finer.take_finer())
    }

    /// Keeps [`Buckets::take`] from being inlined into itself.
    #[inline(never)]
    fn take_finer(&mut self) -> Result<Option<(Point, &[u8])>> {
        self.take()
    }

    #[cold]
    fn begin_bucket(&mut self) -> Result<()> {
        self.spread()?;
        while self.buckets[self.taking.0].count == 0 {
            self.buckets[self.taking.0] = Bucket::default();
            self.taking = (self.taking.0 + 1, 0);
        }
        let Bucket { count, sample, .. } = &mut self.buckets[self.taking.0];
        sample.sort_unstable();
        // The least key and the greatest go into different buckets, so each of those is smaller than this one.
        if *count > BATCHES * self.capacity && sample.first() != sample.last() {
            let starts = std::array::from_fn(|i| sample[i * (sample.len() - 1) / (BUCKETS - 1)]);
            let mut finer = Box::new(Buckets::new(starts, self.capacity, self.chunk_size));
            while let Some((point, payload)) = self.next_record() {
                finer.push(point, payload)?;
            }
            self.finer = Some(finer);
        }
        Ok(())
    }

    /// Of the bucket that is being taken from.
    #[inline]
    fn next_record(&mut self) -> Option<(Point, &[u8])> {
        let Bucket { buffer, chunks, count, .. } = &mut self.buckets[self.taking.0];
        *count = count.checked_sub(1)?;
        if self.taking.1 == buffer.len() {
            cancel::check();
            let chunk = chunks.pop()?;
            buffer.resize((chunk.end - chunk.start) as usize, 0);
            self.file.read_at(chunk.start, buffer);
            self.taking.1 = 0;
        }
        let mut rest = Bytes(&buffer[self.taking.1..]);
        let (point, length) = (Point::new(rest.f64()?, rest.f64()?), rest.varint()?);
        let payload = rest.take(length as usize)?;
        self.taking.1 = buffer.len() - rest.0.len();
        Some((point, payload))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::samples::Dice;

    #[test]
    fn every_point_comes_back_with_its_payload_and_near_its_place_in_z_order() {
        let (mut dice, mut batch) = (Dice(1), Batch::default());
        (0..2000).for_each(|_| batch.push(dice.point(-9.0, 9.0)).unwrap());
        batch.sort().unwrap();
        assert!(Buckets::<Vec<u8>>::after(&batch, 10, 2000, 0).is_none());
        let mut buckets = Buckets::<Vec<u8>>::after(&batch, 500, 2000, 0).unwrap();
        let mut pushed = Vec::new();
        while !buckets.holds_batches(16) {
            let (point, payload) = (dice.point(-9.0, 9.0), vec![pushed.len() as u8; dice.below(3).pow(9) as usize]);
            buckets.push(point, &payload).unwrap();
            pushed.push((ZKey::of(point), payload));
        }
        let mut taken: Vec<_> =
            std::iter::from_fn(|| buckets.take().unwrap().map(|(p, bytes)| (ZKey::of(p), bytes.to_vec()))).collect();
        pushed.sort();
        let is_near =
            |(place, record)| pushed.binary_search(record).is_ok_and(|own| own.abs_diff(place) < pushed.len() / 16);
        assert!(taken.iter().enumerate().all(is_near));
        taken.sort();
        assert_eq!(taken, pushed);
    }

    #[test]
    fn a_point_comes_within_two_batches_of_its_place_however_many_there_are_and_however_they_crowd() {
        let (mut dice, mut batch) = (Dice(2), Batch::default());
        (0..100).for_each(|_| batch.push(dice.point(-9.0, 9.0)).unwrap());
        batch.sort().unwrap();
        let mut buckets = Buckets::<Vec<u8>>::after(&batch, 50, 100, 0).unwrap();
        let mut pushed: Vec<u64> = Vec::new();
        for number in 0..200_000 {
            let point = [dice.point(-9.0, 9.0), dice.point(3.0, 3.01), Point::new(1.0, 1.0)][number % 3];
            buckets.push(point, &[]).unwrap();
            pushed.push(ZKey::of(point).high_bits());
        }
        pushed.sort_unstable();
        let taken: Vec<u64> =
            std::iter::from_fn(|| buckets.take().unwrap().map(|(p, _)| ZKey::of(p).high_bits())).collect();
        assert_eq!(taken.len(), pushed.len());
        let around = |place: usize| pushed[place.saturating_sub(200)]..=pushed[(place + 200).min(pushed.len() - 1)];
        let astray = taken.iter().enumerate().filter(|&(place, key)| !around(place).contains(key)).count();
        // A few that share a bucket with a great many equal points may be missing from its sample.
        assert!(astray <= taken.len() / 100, "{astray}");
    }
}
