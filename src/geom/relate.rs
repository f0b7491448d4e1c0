//! Relates two shapes in memory by merging their cells, just as the index does with its rows.

use std::ops::Range;

use super::contact::{Contact, View};
use super::cover::{CELL_EDGES, Limits, cover};
use super::patch::{Containment, Frame, Patch};
use super::point::{Point, Rect};
use super::predicate::{Predicate, Verdict};
use super::shape::{Flaw, Role, Run, Shape, widened_box};
use super::zorder::{Span, Squares, ZKey};
use crate::cancel;
use crate::error::{Result, try_extend, try_push};

/// A shape's cells in z-order, held in memory. They refer to the shape's vertices.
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
        let thorough = predicate != Predicate::Intersects;
        for (count, cell) in self.meeting(span).enumerate() {
            if contact.meets && !thorough {
                break;
            }
            if count % 256 == 255 {
                cancel::check();
            }
            contact.add(a, &self.view(b, cell), &span.intersection(&self.spans[cell]), thorough);
        }
    }

    /// The patch of the cell that owns a finite point.
    pub fn patch_at<'a>(&'a self, shape: &'a Shape, p: Point) -> Option<Patch<'a>> {
        self.meeting(&Span::at(ZKey::of(p))).next().map(|cell| self.view(shape, cell).patch)
    }
}

/// A shape that keeps its cells once it has been used twice.
#[derive(Default)]
pub struct Operand {
    shape: Shape,
    prepared: Option<(Rect, Covering)>,
}

/// The square root of the factor by which shapes were tamed.
#[derive(Clone, Copy)]
pub struct Scale(f64);

impl Scale {
    pub const NONE: Scale = Scale(1.0);

    pub fn undo(self, p: Point) -> Point {
        Point::new(p.x / self.0 / self.0, p.y / self.0 / self.0)
    }
}

impl From<Shape> for Operand {
    fn from(shape: Shape) -> Operand {
        Operand { shape, prepared: None }
    }
}

impl Operand {
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The shape, to be overwritten.
    pub fn replace(&mut self) -> &mut Shape {
        self.prepared = None;
        &mut self.shape
    }

    pub fn note_reuse(&mut self) -> Result<()> {
        if self.prepared.is_none() && self.shape.flaw == Flaw::None {
            let mut cells = Covering::default();
            cells.fill(&self.shape, &Rect::PLANE)?;
            self.prepared = Some((self.extent(), cells));
        }
        Ok(())
    }

    /// The nearest thing to two shapes that is tame: both scaled by one power of two, and with
    /// what is then too small to count set to zero.
    pub fn tamed(shapes: &[Shape; 2]) -> Result<([Operand; 2], Scale)> {
        let largest = shapes
            .iter()
            .flat_map(|shape| shape.vertices.iter().chain(&shape.collapsed))
            .fold(0.0, |most: f64, p| most.max(p.x.abs()).max(p.y.abs()));
        let half_scale = 2f64.powi((300 - largest.max(f64::MIN_POSITIVE).log2() as i32) / 2);
        let tame = |c: f64| Some(c * half_scale * half_scale).filter(|c| c.abs() >= 1e-100).unwrap_or(0.0);
        let mut operands = [Operand::default(), Operand::default()];
        for (Operand { shape: tamed, .. }, shape) in operands.iter_mut().zip(shapes) {
            tamed.begin(shape.traits.family, shape.srid);
            for run in &shape.runs {
                tamed.add(run.role, shape.vertices[run.range()].iter().map(|p| Point::new(tame(p.x), tame(p.y))))?;
            }
            // A polygon of which nothing else is left still meets what lies there.
            for p in shape.collapsed.iter().filter(|_| shape.runs.is_empty()) {
                tamed.add(Role::Dot, [Point::new(tame(p.x), tame(p.y))].into_iter())?;
            }
            tamed.finish(None);
        }
        Ok((operands, Scale(half_scale)))
    }

    fn extent(&self) -> Rect {
        self.prepared.as_ref().map_or_else(|| widened_box(&self.shape.vertices), |(extent, _)| *extent)
    }

    /// A box around all that the two shapes can share.
    pub fn overlap(&self, other: &Operand) -> Option<Rect> {
        let (own, theirs) = (self.extent(), other.extent());
        own.meets(&theirs).then(|| own.intersection(theirs))
    }

    pub fn patch_at(&self, p: Point) -> Option<Patch<'_>> {
        match &self.prepared {
            Some((_, cells)) => cells.patch_at(&self.shape, p),
            None => Some(self.shape.patch()),
        }
    }

    pub fn locate_exactly(&self, p: Point) -> Containment {
        self.patch_at(p).map_or(Containment::Outside, |patch| patch.locate_exactly(p))
    }

    /// Its cells, or at least those that meet `window`.
    pub fn cells<'a>(&'a self, window: &Rect, spare: &'a mut Covering) -> Result<&'a Covering> {
        match &self.prepared {
            Some((_, cells)) => Ok(cells),
            None => spare.fill(&self.shape, window).map(|()| &*spare),
        }
    }
}

/// Decides a predicate on two tame shapes as far as their edges and vertices can. It decides
/// whatever the index decides, and the same way.
pub fn relate(predicate: Predicate, a: &Operand, b: &Operand) -> Result<Verdict> {
    if let Some(point) = b.shape.as_point() {
        let place = a.patch_at(point).map_or(Containment::Outside, |patch| patch.locate(point));
        return Ok(predicate.decide_point(place, a.shape.traits.family));
    }
    if a.shape.as_point().is_some() || a.shape.vertices.len() > b.shape.vertices.len().max(CELL_EDGES) {
        return relate(predicate.converse(), b, a);
    }
    let Some(window) = a.overlap(b) else { return Ok(Verdict::No) };
    let (mut a_spare, mut b_spare) = (Covering::default(), Covering::default());
    let (a_cells, b_cells) = (a.cells(&window, &mut a_spare)?, b.cells(&window, &mut b_spare)?);
    let (a, b) = (&a.shape, &b.shape);
    let mut contact = Contact::default();
    for (cell, span) in a_cells.spans.iter().enumerate() {
        cancel::check();
        b_cells.meet(&a_cells.view(a, cell), span, b, predicate, &mut contact);
    }
    if predicate != Predicate::Intersects {
        // The index sees only some stray vertices, so to agree with it all must be looked for.
        let strays = |of: &Shape, within: &Shape, cells: &Covering| {
            let runs = of.runs.iter().filter(|run| matches!(run.role, Role::Line | Role::Shell));
            runs.flat_map(|run| of.patch().points(run)).any(|&p| {
                cancel::check();
                let patch = cells.patch_at(within, p).filter(|_| window.holds(p));
                patch.is_none_or(|patch| patch.locate_exactly(p) == Containment::Outside)
            })
        };
        contact.a_in_b.strays = strays(a, b, b_cells);
        contact.b_in_a.strays = strays(b, a, a_cells);
    }
    Ok(predicate.decide(&contact, a.traits, b.traits))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::predicate::Enclosure;
    use crate::geom::samples::{Dice, brute_intersects, grid_shape, plain_locate, seeded};

    proptest! {
        #![proptest_config(seeded(1500))]

        #[test]
        fn shapes_on_a_small_grid_intersect_as_brute_force_says(seed: u64) {
            let [a, b] = [seed, !seed].map(|seed| grid_shape(&mut Dice(seed)));
            let verdict = relate(Predicate::Intersects, &a.clone().into(), &b.clone().into()).unwrap();
            prop_assert_eq!(verdict, Verdict::from(brute_intersects(&a, &b)));
        }

        #[test]
        fn a_shape_said_to_be_covered_has_no_vertex_outside(seed: u64) {
            let [a, b] = [seed, !seed].map(|seed| grid_shape(&mut Dice(seed)));
            let verdict = relate(Predicate::Encloses(Enclosure::Covers), &a.clone().into(), &b.clone().into()).unwrap();
            let solid = b.runs.iter().filter(|run| run.role != Role::Hole);
            let mut vertices = solid.flat_map(|run| b.patch().points(run));
            let all_in = vertices.all(|&p| plain_locate(&a, p) != Containment::Outside);
            prop_assert!(all_in || verdict != Verdict::Yes);
        }
    }
}
