//! A shape with what finds its edges near another's.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use super::events::reach;
use crate::error::Result;
use crate::geom::cells::clipped::Containment;
use crate::geom::cells::cover::CELL_EDGES;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::kernel::area::ring_area;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::shape::{Role, Run, Shape};
use crate::grow::bytes_of;

/// To cut this many edges into cells takes about as long as to locate one point without them.
const EDGES_A_RAY: usize = 16;

#[derive(Clone, Copy)]
pub struct Edge {
    pub segment: Segment,
    pub role: Role,
    /// Its path and its first vertex.
    pub run: usize,
    pub index: usize,
}

#[derive(Default)]
pub struct Outline {
    prepared: PreparedShape,
    boxes: EdgeBoxTree,
    /// For each path, the first one of its part.
    parts: Vec<u32>,
    has_area: bool,
    /// A bit for each edge that has been found to meet only its two neighbours, at its ends.
    simple: Vec<Cell<u64>>,
    /// The points that have been located without cells.
    rays: Cell<usize>,
    rough_area: OnceCell<f64>,
}

impl Outline {
    pub fn of(shape: Shape) -> Result<Outline> {
        let mut outline = Outline::default();
        outline.replace(|own| *own = shape).map(|()| outline)
    }

    /// Lets `read` overwrite the shape.
    #[inline]
    pub fn replace(&mut self, read: impl FnOnce(&mut Shape)) -> Result<()> {
        read(self.prepared.replace());
        let Shape { vertices, runs, .. } = self.prepared.shape();
        self.boxes.fill(vertices)?;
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
        (self.rays, self.rough_area) = Default::default();
        Ok(())
    }

    /// Cuts it into cells once they would have paid for themselves.
    #[inline]
    pub fn note_reuse(&mut self) -> Result<()> {
        let edges = self.shape().vertices.len();
        if edges > CELL_EDGES && self.rays.get() * EDGES_A_RAY > edges { self.prepared.note_reuse() } else { Ok(()) }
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
        self.prepared.bytes() + self.boxes.bytes() + bytes_of(&self.parts) + bytes_of(&self.simple)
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
        if self.shape().runs.is_empty() || other.shape().runs.is_empty() {
            return None;
        }
        let [own, theirs] = [self, other].map(|outline| reach(outline.boxes.extent()));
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
        self.simple[edge.index / 64].get() >> (edge.index % 64) & 1 != 0
    }

    #[inline]
    pub(super) fn note_simple(&self, edge: &Edge) {
        self.simple[edge.index / 64].update(|bits| bits | 1 << (edge.index % 64));
    }

    /// Gives `visit`, in order, a path and the first vertices of some of its edges, for all edges whose boxes are accepted.
    #[inline]
    pub(super) fn each_stretch(
        &self,
        accepts: impl Fn(&Rect) -> bool,
        mut visit: impl FnMut(usize, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let (shape, mut outcome) = (self.shape(), Ok(()));
        self.boxes.search_where(accepts, |starts| {
            let mut stretches = shape.stretches(starts).filter(|(run, _)| self.role(*run) != Role::Dot);
            stretches.try_for_each(|(run, starts)| visit(run, starts)).map_err(|error| outcome = Err(error)).is_err()
        });
        outcome
    }

    /// Whether an edge's box meets this one.
    #[inline]
    pub(super) fn has_edge_in(&self, rect: &Rect) -> bool {
        self.boxes.search(rect, |starts| self.shape().edges_from(starts).any(|(edge, _)| edge.rect().meets(rect)))
    }

    /// Whether its polygons hold a point, if its cells tell.
    #[inline]
    pub(super) fn holds_by_cells(&self, p: Point) -> Option<bool> {
        match self.prepared.has_cells().then(|| self.prepared.locate_exactly(p))? {
            Containment::Inside => Some(true),
            Containment::Outside => Some(false),
            Containment::OnBoundary | Containment::Undecided => None,
        }
    }

    /// Gives `add` each ring with shares of its winding number at a point that is shifted from `p`.
    pub(super) fn cast_ray(&self, p: Point, mut add: impl FnMut(usize, i32) -> Result<()>) -> Result<()> {
        if !self.has_area || !self.boxes.extent().holds(p) {
            return Ok(());
        }
        self.rays.update(|count| count + 1);
        let ray = Rect { min: p, max: Point::new(f64::INFINITY, p.y) };
        self.each_stretch(
            |rect| rect.meets(&ray),
            |run, starts| {
                let edges = self.shape().vertices[starts.start..=starts.end].windows(2);
                let winding: i32 = edges.map(|ends| Segment::new(ends[0], ends[1]).crossing(p)).sum();
                if winding != 0 && self.role(run).is_ring() { add(run, winding) } else { Ok(()) }
            },
        )
    }
}
