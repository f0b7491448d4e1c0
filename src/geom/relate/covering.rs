//! A shape's cells, held in memory.

use super::contact::{Contact, View};
use super::predicate::Predicate;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::cover::{CELL_EDGES, Limits, cover};
use crate::geom::cells::patch::{Frame, Patch};
use crate::geom::curve::zorder::{Span, Squares, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::{Run, Shape, widened_box};
use crate::grow::{try_extend, try_push};
use std::ops::Range;

/// They are in z-order, and refer to the shape's vertices.
#[derive(Default)]
pub struct Covering {
    spans: Vec<Span>,
    patches: Vec<(Frame, Range<usize>)>,
    runs: Vec<Run>,
}

impl Covering {
    /// Replaces the cells by those of `shape` that meet `window`.
    pub fn fill(&mut self, shape: &Shape, window: &Rect) -> Result<()> {
        self.spans.clear();
        self.patches.clear();
        self.runs.clear();
        if shape.vertices.len() > CELL_EDGES {
            return cover(shape.patch(), window, Limits::IN_MEMORY, |cell, patch| self.push(cell.span(), patch));
        }
        if !shape.vertices.is_empty() {
            for square in Squares::owning(&widened_box(&shape.vertices), 1.0).iter() {
                self.push(square.span(), shape.patch())?;
            }
        }
        Ok(())
    }

    fn push(&mut self, span: Span, patch: Patch) -> Result<()> {
        let start = self.runs.len();
        try_extend(&mut self.runs, patch.runs)?;
        try_push(&mut self.spans, span)?;
        try_push(&mut self.patches, (patch.frame, start..self.runs.len()))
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
        let (frame, runs) = self.patches[cell].clone();
        View { patch: Patch { vertices: &shape.vertices, runs: &self.runs[runs], frame }, whole: Some(shape.patch()) }
    }

    /// Adds to `contact` what these cells of `b` and one cell of another shape say.
    #[inline]
    pub fn meet(&self, a: &View, span: &Span, b: &Shape, predicate: Predicate, contact: &mut Contact) {
        let needs = predicate.needs();
        for (count, cell) in self.meeting(span).enumerate() {
            if contact.meets && !needs.starts {
                break;
            }
            if count % 256 == 255 {
                cancel::check();
            }
            contact.add(a, &self.view(b, cell), &span.intersection(&self.spans[cell]), needs);
        }
    }

    /// The patch of the cell that owns a finite point.
    pub fn patch_at<'a>(&'a self, shape: &'a Shape, p: Point) -> Option<Patch<'a>> {
        self.meeting(&Span::at(ZKey::of(p))).next().map(|cell| self.view(shape, cell).patch)
    }
}
