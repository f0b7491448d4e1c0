//! Brings together the cells of two indexes that share keys, by one scan of each.
//!
//! Each side keeps the cells whose spans hold the current key, and skips the subtrees that lie
//! between the other side's cells (de Berg et al., Theorems 2.1 and 3.1). A small row that ends before
//! the other side's next cell need not be kept, and is mostly judged without being decoded.

use super::cell::Cell;
use super::share::Share;
use crate::block::Source;
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::grow::try_push;
use crate::index::btree::cursor::{Cursor, Interest};
use crate::index::btree::page::Leaf;
use crate::index::entry::{Entry, Head, Kind, SinglePath};
use crate::index::reader::{Joined, admit};

/// After the last key of any cell.
const END: ZKey = ZKey(Span::PLANE.hi.0 + 1);

/// An error, and which of the two indexes it is about.
pub type IndexError = (usize, Error);

/// Is told of each two entries, one of each index, whose spans and extents meet.
pub trait Meetings {
    fn of_cells(&mut self, cells: [&Cell; 2]) -> Result<()>;

    /// For a row of index `own`, and a polygon's cell that has no edge near it. Returns false if it
    /// needs the row as a cell.
    fn of_single_path(&mut self, own: usize, row: (&Head, &SinglePath), cell: &mut Cell) -> Result<bool>;
}

/// Where one side's cells are: up to `reach` for those that it has met, and from `ahead` on.
#[derive(Clone, Copy)]
struct Presence {
    reach: Option<ZKey>,
    ahead: ZKey,
}

impl Interest for Presence {
    #[inline]
    fn wants_subtree(&mut self, span: &Span, _: bool) -> Option<Span> {
        let lo = if Some(span.lo) <= self.reach { span.lo } else { span.lo.max(self.ahead) };
        let hi = span.hi.min(Span::PLANE.hi);
        (lo <= hi).then_some(Span { lo, hi })
    }

    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.wants_subtree(&entry.head.span, true).is_some())
    }
}

type Cells = Vec<Box<Cell>>;

/// The cells of one side that the other side has yet to pass.
struct Kept {
    cells: Cells,
    /// None of them ends before this.
    first_end: ZKey,
    spare: Cells,
    presence: Presence,
}

impl Kept {
    #[inline(always)]
    fn retire_before(&mut self, key: ZKey) {
        if self.first_end < key {
            self.spare.extend(self.cells.extract_if(.., |cell| cell.span.hi < key));
            self.first_end = self.cells.iter().map(|cell| cell.span.hi).min().unwrap_or(END);
        }
        if self.cells.len() > 64 {
            cancel::check();
        }
    }
}

struct Side<'a, D> {
    number: usize,
    device: &'a D,
    share: Share,
    cursor: Cursor,
    leaf: Leaf,
    joined: Joined,
    /// The entry at `kept.presence.ahead`.
    next: Box<Cell>,
    kept: Kept,
}

impl<'a, D: Source> Side<'a, D> {
    fn new(number: usize, device: &'a D, share: Share) -> Self {
        let presence = Presence { reach: None, ahead: ZKey(0) };
        let kept = Kept { cells: Vec::new(), first_end: END, spare: Vec::new(), presence };
        let (mut cursor, leaf, joined) = (Cursor::default(), Leaf::default(), Joined::default());
        cursor.rewind();
        Side { number, device, share, cursor, leaf, joined, next: Cell::blank(), kept }
    }

    /// Goes to the next entry that has to wait for its turn, and deals with those before it.
    fn advance(&mut self, other: &mut Kept, meetings: &mut impl Meetings) -> Result<()> {
        let Side { number, device, share, cursor, leaf, joined, next, kept } = self;
        kept.presence.ahead = END;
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
                    other.retire_before(lo);
                    let mut is_decoded = false;
                    for earlier in other.cells.iter_mut().filter(|earlier| earlier.extent.meets(&single_path.extent)) {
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
                        meetings.of_cells(in_order(*number, next, earlier))?;
                    }
                    continue;
                }
                admit(*device, &entry.head)?;
                if entry.head.kind == Kind::Chunk {
                    let Some(whole) = joined.add(entry)? else { continue };
                    entry = joined.entry(whole);
                }
                kept.presence.ahead = lo;
                return next.decode(&entry);
            }
            if !cursor.copy_leaf(*device, &mut other.presence, leaf)? {
                return Ok(());
            }
        }
    }

    /// Takes the turn of the entry that waited.
    #[inline]
    fn step(&mut self, other: &mut Kept, meetings: &mut impl Meetings) -> Result<()> {
        let (cell, kept) = (&mut self.next, &mut self.kept);
        other.retire_before(cell.span.lo);
        for earlier in other.cells.iter().filter(|earlier| earlier.extent.meets(&cell.extent)) {
            meetings.of_cells(in_order(self.number, cell, earlier))?;
        }
        // It is kept only for cells of the other side that are still to come.
        if cell.span.hi >= other.presence.ahead {
            kept.presence.reach = kept.presence.reach.max(Some(cell.span.hi));
            kept.first_end = kept.first_end.min(cell.span.hi);
            let fresh = kept.spare.pop().unwrap_or_else(Cell::blank);
            try_push(&mut kept.cells, std::mem::replace(cell, fresh))?;
        }
        self.advance(other, meetings)
    }
}

#[inline]
fn in_order<'a>(own: usize, cell: &'a Cell, other: &'a Cell) -> [&'a Cell; 2] {
    if own == 0 { [cell, other] } else { [other, cell] }
}

/// Takes only one share of the first index's rows. Returns the number of leaves read.
pub fn merge<D: Source>(
    devices: [&D; 2],
    share: Share,
    meetings: &mut impl Meetings,
) -> std::result::Result<u64, IndexError> {
    let (mut first, mut second) = (Side::new(0, devices[0], share), Side::new(1, devices[1], Share::ALL));
    first.advance(&mut second.kept, meetings).map_err(|error| (0, error))?;
    second.advance(&mut first.kept, meetings).map_err(|error| (1, error))?;
    loop {
        let is_first = first.kept.presence.ahead <= second.kept.presence.ahead;
        let (side, other) = if is_first { (&mut first, &mut second) } else { (&mut second, &mut first) };
        if side.kept.presence.ahead == END {
            return Ok(first.cursor.leaves_read + second.cursor.leaves_read);
        }
        side.step(&mut other.kept, meetings).map_err(|error| (side.number, error))?;
    }
}
