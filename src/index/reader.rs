//! Gives the wanted entries one by one with no page held, and joins the chunks of long cells.

use super::btree::cursor::{Cursor, Interest};
use super::copies::Copies;
use super::entry::{Entry, Head, Kind};
use crate::block::Source;
use crate::error::{Error, Result};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::grow::try_extend;

#[derive(Default)]
pub struct Reader {
    cursor: Cursor,
    /// Copies of the wanted entries of one leaf.
    leaf: Copies,
    next: usize,
    joined: Joined,
}

/// The cell whose chunks are being read.
#[derive(Default)]
pub struct Joined {
    head: Option<Head>,
    bytes: Vec<u8>,
    hash: u32,
    chunks: u32,
}

impl Joined {
    /// Returns the cell's head after its last chunk. Chunks can be missing only while their row is
    /// being inserted or vacuumed, when no reader can see it, so such a cell is passed over.
    #[cold]
    pub fn add(&mut self, entry: Entry) -> Result<Option<Head>> {
        let chunk = entry.chunk()?;
        if chunk.number == 0 {
            self.bytes.clear();
            (self.head, self.hash, self.chunks) = (Some(entry.begin_whole(&mut self.bytes)), chunk.hash, 0);
        }
        let same_cell = self.head.is_some_and(|head| (head.row, head.span) == (entry.head.row, entry.head.span));
        if !same_cell || (chunk.hash, chunk.number) != (self.hash, self.chunks) {
            return Ok(None);
        }
        try_extend(&mut self.bytes, chunk.payload)?;
        self.chunks += 1;
        Ok(self.head.take_if(|_| self.chunks == chunk.count))
    }

    /// The cell whose head [`Joined::add`] has just returned.
    pub fn entry(&self, head: Head) -> Entry<'_> {
        Entry { head, bytes: &self.bytes }
    }
}

/// Must come before an entry's row is used, with no page held.
#[inline]
pub fn admit(device: &impl Source, head: &Head) -> Result<()> {
    match device.admits_row(head.row.0) {
        true => Ok(()),
        false => Err(Error::Damaged { block: head.block, reason: "it names a row outside the table" }),
    }
}

impl Reader {
    /// Goes to the start. A new reader is at its end.
    pub fn rewind(&mut self) {
        self.cursor.rewind();
        (self.next, self.joined.head) = (self.leaf.count(), None);
    }

    pub fn leaves_read(&self) -> u64 {
        self.cursor.leaves_read
    }

    /// The places on the curve at which only that leaf and those before it have entries. There may be none.
    pub fn keys_of_last_leaf(&self) -> Span {
        let [lower, upper] = self.cursor.last_leaf;
        Span { lo: lower.z(), hi: ZKey(upper.z().0.saturating_sub(1)) }
    }

    /// The next entry, which is never a chunk or a version.
    #[inline]
    pub fn next(&mut self, device: &impl Source, interest: &mut impl Interest) -> Result<Option<Entry<'_>>> {
        while self.advance(device, interest)? {
            let kind = self.leaf.get(self.next - 1).head.kind;
            if !matches!(kind, Kind::Chunk | Kind::Version) {
                return Ok(Some(self.leaf.get(self.next - 1)));
            }
            if kind == Kind::Chunk
                && let Some(head) = self.joined.add(self.leaf.get(self.next - 1))?
            {
                return Ok(Some(self.joined.entry(head)));
            }
        }
        Ok(None)
    }

    /// The next entry as it is stored.
    pub fn next_stored(&mut self, device: &impl Source, interest: &mut impl Interest) -> Result<Option<Entry<'_>>> {
        Ok(self.advance(device, interest)?.then(|| self.leaf.get(self.next - 1)))
    }

    #[inline]
    fn advance(&mut self, device: &impl Source, interest: &mut impl Interest) -> Result<bool> {
        while self.next == self.leaf.count() {
            self.leaf.clear();
            self.next = 0;
            let more = self.cursor.next_leaf(device, interest, |entry| {
                self.leaf.push(entry);
                Ok(())
            })?;
            if !more {
                return Ok(false);
            }
            self.leaf.heads().try_for_each(|head| admit(device, head))?;
        }
        self.next += 1;
        Ok(true)
    }
}
