//! A TIN's triangles, vertices and outline as geometry.

use pgrx::pg_sys::Datum;

use super::{Query, query};
use crate::error::{Error, Result};
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::geom::shape::GeometryClass;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::bigint_array;
use crate::pg::fmgr::results::Results;
use crate::pg::types::value::query_by_id;
use crate::tin::flood::Limits;
use crate::tin::{HalfEdge, KIND, Tin, footprint};

/// A geometry is at most 1 GB, and a triangle with heights takes 109 bytes of its EWKB.
const MOST_IN_A_GEOMETRY: u32 = 9_000_000;

impl Query<'_> {
    /// Gives a row of id, key and geometry for each triangle that `find` emits.
    unsafe fn rows(
        &mut self,
        mut results: Results<3>,
        find: impl FnOnce(&Tin, &mut dyn FnMut(&HalfEdge) -> Result<()>) -> Result<()>,
    ) -> Result<Option<Datum>> {
        let (per_tuple, blank) = (MemoryContext::new(), self.writer());
        find(&self.tin, &mut |triangle| {
            per_tuple.run_and_reset(|| {
                let geometry = self.raw_reader.make(&blank.clone().facet(triangle.facet()));
                results.add([Some(triangle.id().into()), triangle.key().map(Datum::from), Some(geometry)]);
            });
            crate::cancel::check();
            Ok(())
        })?;
        Ok(None)
    }

    unsafe fn limits(&mut self) -> Limits {
        let limit = |position: usize, default: f64| self.call.optional_double(position).unwrap_or(default);
        let (min_z, max_z, max_slope) = (limit(2, f64::NEG_INFINITY), limit(3, f64::INFINITY), limit(4, 90.0));
        if [min_z, max_z, max_slope].iter().any(|limit| limit.is_nan()) || max_slope < 0.0 {
            refuse("a limit of gb_component is NaN, or its slope is negative".into(), "Pass NULL for no limit.");
        }
        if min_z > f64::NEG_INFINITY || max_z < f64::INFINITY || max_slope < 90.0 {
            self.require_heights();
        }
        if max_slope < 90.0 {
            self.raw_reader.require_planar(self.tin.srid());
        }
        Limits { min_z, max_z, max_slope, same_key: self.call.optional(5).is_some_and(|flag| flag.value() != 0) }
    }
}

sql_function! {
    fn gb_triangles(call) {
        let results = Results::begin(call);
        query(call, "gb_triangles", |query| query.rows(results, |tin, emit| tin.each_triangle(|triangle| emit(&triangle))))
    }
}

sql_function! {
    fn gb_triangles_in_area(call) {
        let results = Results::begin(call);
        query(call, "gb_triangles", |query| {
            let area = query.raw();
            query.rows(results, |tin, emit| tin.window(&area, emit))
        })
    }
}

sql_function! {
    fn gb_component(call) {
        let results = Results::begin(call);
        if call.lacks_any(2) {
            return Datum::null();
        }
        query(call, "gb_component", |query| {
            let limits = query.limits();
            let Some(start) = query.point() else { return Ok(None) };
            query.rows(results, |tin, emit| tin.component(start, limits, emit))
        })
    }
}

sql_function! {
    fn gb_triangle(call) {
        query(call, "gb_triangle", |query| {
            let triangle = query.tin.triangle(call.bigint(1))?;
            Ok(triangle.map(|triangle| query.make(|writer| writer.facet(triangle.facet()))))
        })
    }
}

sql_function! {
    fn gb_tin_neighbors(call) {
        query_by_id(call, &KIND, |value| {
            let tin = Tin::open(value)?;
            let Some(triangle) = tin.triangle(call.bigint(1))? else { return Ok(None) };
            let twins = (0..3).filter_map(|edge| tin.twin(&triangle.sibling(edge)).transpose());
            let ids = twins.map(|twin| Ok(Some(twin?.id()))).collect::<Result<Vec<_>>>()?;
            Ok(Some(bigint_array(&ids, None)))
        })
    }
}

sql_function! {
    fn gb_vertices(call) {
        let (mut results, per_tuple) = (Results::begin(call), MemoryContext::new());
        query(call, "gb_vertices", |query| {
            let blank = query.writer();
            query.tin.each_vertex(|vertex| {
                per_tuple.run_and_reset(|| results.add([Some(query.raw_reader.make(&blank.clone().point(vertex)))]));
                Ok(())
            })?;
            Ok(None)
        })
    }
}

sql_function! {
    fn gb_footprint(call) {
        query(call, "gb_footprint", |query| {
            let polygons = footprint::polygons(&query.tin.outline()?)?;
            let mut writer = Writer::new(query.tin.srid());
            match polygons.len() {
                0 => writer = writer.polygon(std::iter::empty::<&[Point]>()),
                1 => {}
                count => writer = writer.collection(GeometryClass::Polygons, count),
            }
            writer.reserve(polygons.iter().flatten().map(|ring| 16 * ring.len() + 13).sum())?;
            let writer = polygons.iter().fold(writer, |writer, rings| writer.polygon(rings.iter().map(Vec::as_slice)));
            Ok(Some(query.raw_reader.make(&writer)))
        })
    }
}

sql_function! {
    fn gb_tin_as_geometry(call) {
        query(call, "geometry", |query| {
            let count = query.tin.counts().triangles;
            if count > MOST_IN_A_GEOMETRY {
                let message = format!("a geometry holds at most {MOST_IN_A_GEOMETRY} triangles, and the TIN has {count}");
                return Err(Error::too_large(message, "Take them as rows, with gb_triangles."));
            }
            let mut writer = query.writer().tin(count as usize);
            writer.reserve(109 * count as usize)?;
            query.tin.each_triangle(|triangle| {
                writer = std::mem::take(&mut writer).triangle(triangle.facet());
                Ok(())
            })?;
            Ok(Some(query.raw_reader.make(&writer)))
        })
    }
}
