//! Carries sorted records from several processes to one, which merges them.
//!
//! A chunk is a number of whole records, in the form that the sort spills.

use std::ops::Range;

use super::sort::{HEADER, SortKey, Sorted, Spill, put_record, read_header};
use crate::error::Result;

const CHUNK: usize = 32 * 1024;

/// The chunks of one other process, in order.
pub trait Inlet {
    /// Replaces `chunk` by the next one, which is empty at the end.
    fn receive(&mut self, chunk: &mut Vec<u8>);
}

/// Calls `send` with chunks of all the records, and then with an empty one.
pub fn send_all<S: Spill>(mut records: Sorted<S>, mut send: impl FnMut(&[u8])) {
    let mut chunk = Vec::new();
    loop {
        chunk.clear();
        while let Some((key, payload)) = records.peek().filter(|_| chunk.len() < CHUNK) {
            put_record(&mut chunk, key, payload);
            records.advance();
        }
        send(&chunk);
        if chunk.is_empty() {
            return;
        }
    }
}

struct Stream<I> {
    inlet: I,
    chunk: Vec<u8>,
    key: SortKey,
    payload: Range<usize>,
}

impl<I: Inlet> Stream<I> {
    /// Returns false at the end.
    #[inline]
    fn advance(&mut self) -> bool {
        if self.payload.end == self.chunk.len() {
            self.inlet.receive(&mut self.chunk);
            self.payload = 0..0;
        }
        let Some((key, length)) = read_header(&self.chunk[self.payload.end..]) else { return false };
        let start = self.payload.end + HEADER;
        (self.key, self.payload) = (key, start..start + length);
        true
    }
}

/// Calls `emit` with the payloads of this process and of the others, in the order of their keys.
pub fn merge_all<S: Spill, I: Inlet>(
    mut own: Sorted<S>,
    others: Vec<I>,
    mut emit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let stream = |inlet| Stream { inlet, chunk: Vec::new(), key: SortKey::default(), payload: 0..0 };
    let mut streams: Vec<Stream<I>> = others.into_iter().map(stream).collect();
    streams.retain_mut(Stream::advance);
    loop {
        let least = (0..streams.len()).min_by_key(|&i| streams[i].key);
        while let Some((_, payload)) = own.peek().filter(|(key, _)| least.is_none_or(|i| *key < streams[i].key)) {
            emit(payload)?;
            own.advance();
        }
        let Some(i) = least else { return Ok(()) };
        emit(&streams[i].chunk[streams[i].payload.clone()])?;
        if !streams[i].advance() {
            streams.swap_remove(i);
        }
    }
}

/// Chunks that have arrived already.
impl Inlet for std::vec::IntoIter<Vec<u8>> {
    fn receive(&mut self, chunk: &mut Vec<u8>) {
        *chunk = self.next().unwrap_or_default();
    }
}
