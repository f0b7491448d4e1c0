//! Decides where one batch of probes ends, and sends scattered points through buckets first.

use super::probes::{Probes, Values};
use crate::geom::kernel::point::Point;
use crate::index::search::buckets::Buckets;
use crate::index::search::locate::MAX_BATCH;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::TempFile;

/// Batches start at this size and grow, so that a LIMIT reads few more probes than it needs.
const FIRST_BATCH: usize = 16;
/// Under a LIMIT, buckets take so many batches, and the next ones so many times more. So no row waits much longer
/// than those before it took.
const GROWTH: usize = 16;

/// How soon a batch's results are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// There is a LIMIT or a cursor.
    FirstRowsSoon,
    AllRows,
    /// No row is returned before all are known.
    Materialized,
}

pub struct Batcher {
    pace: Pace,
    memory: usize,
    /// The part of that which something else has taken.
    pub lent: usize,
    /// The most probes and bytes of this batch.
    capacity: usize,
    batch_memory: usize,
    /// No more probes are to be added.
    pub is_exhausted: bool,
    buckets: Option<Buckets<TempFile>>,
    /// How many batches the buckets are to take.
    room: usize,
    is_taking: bool,
    /// The count of leaves when the last batch began.
    leaves_read: u64,
    payload: Vec<u8>,
}

impl Batcher {
    pub fn new(pace: Pace, memory: usize) -> Batcher {
        Batcher {
            pace,
            memory,
            lent: 0,
            capacity: 0,
            batch_memory: 0,
            is_exhausted: false,
            buckets: None,
            room: if pace == Pace::FirstRowsSoon { GROWTH } else { usize::MAX },
            is_taking: false,
            leaves_read: 0,
            payload: Vec::new(),
        }
    }

    pub fn rewind(&mut self, probes: &mut Probes) {
        *self = Batcher { leaves_read: probes.points.leaves_read(), ..Batcher::new(self.pace, self.memory) };
        probes.clear();
    }

    /// Drops the last batch, which has been searched, and begins the next.
    pub fn begin(&mut self, probes: &mut Probes) {
        let leaves = probes.points.leaves_read();
        let last_read = leaves - std::mem::replace(&mut self.leaves_read, leaves);
        let is_large = probes.bytes() > self.memory / if self.pace == Pace::FirstRowsSoon { 2 } else { 64 };
        if self.buckets.is_none() && !self.is_exhausted && is_large {
            let capacity = (probes.count() * self.memory / probes.bytes()).min(MAX_BATCH);
            self.buckets = Buckets::after(&probes.points, last_read, capacity, self.memory / 8);
        }
        self.batch_memory = self.memory - self.lent - if self.buckets.is_some() { self.memory / 8 } else { 0 };
        let wanted = match self.pace {
            Pace::FirstRowsSoon => 3 * self.capacity,
            Pace::AllRows => 16 * self.capacity,
            Pace::Materialized => MAX_BATCH,
        };
        self.capacity = wanted.clamp(FIRST_BATCH, MAX_BATCH);
        probes.clear();
        probes.srid.take_if(|_| self.buckets.is_none());
    }

    /// Whether another probe is to be added. If not, the batch is complete, and empty only at the end.
    #[inline(always)]
    pub fn wants_probe(&mut self, probes: &mut Probes) -> bool {
        while probes.count() < self.capacity && probes.bytes() < self.batch_memory {
            match &mut self.buckets {
                Some(buckets) if self.is_taking => match buckets.take().or_raise() {
                    Some((point, payload)) => probes.push_packed(point, payload),
                    None => (self.buckets, self.is_taking, self.room) = (None, false, self.room.saturating_mul(GROWTH)),
                },
                Some(buckets) if self.is_exhausted || buckets.holds_batches(self.room) => self.is_taking = true,
                _ => return !self.is_exhausted,
            }
        }
        false
    }

    /// Adds a point of the batch's SRID. Other probes go straight into the batch.
    #[inline(always)]
    pub fn add_point(&mut self, probes: &mut Probes, point: Point, row: impl Values) {
        let Some(buckets) = &mut self.buckets else { return probes.push_point(point, row) };
        probes.pack(row, &mut self.payload);
        buckets.push(point, &self.payload).or_raise();
    }
}
