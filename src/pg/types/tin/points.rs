//! What a TIN says of a point.

use super::{Query, query};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::pg::fmgr::arrays::{Array, Bigints};
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::raw_reader::epsilon_or_zero;
use crate::pg::types::site::Site;
use crate::pg::types::steps::Steps;
use crate::pg::types::value::Stored;
use crate::tin::{HalfEdge, KIND, require_exact_range};

impl Query<'_> {
    #[inline]
    fn located(&mut self, point: Geometry) -> Result<Option<(HalfEdge, Point)>> {
        let Some(p) = self.point(point) else { return Ok(None) };
        Ok(self.tin.locate(p)?.map(|triangle| (triangle, p)))
    }
}

sql_function! {
    fn gb_tin_locate(site: Site, tin: Stored, point: Geometry) -> Option<i64> {
        query(site, "gb_locate", tin, |query| Ok(query.located(point)?.map(|(triangle, _)| triangle.id())))
    }
}

sql_function! {
    fn gb_tin_locate_many(site: Site, tin: Stored, given: Array<Geometry>) -> Bigints {
        query(site, "gb_locate_many", tin, |query| {
            let mut points = Vec::new();
            given.each(|point| try_push(&mut points, point.and_then(|point| query.point(point))))?;
            Ok(given.with_values(query.tin.locate_many(&points)?))
        })
    }
}

sql_function! {
    fn gb_tin_key_at(site: Site, tin: Stored, point: Geometry) -> Option<i64> {
        query(site, "gb_key_at", tin, |query| Ok(query.located(point)?.and_then(|(triangle, _)| triangle.key())))
    }
}

sql_function! {
    fn gb_elevation(site: Site, tin: Stored, point: Geometry) -> Option<f64> {
        query(site, "gb_elevation", tin, |query| {
            query.require_heights();
            Ok(query.located(point)?.map(|(triangle, p)| triangle.facet().height(p)))
        })
    }
}

sql_function! {
    fn gb_slope(site: Site, tin: Stored, point: Geometry) -> Option<f64> {
        query(site, "gb_slope", tin, |query| {
            query.require_lengths();
            Ok(query.located(point)?.map(|(triangle, _)| triangle.facet().slope()))
        })
    }
}

sql_function! {
    fn gb_aspect(site: Site, tin: Stored, point: Geometry) -> Option<f64> {
        query(site, "gb_aspect", tin, |query| {
            query.require_heights();
            Ok(query.located(point)?.and_then(|(triangle, _)| triangle.facet().aspect()))
        })
    }
}

sql_function! {
    fn gb_tin_nearest_vertex(site: Site, tin: Stored, point: Geometry, epsilon: Option<f64>) -> Option<Writer> {
        query(site, "gb_nearest_vertex", tin, |query| {
            let epsilon = epsilon_or_zero(epsilon);
            let Some(p) = query.raw_reader.point_in(point, (KIND.name, query.tin.srid())) else { return Ok(None) };
            let nearest = query.tin.nearest_vertex(require_exact_range(p)?, epsilon)?;
            Ok(nearest.map(|side| query.writer().point(side.origin())))
        })
    }
}

sql_function! {
    fn gb_tin_jump_and_walk(steps: Steps, site: Site, tin: Stored, point: Geometry, epsilon: Option<f64>) {
        let ids = query(site, "gb_jump_and_walk", tin, |query| {
            let epsilon = epsilon_or_zero(epsilon);
            query.point(point).map(|p| query.tin.jump_and_walk(p, epsilon)).transpose()
        });
        ids.into_iter().flatten().for_each(|id| steps.add(id));
    }
}
