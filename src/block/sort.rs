//! An external merge sort of keyed records, within a memory budget.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use crate::cancel;
use crate::error::Result;

pub type SortKey = [u64; 3];

/// A temporary file. The host reports a failure, such as a full disk, by unwinding.
pub trait Spill: Default {
    /// `offset` is at most the length so far.
    fn write_at(&mut self, offset: u64, bytes: &[u8]);
    fn read_at(&mut self, offset: u64, into: &mut [u8]);
}

/// A spilled record is its key, its payload's length as a `u32`, and its payload.
pub const HEADER: usize = 28;
const CHUNK: usize = 16 * 1024;
/// Payloads are touched so many at a time before they are used, so that the cache misses overlap.
const WARMED: usize = 64;

#[inline]
pub fn put_record(out: &mut Vec<u8>, key: SortKey, payload: &[u8]) {
    let mut header = [0; HEADER];
    header[..24].copy_from_slice(key.map(u64::to_le_bytes).as_flattened());
    header[24..].copy_from_slice(&(payload.len() as u32).to_le_bytes());
    out.extend_from_slice(&header);
    if !payload.is_empty() {
        out.extend_from_slice(payload);
    }
}

/// A record's key, and the length of its payload.
#[inline]
pub fn read_header(bytes: &[u8]) -> Option<(SortKey, usize)> {
    let (words, length) = bytes.first_chunk::<HEADER>()?.as_chunks::<8>();
    Some(([0, 1, 2].map(|i| u64::from_le_bytes(words[i])), u32::from_le_bytes(length.try_into().ok()?) as usize))
}

#[inline]
fn warm(items: &[Item], payloads: &[u8]) {
    let ends = items.iter().take(WARMED).flat_map(|item| [item.start, (item.start + item.length).saturating_sub(1)]);
    std::hint::black_box(ends.fold(0, |all, at| all ^ payloads.get(at as usize).unwrap_or(&0)));
}

#[derive(Clone, Copy)]
struct Item {
    key: SortKey,
    start: u32,
    length: u32,
}

pub struct Sorter<S> {
    memory: usize,
    items: Vec<Item>,
    payloads: Vec<u8>,
    spilled: Runs<S>,
    count: u64,
}

impl<S: Spill> Sorter<S> {
    pub fn new(memory: usize) -> Self {
        let memory = memory.clamp(4 * CHUNK, u32::MAX as usize / 2);
        Sorter { memory, items: Vec::new(), payloads: Vec::new(), spilled: Runs::default(), count: 0 }
    }

    /// The records pushed so far.
    pub fn count(&self) -> u64 {
        self.count
    }

    #[inline]
    pub fn push(&mut self, key: SortKey, payload: &[u8]) -> Result<()> {
        if self.items.len() * size_of::<Item>() + self.payloads.len() + payload.len() > self.memory {
            self.spill();
        }
        self.items.try_reserve(1)?;
        self.payloads.try_reserve(payload.len())?;
        self.items.push(Item { key, start: self.payloads.len() as u32, length: payload.len() as u32 });
        self.payloads.extend_from_slice(payload);
        self.count += 1;
        Ok(())
    }

    fn spill(&mut self) {
        sort(&mut self.items);
        for items in self.items.chunks(WARMED) {
            warm(items, &self.payloads);
            for item in items {
                self.spilled.write(item.key, &self.payloads[item.start as usize..][..item.length as usize]);
            }
        }
        self.items.clear();
        self.spilled.end_run();
        self.payloads.clear();
    }

    pub fn sorted(mut self) -> Sorted<S> {
        if self.spilled.runs.is_empty() {
            sort(&mut self.items);
            return Sorted(Order::InMemory { items: self.items, payloads: self.payloads, next: 0 });
        }
        self.spill();
        drop((self.items, self.payloads));
        let fan_in = self.memory / (2 * CHUNK);
        let mut input = self.spilled;
        while input.runs.len() > fan_in {
            let mut output = Runs::<S>::default();
            for runs in input.runs.chunks(fan_in) {
                let mut merge = Merge::new(&mut input.file, runs);
                while let Some((key, payload)) = merge.peek() {
                    output.write(key, payload);
                    merge.advance(&mut input.file);
                }
                output.end_run();
            }
            input = output;
        }
        Sorted(Order::Spilled(Merge::new(&mut input.file, &input.runs), input.file))
    }

    /// Calls `emit` with every record in the order of the keys.
    pub fn finish(self, mut emit: impl FnMut(SortKey, &[u8]) -> Result<()>) -> Result<()> {
        let mut sorted = self.sorted();
        while let Some((key, payload)) = sorted.peek() {
            emit(key, payload)?;
            sorted.advance();
        }
        Ok(())
    }
}

/// Records in the order of their keys.
pub struct Sorted<S>(Order<S>);

enum Order<S> {
    InMemory { items: Vec<Item>, payloads: Vec<u8>, next: usize },
    Spilled(Merge, S),
}

impl<S: Spill> Sorted<S> {
    #[inline]
    pub fn peek(&self) -> Option<(SortKey, &[u8])> {
        match &self.0 {
            Order::InMemory { items, payloads, next } => {
                items.get(*next).map(|item| (item.key, &payloads[item.start as usize..][..item.length as usize]))
            }
            Order::Spilled(merge, _) => merge.peek(),
        }
    }

    #[inline]
    pub fn advance(&mut self) {
        match &mut self.0 {
            Order::InMemory { items, payloads, next } => {
                *next += 1;
                if next.is_multiple_of(WARMED) {
                    cancel::check();
                    warm(items.get(*next..).unwrap_or_default(), payloads);
                }
            }
            Order::Spilled(merge, file) => merge.advance(file),
        }
    }
}

fn sort(items: &mut [Item]) {
    // One comparison of wide numbers needs no branch.
    let wide = |item: &Item| u128::from(item.key[0]) << 64 | u128::from(item.key[1]);
    cancel::sort(items, &|a, b| wide(a).cmp(&wide(b)));
    for tied in items.chunk_by_mut(|a, b| wide(a) == wide(b)).filter(|tied| tied.len() > 1) {
        cancel::sort(tied, &|a, b| a.key[2].cmp(&b.key[2]));
    }
}

/// Sorted runs, one after another in a file.
#[derive(Default)]
struct Runs<S> {
    file: S,
    runs: Vec<Range<u64>>,
    written: u64,
    buffer: Vec<u8>,
}

impl<S: Spill> Runs<S> {
    fn write(&mut self, key: SortKey, payload: &[u8]) {
        put_record(&mut self.buffer, key, payload);
        if self.buffer.len() >= CHUNK {
            self.flush();
        }
    }

    fn flush(&mut self) {
        cancel::check();
        self.file.write_at(self.written, &self.buffer);
        self.written += self.buffer.len() as u64;
        self.buffer.clear();
    }

    fn end_run(&mut self) {
        self.flush();
        self.runs.push(self.runs.last().map_or(0, |run| run.end)..self.written);
    }
}

struct RunReader {
    unread: Range<u64>,
    buffer: Vec<u8>,
    /// The current record's payload in the buffer.
    payload: Range<usize>,
}

impl RunReader {
    /// Moves to the next record, and returns its key.
    fn advance(&mut self, file: &mut impl Spill) -> Option<SortKey> {
        let header = self.take(file, HEADER)?;
        let (key, length) = read_header(&self.buffer[header])?;
        self.take(file, length)?;
        Some(key)
    }

    #[inline]
    fn take(&mut self, file: &mut impl Spill, count: usize) -> Option<Range<usize>> {
        let mut start = self.payload.end;
        if self.buffer.len() - start < count {
            cancel::check();
            self.buffer.drain(..std::mem::take(&mut start));
            let kept = self.buffer.len();
            let more = (self.unread.end - self.unread.start).min(count.max(CHUNK) as u64);
            if kept + (more as usize) < count {
                return None;
            }
            self.buffer.resize(kept + more as usize, 0);
            file.read_at(self.unread.start, &mut self.buffer[kept..]);
            self.unread.start += more;
        }
        self.payload = start..start + count;
        Some(self.payload.clone())
    }
}

struct Merge {
    readers: Vec<RunReader>,
    heads: BinaryHeap<Reverse<(SortKey, usize)>>,
}

impl Merge {
    fn new(file: &mut impl Spill, runs: &[Range<u64>]) -> Merge {
        let reader = |run: &Range<u64>| RunReader { unread: run.clone(), buffer: Vec::new(), payload: 0..0 };
        let mut readers: Vec<RunReader> = runs.iter().map(reader).collect();
        let firsts = readers.iter_mut().enumerate().filter_map(|(i, reader)| Some(Reverse((reader.advance(file)?, i))));
        Merge { heads: firsts.collect(), readers }
    }

    #[inline]
    fn peek(&self) -> Option<(SortKey, &[u8])> {
        let &Reverse((key, i)) = self.heads.peek()?;
        Some((key, &self.readers[i].buffer[self.readers[i].payload.clone()]))
    }

    fn advance(&mut self, file: &mut impl Spill) {
        if let Some(mut head) = self.heads.peek_mut() {
            match self.readers[head.0.1].advance(file) {
                Some(next) => head.0.0 = next,
                None => drop(PeekMut::pop(head)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::samples::Dice;

    #[test]
    fn records_come_back_sorted_whatever_the_memory() {
        let mut dice = Dice(1);
        let mut record = |i: u64| {
            let length = if i.is_multiple_of(3000) { 40_000 } else { dice.below(60) };
            ([dice.below(50), dice.below(1000), i], vec![i as u8; length as usize])
        };
        let mut records: Vec<_> = (0..30_000).map(&mut record).collect();
        let outputs = [0, 400_000, 1 << 30].map(|memory| {
            let mut sorter = Sorter::<Vec<u8>>::new(memory);
            for (key, payload) in &records {
                sorter.push(*key, payload).unwrap();
                assert!(
                    sorter.items.len() * size_of::<Item>() + sorter.payloads.len() <= sorter.memory + size_of::<Item>()
                );
            }
            let mut output = Vec::new();
            sorter.finish(|key, payload| crate::grow::try_push(&mut output, (key, payload.to_vec()))).unwrap();
            output
        });
        records.sort();
        assert!(outputs.iter().all(|output| *output == records));
    }
}
