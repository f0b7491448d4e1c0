//! Brings together the cells of two linear quadtrees that share keys, by one scan of each.
//!
//! Each side keeps the cells whose spans hold the current key, and may skip what lies between the other side's cells
//! (de Berg et al., Lemma 2.6). Spans may nest.

use super::zorder::{Span, ZKey};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Rect;
use crate::grow::try_push;

/// After the last key of any cell.
pub const END: ZKey = ZKey(Span::PLANE.hi.0 + 1);

/// An error, and which of the two sides it is about.
pub type SideError = (usize, Error);

pub trait Cell {
    fn blank() -> Box<Self>;
    fn span(&self) -> Span;
    fn extent(&self) -> &Rect;
}

/// Is told of each two cells, one of each side, whose spans and extents meet.
pub trait Meetings<C> {
    fn of_cells(&mut self, cells: [&C; 2]) -> Result<()>;
}

/// One side's cells, in the order in which their spans begin.
pub trait Scan<M> {
    type Cell: Cell;

    /// Makes `next` the next cell that has to wait for its turn, and gives its first key, or else [`END`]. It may skip
    /// cells where the other side has none, and may itself deal with those that end before the other side's next.
    fn advance(&mut self, next: &mut Self::Cell, other: &mut Kept<Self::Cell>, meetings: &mut M) -> Result<ZKey>;
}

/// Where one side's cells are: up to `reach` for those that it has met, and from `ahead` on.
#[derive(Clone, Copy)]
pub struct Presence {
    pub reach: Option<ZKey>,
    pub ahead: ZKey,
}

impl Presence {
    /// The part of a span from where it may have a cell.
    #[inline]
    pub fn within(&self, span: &Span) -> Option<Span> {
        let lo = if Some(span.lo) <= self.reach { span.lo } else { span.lo.max(self.ahead) };
        let hi = span.hi.min(Span::PLANE.hi);
        (lo <= hi).then_some(Span { lo, hi })
    }
}

/// The cells of one side that the other side has yet to pass.
pub struct Kept<C> {
    cells: Vec<Box<C>>,
    /// None of them ends before this.
    first_end: ZKey,
    spare: Vec<Box<C>>,
    pub presence: Presence,
}

impl<C: Cell> Kept<C> {
    /// Those whose spans hold a key. Keys come in order.
    #[inline(always)]
    pub fn at(&mut self, key: ZKey) -> &mut [Box<C>] {
        if self.first_end < key {
            self.spare.extend(self.cells.extract_if(.., |cell| cell.span().hi < key));
            self.first_end = self.cells.iter().map(|cell| cell.span().hi).min().unwrap_or(END);
        }
        if self.cells.len() > 64 {
            cancel::check();
        }
        &mut self.cells
    }
}

struct Side<'a, S, C> {
    number: usize,
    scan: &'a mut S,
    /// The cell at `kept.presence.ahead`.
    next: Box<C>,
    kept: Kept<C>,
}

impl<'a, S, C: Cell> Side<'a, S, C> {
    fn new(number: usize, scan: &'a mut S) -> Self {
        let presence = Presence { reach: None, ahead: ZKey(0) };
        Side {
            number,
            scan,
            next: C::blank(),
            kept: Kept { cells: Vec::new(), first_end: END, spare: Vec::new(), presence },
        }
    }

    #[inline]
    fn advance<M>(&mut self, other: &mut Kept<C>, meetings: &mut M) -> Result<()>
    where
        S: Scan<M, Cell = C>,
    {
        self.scan.advance(&mut self.next, other, meetings).map(|ahead| self.kept.presence.ahead = ahead)
    }

    /// Takes the turn of the cell that waited.
    #[inline]
    fn step<M: Meetings<C>>(&mut self, other: &mut Kept<C>, meetings: &mut M) -> Result<()>
    where
        S: Scan<M, Cell = C>,
    {
        let (span, cell, kept) = (self.next.span(), &mut self.next, &mut self.kept);
        for earlier in other.at(span.lo).iter().filter(|earlier| earlier.extent().meets(cell.extent())) {
            meetings.of_cells(in_order(self.number, cell, earlier))?;
        }
        // It is kept only for cells of the other side that are still to come.
        if span.hi >= other.presence.ahead {
            kept.presence.reach = kept.presence.reach.max(Some(span.hi));
            kept.first_end = kept.first_end.min(span.hi);
            let fresh = kept.spare.pop().unwrap_or_else(C::blank);
            try_push(&mut kept.cells, std::mem::replace(cell, fresh))?;
        }
        self.advance(other, meetings)
    }
}

/// `cell` is of the side `own`.
#[inline]
pub fn in_order<'a, C>(own: usize, cell: &'a C, other: &'a C) -> [&'a C; 2] {
    if own == 0 { [cell, other] } else { [other, cell] }
}

pub fn merge<S: Scan<M>, M: Meetings<S::Cell>>(
    [first, second]: &mut [S; 2],
    meetings: &mut M,
) -> std::result::Result<(), SideError> {
    let (mut first, mut second) = (Side::new(0, first), Side::new(1, second));
    first.advance(&mut second.kept, meetings).map_err(|error| (0, error))?;
    second.advance(&mut first.kept, meetings).map_err(|error| (1, error))?;
    loop {
        let is_first = first.kept.presence.ahead <= second.kept.presence.ahead;
        let (side, other) = if is_first { (&mut first, &mut second) } else { (&mut second, &mut first) };
        if side.kept.presence.ahead == END {
            return Ok(());
        }
        side.step(&mut other.kept, meetings).map_err(|error| (side.number, error))?;
    }
}
