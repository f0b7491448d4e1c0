//! Spreads points over ranges of z-order in a temporary file, so that each batch comes from one part
//! of the map.
//!
//! Batches of scattered points each read much of a large index. Taken from these buckets, they
//! together read each leaf about once: one pass of the distribution sort behind Lemma 2.6 of de Berg
//! et al.

use std::ops::Range;

use super::locate::Batch;
use crate::block::bytes::{Bytes, put_varint};
use crate::block::sort::Spill;
use crate::error::Result;
use crate::geom::curve::zkey_simd;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::Point;
use crate::grow::{try_extend, try_push};

const BUCKETS: usize = 32;
/// A point's way through the file costs about as much as reading this share of a leaf.
const POINTS_PER_LEAF: usize = 40;
/// It takes this many batches, so that the next rows do not wait much longer than the last ones did.
const BATCHES: usize = 16;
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

pub struct Buckets<S> {
    waiting: Waiting,
    /// The first key of each bucket.
    starts: [u64; BUCKETS],
    buffers: [Vec<u8>; BUCKETS],
    chunks: [Vec<Range<u64>>; BUCKETS],
    chunk_size: usize,
    file: S,
    written: u64,
    room: usize,
    /// The bucket being taken from, and how much of its buffer has been.
    taking: (usize, usize),
}

impl<S: Spill> Buckets<S> {
    /// Buckets for the points that follow a sorted batch, if that read enough leaves for them to pay
    /// with batches of `capacity` points.
    pub fn after(batch: &Batch, leaves_read: u64, capacity: usize, memory: usize) -> Option<Self> {
        (leaves_read as usize > capacity / POINTS_PER_LEAF && batch.count() >= 8 * BUCKETS).then(|| Buckets {
            starts: std::array::from_fn(|i| ZKey::of(batch.point((i * batch.count() / BUCKETS) as u32)).high_bits()),
            waiting: Waiting::default(),
            buffers: Default::default(),
            chunks: Default::default(),
            chunk_size: (memory / BUCKETS / 2).clamp(256, 1 << 16),
            file: S::default(),
            written: 0,
            room: BATCHES * capacity,
            taking: (0, 0),
        })
    }

    pub fn is_full(&self) -> bool {
        self.room == 0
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
        self.room = self.room.saturating_sub(1);
        if records.len() >= self.chunk_size.min(WAITING) { self.spread() } else { Ok(()) }
    }

    fn spread(&mut self) -> Result<()> {
        let Waiting { x, y, records, ends, keys } = &mut self.waiting;
        zkey_simd::extend(keys, x, y);
        for key in keys.iter_mut() {
            *key = self.starts.partition_point(|start| start <= key).saturating_sub(1) as u64;
        }
        let mut start = 0;
        for (bucket, end) in keys.drain(..).zip(ends.drain(..)) {
            let buffer = &mut self.buffers[bucket as usize];
            try_extend(buffer, &records[std::mem::replace(&mut start, end)..end])?;
            if buffer.len() >= self.chunk_size {
                self.file.write_at(self.written, buffer);
                try_push(&mut self.chunks[bucket as usize], self.written..self.written + buffer.len() as u64)?;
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
        if !self.waiting.ends.is_empty() {
            self.spread()?;
        }
        Ok(self.next_record())
    }

    #[inline]
    fn next_record(&mut self) -> Option<(Point, &[u8])> {
        while self.taking.1 == self.buffers.get(self.taking.0)?.len() {
            self.taking.1 = 0;
            let buffer = &mut self.buffers[self.taking.0];
            let Some(chunk) = self.chunks[self.taking.0].pop() else {
                self.taking.0 += 1;
                continue;
            };
            buffer.resize((chunk.end - chunk.start) as usize, 0);
            self.file.read_at(chunk.start, buffer);
        }
        let buffer = &self.buffers[self.taking.0];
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
        while !buckets.is_full() {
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
}
