//! The scan of an index for [the merge of two](crate::geom::curve::merge).
//!
//! It skips the subtrees that lie between the other side's cells. A small row that ends before the other side's next cell
//! need not be kept, and is mostly judged without being decoded.

use super::cell::Cell;
use super::share::Share;
use crate::block::Source;
use crate::error::Result;
use crate::geom::curve::merge::{self, END, Kept, Presence, Scan, SideError, in_order};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::index::btree::cursor::{Cursor, Interest};
use crate::index::btree::page::Leaf;
use crate::index::entry::{Entry, Head, Kind, SinglePath};
use crate::index::reader::{Joined, admit};

pub trait Meetings: merge::Meetings<Cell> {
    /// For a row of index `own`, and a polygon's cell that has no edge near it. Returns false if it
    /// needs the row as a cell.
    fn of_single_path(&mut self, own: usize, row: (&Head, &SinglePath), cell: &mut Cell) -> Result<bool>;
}

impl Interest for Presence {
    #[inline]
    fn wants_subtree(&mut self, span: &Span, _: bool) -> Option<Span> {
        self.within(span)
    }

    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.within(&entry.head.span).is_some())
    }
}

struct IndexScan<'a, D> {
    number: usize,
    device: &'a D,
    share: Share,
    cursor: Cursor,
    leaf: Leaf,
    joined: Joined,
}

impl<D: Source, M: Meetings> Scan<M> for IndexScan<'_, D> {
    type Cell = Cell;

    fn advance(&mut self, next: &mut Cell, other: &mut Kept<Cell>, meetings: &mut M) -> Result<ZKey> {
        let IndexScan { number, device, share, cursor, leaf, joined } = self;
        loop {
            while let Some((bytes, block)) = leaf.take()? {
                if !share.may_hold(bytes) {
                    continue;
                }
                let mut entry = Entry::parse(bytes, block)?;
                let Span { lo, hi } = entry.head.span;
                let is_passing = hi < other.presence.ahead;
                if lo >= END || (is_passing && Some(lo) > other.presence.reach) {
                    continue;
                }
                if is_passing && let Some(single_path) = entry.single_path() {
                    let mut is_decoded = false;
                    for earlier in other.at(lo).iter_mut().filter(|earlier| earlier.extent.meets(&single_path.extent)) {
                        let is_clear = earlier.is_clear_at(&single_path.extent);
                        if is_clear && !earlier.has_area {
                            continue;
                        }
                        admit(*device, &entry.head)?;
                        if is_clear && meetings.of_single_path(*number, (&entry.head, &single_path), earlier)? {
                            continue;
                        }
                        if !std::mem::replace(&mut is_decoded, true) {
                            next.decode(&entry)?;
                        }
                        meetings.of_cells(in_order(*number, &*next, earlier))?;
                    }
                    continue;
                }
                admit(*device, &entry.head)?;
                if entry.head.kind == Kind::Chunk {
                    let Some(whole) = joined.add(entry)? else { continue };
                    entry = joined.entry(whole);
                }
                return next.decode(&entry).map(|()| lo);
            }
            if !cursor.copy_leaf(*device, &mut other.presence, leaf)? {
                return Ok(END);
            }
        }
    }
}

/// Takes only one share of the first index's rows. Returns the number of leaves read.
pub fn merge<D: Source>(
    devices: [&D; 2],
    share: Share,
    meetings: &mut impl Meetings,
) -> std::result::Result<u64, SideError> {
    let mut scans = [(0, share), (1, Share::ALL)].map(|(number, share)| {
        let (mut cursor, leaf, joined) = (Cursor::default(), Leaf::default(), Joined::default());
        cursor.rewind();
        IndexScan { number, device: devices[number], share, cursor, leaf, joined }
    });
    merge::merge(&mut scans, meetings)?;
    Ok(scans.iter().map(|scan| scan.cursor.leaves_read).sum())
}
