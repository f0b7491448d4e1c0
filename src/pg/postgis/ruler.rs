//! Has PostGIS measure from a point to one edge, so that the last bit is that of the installed release.

use pgrx::pg_sys::Oid;

use super::geometry::Geometry;
use crate::formats::postgis::gserialized::{self, SHORT_BYTES};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::index::search::nearest::{NO_DISTANCE, Ruler};
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::call::Function;
use crate::pg::fmgr::slot::double;

/// Belongs to the memory context that was current at its creation.
pub struct PostGisRuler {
    distance: Function,
    per_call: MemoryContext,
}

/// A geometry or a geography of one or two vertices.
#[repr(C, align(8))]
pub struct Short {
    header: u32,
    value: [u8; SHORT_BYTES],
}

impl Short {
    #[inline]
    fn of(vertices: &[Point], srid: Option<i32>) -> Short {
        let mut short = Short { header: 0, value: [0; SHORT_BYTES] };
        let length = 4 + gserialized::write_short(vertices, srid, &mut short.value);
        // SAFETY: it begins with the header of a varlena of that length.
        unsafe { pgrx::varlena::set_varsize_4b((&raw mut short).cast(), length as i32) };
        short
    }

    pub fn geography(srid: i32, vertices: &[Point]) -> Short {
        Short::of(vertices, Some(srid))
    }

    #[inline]
    pub fn value(&self) -> Geometry<'_> {
        // SAFETY: it has been written as one.
        unsafe { Geometry::new(std::ptr::from_ref(self).into()) }
    }
}

impl PostGisRuler {
    /// The function must give a distance of two geometries, or of two geographies.
    pub unsafe fn new(distance: Oid) -> PostGisRuler {
        PostGisRuler { distance: Function::new(distance), per_call: MemoryContext::new() }
    }

    /// To a point or a line of two vertices. With an SRID they are geography.
    #[inline]
    pub fn measure_in(&mut self, srid: Option<i32>, from: Point, to: &[Point]) -> f64 {
        let (point, edge) = (Short::of(&[from], srid), Short::of(to, srid));
        let pair = [point.value().datum(), edge.value().datum()];
        // SAFETY: both are geometries, and the result is a number.
        let distance = unsafe { self.per_call.run_and_reset(|| self.distance.call_nullable(pair)) };
        distance.map_or(NO_DISTANCE, double)
    }
}

impl Ruler for PostGisRuler {
    #[inline]
    fn measure(&mut self, from: Point, Segment { a, b }: Segment) -> f64 {
        self.measure_in(None, from, &[a, b][..if a == b { 1 } else { 2 }])
    }
}
