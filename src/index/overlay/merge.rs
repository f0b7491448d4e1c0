//! The scan of an index for [the merge of two](crate::geom::curve::merge).
//!
//! It skips the subtrees that lie between the other side's cells.

use super::cell::Cell;
use super::passing::{self, Meetings, PassingRow};
use super::share::Share;
use crate::block::Source;
use crate::error::Result;
use crate::geom::curve::merge::{self, END, Kept, Presence, Scan, SideError};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::index::btree::cursor::{Cursor, Interest};
use crate::index::btree::page::Leaf;
use crate::index::entry::{Entry, Kind};
use crate::index::reader::{Joined, admit};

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
    passing: Vec<PassingRow>,
}

impl<D: Source, M: Meetings> Scan<M> for IndexScan<'_, D> {
    type Cell = Cell;

    fn advance(&mut self, next: &mut Cell, other: &mut Kept<Cell>, meetings: &mut M) -> Result<ZKey> {
        let IndexScan { number, device, share, cursor, leaf, joined, passing } = self;
        loop {
            let waiting = gather(leaf, *share, &other.presence, passing)?;
            passing::meet(passing, (*number, *device, leaf), next, other, meetings)?;
            if let Some(slot) = waiting {
                let mut entry = leaf.entry(slot)?;
                admit(*device, &entry.head)?;
                if entry.head.kind == Kind::Chunk {
                    let Some(whole) = joined.add(entry)? else { continue };
                    entry = joined.entry(whole);
                }
                return next.decode(&entry).map(|()| entry.head.span.lo);
            }
            if !cursor.copy_leaf(*device, &mut other.presence, leaf)? {
                return Ok(END);
            }
        }
    }
}

/// Takes entries up to the first that has to wait for its turn, and gives its slot.
#[inline(never)]
fn gather(leaf: &mut Leaf, share: Share, other: &Presence, passing: &mut Vec<PassingRow>) -> Result<Option<usize>> {
    passing.clear();
    while let Some((slot, bytes)) = leaf.take()? {
        if !share.may_hold(bytes) {
            continue;
        }
        let entry = leaf.entry(slot)?;
        let Span { lo, hi } = entry.head.span;
        let is_passing = hi < other.ahead;
        if lo >= END || (is_passing && Some(lo) > other.reach) {
            continue;
        }
        match is_passing.then(|| entry.single_path()).flatten() {
            Some(path) => passing.push(PassingRow { slot, head: entry.head, path }),
            None => return Ok(Some(slot)),
        }
    }
    Ok(None)
}

/// Takes only one share of the first index's rows. Returns the number of leaves read.
pub fn merge<D: Source>(
    devices: [&D; 2],
    share: Share,
    meetings: &mut impl Meetings,
) -> std::result::Result<u64, SideError> {
    let mut scans = [(0, share), (1, Share::ALL)].map(|(number, share)| {
        let (mut cursor, (leaf, joined, passing)) = (Cursor::default(), Default::default());
        cursor.rewind();
        IndexScan { number, device: devices[number], share, cursor, leaf, joined, passing }
    });
    merge::merge(&mut scans, meetings)?;
    Ok(scans.iter().map(|scan| scan.cursor.leaves_read).sum())
}
