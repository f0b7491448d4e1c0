//! Brings together the cells of two indexes that share keys, by one scan of each.
//!
//! Each side keeps the cells whose spans hold the current key, and skips the subtrees that lie
//! between the other side's cells (de Berg et al., Theorems 2.1 and 3.1).

use crate::block::Source;
use crate::cancel;
use crate::error::{Error, Result, try_push};
use crate::geom::contact::View;
use crate::geom::patch::{Frame, Patch};
use crate::geom::point::Rect;
use crate::geom::shape::widened;
use crate::geom::zorder::{Span, ZKey};
use crate::index::entry::{Entry, Kind, Scratch};
use crate::index::key::RowId;
use crate::index::reader::Reader;
use crate::index::row::{box_extent, small_extent};
use crate::index::tree::cursor::Interest;

/// After the last key of any cell.
const END: ZKey = ZKey(Span::PLANE.hi.0 + 1);

/// An error, and which of the two indexes it is about.
pub type Blamed = (usize, Error);

/// A decoded entry.
pub struct Cell {
    pub row: RowId,
    pub kind: Kind,
    pub span: Span,
    pub srid: i32,
    /// The square of a polygon's cell, and else the box of what the entry holds.
    pub extent: Rect,
    /// The box of its edges.
    pub edges: Rect,
    /// It is all of that square, and not a donut.
    pub fills_extent: bool,
    frame: Frame,
    scratch: Scratch,
}

impl Cell {
    fn blank() -> Box<Cell> {
        let (extent, frame, scratch) = (Rect::EMPTY, Frame::WHOLE, Scratch::default());
        let (row, kind, span) = (RowId::default(), Kind::Unbounded, Span::PLANE);
        Box::new(Cell { row, kind, span, srid: 0, extent, edges: extent, fills_extent: false, frame, scratch })
    }

    /// In place: moving a cell costs as much as decoding a small one.
    #[inline]
    fn decode(&mut self, entry: &Entry) -> Result<()> {
        (self.row, self.kind, self.span) = (entry.head.row, entry.head.kind, entry.head.span);
        self.fills_extent = false;
        (self.srid, self.extent, self.edges) = match entry.head.kind {
            Kind::Unbounded => (entry.srid()?, Rect::PLANE, Rect::PLANE),
            Kind::Opaque => {
                let extent = box_extent(Kind::Opaque, &entry.float_box()?);
                (entry.srid()?, extent, extent)
            }
            Kind::Cell => {
                let (contents, cell) = (entry.contents(&mut self.scratch)?, entry.cell()?);
                let patch = contents.view.patch;
                (self.frame, self.fills_extent) = (patch.frame, cell.hole().is_none());
                let edges = Rect::of(patch.vertices);
                (contents.srid, if patch.has_area() { cell.square().rect() } else { widened(edges) }, edges)
            }
            _ => {
                let contents = entry.contents(&mut self.scratch)?;
                let extent = small_extent(contents.view.patch.vertices);
                (contents.srid, extent, extent)
            }
        };
        Ok(())
    }

    /// `None` for a row that only PostGIS can judge.
    #[inline]
    pub fn view(&self) -> Option<View<'_>> {
        let whole = self.scratch.patch();
        match self.kind {
            Kind::Cell => Some(View { patch: Patch { frame: self.frame, ..whole }, whole: None }),
            Kind::Point | Kind::Small => Some(View { patch: whole, whole: Some(whole) }),
            _ => None,
        }
    }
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

    fn is_dense(&self) -> bool {
        true
    }

    #[inline]
    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.wants_subtree(&entry.head.span, true).is_some())
    }
}

type Cells = Vec<Box<Cell>>;

struct Side {
    reader: Reader,
    next: Option<Box<Cell>>,
    active: Cells,
    presence: Presence,
}

impl Side {
    /// Goes to the next cell that may meet one of the other side's.
    #[inline]
    fn advance(&mut self, device: &impl Source, mut other: Presence, spare: &mut Cells) -> Result<()> {
        self.presence.ahead = END;
        while let Some(entry) = self.reader.next(device, &mut other)? {
            if other.wants_entry(&entry)? {
                self.presence.ahead = entry.head.span.lo;
                self.next.insert(spare.pop().unwrap_or_else(Cell::blank)).decode(&entry)?;
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn retire_before(&mut self, key: ZKey, spare: &mut Cells) {
        let mut i = self.active.len();
        while i > 0 {
            i -= 1;
            if self.active[i].span.hi < key {
                spare.push(self.active.swap_remove(i));
            }
        }
    }
}

/// Calls `meet` with each two cells, one of each index, whose spans and extents meet. Returns the
/// number of leaves read.
pub fn merge<D: Source>(
    devices: [&D; 2],
    mut meet: impl FnMut([&Cell; 2]) -> Result<()>,
) -> std::result::Result<u64, Blamed> {
    let everywhere = Presence { reach: None, ahead: ZKey(0) };
    let mut sides =
        [0; 2].map(|_| Side { reader: Reader::default(), next: None, active: Vec::new(), presence: everywhere });
    let mut spare = Vec::new();
    for own in 0..2 {
        let other = sides[1 - own].presence;
        sides[own].reader.rewind();
        sides[own].advance(devices[own], other, &mut spare).map_err(|error| (own, error))?;
    }
    loop {
        let own = usize::from(sides[1].presence.ahead < sides[0].presence.ahead);
        let [first, second] = &mut sides;
        let (side, other) = if own == 0 { (first, second) } else { (second, first) };
        let Some(cell) = side.next.take() else { break };
        other.retire_before(cell.span.lo, &mut spare);
        if other.active.len() > 64 {
            cancel::check();
        }
        for earlier in other.active.iter().filter(|earlier| earlier.extent.meets(&cell.extent)) {
            meet(if own == 0 { [&cell, earlier] } else { [earlier, &cell] }).map_err(|error| (own, error))?;
        }
        // It is kept only for cells of the other side that are still to come.
        if cell.span.hi >= other.presence.ahead {
            side.presence.reach = side.presence.reach.max(Some(cell.span.hi));
            try_push(&mut side.active, cell).map_err(|error| (own, error))?;
        } else {
            spare.push(cell);
        }
        side.advance(devices[own], other.presence, &mut spare).map_err(|error| (own, error))?;
    }
    Ok(sides.iter().map(|side| side.reader.leaves_read()).sum())
}
