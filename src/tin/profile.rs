//! The surface along a path: a station at each edge crossed and each of the path's vertices.

use super::Tin;
use super::walk::{Joint, Spot, Stretch, paths_of};
use crate::error::Result;
use crate::geom::kernel::facet::{Facet, height_along};
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::grow::try_push;

/// Heights at a seam are the same if they differ by this share of the triangle's largest.
const SEAM_TOLERANCE: f64 = 1e-9;

/// By how much a triangle's height at a seam may differ from its neighbour's.
pub(super) fn seam_tolerance(facet: Facet) -> f64 {
    SEAM_TOLERANCE * facet.0.iter().fold(0.0, |most, v| v.z.abs().max(most))
}

#[derive(Clone, Copy, Debug)]
pub struct Station {
    /// It follows a gap or a cliff, or is the first.
    pub begins_part: bool,
    /// Along the path, from its start.
    pub distance: f64,
    pub vertex: Vertex,
}

impl Tin<'_> {
    /// Gives the stations in order, and then the path's length.
    pub fn profile(&self, path: &[Point], mut emit: impl FnMut(Station) -> Result<()>) -> Result<f64> {
        let mut last = Station { begins_part: true, distance: 0.0, vertex: Vertex::default() };
        self.walk(path, |stretch| {
            if stretch.joint != Joint::Joined {
                let first = station(stretch, &stretch.from, last.distance);
                let tolerance = seam_tolerance(stretch.triangle.facet());
                if stretch.joint == Joint::Gap || (first.vertex.z - last.vertex.z).abs() > tolerance {
                    last = first;
                    emit(Station { begins_part: true, ..first })?;
                }
            }
            let next = station(stretch, &stretch.to, last.distance);
            // Rounding can put two crossings on one point.
            if next.vertex == last.vertex {
                return Ok(());
            }
            last = next;
            emit(next)
        })
    }

    /// The points and the stretches of lines that lie on the surface. Only a point has one vertex.
    pub fn drape(&self, raw: &RawGeometry) -> Result<Vec<Vec<Vertex>>> {
        let mut parts = Vec::new();
        for (role, path) in paths_of(raw)? {
            let mut own = Vec::<Vec<Vertex>>::new();
            self.profile(&path, |station| {
                if station.begins_part {
                    try_push(&mut own, Vec::new())?;
                }
                own.last_mut().map_or(Ok(()), |part| try_push(part, station.vertex))
            })?;
            // A line of no length stays a line.
            if let (Role::Line, [part]) = (role, &mut own[..])
                && path.iter().all(|&p| p == path[0])
            {
                part.push(part[0]);
            }
            let mut kept = own.into_iter().filter(|part| role == Role::Dot || part.len() > 1);
            kept.try_for_each(|part| try_push(&mut parts, part))?;
        }
        Ok(parts)
    }
}

pub(super) fn station(stretch: &Stretch, spot: &Spot, least_distance: f64) -> Station {
    let (facet, start, p) = (stretch.triangle.facet(), stretch.course.0.a, stretch.course.point(spot));
    let corner = |p: Point| facet.0.into_iter().find(|corner| corner.point() == p);
    // A rounded crossing may lie outside a sliver, where its plane says nothing.
    let ends = if let Spot::Across(edge) = spot { corner(edge.a).zip(corner(edge.b)) } else { None };
    let z = ends.map_or_else(|| facet.height(p), |(a, b)| height_along(a, b, p));
    let distance = least_distance.max(stretch.distance + (p.x - start.x).hypot(p.y - start.y));
    Station { begins_part: false, distance, vertex: p.at_height(z) }
}
