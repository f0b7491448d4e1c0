//! The common part of two shapes, valid or not, by the winding rule.
//!
//! Only edges from the cells near both shapes take part. They are cut where they meet, and the faces
//! of the resulting graph are each judged by one point, located in the cells. So every face has one
//! verdict and the rings always close, however new vertices were rounded. Lines bound no face, so they
//! may cross in the graph, and each stretch of one is judged by its middle.

mod faces;
mod graph;
mod heights;
mod noding;
mod rings;
mod snapping;

use bitvec::vec::BitVec;

use self::graph::Graph;
use self::noding::Edge;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::curve::zorder::Squares;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::geom::relate::covering::Covering;
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::grow::{try_marks, try_push};

/// A shell and then its holes, each closed.
pub type Polygon = Vec<Vec<Point>>;

/// No member lies on one of a higher dimension.
#[derive(Debug, Default)]
pub struct Intersection {
    pub polygons: Vec<Polygon>,
    pub lines: Vec<Vec<Point>>,
    pub points: Vec<Point>,
    /// In the order of [`Intersection::vertices_mut`], if either shape has any.
    pub heights: Vec<f64>,
    /// It is all of this one of the two shapes, with nothing dissolved or repaired.
    pub equals: Option<usize>,
}

/// One shape, with its cells near the other.
#[derive(Clone, Copy)]
struct Side<'a> {
    shape: &'a Shape,
    cells: &'a Covering,
}

/// Both shapes. One that is known to hold the other is left out, and counts as the whole plane.
#[derive(Clone, Copy)]
struct Sides<'a>([Option<Side<'a>>; 2]);

/// The piece of two in-range shapes, or of one that lies inside the other, which is then not needed.
pub fn clip(prepared_shapes: [Option<&PreparedShape>; 2]) -> Result<Intersection> {
    let window = match prepared_shapes {
        [Some(a), Some(b)] => a.overlap(b),
        [a, b] => a.or(b).and_then(|only| only.overlap(only)),
    };
    let Some(window) = window else { return Ok(Intersection::default()) };
    let mut spares = [Covering::default(), Covering::default()];
    let mut sides = Sides([None; 2]);
    for ((side, prepared), spare) in sides.0.iter_mut().zip(prepared_shapes).zip(&mut spares) {
        *side = prepared
            .map(|prepared| prepared.cells(&window, spare).map(|cells| Side { shape: prepared.shape(), cells }))
            .transpose()?;
    }
    let (mut edges, mut dots) = (Vec::new(), Vec::new());
    for (number, side) in sides.0.iter().enumerate() {
        side.map_or(Ok(()), |side| side.gather(number, &window, &mut edges, &mut dots))?;
    }
    let gathered = [0, 1].map(|side| edges.iter().filter(|edge| edge.side == side).count());
    let (edges, tolerance) = noding::cut_where_they_meet(edges)?;
    let graph = Graph::new(edges, tolerance)?;
    let (polygons, filled) = sides.common_area(&graph)?;
    let drawn = graph.mark_edges(|edge| !filled[2 * edge] && !filled[2 * edge + 1] && sides.share(&graph, edge))?;

    let mut piece = Intersection { polygons, lines: graph.chains(&drawn)?, ..Intersection::default() };
    for (p, star) in graph.stars() {
        let is_lone = star.iter().all(|&half| !filled[half as usize] && !drawn[half as usize / 2]);
        let is_on = |side| {
            star.iter().flat_map(|&half| graph.sources(half as usize / 2)).any(|edge| sides.counts(side, edge, p))
        };
        if is_lone && is_on(0) && is_on(1) {
            try_push(&mut piece.points, p)?;
        }
    }
    dots.retain(|&(side, p)| sides.locate(1 - side, p) != Containment::Outside);
    piece.add_dots(dots.iter().map(|&(_, p)| p))?;

    let is_kept = |edge: usize| drawn[edge] || filled[2 * edge] != filled[2 * edge + 1];
    piece.equals = (0..2).find(|&number| {
        let is_own = |edge: &Edge| usize::from(edge.side) == number;
        // A line may cross itself, but a ring that is cut does not bound what it seems to.
        let is_as_it_was = |edge: usize| match graph.sources(edge) {
            [only] if is_own(only) => is_kept(edge) && !(only.was_cut && only.role.is_ring()),
            sources => !is_kept(edge) && !sources.iter().any(is_own),
        };
        sides.0[number].is_some_and(|side| piece.has_parts_of(side.shape, gathered[number]))
            && (0..drawn.len()).all(is_as_it_was)
            && dots.iter().filter(|&&(side, _)| side == number).count() == piece.points.len()
    });
    piece.heights = heights::of(&piece, &graph, sides)?;
    Ok(piece)
}

impl Side<'_> {
    fn gather(&self, side: usize, window: &Rect, edges: &mut Vec<Edge>, dots: &mut Vec<(usize, Point)>) -> Result<()> {
        let mut near = Vec::new();
        for square in Squares::owning(window, 1.0).iter() {
            for clipped in self.cells.meeting(&square.span()).map(|cell| self.cells.view(self.shape, cell).clipped) {
                cancel::check();
                for run in clipped.runs {
                    let indexes = clipped.edges_of(run).zip(run.start..).filter(|(edge, _)| edge.rect().meets(window));
                    indexes.map(|(_, index)| (index, run.role)).try_for_each(|edge| try_push(&mut near, edge))?;
                }
            }
        }
        near.sort_unstable_by_key(|&(index, _)| index);
        near.dedup();
        near.into_iter().try_for_each(|(index, role)| {
            let segment = Segment::new(self.shape.vertices[index as usize], self.shape.vertices[index as usize + 1]);
            match role {
                Role::Dot => try_push(dots, (side, segment.a)),
                _ => try_push(edges, Edge { segment, index, role, side: side as u8, was_cut: false }),
            }
        })
    }
}

impl<'a> Sides<'a> {
    fn have_area(&self) -> bool {
        self.0.iter().flatten().all(|side| match side.shape.summary.class {
            GeometryClass::Points | GeometryClass::Lines => false,
            GeometryClass::Polygons | GeometryClass::Other => true,
        })
    }

    /// The polygons that both shapes cover, and for each half of the graph, whether they are on its left.
    fn common_area(&self, graph: &Graph) -> Result<(Vec<Polygon>, BitVec)> {
        if !self.have_area() {
            return Ok((Vec::new(), try_marks(graph.halves() as usize)?));
        }
        let is_in_both = |p: Point| (0..2).all(|side| self.locate(side, p) == Containment::Inside);
        let of_rings = graph.without_lines()?;
        let plane = of_rings.as_ref().unwrap_or(graph);
        let filled = faces::fill(plane, is_in_both)?;
        let polygons = rings::polygons(plane, &filled)?;
        if of_rings.is_none() {
            return Ok((polygons, filled));
        }
        // Both graphs have the rings' edges in one order.
        let (mut beside_rings, mut all) = (filled.chunks(2), try_marks(graph.halves() as usize)?);
        for (edge, beside) in all.chunks_mut(2).enumerate() {
            cancel::check();
            match graph.sources(edge).iter().any(|edge| edge.role.is_ring()).then(|| beside_rings.next()).flatten() {
                Some(of_ring) => beside.clone_from_bitslice(of_ring),
                None => beside.fill(graph.flanks(edge).into_iter().any(is_in_both)),
            }
        }
        Ok((polygons, all))
    }

    fn clipped_at(&self, side: usize, p: Point) -> Option<ClippedShape<'a>> {
        self.0[side].and_then(|Side { shape, cells }| cells.clipped_at(shape, p))
    }

    fn locate(&self, side: usize, p: Point) -> Containment {
        let beyond = if self.0[side].is_some() { Containment::Outside } else { Containment::Inside };
        self.clipped_at(side, p).map_or(beyond, |clipped| clipped.locate_exactly(p))
    }

    /// Whether an edge is of this side, and part of its shape at `p`.
    fn counts(&self, side: usize, edge: &Edge, p: Point) -> bool {
        let bounds_its_shell =
            || self.clipped_at(side, p).is_some_and(|clipped| clipped.hole_counts_at(edge.index as usize, p));
        usize::from(edge.side) == side && (edge.role != Role::Hole || bounds_its_shell())
    }

    /// Whether both shapes hold an edge of the graph that borders no face of the piece.
    fn share(&self, graph: &Graph, edge: usize) -> bool {
        let sources = graph.sources(edge);
        let middle = sources[0].segment.rect().centre();
        let is_on = [0, 1].map(|side| sources.iter().any(|edge| self.counts(side, edge, middle)));
        let is_held =
            is_on.contains(&true) && (0..2).all(|side| is_on[side] || self.locate(side, middle) == Containment::Inside);
        // If a ring's own area beside it is not in the piece, its middle is in the other shape only by rounding.
        let has_area_beside =
            |side: u8| graph.flanks(edge).into_iter().any(|p| self.locate(side.into(), p) == Containment::Inside);
        is_held && !matches!(sources, [only] if only.role.is_ring() && has_area_beside(only.side))
    }
}

impl Intersection {
    pub fn is_empty(&self) -> bool {
        self.polygons.is_empty() && self.lines.is_empty() && self.points.is_empty()
    }

    fn add_dots(&mut self, dots: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        if dots.len() == 0 {
            return Ok(());
        }
        let mut rest = Shape::default();
        rest.begin(GeometryClass::Other, 0);
        for (position, ring) in self.polygons.iter().flat_map(|rings| rings.iter().enumerate()) {
            rest.add(if position == 0 { Role::Shell } else { Role::Hole }, ring.iter().copied())?;
        }
        self.lines.iter().try_for_each(|line| rest.add(Role::Line, line.iter().copied()))?;
        rest.finish(None);
        let mut rest = PreparedShape::from(rest);
        rest.note_reuse()?;
        self.points.try_reserve(dots.len())?;
        self.points.extend(dots.filter(|&p| rest.locate_exactly(p) == Containment::Outside));
        self.points.sort_unstable_by(by_x_then_y);
        self.points.dedup();
        Ok(())
    }

    /// Whether the piece, which was made of so many of its edges, has as many of everything as the shape.
    fn has_parts_of(&self, shape: &Shape, edges: usize) -> bool {
        let rings: usize = self.polygons.iter().map(Vec::len).sum();
        let count = |wanted: fn(Role) -> bool| shape.runs.iter().filter(|run| wanted(run.role)).count();
        !shape.summary.has_gap
            && (shape.summary.class != GeometryClass::Lines || self.points.is_empty())
            && shape.vertices.len() - shape.runs.len() == edges + self.points.len()
            && count(|role| role == Role::Dot) == self.points.len()
            && count(|role| role == Role::Shell) == self.polygons.len()
            && count(Role::is_ring) == rings
    }

    pub fn vertices_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        self.polygons.iter_mut().flatten().chain(&mut self.lines).flatten().chain(&mut self.points)
    }
}

#[cfg(test)]
mod tests;
