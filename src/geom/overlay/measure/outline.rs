//! A shape with what finds its edges near another's.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use super::finger::Finger;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::cells::cover::CELL_EDGES;
use crate::geom::cells::edge_boxes::{EdgeBoxTree, FAN_OUT};
use crate::geom::curve::hilbert::along_curve;
use crate::geom::kernel::area::ring_area;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::shape::{Flaw, Role, Run, Shape};
use crate::grow::{bytes_of, try_push};
use crate::mask::marked;

/// To cut this many edges into cells takes about as long as to locate one point without them.
const EDGES_A_SEARCH: usize = 16;

/// Edges that are this close, as a share of their coordinates, may be snapped together by GEOS. It starts at 1e-12.
pub(super) const SNAPPING: f64 = 4e-12;

/// The box within which edges are compared with those in this one.
#[inline]
pub(super) fn reach(rect: Rect) -> Rect {
    rect.grown(SNAPPING * rect.magnitude())
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub segment: Segment,
    pub role: Role,
    /// Its path and its first vertex.
    pub run: usize,
    pub index: usize,
}

/// Up to [`FAN_OUT`] consecutive edges of one path.
#[derive(Clone, Copy)]
struct Stretch {
    run: u32,
    start: u32,
}

/// The point that was located last, and the rings that wind around it.
#[derive(Default)]
pub(super) struct Anchor {
    pub point: Option<Point>,
    pub windings: Vec<(usize, i32)>,
}

#[derive(Default)]
pub struct Outline {
    prepared: PreparedShape,
    /// Path by path. Many paths are in the order of a curve, so that those under one box lie together.
    stretches: Vec<Stretch>,
    boxes: EdgeBoxTree,
    extent: Rect,
    finger: RefCell<Finger>,
    pub(super) anchor: RefCell<Anchor>,
    /// For each path, the first one of its part.
    parts: Vec<u32>,
    has_area: bool,
    /// A bit for each edge that has been found to meet only its two neighbours, at its ends.
    simple: Vec<Cell<u64>>,
    /// The points that cells could have located.
    searches: Cell<usize>,
    rough_area: OnceCell<f64>,
}

impl Stretch {
    /// The first vertices of its edges.
    #[inline]
    fn starts(self, runs: &[Run]) -> Range<usize> {
        self.start as usize..(self.start as usize + FAN_OUT).min(runs[self.run as usize].range().end - 1)
    }
}

impl Outline {
    pub fn of(shape: Shape) -> Result<Outline> {
        let mut outline = Outline::default();
        outline.replace(|own| *own = shape).map(|()| outline)
    }

    /// Lets `read` overwrite the shape.
    #[inline]
    pub fn replace(&mut self, read: impl FnOnce(&mut Shape)) -> Result<()> {
        let shape = self.prepared.replace();
        read(shape);
        if shape.runs.len() > FAN_OUT {
            shape.vertices.shrink_to_fit();
            shape.runs.shrink_to_fit();
        }
        let Shape { vertices, runs, flaw, .. } = self.prepared.shape();
        self.stretches.clear();
        let mut add = |run: usize| {
            let starts = (runs[run].start..runs[run].end - 1).step_by(FAN_OUT).filter(|_| runs[run].role != Role::Dot);
            starts
                .map(|start| Stretch { run: run as u32, start })
                .try_for_each(|own| try_push(&mut self.stretches, own))
        };
        match runs.len() {
            // The curve needs coordinates in range, as measuring does.
            count if count <= FAN_OUT || *flaw > Flaw::Irregular => (0..count).try_for_each(add)?,
            count => along_curve(count, |run| vertices[runs[run].start as usize])?
                .iter()
                .try_for_each(|run| add(run.index()))?,
        }
        let starts = self.stretches.iter().map(|stretch| stretch.starts(runs));
        self.boxes.fill_with(starts.map(|starts| Rect::of(&vertices[starts.start..=starts.end])))?;
        self.extent = self.boxes.extent();
        self.finger.get_mut().reset();
        self.anchor.get_mut().point = None;
        self.parts.clear();
        self.parts.try_reserve(runs.len())?;
        let mut first = 0;
        self.parts.extend((0..).zip(runs).map(|(number, run)| {
            first = if run.role == Role::Hole { first } else { number };
            first
        }));
        self.has_area = runs.iter().any(|run| run.role.is_ring());
        self.simple.clear();
        self.simple.try_reserve(vertices.len().div_ceil(64))?;
        self.simple.resize(vertices.len().div_ceil(64), Cell::new(0));
        (self.searches, self.rough_area) = Default::default();
        Ok(())
    }

    /// Cuts it into cells once they would have paid for themselves.
    #[inline]
    pub fn note_reuse(&mut self) -> Result<()> {
        let edges = self.shape().vertices.len();
        if edges > CELL_EDGES && self.searches.get() * EDGES_A_SEARCH > edges {
            self.prepared.note_reuse()
        } else {
            Ok(())
        }
    }

    pub fn prepared(&self) -> &PreparedShape {
        &self.prepared
    }

    /// Cuts it into cells now.
    pub fn prepare(&mut self) -> Result<()> {
        self.prepared.note_reuse()
    }

    #[inline]
    pub fn shape(&self) -> &Shape {
        self.prepared.shape()
    }

    pub fn has_area(&self) -> bool {
        self.has_area
    }

    /// Its memory.
    pub fn bytes(&self) -> usize {
        self.prepared.bytes()
            + self.boxes.bytes()
            + bytes_of(&self.stretches)
            + bytes_of(&self.parts)
            + bytes_of(&self.simple)
    }

    /// That of its shells less that of its holes, which is its area if it is valid.
    pub(super) fn rough_area(&self) -> f64 {
        let Shape { vertices, runs, .. } = self.shape();
        let signed = |run: &Run| ring_area(&vertices[run.range()]) * if run.role == Role::Hole { -1.0 } else { 1.0 };
        *self.rough_area.get_or_init(|| runs.iter().filter(|run| run.role.is_ring()).map(signed).sum())
    }

    /// A box around all that the two shapes can share, or nearly share.
    #[inline]
    pub(super) fn overlap(&self, other: &Outline) -> Option<Rect> {
        if self.stretches.is_empty() || other.stretches.is_empty() {
            return None;
        }
        let [own, theirs] = [self, other].map(|outline| reach(outline.extent));
        own.meets(&theirs).then(|| own.intersection(theirs))
    }

    #[inline]
    pub(super) fn role(&self, run: usize) -> Role {
        self.shape().runs[run].role
    }

    #[inline]
    pub(super) fn part_of(&self, run: usize) -> usize {
        self.parts[run] as usize
    }

    #[inline]
    pub(super) fn edge(&self, run: usize, index: usize) -> Edge {
        let ends = &self.shape().vertices[index..index + 2];
        Edge { segment: Segment::new(ends[0], ends[1]), role: self.role(run), run, index }
    }

    /// The first vertices of the edges before and after this one on its path.
    #[inline]
    pub(super) fn neighbours(&self, edge: &Edge) -> [Option<usize>; 2] {
        let Range { start, end } = self.shape().runs[edge.run].range();
        let around = |index: usize| edge.role.is_ring().then_some(index);
        [
            if edge.index > start { Some(edge.index - 1) } else { around(end - 2) },
            if edge.index + 2 < end { Some(edge.index + 1) } else { around(start) },
        ]
    }

    #[inline]
    pub(super) fn is_simple(&self, edge: &Edge) -> bool {
        self.shape().vertices.len() == 2 || self.simple[edge.index / 64].get() >> (edge.index % 64) & 1 != 0
    }

    #[inline]
    pub(super) fn note_simple(&self, edge: &Edge) {
        self.simple[edge.index / 64].update(|bits| bits | 1 << (edge.index % 64));
    }

    #[inline]
    pub(super) fn extent(&self) -> &Rect {
        &self.extent
    }

    /// Gives `visit` each stretch whose box meets `window`: its path, the first vertices of its edges, and that box.
    /// Those of one path come in order.
    #[inline]
    pub(super) fn each_stretch(
        &self,
        window: &Rect,
        mut visit: impl FnMut(usize, Range<usize>, &Rect) -> Result<()>,
    ) -> Result<()> {
        let mut outcome = Ok(());
        self.boxes.search_where(
            |rect| rect.meets(window),
            |at, rect| {
                cancel::check();
                let stretch = self.stretches[at];
                outcome = visit(stretch.run as usize, stretch.starts(&self.shape().runs), rect);
                outcome.is_err()
            },
        );
        outcome
    }

    /// Gives `found` each edge whose box meets `window`, of the stretches whose boxes are accepted, until it returns true.
    /// It must not search this shape itself.
    #[inline]
    pub(super) fn any_edge(
        &self,
        window: &Rect,
        accepts: impl Fn(&Rect) -> bool,
        mut found: impl FnMut(Edge) -> bool,
    ) -> bool {
        self.finger.borrow_mut().search(&self.boxes, window, accepts, |at, _| {
            cancel::check();
            let stretch = self.stretches[at];
            let starts = stretch.starts(&self.shape().runs);
            let ends = self.shape().vertices[starts.start..=starts.end].windows(2);
            let mut meeting = marked(ends.map(|ends| Segment::new(ends[0], ends[1]).rect().meets(window)));
            meeting.any(|at| found(self.edge(stretch.run as usize, starts.start + at)))
        })
    }

    /// Whether its polygons hold a point, if its cells tell.
    #[inline]
    pub(super) fn holds_by_cells(&self, p: Point) -> Option<bool> {
        self.searches.update(|count| count + 1);
        match self.prepared.has_cells().then(|| self.prepared.locate_exactly(p))? {
            Containment::Inside => Some(true),
            Containment::Outside => Some(false),
            Containment::OnBoundary | Containment::Undecided => None,
        }
    }
}
