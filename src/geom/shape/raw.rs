//! A geometry's paths just as they were given, with their heights.

use std::ops::Range;

use super::{GeometryClass, Role};
use crate::error::{Error, Result};
use crate::geom::kernel::point::{Point, Vertex};

#[derive(Clone, Debug, Default)]
pub struct RawGeometry {
    pub class: GeometryClass,
    pub srid: i32,
    pub has_heights: bool,
    pub is_collection: bool,
    pub is_curved: bool,
    /// Without heights, z is zero.
    pub vertices: Vec<Vertex>,
    /// The M of each vertex, or nothing.
    pub measures: Vec<f64>,
    /// None is empty.
    pub ranges: Vec<(Role, Range<usize>)>,
}

impl RawGeometry {
    pub fn paths(&self) -> impl Iterator<Item = (Role, &[Vertex])> {
        self.ranges.iter().map(|(role, range)| (*role, &self.vertices[range.clone()]))
    }

    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty()
    }

    /// The corners of each triangle, or an error at a part that is none. Repeated vertices do not count.
    pub fn facets(&self) -> impl Iterator<Item = Result<[Vertex; 3]>> {
        self.paths().map(|(role, ring)| {
            let closes = ring[0].point() == ring[ring.len() - 1].point();
            let end = ring[..ring.len() - 1].iter().rposition(|&vertex| vertex != ring[0]).map_or(0, |last| last + 1);
            let mut corners = ring[..end].chunk_by(|a, b| a == b).map(|same| same[0]).skip(1);
            match (role, [corners.next(), corners.next(), corners.next()]) {
                (Role::Shell, [b, c, None]) if closes || !ring[0].point().is_finite() => {
                    Ok([ring[0], b.unwrap_or(ring[0]), c.unwrap_or(ring[0])])
                }
                _ => Err(Error::invalid(
                    format!("the geometry at ({} {}) is not a triangle", ring[0].x, ring[0].y),
                    "Give triangles, or polygons of three corners and no hole. gb_delaunay triangulates points and lines.",
                )),
            }
        })
    }

    /// The point, if that is all that it has.
    pub fn as_point(&self) -> Option<Point> {
        matches!(self.ranges[..], [(Role::Dot, _)]).then(|| self.vertices[0].point())
    }
}
