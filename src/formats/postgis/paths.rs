//! What the readers of PostGIS's own form and of EWKB share.
//!
//! Both list a collection's members after it, so the readers need neither a stack nor recursion.

use crate::error::Result;
use crate::geom::kernel::point::{FloatBox, Point, Vertex};
use crate::geom::shape::raw::RawGeometry;
use crate::geom::shape::{Flaw, GeometryClass, Role, Shape};
use crate::geom::space::Box3;
use crate::geom::sphere::projection::Geography;

/// Receives a geometry path by path.
pub trait Paths {
    fn begin(&mut self, class: GeometryClass, srid: i32);
    /// An empty point is a dot with no points.
    fn add(&mut self, role: Role, points: impl ExactSizeIterator<Item = Point>) -> Result<()>;
    /// Gives the path just added again with its heights, if the geometry has any.
    fn add_heights(&mut self, _vertices: impl Iterator<Item = Vertex>) -> Result<()> {
        Ok(())
    }
    /// Likewise its measures.
    fn add_measures(&mut self, _measures: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        Ok(())
    }
    /// Notes a multiple geometry, or a collection.
    fn note_collection(&mut self) {}
    fn note_curve(&mut self);
    /// Notes a member of a later PostGIS's type, after which nothing more can be read.
    fn note_unknown(&mut self) {
        self.note_curve();
    }
    /// Notes an empty member.
    fn note_gap(&mut self);
    /// Notes the box in space that a geography carries.
    fn note_space_box(&mut self, _: Box3) {}
    fn finish(&mut self, stored: Option<FloatBox>);
}

impl Paths for Geography {
    fn begin(&mut self, class: GeometryClass, srid: i32) {
        Geography::begin(self, class, srid);
    }

    fn add(&mut self, role: Role, points: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        Geography::add(self, role, points)
    }

    fn note_curve(&mut self) {
        self.flaw = self.flaw.max(Flaw::Curved);
    }

    /// PostGIS refuses to measure what has an empty member.
    fn note_gap(&mut self) {
        self.flaw = self.flaw.max(Flaw::Irregular);
    }

    fn note_space_box(&mut self, stored: Box3) {
        self.stored = Some(stored);
    }

    fn finish(&mut self, _: Option<FloatBox>) {}
}

impl Paths for Shape {
    fn begin(&mut self, class: GeometryClass, srid: i32) {
        Shape::begin(self, class, srid);
    }

    fn add(&mut self, role: Role, points: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        Shape::add(self, role, points)
    }

    fn add_heights(&mut self, vertices: impl Iterator<Item = Vertex>) -> Result<()> {
        if self.keeps_heights { Shape::add_heights(self, vertices) } else { Ok(()) }
    }

    fn note_curve(&mut self) {
        self.note(Flaw::Curved);
    }

    fn note_unknown(&mut self) {
        Shape::note_unknown(self);
    }

    fn note_gap(&mut self) {
        self.summary.has_gap = true;
    }

    fn finish(&mut self, stored: Option<FloatBox>) {
        Shape::finish(self, stored);
    }
}

impl Paths for RawGeometry {
    fn begin(&mut self, class: GeometryClass, srid: i32) {
        self.vertices.clear();
        self.measures.clear();
        self.ranges.clear();
        (self.class, self.srid) = (class, srid);
        (self.has_heights, self.is_collection, self.is_curved) = (false, false, false);
    }

    #[inline]
    fn add(&mut self, role: Role, points: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        let range = self.vertices.len()..self.vertices.len() + points.len();
        self.vertices.try_reserve(points.len())?;
        self.vertices.extend(points.map(|p| p.at_height(0.0)));
        if range.is_empty() { Ok(()) } else { crate::grow::try_push(&mut self.ranges, (role, range)) }
    }

    #[inline]
    fn add_heights(&mut self, vertices: impl Iterator<Item = Vertex>) -> Result<()> {
        self.has_heights = true;
        let start = self.ranges.last().map_or(0, |(_, range)| range.start);
        self.vertices[start..].iter_mut().zip(vertices).for_each(|(own, given)| own.z = given.z);
        Ok(())
    }

    fn add_measures(&mut self, measures: impl ExactSizeIterator<Item = f64>) -> Result<()> {
        self.measures.try_reserve(measures.len())?;
        self.measures.extend(measures);
        Ok(())
    }

    fn note_collection(&mut self) {
        self.is_collection = true;
    }

    fn note_curve(&mut self) {
        self.is_curved = true;
    }

    fn note_gap(&mut self) {}

    fn finish(&mut self, _: Option<FloatBox>) {}
}

/// The members of a POINT or MULTIPOINT in their positions. Other geometry has none.
#[derive(Default)]
pub struct Members {
    pub class: GeometryClass,
    pub srid: i32,
    pub points: Vec<Option<Point>>,
}

impl Paths for Members {
    fn begin(&mut self, class: GeometryClass, srid: i32) {
        *self = Members { class, srid, points: Vec::new() };
    }

    fn add(&mut self, _: Role, mut points: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        match self.class {
            GeometryClass::Points => crate::grow::try_push(&mut self.points, points.next()),
            _ => Ok(()),
        }
    }

    fn note_curve(&mut self) {}

    fn note_gap(&mut self) {}

    fn finish(&mut self, _: Option<FloatBox>) {}
}

/// Both formats number these types alike.
pub(super) const POINT: u32 = 1;
pub(super) const LINE: u32 = 2;
pub(super) const POLYGON: u32 = 3;
pub(super) const MULTIPOINT: u32 = 4;
pub(super) const MULTILINE: u32 = 5;
pub(super) const MULTIPOLYGON: u32 = 6;
pub(super) const COLLECTION: u32 = 7;
pub(super) const ARCS: u32 = 8;
/// Compound curves, curve polygons, and collections of either.
pub(super) const CURVED_COLLECTIONS: std::ops::RangeInclusive<u32> = 9..=12;

pub(super) fn class_of(kind: u32) -> GeometryClass {
    match kind {
        POINT | MULTIPOINT => GeometryClass::Points,
        LINE | MULTILINE => GeometryClass::Lines,
        POLYGON | MULTIPOLYGON => GeometryClass::Polygons,
        _ => GeometryClass::Other,
    }
}

pub(super) fn is_collection(kind: u32) -> bool {
    (MULTIPOINT..=COLLECTION).contains(&kind)
}

pub(super) fn ring_role(position: usize) -> Role {
    if position == 0 { Role::Shell } else { Role::Hole }
}

/// The x and y of each vertex of `stride` bytes.
#[inline]
pub(super) fn points(
    bytes: &[u8],
    stride: usize,
    number: impl Fn([u8; 8]) -> f64,
) -> impl ExactSizeIterator<Item = Point> {
    bytes.chunks_exact(stride).map(move |vertex| {
        let (ordinates, _) = vertex.as_chunks();
        Point::new(number(ordinates[0]), number(ordinates[1]))
    })
}

/// The x, y and z of each vertex of `stride` bytes.
#[inline]
pub(super) fn with_heights(
    bytes: &[u8],
    stride: usize,
    number: impl Fn([u8; 8]) -> f64,
) -> impl Iterator<Item = Vertex> {
    bytes.chunks_exact(stride).map(move |vertex| [0, 1, 2].map(|axis| number(vertex.as_chunks().0[axis])).into())
}

/// The last ordinate of each vertex of `stride` bytes.
pub(super) fn measures(
    bytes: &[u8],
    stride: usize,
    number: impl Fn([u8; 8]) -> f64,
) -> impl ExactSizeIterator<Item = f64> {
    bytes.chunks_exact(stride).map(move |vertex| number(vertex.as_chunks().0[stride / 8 - 1]))
}
