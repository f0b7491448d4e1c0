//! What a mesh says of a point, and the walks to one and along a line.

use super::{Query, in_range_points, query};
use crate::formats::postgis::ewkb::Writer;
use crate::geom::space::{Xyz, require_exact_range, to_exact_range};
use crate::grow::try_push;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::{Array, Bigints};
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::raw_reader::epsilon_or_zero;
use crate::pg::types::site::Site;
use crate::pg::types::steps::Steps;
use crate::pg::types::value::Stored;

impl Query<'_> {
    /// `None` if it is empty, or where no mesh can be.
    #[inline]
    fn point(&mut self, point: Geometry) -> Option<Xyz> {
        self.vertex(point).and_then(to_exact_range)
    }
}

sql_function! {
    fn gb_tetmesh_locate(site: Site, mesh: Stored, point: Geometry) -> Option<i64> {
        query(site, "gb_locate", mesh, |query| {
            Ok(query.point(point).map_or(Ok(None), |p| query.mesh.locate(p))?.map(|element| element.id()))
        })
    }
}

sql_function! {
    fn gb_tetmesh_locate_many(site: Site, mesh: Stored, given: Array<Geometry>) -> Bigints {
        query(site, "gb_locate_many", mesh, |query| {
            let mut points = Vec::new();
            given.each(|point| try_push(&mut points, point.and_then(|point| query.point(point))))?;
            Ok(given.with_values(query.mesh.locate_many(&points)?))
        })
    }
}

sql_function! {
    fn gb_tetmesh_key_at(site: Site, mesh: Stored, point: Geometry) -> Option<i64> {
        query(site, "gb_key_at", mesh, |query| query.point(point).map_or(Ok(None), |p| query.mesh.key_at(p)))
    }
}

sql_function! {
    fn gb_interpolate(site: Site, mesh: Stored, point: Geometry) -> Option<f64> {
        query(site, "gb_interpolate", mesh, |query| {
            if !query.mesh.counts().has_field && query.mesh.counts().tetrahedra > 0 {
                let hint = "Build it from geometries with M, or from a file with values at its points.";
                refuse("gb_interpolate needs a field, and the mesh has none".into(), hint);
            }
            query.point(point).map_or(Ok(None), |p| query.mesh.interpolate(p))
        })
    }
}

sql_function! {
    fn gb_tetmesh_nearest_vertex(site: Site, mesh: Stored, point: Geometry, epsilon: Option<f64>) -> Option<Writer> {
        query(site, "gb_nearest_vertex", mesh, |query| {
            let epsilon = epsilon_or_zero(epsilon);
            let Some(p) = query.vertex(point) else { return Ok(None) };
            let nearest = query.mesh.nearest_vertex(require_exact_range(p)?, epsilon)?;
            Ok(nearest.map(|(vertex, _)| query.writer().point(vertex)))
        })
    }
}

sql_function! {
    fn gb_tetmesh_jump_and_walk(steps: Steps, site: Site, mesh: Stored, point: Geometry, epsilon: Option<f64>) {
        let ids = query(site, "gb_jump_and_walk", mesh, |query| {
            let epsilon = epsilon_or_zero(epsilon);
            query.point(point).map(|p| query.mesh.jump_and_walk(p, epsilon)).transpose()
        });
        ids.into_iter().flatten().for_each(|id| steps.add(id));
    }
}

sql_function! {
    fn gb_tetmesh_walk(steps: Steps, site: Site, mesh: Stored, line: Geometry) {
        query(site, "gb_walk", mesh, |query| {
            let raw = query.raw(line);
            for (role, path) in raw.paths() {
                if role.is_ring() {
                    refuse("a path must be made of points and lines".into(), "Take a polygon's ST_Boundary.");
                }
                query.mesh.walk(&in_range_points(path)?, |element| {
                    steps.add(element.id());
                    Ok(())
                })?;
            }
            Ok(())
        });
    }
}
