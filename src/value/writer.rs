//! Packs records into the blocks of a new value.

use std::collections::BTreeSet;

use super::SLOT_ORDER;
use super::bits::BitWriter;
use super::{BLOCK_BYTES, HEADER_BYTES, Kind, MOST_BYTES, seal};
use crate::cancel;
use crate::error::{Error, Result};
use crate::grow::{try_filled, try_push};

/// A record's place in the order of [`Writer::add`], from 0. It may be linked before it is added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordId(pub u32);

#[derive(Clone, Default)]
pub struct Draft {
    links: Vec<RecordId>,
    pub bits: BitWriter,
}

impl Draft {
    pub fn link(&mut self, record: RecordId) {
        let slot = self.links.iter().rposition(|&link| link == record).unwrap_or_else(|| {
            self.links.push(record);
            self.links.len() - 1
        });
        self.bits.number(slot as u64, SLOT_ORDER);
    }

    /// The bytes that it will take.
    pub fn length(&self) -> usize {
        4 + 4 * self.links.len() + self.bits.length().div_ceil(8)
    }

    pub fn fits(&self) -> bool {
        self.length() <= BLOCK_BYTES
    }
}

#[derive(Clone, Default)]
pub struct Writer {
    records: Vec<Draft>,
    bytes: usize,
}

impl Writer {
    /// The record must fit a block.
    pub fn add(&mut self, record: Draft) -> Result<RecordId> {
        assert!(record.fits());
        self.bytes += record.length();
        require_size(self.bytes)?;
        try_push(&mut self.records, record)?;
        Ok(RecordId(self.records.len() as u32 - 1))
    }

    pub fn next_id(&self) -> RecordId {
        RecordId(self.records.len() as u32)
    }

    /// The bytes of the records so far.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The root is placed first, then `front`, so that they share the first block if they can.
    pub fn finish(mut self, kind: &Kind, srid: i32, root: Draft, front: &[RecordId]) -> Result<Vec<u8>> {
        let root = self.add(root)?;
        let (offsets, length) = self.place([root].iter().chain(front).map(|record| record.0 as usize))?;
        require_size(length)?;
        let mut value = try_filled(length, 0)?;
        let header = [
            &kind.magic[..],
            &kind.format.to_le_bytes(),
            &[0; 32],
            &(length as u32).to_le_bytes(),
            &srid.to_le_bytes(),
        ];
        value[..HEADER_BYTES].copy_from_slice(&header.concat());
        for (record, &offset) in self.records.into_iter().zip(&offsets) {
            cancel::check();
            let counts =
                [record.length(), record.links.len()].into_iter().flat_map(|count| (count as u16).to_le_bytes());
            let links = record.links.iter().flat_map(|link| (offsets[link.0 as usize] as u32).to_le_bytes());
            let mut place = value[offset..].iter_mut();
            counts
                .chain(links)
                .chain(record.bits.bytes())
                .for_each(|byte| *place.next().expect("it was measured") = byte);
        }
        seal(&mut value);
        Ok(value)
    }

    /// Puts each record into the fullest block that has room. Gives their offsets and the value's length.
    fn place(&self, first: impl Iterator<Item = usize>) -> Result<(Vec<usize>, usize)> {
        let mut offsets = try_filled(self.records.len(), 0)?;
        let mut room = BTreeSet::from([(BLOCK_BYTES - HEADER_BYTES, 0)]);
        let mut end = 0;
        for record in first.chain(0..self.records.len()) {
            let length = self.records[record].length();
            if offsets[record] == 0 {
                let (free, block) = room.range((length, 0)..).next().copied().unwrap_or((BLOCK_BYTES, room.len()));
                room.remove(&(free, block));
                room.insert((free - length, block));
                offsets[record] = (block + 1) * BLOCK_BYTES - free;
                end = end.max(offsets[record] + length);
            }
        }
        Ok((offsets, end))
    }
}

/// Refuses a value that will take at least so many bytes.
pub fn require_size(bytes: usize) -> Result<()> {
    if bytes <= MOST_BYTES {
        return Ok(());
    }
    Err(Error::too_large(
        format!("the value would take more than {} MB", MOST_BYTES / 1_000_000),
        "Cut the data into tiles with GROUP BY, or round its coordinates with ST_SnapToGrid.",
    ))
}
