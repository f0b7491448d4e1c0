//! What a mesh says of a point, and the walks to one and along a line.

use pgrx::pg_sys::Datum;

use super::{Query, in_range_points, query};
use crate::geom::space::{Xyz, require_exact_range, to_exact_range};
use crate::grow::try_push;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::{bigint_array, each_element};
use crate::pg::fmgr::results::{Results, Steps};
use crate::pg::postgis::raw_reader::optional_epsilon;

impl Query<'_> {
    /// The second argument. `None` if it is empty, or where no mesh can be.
    #[inline]
    unsafe fn point(&mut self) -> Option<Xyz> {
        self.vertex(self.call.required(1)).and_then(to_exact_range)
    }
}

sql_function! {
    fn gb_tetmesh_locate(call) {
        query(call, "gb_locate", |query| {
            Ok(query.point().map_or(Ok(None), |p| query.mesh.locate(p))?.map(|element| element.id().into()))
        })
    }
}

sql_function! {
    fn gb_tetmesh_locate_many(call) {
        query(call, "gb_locate_many", |query| {
            let mut points = Vec::new();
            let shape = each_element(call.required(1), |point| {
                try_push(&mut points, point.and_then(|point| query.vertex(point)).and_then(to_exact_range))
            })?;
            Ok(Some(bigint_array(&query.mesh.locate_many(&points)?, Some(shape))))
        })
    }
}

sql_function! {
    fn gb_tetmesh_key_at(call) {
        query(call, "gb_key_at", |query| Ok(query.point().map_or(Ok(None), |p| query.mesh.key_at(p))?.map(Datum::from)))
    }
}

sql_function! {
    fn gb_interpolate(call) {
        query(call, "gb_interpolate", |query| {
            if !query.mesh.counts().has_field && query.mesh.counts().tetrahedra > 0 {
                let hint = "Build it from geometries with M, or from a file with values at its points.";
                refuse("gb_interpolate needs a field, and the mesh has none".into(), hint);
            }
            Ok(query.point().map_or(Ok(None), |p| query.mesh.interpolate(p))?.map(|value| value.to_bits().into()))
        })
    }
}

sql_function! {
    fn gb_tetmesh_nearest_vertex(call) {
        if call.lacks_any(2) {
            return call.give(None);
        }
        query(call, "gb_nearest_vertex", |query| {
            let epsilon = optional_epsilon(call, 2);
            let Some(p) = query.vertex(call.required(1)) else { return Ok(None) };
            let nearest = query.mesh.nearest_vertex(require_exact_range(p)?, epsilon)?;
            Ok(nearest.map(|(vertex, _)| query.raw_reader.make(&query.writer().point(vertex))))
        })
    }
}

sql_function! {
    fn gb_tetmesh_jump_and_walk(call) {
        let mut steps = Steps::new(Results::begin(call));
        if call.lacks_any(2) {
            return Datum::null();
        }
        query(call, "gb_jump_and_walk", |query| {
            let epsilon = optional_epsilon(call, 2);
            let ids = query.point().map(|p| query.mesh.jump_and_walk(p, epsilon)).transpose()?;
            ids.into_iter().flatten().for_each(|id| steps.add(id));
            Ok(None)
        })
    }
}

sql_function! {
    fn gb_tetmesh_walk(call) {
        let mut steps = Steps::new(Results::begin(call));
        query(call, "gb_walk", |query| {
            let raw = query.raw();
            for (role, path) in raw.paths() {
                if role.is_ring() {
                    refuse("a path must be made of points and lines".into(), "Take a polygon's ST_Boundary.");
                }
                query.mesh.walk(&in_range_points(path)?, |element| {
                    steps.add(element.id());
                    Ok(())
                })?;
            }
            Ok(None)
        })
    }
}
