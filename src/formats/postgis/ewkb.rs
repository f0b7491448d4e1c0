//! Little-endian EWKB: read where PostGIS's own form is of an unknown version, and written for results.

use super::paths::*;
use crate::block::bytes::Bytes;
use crate::error::{Error, Result};
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::overlay::clip::Intersection;
use crate::geom::shape::{GeometryClass, Role};

pub(super) const HAS_Z: u32 = 1 << 31;
pub(super) const HAS_M: u32 = 1 << 30;
pub(super) const HAS_SRID: u32 = 1 << 29;
/// What the server can hold in one value.
const MOST_BYTES: usize = (1 << 30) - 1024;
pub(super) const SURFACE: u32 = 15;
pub(super) const TIN: u32 = 16;
pub(super) const TRIANGLE: u32 = 17;

pub fn read(value: &[u8], paths: &mut impl Paths) -> Result<()> {
    read_all(Bytes(value), paths).unwrap_or(Err(Error::MalformedGeometry))
}

fn read_all(mut rest: Bytes, paths: &mut impl Paths) -> Option<Result<()>> {
    let mut first = true;
    while first || !rest.0.is_empty() {
        rest.u8().filter(|&order| order == 1)?;
        let flags = rest.u32()?;
        let (kind, stride) = (flags & 0xff, 16 + 8 * (flags & (HAS_Z | HAS_M)).count_ones() as usize);
        let srid = if flags & HAS_SRID == 0 { 0 } else { rest.u32()?.cast_signed() };
        if std::mem::take(&mut first) {
            paths.begin(class_of(kind), srid);
        }
        if is_collection(kind) {
            paths.note_collection();
        }
        if kind == ARCS || CURVED_COLLECTIONS.contains(&kind) {
            paths.note_curve();
        }
        if kind != POINT && rest.0.first_chunk() == Some(&[0; 4]) {
            paths.note_gap();
        }
        let path_count = match kind {
            POINT | LINE | ARCS => 1,
            POLYGON | TRIANGLE => rest.u32()?,
            MULTIPOINT..=COLLECTION | SURFACE | TIN => rest.u32().and(Some(0))?,
            _ if CURVED_COLLECTIONS.contains(&kind) => rest.u32().and(Some(0))?,
            // As in PostGIS's own form, a later type leaves the rest unreadable.
            _ if kind > TRIANGLE => {
                paths.note_unknown();
                paths.finish(None);
                return Some(Ok(()));
            }
            _ => return None,
        };
        for position in 0..path_count as usize {
            let (role, count) = match kind {
                POINT => (Role::Dot, 1),
                LINE | ARCS => (Role::Line, rest.u32()?),
                _ => (ring_role(position), rest.u32()?),
            };
            let mut vertices = rest.take(stride * count as usize)?;
            if role == Role::Dot && points(vertices, stride, f64::from_le_bytes).all(|p| p.x.is_nan() && p.y.is_nan()) {
                vertices = &[];
            }
            if let Err(error) = paths.add(role, points(vertices, stride, f64::from_le_bytes)) {
                return Some(Err(error));
            }
            if flags & HAS_Z != 0
                && let Err(error) = paths.add_heights(with_heights(vertices, stride, f64::from_le_bytes))
            {
                return Some(Err(error));
            }
            if flags & HAS_M != 0
                && let Err(error) = paths.add_measures(measures(vertices, stride, f64::from_le_bytes))
            {
                return Some(Err(error));
            }
        }
    }
    paths.finish(None);
    Some(Ok(()))
}

/// Writes one geometry. The first thing written carries the SRID.
#[derive(Clone, Default)]
pub struct Writer {
    pub bytes: Vec<u8>,
    srid: i32,
    has_heights: bool,
}

impl Writer {
    pub fn new(srid: i32) -> Writer {
        Writer { bytes: Vec::new(), srid, has_heights: false }
    }

    /// Before anything is written. Without heights, those of vertices are left out.
    pub fn with_heights(self, has_heights: bool) -> Writer {
        Writer { has_heights, ..self }
    }

    /// Makes it hold one point, with or without a height. If it holds such a point, only the coordinates are written.
    #[inline]
    pub fn set_point(&mut self, vertex: Vertex, has_heights: bool) {
        if self.has_heights != has_heights || self.as_point().is_none() {
            *self = Writer::new(self.srid).with_heights(has_heights).point(vertex);
        }
        let coordinates = self.bytes[9..].as_chunks_mut().0;
        coordinates.iter_mut().zip(vertex.xyz()).for_each(|(bytes, coordinate)| *bytes = coordinate.to_le_bytes());
    }

    /// If it holds a point that is not empty: the bytes of its type and SRID, and those of its coordinates.
    #[inline]
    pub fn as_point(&self) -> Option<([u8; 9], &[u8])> {
        let (&head, coordinates) = self.bytes.split_first_chunk()?;
        let is_point = head[1..4] == POINT.to_le_bytes()[..3];
        (is_point && !f64::from_le_bytes(*coordinates.first_chunk()?).is_nan()).then_some((head, coordinates))
    }

    /// Makes room for a geometry whose size the input decides.
    pub fn reserve(&mut self, bytes: usize) -> Result<()> {
        if bytes > MOST_BYTES {
            return Err(Error::too_large("the geometry would take more than 1 GB", "Ask for a smaller part."));
        }
        Ok(self.bytes.try_reserve_exact(bytes + 128)?)
    }

    fn header(&mut self, kind: u32) {
        let with_srid = self.bytes.is_empty();
        let kind = kind | if self.has_heights { HAS_Z } else { 0 };
        if with_srid {
            self.bytes.reserve(128);
        }
        self.bytes.push(1);
        self.bytes.extend((kind | if with_srid { HAS_SRID } else { 0 }).to_le_bytes());
        if with_srid {
            self.bytes.extend(self.srid.to_le_bytes());
        }
    }

    fn count(&mut self, count: usize) {
        self.bytes.extend((count as u32).to_le_bytes());
    }

    fn vertices(&mut self, vertices: &[impl Into<Vertex> + Copy]) {
        for Vertex { x, y, z } in vertices.iter().map(|&vertex| vertex.into()) {
            let ordinates = [x, y, z].map(f64::to_le_bytes);
            self.bytes.extend_from_slice(ordinates[..2 + usize::from(self.has_heights)].as_flattened());
        }
    }

    pub fn point(mut self, p: impl Into<Vertex> + Copy) -> Writer {
        self.header(POINT);
        self.vertices(&[p]);
        self
    }

    /// A collection of the next `count` geometries.
    pub fn collection(mut self, class: GeometryClass, count: usize) -> Writer {
        self.header(match class {
            GeometryClass::Points => MULTIPOINT,
            GeometryClass::Lines => MULTILINE,
            GeometryClass::Polygons => MULTIPOLYGON,
            GeometryClass::Other => COLLECTION,
        });
        self.count(count);
        self
    }

    pub fn polygon<V: Into<Vertex> + Copy>(mut self, rings: impl ExactSizeIterator<Item = impl AsRef<[V]>>) -> Writer {
        self.header(POLYGON);
        self.count(rings.len());
        for ring in rings {
            self.count(ring.as_ref().len());
            self.vertices(ring.as_ref());
        }
        self
    }

    pub fn line(mut self, points: &[impl Into<Vertex> + Copy]) -> Writer {
        self.header(LINE);
        self.count(points.len());
        self.vertices(points);
        self
    }

    /// As a POLYGON.
    pub fn facet(self, facet: Facet) -> Writer {
        self.face(&facet.0)
    }

    /// A TIN of the next `count` triangles.
    pub fn tin(mut self, count: usize) -> Writer {
        self.header(TIN);
        self.count(count);
        self
    }

    pub fn triangle(self, facet: Facet) -> Writer {
        self.ring_of(TRIANGLE, &facet.0)
    }

    /// A POLYGON of one ring, which is closed here.
    pub fn face(self, corners: &[impl Into<Vertex> + Copy]) -> Writer {
        self.ring_of(POLYGON, corners)
    }

    /// A POLYHEDRALSURFACE of the next `count` polygons.
    pub fn surface(mut self, count: usize) -> Writer {
        self.header(SURFACE);
        self.count(count);
        self
    }

    fn ring_of(mut self, kind: u32, corners: &[impl Into<Vertex> + Copy]) -> Writer {
        self.header(kind);
        self.count(1);
        self.count(corners.len() + 1);
        self.vertices(corners);
        self.vertices(&corners[..1]);
        self
    }

    /// A point, a line or a polygon that is empty.
    pub fn empty(self, dimension: usize) -> Writer {
        match dimension {
            0 => self.point(Point::new(f64::NAN, f64::NAN)),
            1 => self.line(&Vec::<Point>::new()),
            _ => self.polygon(std::iter::empty::<&[Point]>()),
        }
    }

    /// As the simplest type that holds it.
    pub fn piece(mut self, Intersection { polygons, lines, points, heights, .. }: &Intersection) -> Writer {
        self.has_heights = !heights.is_empty();
        let mut heights = heights.iter().copied();
        let mut lifted = |p: &Point| p.at_height(heights.next().unwrap_or(0.0));
        let count = polygons.len() + lines.len() + points.len();
        if count != 1 {
            let kinds = [
                (GeometryClass::Polygons, polygons.len()),
                (GeometryClass::Lines, lines.len()),
                (GeometryClass::Points, points.len()),
            ];
            let only = kinds.into_iter().find(|&(_, own)| own == count && count > 0);
            self = self.collection(only.map_or(GeometryClass::Other, |(class, _)| class), count);
        }
        let mut path = |points: &Vec<Point>| points.iter().map(&mut lifted).collect::<Vec<Vertex>>();
        self = polygons.iter().fold(self, |writer, rings| writer.polygon(rings.iter().map(&mut path)));
        self = lines.iter().fold(self, |writer, line| writer.line(&path(line)));
        points.iter().map(lifted).fold(self, Writer::point)
    }

    pub fn rect(self, rect: Rect) -> Writer {
        let ring = rect.ring();
        self.polygon([&ring[..]].into_iter())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::kernel::point::FloatBox;
    use crate::geom::shape::{Flaw, Shape};

    #[test]
    fn a_point_is_written_as_postgis_writes_it() {
        let bytes = Writer::new(4326).point(Point::new(1.0, 2.0)).bytes;
        let hex: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        assert_eq!(hex, "0101000020E6100000000000000000F03F0000000000000040");
    }

    #[test]
    fn a_collection_reads_back_without_its_empty_point() {
        let rect = Rect::of(&[Point::new(1.0, 2.0), Point::new(3.0, 5.0)]);
        let empty = Point::new(f64::NAN, f64::NAN);
        let bytes = Writer::new(7).collection(GeometryClass::Other, 3).point(empty).rect(rect).point(rect.max).bytes;
        let mut shape = Shape::default();
        read(&bytes, &mut shape).unwrap();
        assert_eq!((shape.srid, shape.flaw, shape.float_box), (7, Flaw::None, Some(FloatBox::around(&rect))));
        assert_eq!(shape.runs.iter().map(|run| run.role).collect::<Vec<_>>(), [Role::Shell, Role::Dot]);
        assert_eq!(read(&bytes[..bytes.len() - 1], &mut shape), Err(Error::MalformedGeometry));
    }
}
