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
const HEADER: usize = 28;
const CHUNK: usize = 16 * 1024;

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
        for item in self.items.drain(..) {
            self.spilled.write(item.key, &self.payloads[item.start as usize..][..item.length as usize]);
        }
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
            Order::InMemory { next, .. } => {
                *next += 1;
                if next.is_multiple_of(1024) {
                    cancel::check();
                }
            }
            Order::Spilled(merge, file) => merge.advance(file),
        }
    }
}

fn sort(items: &mut [Item]) {
    cancel::sort(items, &|a, b| a.key.cmp(&b.key));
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
        for word in key {
            self.buffer.extend_from_slice(&word.to_le_bytes());
        }
        self.buffer.extend_from_slice(&(payload.len() as u32).to_le_bytes());
        self.buffer.extend_from_slice(payload);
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
        let (words, length) = self.buffer[header].as_chunks::<8>();
        let key = [0, 1, 2].map(|i| u64::from_le_bytes(words[i]));
        let length = u32::from_le_bytes(length.try_into().ok()?);
        self.take(file, length as usize)?;
        Some(key)
    }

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
            sorter.finish(|key, payload| crate::error::try_push(&mut output, (key, payload.to_vec()))).unwrap();
            output
        });
        records.sort();
        assert!(outputs.iter().all(|output| *output == records));
    }
}
