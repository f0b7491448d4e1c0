//! The leaves of a locator in the order of a curve, which may be another locator's.
//!
//! Two locators quarter different squares. So a leaf is given once for each square of the curve that it meets, among those
//! that are about its size: at most four. A page is read as often, and only those on the way down are held.

use crate::cancel;
use crate::error::Result;
use crate::geom::curve::merge::{self, END, Kept, Scan};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::grow::try_push;
use crate::locator::Locator;
use crate::locator::cells::page::subtree::Subtree;
use crate::locator::runs::{Rule, Run};
use crate::locator::square::{DEEPEST, Extent, Square};

/// One copy of a leaf. Its squares lack their upper and right sides.
pub struct Cell {
    pub square: Rect,
    /// The square of the curve that this copy is for.
    pub owner: Rect,
    span: Span,
    pub runs: Vec<Run>,
    pub vertices: Vec<Point>,
}

impl merge::Cell for Cell {
    fn blank() -> Box<Cell> {
        Box::new(Cell {
            square: Rect::EMPTY,
            owner: Rect::EMPTY,
            span: Span::PLANE,
            runs: Vec::new(),
            vertices: Vec::new(),
        })
    }

    fn span(&self) -> Span {
        self.span
    }

    fn extent(&self) -> &Rect {
        &self.square
    }
}

/// Whether two such squares share a point.
#[inline]
pub fn overlap(a: &Rect, b: &Rect) -> bool {
    (a.min.x < b.max.x) & (b.min.x < a.max.x) & (a.min.y < b.max.y) & (b.min.y < a.max.y)
}

pub struct LeafScan<'a> {
    locator: &'a Locator<'a>,
    curve: Extent,
    /// The squares of the curve that are still to come, with the next last, and where their subtrees begin in `waiting`.
    squares: Vec<(Square, usize)>,
    waiting: Vec<Subtree>,
    /// The present square, the leaves of its size, and the subtrees that are smaller.
    present: (Rect, Span),
    leaves: Vec<Subtree>,
    small: Vec<Subtree>,
}

impl<'a> LeafScan<'a> {
    pub fn new(locator: &'a Locator, curve: Extent) -> Result<LeafScan<'a>> {
        let tops = [&locator.root.cells].into_iter().chain(&locator.root.overlaps);
        let waiting = tops.map(|top| Subtree::at(&locator.value, top, Square::WHOLE)).collect::<Result<_>>()?;
        let (squares, present) = (vec![(Square::WHOLE, 0)], (Rect::EMPTY, Span::PLANE));
        Ok(LeafScan { locator, curve, squares, waiting, present, leaves: Vec::new(), small: Vec::new() })
    }

    fn enter(&mut self, square: Square, start: usize) -> Result<()> {
        let (extent, half) = (&self.locator.root.extent, 0.5 * self.curve.side(square));
        while self.waiting.len() > start
            && let Some(mut subtree) = self.waiting.pop()
        {
            cancel::check();
            if subtree.is_outside() || !overlap(&extent.rect(subtree.square), &self.present.0) {
                continue;
            } else if extent.side(subtree.square) <= half && square.depth < DEEPEST {
                try_push(&mut self.small, subtree)?;
                continue;
            }
            match subtree.quarters(&self.locator.value)? {
                Some(quarters) => self.waiting.extend(quarters),
                None => try_push(&mut self.leaves, subtree)?,
            }
        }
        for quarter in square.quarters().into_iter().rev().filter(|_| !self.small.is_empty()) {
            let (rect, start) = (self.curve.rect(quarter), self.waiting.len());
            self.waiting.extend(self.small.iter().filter(|own| overlap(&extent.rect(own.square), &rect)).cloned());
            self.squares.extend((self.waiting.len() > start).then_some((quarter, start)));
        }
        self.small.clear();
        Ok(())
    }
}

impl<M> Scan<M> for LeafScan<'_> {
    type Cell = Cell;

    fn advance(&mut self, next: &mut Cell, other: &mut Kept<Cell>, _: &mut M) -> Result<ZKey> {
        loop {
            if let Some(leaf) = self.leaves.pop() {
                (next.square, (next.owner, next.span)) = (self.locator.root.extent.rect(leaf.square), self.present);
                next.runs.clear();
                next.vertices.clear();
                leaf.read(&self.locator.value, &mut next.runs, &mut next.vertices)?;
                // Between two polygons PostGIS does not round.
                next.runs.iter_mut().for_each(|run| run.rule = Rule::Exact);
                return Ok(next.span.lo);
            }
            let Some((square, start)) = self.squares.pop() else { return Ok(END) };
            self.present = (self.curve.rect(square), square.span());
            match other.presence.within(&self.present.1) {
                Some(_) => self.enter(square, start)?,
                None => self.waiting.truncate(start),
            }
        }
    }
}
