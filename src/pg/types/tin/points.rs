//! What a TIN says of a point.

use pgrx::pg_sys::Datum;

use super::{Query, query};
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::pg::fmgr::arrays::{bigint_array, each_element};
use crate::pg::fmgr::results::{Results, Steps};
use crate::pg::postgis::raw_reader::optional_epsilon;
use crate::tin::{HalfEdge, KIND, require_exact_range};

impl Query<'_> {
    #[inline]
    unsafe fn located(&mut self) -> Result<Option<(HalfEdge, Point)>> {
        let Some(p) = self.point() else { return Ok(None) };
        Ok(self.tin.locate(p)?.map(|triangle| (triangle, p)))
    }
}

sql_function! {
    fn gb_tin_locate(call) {
        query(call, "gb_locate", |query| Ok(query.located()?.map(|(triangle, _)| triangle.id().into())))
    }
}

sql_function! {
    fn gb_tin_locate_many(call) {
        query(call, "gb_locate_many", |query| {
            let mut points = Vec::new();
            let shape = each_element(call.required(1), |point| try_push(&mut points, point.and_then(|point| query.point_of(point))))?;
            Ok(Some(bigint_array(&query.tin.locate_many(&points)?, Some(shape))))
        })
    }
}

sql_function! {
    fn gb_tin_key_at(call) {
        query(call, "gb_key_at", |query| Ok(query.located()?.and_then(|(triangle, _)| triangle.key()).map(Datum::from)))
    }
}

sql_function! {
    fn gb_elevation(call) {
        query(call, "gb_elevation", |query| {
            query.require_heights();
            Ok(query.located()?.map(|(triangle, p)| triangle.facet().height(p).to_bits().into()))
        })
    }
}

sql_function! {
    fn gb_slope(call) {
        query(call, "gb_slope", |query| {
            query.require_heights();
            query.raw_reader.require_planar(query.tin.srid());
            Ok(query.located()?.map(|(triangle, _)| triangle.facet().slope().to_bits().into()))
        })
    }
}

sql_function! {
    fn gb_aspect(call) {
        query(call, "gb_aspect", |query| {
            query.require_heights();
            Ok(query.located()?.and_then(|(triangle, _)| triangle.facet().aspect()).map(|aspect| aspect.to_bits().into()))
        })
    }
}

sql_function! {
    fn gb_tin_nearest_vertex(call) {
        if call.lacks_any(2) {
            return call.give(None);
        }
        query(call, "gb_nearest_vertex", |query| {
            let epsilon = optional_epsilon(call, 2);
            let Some(p) = query.raw_reader.point_in(call.required(1), (KIND.name, query.tin.srid())) else { return Ok(None) };
            let nearest = query.tin.nearest_vertex(require_exact_range(p)?, epsilon)?;
            Ok(nearest.map(|side| query.make(|writer| writer.point(side.origin()))))
        })
    }
}

sql_function! {
    fn gb_tin_jump_and_walk(call) {
        let mut steps = Steps::new(Results::begin(call));
        if call.lacks_any(2) {
            return Datum::null();
        }
        query(call, "gb_jump_and_walk", |query| {
            let epsilon = optional_epsilon(call, 2);
            let ids = query.point().map(|p| query.tin.jump_and_walk(p, epsilon)).transpose()?;
            ids.unwrap_or_default().into_iter().for_each(|id| steps.add(id));
            Ok(None)
        })
    }
}
