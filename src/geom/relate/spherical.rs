//! Whether rows come within a distance of one probe on the sphere, as far as PostGIS is sure to agree.
//!
//! PostGIS takes two geographies to be at no distance if a path of one begins inside the other, or if two edges meet.
//! Otherwise it finds the nearest points on the sphere, and measures between those on the spheroid.

use super::covering::Covering;
use super::distance::Row;
use super::predicate::Verdict;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::cells::cover::Cell;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::{Geodetic, Role, Shape};
use crate::geom::space::{Xyz, squared_distance};
use crate::geom::sphere::arc::Arc;
use crate::geom::sphere::chord;
use crate::geom::sphere::cube::{self, is_on_a_face, unproject};
use crate::grow::try_push;

/// In radians, how far off PostGIS's distance from a point may be: it tells by a cosine whether the point is beside an edge.
pub const POINT_ERROR: f64 = 5e-8;
/// The same for two edges, which it takes to meet if their great circles are less than 3.2e-7 apart.
pub const EDGE_ERROR: f64 = 5e-7;
/// Far more than how near an edge a point must be for PostGIS to put it on the other side.
const SIDE_ERROR: f64 = 1e-11;
/// PostGIS's measure on the spheroid is not relied on beyond this angle.
const NEARLY_ANTIPODAL: f64 = 3.0;

#[derive(Default)]
pub struct SphericalProbe {
    /// The squares of two chords. What is nearer than the first is within the distance, and nothing beyond the second.
    sure: f64,
    possible: f64,
    /// Where on the faces the second reaches.
    pub windows: Vec<Rect>,
    point: Option<Xyz>,
    edge_boxes: EdgeBoxTree,
    /// Made only if it has area.
    cells: Covering,
    has_area: bool,
    /// A point of each line and shell on each face, in the order of their keys.
    starts: Vec<(ZKey, Point)>,
}

fn arc_of(edge: Segment) -> Arc {
    let a = unproject(edge.a);
    Arc { a, b: if edge.a == edge.b { a } else { unproject(edge.b) } }
}

fn starts_of(shape: ClippedShape<'_>) -> impl Iterator<Item = Point> {
    let runs = shape.runs.iter().filter(|run| run.role != Role::Hole);
    runs.filter_map(move |run| shape.points(run).iter().copied().find(|&p| is_on_a_face(&Rect::at(p))))
}

impl SphericalProbe {
    /// For a distance in metres, which is not negative. With a flaw, a probe has only its windows.
    pub fn fill(&mut self, probe: &Shape, geodetic: &Geodetic, distance: f64) -> Result<()> {
        let error = if probe.as_point().is_some() { POINT_ERROR } else { EDGE_ERROR };
        let [least, _, most] = geodetic.radii;
        let (sure, possible) = match distance {
            0.0 => (0.0, error),
            _ => ((distance / most - error).clamp(0.0, NEARLY_ANTIPODAL), distance / least + error),
        };
        let possible = chord(if possible < NEARLY_ANTIPODAL { possible } else { f64::INFINITY });
        (self.sure, self.possible) = (chord(sure).powi(2), possible.powi(2));
        self.windows.clear();
        self.windows.extend(cube::windows(&geodetic.bounds.grown(possible)));
        self.point = probe.as_point().map(unproject);
        self.starts.clear();
        starts_of(probe.clipped_shape()).try_for_each(|p| try_push(&mut self.starts, (ZKey::of(p), p)))?;
        self.starts.sort_unstable_by_key(|start| start.0);
        self.has_area = probe.clipped_shape().has_area();
        if self.has_area {
            self.cells.fill(probe, &Rect::PLANE)?;
        }
        if self.point.is_none() { self.edge_boxes.fill(&probe.vertices) } else { Ok(()) }
    }

    #[inline]
    pub fn may_reach(&self, rect: &Rect) -> bool {
        self.windows.iter().any(|window| window.meets(rect))
    }

    /// For a probe that is one point, and another.
    #[inline]
    pub fn judge_points(&self, other: Point) -> Option<Verdict> {
        self.point.map(|own| self.judge_gap(squared_distance(own, unproject(other))))
    }

    #[inline]
    fn judge_gap(&self, gap: f64) -> Verdict {
        if gap < self.sure { Verdict::Yes } else { Verdict::Maybe & (gap <= self.possible).into() }
    }

    /// What a row says in one cell, or as a whole.
    pub fn judge(&self, probe: &Shape, row: Row) -> Verdict {
        let inside = self.is_either_inside(probe, row);
        if inside != Verdict::No && self.sure > 0.0 {
            return Verdict::Yes;
        }
        let mut is_close = false;
        for (count, edge) in row.view.clipped.edges().enumerate() {
            cancel::check_at(count + 1);
            match self.may_reach(&edge.rect()).then(|| self.judge_edge(probe, edge)) {
                Some(Verdict::Yes) => return Verdict::Yes,
                verdict => is_close |= verdict == Some(Verdict::Maybe),
            }
        }
        if is_close { Verdict::Maybe } else { inside }
    }

    /// Maybe if the point that is inside may be very near an edge that is not in this cell.
    fn is_either_inside(&self, probe: &Shape, Row { view, cell, .. }: Row) -> Verdict {
        let is_in_probe =
            |p: Point| self.cells.clipped_at(probe, p).is_some_and(|own| own.locate(p) == Containment::Inside);
        if self.has_area && starts_of(view.clipped).any(is_in_probe) {
            return Verdict::Yes;
        }
        if !view.clipped.has_area() {
            return Verdict::No;
        }
        let span = cell.map(|cell| cell.span());
        let starts = &self.starts[self.starts.partition_point(|own| span.is_some_and(|span| own.0 < span.lo))..];
        let owned = starts.iter().take_while(|own| span.is_none_or(|span| own.0 <= span.hi));
        let mut verdict = Verdict::No;
        for &(_, p) in owned.filter(|own| view.clipped.locate(own.1) == Containment::Inside) {
            if is_well_inside(cell, p) {
                return Verdict::Yes;
            }
            verdict = Verdict::Maybe;
        }
        verdict
    }

    /// For an edge that meets a face's square.
    #[inline]
    fn judge_edge(&self, probe: &Shape, edge: Segment) -> Verdict {
        let arc = arc_of(edge);
        if let Some(p) = self.point {
            return self.judge_gap(arc.squared_distance(p));
        }
        let mut is_close = false;
        let mut is_near = |other: Segment| {
            let gap = arc.squared_distance_of_ends(&arc_of(other));
            let meets = edge.meets(&other);
            is_close |= meets || gap <= self.possible;
            gap < self.sure
                || (meets && (self.sure > 0.0 || gap > EDGE_ERROR * EDGE_ERROR || is_shared(edge, other, &arc)))
        };
        let found = cube::windows(&arc.bounds().grown(self.possible.sqrt())).any(|window| {
            self.edge_boxes.search(&window, |starts| {
                probe.edges_from(starts).any(|(other, _)| other.rect().meets(&window) && is_near(other))
            })
        });
        if is_close && !found { Verdict::Maybe } else { found.into() }
    }
}

/// The square of the chord from a point to a row's nearest edge in one cell, or 0 if it may be inside. `None` if it surely is.
pub fn from_point(p: Point, Row { view, cell, .. }: Row) -> Option<f64> {
    let (unit, edges) = (unproject(p), view.clipped.edges().filter(|edge| is_on_a_face(&edge.rect())));
    let gap = edges.map(|edge| arc_of(edge).squared_distance(unit)).fold(f64::INFINITY, f64::min);
    let is_owned = view.clipped.has_area() && cell.is_none_or(|cell| cell.span().holds(ZKey::of(p)));
    match if is_owned { view.clipped.locate(p) } else { Containment::Outside } {
        Containment::Outside => Some(gap),
        Containment::Inside if gap > POINT_ERROR * POINT_ERROR && is_well_inside(cell, p) => None,
        _ => Some(0.0),
    }
}

/// Whether no edge that is not in the cell can be near enough to put the point on its other side.
fn is_well_inside(cell: Option<Cell>, p: Point) -> bool {
    let around = Rect::at(p).grown(SIDE_ERROR);
    cell.is_none_or(|cell| {
        cell.square().rect().surrounds(&around) && cell.hole().is_none_or(|hole| !hole.rect().meets(&around))
    })
}

/// Whether two edges are the same, and PostGIS must see that. It looks for edges that meet only if the two boxes in space
/// do. The ends may differ in bits that the faces have lost, as 180° east and west do.
fn is_shared(edge: Segment, other: Segment, Arc { a, b }: &Arc) -> bool {
    let is_slanted = (0..3).all(|axis| (a[axis] - b[axis]).abs() > SIDE_ERROR);
    edge.ordered() == other.ordered() && is_slanted && squared_distance(*a, *b) > EDGE_ERROR * EDGE_ERROR
}
