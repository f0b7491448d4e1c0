//! Puts rows into an index: all at once by a sort, or one by one.

use super::btree::build::Builder;
use super::btree::insert::insert;
use super::btree::meta::Srids;
use super::copies::Copies;
use super::entry::writer::Writer;
use super::entry::{Entry, Kind};
use super::row::entries;
use crate::block::Device;
use crate::block::exchange::{Inlet, merge_all};
use crate::block::sort::{Sorted, Sorter, Spill};
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::shape::Shape;
use crate::ids::{BlockId, Tid};

/// A large row's entries go to the tree in stretches of about this many bytes.
const STRETCH: usize = 32 * 1024;

/// The entries of many rows, on their way to being sorted.
pub struct Load<S> {
    pub sorter: Sorter<S>,
    pub rows: u64,
    pub srids: Srids,
    buffer: Vec<u8>,
}

impl<S: Spill> Load<S> {
    pub fn new(memory: usize) -> Self {
        Load { sorter: Sorter::new(memory), rows: 0, srids: Srids::None, buffer: Vec::new() }
    }

    pub fn add(&mut self, row: Tid, shape: &Shape) -> Result<()> {
        self.rows += 1;
        self.srids = self.srids.with(shape.srid);
        entries(row, shape, &mut self.buffer, |entry| self.sorter.push(entry.key().0, entry.bytes))
    }

    /// The same for a row whose entries are to have this alias.
    pub fn add_with_alias(&mut self, row: Tid, alias: Tid, shape: &Shape) -> Result<()> {
        self.add(alias, shape)?;
        let emit = |entry: Entry| self.sorter.push(entry.key().0, entry.bytes);
        Writer { row, srid: 0, buffer: &mut self.buffer, emit }.version(alias)
    }

    /// The same for a row that is one in-range point.
    #[inline]
    pub fn add_point(&mut self, row: Tid, srid: i32, point: Point) -> Result<()> {
        self.rows += 1;
        self.srids = self.srids.with(srid);
        let emit = |entry: Entry| self.sorter.push(entry.key().0, entry.bytes);
        Writer { row, srid, buffer: &mut self.buffer, emit }.point(point)
    }

    /// Adds a row that has not been read, as a candidate for every probe.
    pub fn add_unbounded(&mut self, row: Tid) -> Result<()> {
        self.rows += 1;
        let emit = |entry: Entry| self.sorter.push(entry.key().0, entry.bytes);
        Writer { row, srid: 0, buffer: &mut self.buffer, emit }.bare(Kind::Unbounded)
    }

    /// Builds the index on an empty device.
    pub fn build(self, device: &impl Device) -> Result<()> {
        build_from(self.sorter.sorted(), Vec::<std::vec::IntoIter<_>>::new(), self.srids, device, |_, _| ())
    }
}

/// Builds an index from the entries of this process and of others. `progress` is told how many entries
/// have been taken, and before which block all but the root are finished.
pub fn build_from(
    own: Sorted<impl Spill>,
    others: Vec<impl Inlet>,
    srids: Srids,
    device: &impl Device,
    mut progress: impl FnMut(u64, u32),
) -> Result<()> {
    let mut builder = Builder::new(device, srids)?;
    let (mut taken, mut blocks) = (0, 0);
    merge_all(own, others, |bytes| {
        taken += 1;
        builder.push(Entry::parse(bytes, BlockId(0))?)?;
        if std::mem::replace(&mut blocks, builder.blocks()) != blocks {
            progress(taken, blocks);
        }
        Ok(())
    })?;
    progress(taken, blocks);
    builder.finish()
}

/// Adds a row, whose SRID must have been noted in the metapage. If this is cut short, some of its entries stay
/// until the row is vacuumed.
pub fn insert_row(device: &impl Device, row: Tid, shape: &Shape) -> Result<()> {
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
