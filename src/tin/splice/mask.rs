//! An area that a TIN is cut by, and the triangles in it and at its edges.

use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::cells::clipped::Containment;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::overlay::clip::clip;
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::shape::raw::RawGeometry;
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::grow::try_push;
use crate::tin::flood::Flood;
use crate::tin::mesh::flushed;
use crate::tin::window::prepared_area;
use crate::tin::{HalfEdge, Tin};

/// Points within this share of the coordinates count as one.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

pub fn tolerance(bounds: Rect) -> f64 {
    ROUNDING * bounds.magnitude()
}

enum Inside<'a> {
    Polygons(Box<PreparedShape>),
    Surface(&'a Tin<'a>),
}

pub struct Mask<'a> {
    /// They have the area on their left, and do not cross.
    pub edges: Vec<Segment>,
    boxes: EdgeBoxTree,
    inside: Inside<'a>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Lie {
    Inside,
    /// It meets an edge, or might once that is bent.
    Near,
}

impl<'a> Mask<'a> {
    fn new(edges: Vec<Segment>, inside: Inside<'a>) -> Result<Self> {
        let mut boxes = EdgeBoxTree::default();
        boxes.fill_with(edges.iter().map(Segment::rect))?;
        Ok(Mask { edges, boxes, inside })
    }

    pub fn of_surface(tin: &'a Tin) -> Result<Self> {
        Mask::new(tin.outline()?, Inside::Surface(tin))
    }

    /// What a geometry holds by the winding rule, as far as it matters within `bounds`.
    pub fn of_boundary(raw: &RawGeometry, bounds: Rect) -> Result<Self> {
        require_polygons(raw)?;
        let mut polygons = Vec::new();
        if bounds.meets(&bounds) && !raw.is_empty() {
            let limit = Rect { min: Point::new(-1e60, -1e60), max: Point::new(1e60, 1e60) };
            let frame =
                shape_of(&[vec![bounds.grown(bounds.size()).intersection(limit).ring().map(flushed).to_vec()]])?;
            polygons = clip([Some(&prepared_area(raw, |role| role)?), Some(&frame)])?.polygons;
        }
        let mut edges = Vec::new();
        // Their shells run clockwise.
        for &[a, b] in polygons.iter().flatten().flat_map(|ring| ring.array_windows()) {
            try_push(&mut edges, Segment::new(b, a))?;
        }
        Mask::new(edges, Inside::Polygons(Box::new(shape_of(&polygons)?)))
    }

    /// For a point that is not near an edge.
    fn holds(&self, p: Point) -> Result<bool> {
        Ok(match &self.inside {
            Inside::Polygons(shape) => shape.locate_exactly(p) != Containment::Outside,
            Inside::Surface(tin) => tin.locate(p)?.is_some(),
        })
    }

    /// Of a triangle or a segment. It may also be true of one that is a little farther from all edges.
    pub fn is_near<const N: usize>(&self, corners: [Point; N], reach: f64) -> bool {
        let rect = Rect::of(&corners).grown(reach);
        let parts = |a: Point, b: Point, others: &[Point]| {
            let (dx, dy) = (b.x - a.x, b.y - a.y);
            others.iter().all(|p| dx * (p.y - a.y) - dy * (p.x - a.x) < -reach * (dx.abs() + dy.abs()))
        };
        let is_near = |Segment { a, b }| {
            !parts(a, b, &corners)
                && !parts(b, a, &corners)
                && !(0..N).any(|corner| parts(corners[corner], corners[(corner + 1) % N], &[a, b]))
        };
        self.boxes.search_where(|own| own.meets(&rect), |edge, _| is_near(self.edges[edge]))
    }

    /// `None` if it is outside.
    fn lie<const N: usize>(&self, corners: [Point; N], reach: f64) -> Result<Option<Lie>> {
        if self.is_near(corners, reach) {
            return Ok(Some(Lie::Near));
        }
        Ok(self.holds(corners[0])?.then_some(Lie::Inside))
    }

    /// What counts as one point, where it meets this TIN.
    pub fn tolerance_in(&self, tin: &Tin) -> f64 {
        tolerance(tin.bounds().union(self.boxes.extent()))
    }

    /// Visits the triangles that are not outside. Each patch of them has a corner of the area or an edge of the outline.
    pub fn search(&self, tin: &Tin, reach: f64, mut visit: impl FnMut(&HalfEdge, Lie) -> Result<()>) -> Result<()> {
        if self.edges.is_empty() {
            return Ok(());
        }
        let (mut flood, bounds) = (Flood::default(), self.boxes.extent().grown(reach));
        for edge in &self.edges {
            cancel::check();
            tin.locate(edge.a)?.inspect(|triangle| flood.add(triangle));
        }
        tin.search_outline(
            |rect| rect.meets(&bounds),
            |border| {
                if border.edge.rect().meets(&bounds) && self.lie([border.edge.a, border.edge.b], reach)?.is_some() {
                    flood.add(&tin.side_along(border)?);
                }
                Ok(())
            },
        )?;
        flood.run(tin, |triangle| match self.lie(triangle.facet().points(), reach)? {
            Some(lie) => visit(triangle, lie).map(|()| true),
            None => Ok(false),
        })
    }
}

/// Lines and points beside polygons, as ST_Intersection leaves them, hold nothing.
pub fn require_polygons(raw: &RawGeometry) -> Result<()> {
    if let Some(start) = raw.vertices.first().filter(|_| !raw.paths().any(|(role, _)| role.is_ring())) {
        let message = format!("a boundary must have polygons, and the one at ({} {}) has none", start.x, start.y);
        let hint =
            "Close a line with ST_MakePolygon, or keep only what has an area with ST_CollectionExtract(geom, 3).";
        return Err(Error::invalid(message, hint));
    }
    Ok(())
}

fn shape_of(polygons: &[Vec<Vec<Point>>]) -> Result<PreparedShape> {
    let mut shape = Shape::default();
    shape.begin(GeometryClass::Polygons, 0);
    for (position, ring) in polygons.iter().flat_map(|rings| rings.iter().enumerate()) {
        shape.add(if position == 0 { Role::Shell } else { Role::Hole }, ring.iter().copied())?;
    }
    shape.finish(None);
    let mut prepared = PreparedShape::from(shape);
    prepared.note_reuse().map(|()| prepared)
}
