//! The geometry that distances are taken from, and what a box or an entry says of them.

use super::queue::{Item, Queue};
use super::subtrees::Entries;
use super::{Metric, NO_DISTANCE, Ruler};
use crate::error::Result;
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::relate::distance::{self, Approach, DistanceProbe, Row};
use crate::geom::relate::dwithin::rounding;
use crate::geom::relate::spherical::{self, EDGE_ERROR, POINT_ERROR};
use crate::geom::shape::{Flaw, GeometryClass, Shape};
use crate::geom::space::Xyz;
use crate::geom::sphere::{angle, cube};
use crate::index::entry::{DecodeBuffer, Entry, Kind};
use crate::index::row::float_box_of;

/// A square that is more than that of any distance.
const FARTHEST: f64 = 4.0 * NO_DISTANCE * NO_DISTANCE;

#[derive(Clone, Copy, Default, PartialEq)]
enum Plan {
    /// The rows' boxes only bound their distances.
    #[default]
    ByBoxes,
    /// They are what is measured.
    Boxes,
    Point(Point),
    Edges,
    /// Of a geography. Its gaps are the squares of chords.
    OnSphere(Option<Point>),
}

#[derive(Default)]
pub struct Probe {
    pub shape: Shape,
    plan: Plan,
    /// `None` if it is empty.
    extent: Option<Rect>,
    /// Of a point on the sphere.
    unit_vector: Xyz,
    margin: f64,
    edges: DistanceProbe,
    last_measured: Option<(Segment, f64)>,
    scratch: DecodeBuffer,
    squares: Vec<f64>,
}

impl Probe {
    /// Says which entries it needs.
    pub(super) fn prepare(&mut self, metric: Metric) -> Result<Entries> {
        let shape = &self.shape;
        if shape.geodetic.is_some() && shape.flaw != Flaw::NotFinite {
            (self.plan, self.last_measured) = (Plan::OnSphere(shape.as_point()), None);
            self.unit_vector = shape.as_point().map(cube::unproject).unwrap_or_default();
            return Ok(Entries::Cells);
        }
        (self.plan, self.extent) = match (metric, shape.flaw, shape.float_box) {
            (_, Flaw::NotFinite, _) => (Plan::ByBoxes, Some(Rect::PLANE)),
            (Metric::Shapes, _, Some(_)) if shape.is_measured_by_edges() => {
                (shape.as_point().map_or(Plan::Edges, Plan::Point), Some(Rect::of(&shape.vertices)))
            }
            (Metric::Boxes, Flaw::None, Some(own)) => (Plan::Boxes, Some(own.rect())),
            (.., float_box) => (Plan::ByBoxes, float_box.map(|own| own.rect())),
        };
        (self.margin, self.last_measured) = (self.extent.map_or(0.0, |own| rounding(own.magnitude())), None);
        match self.plan {
            Plan::ByBoxes | Plan::Boxes => Ok(Entries::Boxes),
            Plan::Point(_) | Plan::OnSphere(_) => Ok(Entries::Cells),
            Plan::Edges => self.edges.fill(shape).map(|()| Entries::Cells),
        }
    }

    /// The square of a box's distance from its own, which is finite.
    #[inline]
    pub(super) fn gap(&self, rect: &Rect) -> f64 {
        let gap = match (self.plan, &self.shape.geodetic) {
            (Plan::OnSphere(Some(_)), _) => cube::squared_gap(self.unit_vector, rect),
            (Plan::OnSphere(None), Some(own)) => cube::gap(&own.bounds, rect).powi(2),
            _ => self.extent.map_or(FARTHEST, |extent| extent.squared_gap(rect)),
        };
        if gap < FARTHEST { gap } else { FARTHEST }
    }

    /// What PostGIS's distance is at least, given such a square.
    #[inline]
    pub(super) fn bound(&self, gap: f64) -> f64 {
        let distance = gap.sqrt();
        if let (Plan::OnSphere(point), Some(own), ..4.1) = (self.plan, &self.shape.geodetic, gap) {
            return (angle(distance) - if point.is_some() { POINT_ERROR } else { EDGE_ERROR })
                * own.radii[1]
                * (1.0 - 1e-7);
        }
        (distance - rounding(distance) - self.margin).min(NO_DISTANCE)
    }

    /// A better one than [`Probe::gap`], for a box of several entries.
    #[inline]
    pub(super) fn tight_gap(&self, rect: &Rect) -> f64 {
        // The edges of a long line are mostly farther than its box. A polygon's box is all that may be relied on.
        match self.plan == Plan::Edges && self.shape.summary.class != GeometryClass::Polygons {
            true => self.edges.squared_gap(&self.shape, rect).min(FARTHEST),
            false => self.gap(rect),
        }
    }

    /// PostGIS's own distance to a box of next to no size. With a margin, all of many rows in one place would be looked at
    /// before the first is given.
    #[inline]
    pub(super) fn measure_speck(&mut self, rect: &Rect, ruler: &mut impl Ruler) -> Option<f64> {
        let precision = match self.plan {
            Plan::Point(_) => f64::EPSILON,
            Plan::Boxes => f32::EPSILON.into(),
            _ => return None,
        };
        let is_speck = rect.size().is_finite() && rect.size() <= precision * rect.magnitude();
        is_speck.then(|| self.measure_box(ruler, rect).min(NO_DISTANCE))
    }

    /// From its point, or from that of its box which is nearest to the edge's start.
    #[inline]
    pub(super) fn measure(&mut self, ruler: &mut impl Ruler, edge: Segment) -> f64 {
        let from = self.extent.unwrap_or(Rect::PLANE).nearest(edge.a);
        let known = self.last_measured.filter(|&(last, _)| last == edge);
        self.last_measured.insert(known.unwrap_or_else(|| (edge, ruler.measure(from, edge)))).1
    }

    /// Rounding never makes that of a point or a box in it less.
    fn measure_box(&mut self, ruler: &mut impl Ruler, rect: &Rect) -> f64 {
        let point = rect.nearest(self.extent.unwrap_or(Rect::PLANE).min);
        self.measure(ruler, Segment::new(point, point))
    }

    fn float_box(&mut self, entry: Entry) -> Result<FloatBox> {
        self.scratch.forget();
        float_box_of(&entry, &mut self.scratch)
    }

    /// Queues the row of an entry that stands for one as a candidate, by its box.
    pub(super) fn queue_by_box(&mut self, entry: Entry, queue: &mut Queue) -> Result<()> {
        let own = self.float_box(entry)?.loosened();
        queue.push(self.bound(self.gap(&own)), Item::Candidate(entry.head.row))
    }

    /// Queues what an entry says of its row. `gap` is that of its box.
    #[inline]
    pub(super) fn queue(&mut self, entry: Entry, gap: f64, ruler: &mut impl Ruler, queue: &mut Queue) -> Result<()> {
        let (kind, row) = (entry.head.kind, entry.head.row);
        match (self.plan, kind) {
            (Plan::Boxes, Kind::Point | Kind::Small | Kind::Box) => {
                let own = self.float_box(entry)?.rect();
                queue.push(self.measure_box(ruler, &own), Item::Measured(row))
            }
            // PostGIS refuses a row of another SRID, if the query wants it.
            (Plan::Point(_), Kind::Point) if entry.srid()? == self.shape.srid => {
                let point = entry.point()?;
                queue.push(self.measure(ruler, Segment::new(point, point)), Item::Point(row))
            }
            (Plan::Point(_) | Plan::Edges, Kind::Point | Kind::Small | Kind::Cell)
                if entry.srid()? == self.shape.srid =>
            {
                self.queue_by_edges(entry, queue)
            }
            (Plan::OnSphere(Some(p)), Kind::Small | Kind::Cell) if entry.srid()? == self.shape.srid => {
                match spherical::from_point(p, row_of(entry, &mut self.scratch)?) {
                    None => queue.push(0.0, Item::Measured(row)),
                    Some(f64::INFINITY) => Ok(()),
                    Some(gap) => queue.push(self.bound(gap), Item::Candidate(row)),
                }
            }
            _ => queue.push(self.bound(gap), Item::Candidate(row)),
        }
    }

    fn queue_by_edges(&mut self, entry: Entry, queue: &mut Queue) -> Result<()> {
        let (row, tid) = (row_of(entry, &mut self.scratch)?, entry.head.row);
        let mut found = |Approach { at_least, witness }| {
            let item = witness.map_or(Ok(Item::Candidate(tid)), |edge| queue.item_of_edge(tid, edge))?;
            queue.push(at_least.min(NO_DISTANCE), item)
        };
        match self.plan {
            Plan::Point(p) => distance::from_point(p, row, &mut self.squares, found),
            _ => match self.edges.at_least(&self.shape, row, &entry.head.span)? {
                f64::INFINITY => Ok(()),
                at_least => found(Approach { at_least, witness: None }),
            },
        }
    }
}

#[inline]
fn row_of<'a>(entry: Entry, scratch: &'a mut DecodeBuffer) -> Result<Row<'a>> {
    scratch.forget();
    entry.row(scratch)
}
