//! Reads `geometry` datums.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, Oid, varlena};
use pgrx::varlena::varsize_any;

use super::PostGis;
use crate::formats::postgis::paths::Paths;
use crate::formats::postgis::{ewkb, gserialized};
use crate::geom::kernel::point::{Point, Vertex};
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::signature::FromDatum;
use crate::pg::fmgr::varlena::{contents, in_place, points_into_memory};

/// A datum of PostGIS's geometry type, stored in any way.
#[derive(Clone, Copy)]
pub struct Geometry(pub Datum);

/// One that is known to be valid for so long.
#[derive(Clone, Copy)]
pub struct GeometryRef<'a>(Geometry, PhantomData<&'a [u8]>);

impl FromDatum for GeometryRef<'_> {
    #[inline(always)]
    unsafe fn from_datum(datum: Datum) -> Self {
        GeometryRef(Geometry(datum), PhantomData)
    }
}

impl GeometryRef<'_> {
    #[inline(always)]
    pub fn geometry(self) -> Geometry {
        self.0
    }
}

/// PostGIS's box3d. The datum ends before the padding that Rust would add.
#[repr(C, packed)]
pub struct Box3d {
    pub min: [f64; 3],
    pub max: [f64; 3],
    pub srid: i32,
}

impl FromDatum for Box3d {
    unsafe fn from_datum(datum: Datum) -> Box3d {
        datum.cast_mut_ptr::<Box3d>().read()
    }
}

impl Geometry {
    #[inline]
    fn pointer(self) -> *mut varlena {
        self.0.cast_mut_ptr()
    }

    /// The bytes after the length, unless they are compressed or elsewhere.
    #[inline]
    unsafe fn in_place<'a>(self) -> Option<&'a [u8]> {
        in_place(self.pointer())
    }

    /// Bytes that are equal only for equal values, without fetching the value: itself as it is
    /// stored, or its TOAST pointer. `None` for a pointer into memory.
    pub unsafe fn identity<'a>(self) -> Option<&'a [u8]> {
        let value = self.pointer();
        (!points_into_memory(value)).then(|| std::slice::from_raw_parts(value.cast(), varsize_any(value)))
    }

    /// A corner of its box, if that can be told without fetching it.
    #[inline]
    pub unsafe fn corner(self) -> Option<Point> {
        gserialized::read_corner(self.in_place()?)
    }

    /// The SRID and the point, if the value is plainly one in-range point.
    #[inline]
    pub unsafe fn as_point(self) -> Option<(i32, Point)> {
        gserialized::read_point(self.in_place()?)
    }

    /// Likewise, if it has Z.
    #[inline]
    pub unsafe fn as_vertex(self) -> Option<(i32, Vertex)> {
        gserialized::read_vertex(self.in_place()?)
    }

    /// A copy in the current memory context that is neither compressed nor elsewhere.
    pub unsafe fn fetched(self) -> Geometry {
        Geometry(pg_sys::pg_detoast_datum_copy(self.pointer()).into())
    }

    /// `geometry` is the OID of the value's type.
    pub unsafe fn read(self, geometry: Oid, paths: &mut impl Paths) {
        let value = if self.in_place().is_some() { self.pointer() } else { pg_sys::pg_detoast_datum(self.pointer()) };
        if gserialized::is_known(contents(value)) {
            gserialized::read(contents(value), paths).or_raise();
        } else {
            let postgis = PostGis::of_type(geometry);
            let function = postgis.function(c"st_asewkb", &[geometry, pg_sys::TEXTOID]);
            let order = pg_sys::cstring_to_text(c"NDR".as_ptr());
            let bytes = pg_sys::OidFunctionCall2Coll(function, pg_sys::InvalidOid, value.into(), order.into());
            ewkb::read(contents(bytes.cast_mut_ptr()), paths).or_raise();
            pg_sys::pfree(bytes.cast_mut_ptr());
        }
        if value != self.pointer() {
            pg_sys::pfree(value.cast());
        }
    }
}
