//! How far a row is from one probe at least, and which edge has the distance that ST_Distance gives.
//!
//! PostGIS measures from a point to a line by taking the least distance to its edges, so that of the nearest edge is
//! the line's to the last bit. So it is for a polygon, if the edge is of [the ring that is
//! measured](ClippedShape::measured_ring). For other probes it has shortcuts that need the whole row.

use super::covering::Covering;
use super::dwithin::{bridge, has_hole, rounding};
use super::state::View;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::cells::cover::Cell;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::{GeometryClass, Run, Shape, ShapeSummary};

/// A distance at which a row may be. The row is no nearer than the least of those that its cells give.
#[derive(Clone, Copy)]
pub struct Approach {
    pub at_least: f64,
    /// If PostGIS's distance to this edge or point is less than any other approach's bound, it is that to the row.
    pub witness: Option<Segment>,
}

/// A row in one of its cells, or as a whole.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub view: View<'a>,
    pub summary: ShapeSummary,
    pub cell: Option<Cell>,
}

/// Gives the approaches of a row's nearest edges. `squares` is scratch memory.
#[inline]
pub fn from_point(
    p: Point,
    row: Row,
    squares: &mut Vec<f64>,
    mut found: impl FnMut(Approach) -> Result<()>,
) -> Result<()> {
    let clipped = row.view.clipped;
    // Some releases stop at an empty member, and measure triangles in a way of their own.
    let is_plain = !row.summary.has_gap && row.summary.class != GeometryClass::Other;
    if clipped.has_area() && row.cell.is_none_or(|cell| cell.span().holds(ZKey::of(p))) {
        let place = clipped.locate(p);
        if place != Containment::Outside {
            let is_in = place == Containment::Inside || (place == Containment::OnBoundary && !has_hole(&clipped));
            return found(Approach { at_least: 0.0, witness: (is_plain && is_in).then_some(Segment::new(p, p)) });
        }
    }
    squares.clear();
    squares.try_reserve(clipped.vertices.len())?;
    for run in clipped.runs {
        squares.extend(clipped.edges_of(run).map(|edge| edge.squared_distance(p)));
    }
    let least = squares.iter().fold(f64::INFINITY, |least, &own| if own < least { own } else { least }).sqrt();
    let margin = rounding(Rect::of(clipped.vertices).with(p).magnitude());
    let (near, mut rest) = ((least + margin).powi(2), &squares[..]);
    for (number, run) in clipped.runs.iter().enumerate() {
        let own = rest.split_off(..run.edges()).unwrap_or_default();
        for (_, edge) in own.iter().zip(clipped.edges_of(run)).filter(|&(&square, _)| square <= near) {
            let counts = || !run.role.is_ring() || is_measured(row, number, [p, edge.nearest(p)], margin);
            let witness = nearest_part(edge, p, near).filter(|_| is_plain && counts());
            found(Approach { at_least: least - margin, witness })?;
        }
    }
    Ok(())
}

/// An end of the edge, or all of it. `None` if PostGIS may take either, as it may if an end is within `near`, a square.
#[inline]
fn nearest_part(edge @ Segment { a, b }: Segment, p: Point, near: f64) -> Option<Segment> {
    let is_nearest = |end: Point, other: Point| {
        let (x, y) = ((p.x - end.x) * (other.x - end.x), (p.y - end.y) * (other.y - end.y));
        let size = (p.x - other.x).abs() + (p.y - other.y).abs() + (p.x - end.x).abs() + (p.y - end.y).abs();
        p == end || end == other || x + y < -rounding(size * ((other.x - end.x).abs() + (other.y - end.y).abs()))
    };
    match [a, b].map(|end| end.squared_distance(p) <= near) {
        [false, false] => Some(edge),
        // It also measures to the start of a path, which rounding can bring nearer than the edge's other end.
        [true, true] if a != b => None,
        _ if is_nearest(a, b) => Some(Segment::new(a, a)),
        _ => is_nearest(b, a).then_some(Segment::new(b, b)),
    }
}

/// Whether PostGIS measures from `p` to the ring of a run, given that no edge lies between `p` and this point of it.
fn is_measured(Row { view, cell, .. }: Row, number: usize, [p, nearest]: [Point; 2], margin: f64) -> bool {
    let has_run = |runs: &[Run]| runs.as_ptr_range().contains(&std::ptr::from_ref(&view.clipped.runs[number]));
    let Some(part) = view.clipped.parts().find(|part| has_run(part.runs)).filter(has_hole) else { return true };
    let is_measured_from = |part: ClippedShape, q: Point| part.measured_ring(q).is_some_and(has_run);
    let Some(cell) = cell else { return is_measured_from(part, p) };
    let (square, hole) = (cell.square().rect(), cell.hole().map(|hole| hole.rect()));
    // The cell that has the nearest point will speak for it.
    if !square.grown(margin).holds(nearest) || hole.is_some_and(|hole| hole.grown(-margin).holds(nearest)) {
        return true;
    }
    // A cell locates only its own points, and all those on the way to `p` are in the same rings.
    let share = (square.size() / 1024.0 / p.squared_distance(nearest).sqrt()).min(1.0);
    let q = Point::new(nearest.x + share * (p.x - nearest.x), nearest.y + share * (p.y - nearest.y));
    let is_clear = q.in_exact_range() && q.squared_distance(nearest) > margin * margin;
    is_clear && square.surrounds(&Rect::at(q)) && hole.is_none_or(|hole| !hole.holds(q)) && is_measured_from(part, q)
}

/// What is worked out once for an in-range probe that is not a point.
#[derive(Default)]
pub struct DistanceProbe {
    edge_boxes: EdgeBoxTree,
    cells: Covering,
    /// The cells are made when they are first needed.
    has_cells: bool,
}

impl DistanceProbe {
    pub fn fill(&mut self, probe: &Shape) -> Result<()> {
        self.has_cells = false;
        self.edge_boxes.fill(&probe.vertices)
    }

    /// The square of a distance that no edge of the probe comes nearer to `rect` than.
    pub fn squared_gap(&self, probe: &Shape, rect: &Rect) -> f64 {
        self.edge_boxes.least(rect, f64::INFINITY, |starts, least| {
            probe.edges_from(starts).fold(least, |least, (edge, _)| least.min(edge.rect().squared_gap(rect)))
        })
    }

    /// A bound on the distance of a row whose entry has this span. It is infinite for a cell that has no bearing on it.
    pub fn at_least(&mut self, probe: &Shape, row: Row, span: &Span) -> Result<f64> {
        let (clipped, extent) = (row.view.clipped, self.edge_boxes.extent());
        let own = row.cell.map_or_else(|| Rect::of(clipped.vertices), |cell| cell.square().rect());
        let margin = rounding(Rect::of(clipped.vertices).union(extent).magnitude());
        let has_area = probe.summary.class == GeometryClass::Polygons;
        // PostGIS 3.3 puts a triangle at no distance from a polygon whose box it meets.
        if has_area && row.summary.class == GeometryClass::Other {
            return Ok(own.squared_gap(&extent).sqrt() - margin);
        }
        if (has_area || clipped.has_area()) && own.meets(&extent) {
            if !std::mem::replace(&mut self.has_cells, true) {
                self.cells.fill(probe, &Rect::PLANE)?;
            }
            let state = self.cells.intersect(&row.view, span, probe);
            if state.meets || state.is_near || state.in_doubt {
                return Ok(0.0);
            }
        }
        let mut least = f64::INFINITY;
        for (count, edge) in clipped.edges().enumerate() {
            cancel::check_at(count);
            let rect = edge.rect();
            least = self.edge_boxes.least(&rect, least, |starts, least| {
                probe.edges_from(starts).fold(least, |least, (other, _)| {
                    match other.rect().squared_gap(&rect) < least {
                        true => least.min(bridge(edge, other).0.powi(2)),
                        false => least,
                    }
                })
            });
        }
        Ok(least.sqrt() - margin)
    }
}
