//! A shape's cells, held in memory.

use super::predicate::Predicate;
use super::state::{RelateState, View};
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Frame};
use crate::geom::cells::cover::{CELL_EDGES, Limits, cover};
use crate::geom::curve::zorder::{Span, Squares, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::{Run, Shape, widened_box};
use crate::grow::{bytes_of, try_extend, try_push};
use std::ops::Range;

/// They are in z-order, and refer to the shape's vertices.
#[derive(Default)]
pub struct Covering {
    spans: Vec<Span>,
    clipped_shapes: Vec<(Frame, Range<usize>)>,
    runs: Vec<Run>,
    /// Each cell has all of the shape.
    is_whole: bool,
}

impl Covering {
    /// Replaces the cells by those of `shape` that meet `window`.
    pub fn fill(&mut self, shape: &Shape, window: &Rect) -> Result<()> {
        self.spans.clear();
        self.clipped_shapes.clear();
        self.runs.clear();
        self.is_whole = shape.vertices.len() <= CELL_EDGES;
        if !self.is_whole {
            return cover(shape.clipped_shape(), window, Limits::IN_MEMORY, |cell, clipped| {
                self.push(cell.span(), clipped)
            });
        }
        if !shape.vertices.is_empty() {
            for square in Squares::owning(&widened_box(&shape.vertices), 1.0).iter() {
                self.push(square.span(), shape.clipped_shape())?;
            }
        }
        Ok(())
    }

    fn push(&mut self, span: Span, clipped: ClippedShape) -> Result<()> {
        let start = self.runs.len();
        try_extend(&mut self.runs, clipped.runs)?;
        try_push(&mut self.spans, span)?;
        try_push(&mut self.clipped_shapes, (clipped.frame, start..self.runs.len()))
    }

    /// Its memory.
    pub fn bytes(&self) -> usize {
        bytes_of(&self.spans) + bytes_of(&self.clipped_shapes) + bytes_of(&self.runs)
    }

    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The cells that share a key with `span`.
    #[inline]
    pub fn meeting(&self, span: &Span) -> impl Iterator<Item = usize> + use<'_> {
        let first = self.spans.partition_point(|cell| cell.hi < span.lo);
        let end = span.hi;
        (first..self.spans.len()).take_while(move |&i| self.spans[i].lo <= end)
    }

    #[inline]
    pub fn view<'a>(&'a self, shape: &'a Shape, cell: usize) -> View<'a> {
        let (frame, runs) = self.clipped_shapes[cell].clone();
        View {
            clipped: ClippedShape { vertices: &shape.vertices, runs: &self.runs[runs], frame },
            whole: Some(shape.clipped_shape()),
        }
    }

    /// Adds to `state` what these cells of `b` and one cell of another shape say.
    #[inline]
    pub fn meet(&self, a: &View, span: &Span, b: &Shape, predicate: Predicate, state: &mut RelateState) {
        let needs = predicate.needs();
        for (count, cell) in self.meeting(span).enumerate() {
            if state.meets && !needs.matrix {
                break;
            }
            if self.is_whole {
                return state.add(a, &self.view(b, cell), span, needs);
            }
            if count % 256 == 255 {
                cancel::check();
            }
            state.add(a, &self.view(b, cell), &span.intersection(&self.spans[cell]), needs);
        }
    }

    /// Whether `b` intersects another shape in its cell at `span`, or as a whole.
    #[inline]
    pub fn intersect(&self, a: &View, span: &Span, b: &Shape) -> RelateState {
        let mut state = RelateState::default();
        let mut meet = |span: &Span| self.meet(a, span, b, Predicate::Intersects, &mut state);
        match a.whole {
            Some(whole) => {
                Squares::owning(&Rect::of(whole.vertices), 1.0).iter().for_each(|square| meet(&square.span()))
            }
            None => meet(span),
        }
        state
    }

    /// The clipped shape of the cell that owns a finite point.
    pub fn clipped_at<'a>(&'a self, shape: &'a Shape, p: Point) -> Option<ClippedShape<'a>> {
        self.meeting(&Span::at(ZKey::of(p))).next().map(|cell| self.view(shape, cell).clipped)
    }
}
