//! Puts rows into an index: all at once by a sort, or one by one.

use super::copies::Copies;
use super::entry::Entry;
use super::key::RowId;
use super::row::entries;
use super::tree::build::Builder;
use super::tree::insert::insert;
use super::tree::meta::Srids;
use crate::block::sort::{Sorter, Spill};
use crate::block::{BlockId, Device};
use crate::error::Result;
use crate::geom::shape::Shape;

/// A large row's entries go to the tree in stretches of about this many bytes.
const STRETCH: usize = 32 * 1024;

/// The entries of many rows, on their way to being sorted.
pub struct Load<S> {
    pub sorter: Sorter<S>,
    pub rows: u64,
    srids: Srids,
    buffer: Vec<u8>,
}

impl<S: Spill> Load<S> {
    pub fn new(memory: usize) -> Self {
        Load { sorter: Sorter::new(memory), rows: 0, srids: Srids::None, buffer: Vec::new() }
    }

    pub fn add(&mut self, row: RowId, shape: &Shape) -> Result<()> {
        self.rows += 1;
        self.srids = self.srids.with(shape.srid);
        entries(row, shape, &mut self.buffer, |entry| self.sorter.push(entry.key().0, entry.bytes))
    }

    /// Builds the index on an empty device. `progress` is told how many entries have been written.
    pub fn build(self, device: &impl Device, mut progress: impl FnMut(u64)) -> Result<()> {
        let mut builder = Builder::new(device, self.srids)?;
        let mut written = 0u64;
        self.sorter.finish(|_, bytes| {
            if written.is_multiple_of(1024) {
                progress(written);
            }
            written += 1;
            builder.push(Entry::parse(bytes, BlockId(0))?)
        })?;
        progress(written);
        builder.finish()
    }
}

/// Adds a row, whose SRID must have been noted in the metapage. If this is cut short, some of its entries stay until the row is vacuumed.
pub fn insert_row(device: &impl Device, row: RowId, shape: &Shape) -> Result<()> {
    let mut stretch = Copies::default();
    entries(row, shape, &mut Vec::new(), |entry| {
        stretch.push(entry);
        if stretch.bytes() >= STRETCH {
            insert(device, &stretch.entries())?;
            stretch.clear();
        }
        Ok(())
    })?;
    insert(device, &stretch.entries())
}
