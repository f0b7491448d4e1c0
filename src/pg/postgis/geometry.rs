//! Reads `geometry` datums.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, Oid, varlena};
use pgrx::varlena::varsize_any;

use super::PostGis;
use crate::formats::postgis::paths::Paths;
use crate::formats::postgis::{ewkb, gserialized};
use crate::geom::kernel::point::{FloatBox, Point, Rect, Vertex};
use crate::geom::shape::Shape;
use crate::geom::space::Box3;
use crate::pg::access::catalog;
use crate::pg::access::relation::Relation;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::unbound;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::set::Column;
use crate::pg::fmgr::signature::{FromDatum, Returned};
use crate::pg::fmgr::slot::base_type;
use crate::pg::fmgr::varlena::{contents, datum_of, in_place, points_into_memory};
use crate::pg::nodes::expression::Const;

/// A datum of PostGIS's geometry or geography type, stored in any way, that is valid for so long.
#[derive(Clone, Copy)]
pub struct Geometry<'a>(Datum, PhantomData<&'a [u8]>);

impl FromDatum for Geometry<'_> {
    #[inline(always)]
    unsafe fn from_datum(datum: Datum) -> Self {
        Geometry(datum, PhantomData)
    }
}

// SAFETY: it is a geometry, and lasts for the whole row.
unsafe impl Column for Geometry<'_> {
    type Value<'a> = Geometry<'a>;
    type Maker = ();

    fn maker(_: Call) {}

    #[inline(always)]
    fn datum(value: Geometry, (): &mut ()) -> Option<Datum> {
        Some(value.0)
    }
}

/// A function's result, in the memory context that was current.
pub struct Copied(Datum);

impl Returned for Copied {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        Some(self.0)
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
        // SAFETY: the datum points to one.
        unsafe { datum.cast_mut_ptr::<Box3d>().read() }
    }
}

impl<'a> Geometry<'a> {
    /// It must be a geometry that lasts so long.
    #[inline(always)]
    pub unsafe fn new(datum: Datum) -> Geometry<'a> {
        Geometry(datum, PhantomData)
    }

    /// `None` if it is NULL, or of another type than `geometry`.
    pub fn of_constant(constant: &'a Const, geometry: Oid) -> Option<Geometry<'a>> {
        constant
            .value()
            .filter(|_| base_type(constant.consttype()) == geometry)
            .map(|datum| Geometry(datum, PhantomData))
    }

    #[inline(always)]
    pub fn datum(self) -> Datum {
        self.0
    }

    #[inline]
    fn pointer(self) -> *mut varlena {
        self.0.cast_mut_ptr()
    }

    /// The bytes after the length, unless they are compressed or elsewhere.
    #[inline]
    fn in_place(self) -> Option<&'a [u8]> {
        // SAFETY: the datum is valid.
        unsafe { in_place(self.pointer()) }
    }

    /// Bytes that are equal only for equal values, without fetching the value: itself as it is
    /// stored, or its TOAST pointer. `None` for a pointer into memory.
    pub fn identity(self) -> Option<&'a [u8]> {
        let value = self.pointer();
        // SAFETY: the datum is valid, and has so many bytes.
        unsafe { (!points_into_memory(value)).then(|| std::slice::from_raw_parts(value.cast(), varsize_any(value))) }
    }

    /// A corner of its box, if that can be told without fetching it.
    #[inline]
    pub fn corner(self) -> Option<Point> {
        gserialized::read_corner(self.in_place()?)
    }

    /// Likewise, the box that it carries. Points and short lines have none.
    #[inline]
    pub fn stored_box(self) -> Option<Rect> {
        gserialized::read_box(self.in_place()?)
    }

    /// Likewise, the box of a geography.
    #[inline]
    pub fn space_box(self) -> Option<Box3> {
        gserialized::read_space_box(self.in_place()?)
    }

    pub fn copied(self) -> Copied {
        // SAFETY: the datum is valid.
        Copied(unsafe { pg_sys::pg_detoast_datum_copy(self.pointer()) }.into())
    }

    /// In bytes, once it has been fetched.
    pub fn size(self) -> usize {
        // SAFETY: the datum is valid.
        unsafe { pg_try(|| unbound::toast_raw_datum_size(self.0)) }
    }

    /// Fetches only the start of the value, where its box is stored.
    pub(super) fn with_header<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        // SAFETY: the datum is valid, and the slice is read before it is freed.
        unsafe {
            let start =
                || contents(pg_sys::pg_detoast_datum_slice(self.pointer(), 0, gserialized::HEADER_BYTES as i32));
            MemoryContext::briefly(|| read(start()))
        }
    }

    fn float_box(self, geometry: Oid) -> Option<FloatBox> {
        self.with_header(gserialized::read_box).as_ref().map(FloatBox::around).or_else(|| {
            let mut shape = Shape::default();
            self.read(geometry, &mut shape);
            shape.float_box
        })
    }

    /// True only if no predicate holds between them or raises an error. It fetches neither.
    #[inline]
    pub fn is_plainly_apart(self, other: Geometry) -> bool {
        self.in_place().zip(other.in_place()).is_some_and(|(own, other)| gserialized::are_apart([own, other]))
    }

    /// The SRID and the point, if the value is plainly one in-range point.
    #[inline]
    pub fn as_point(self) -> Option<(i32, Point)> {
        gserialized::read_point(self.in_place()?)
    }

    /// Likewise, if it has Z.
    #[inline]
    pub fn as_vertex(self) -> Option<(i32, Vertex)> {
        gserialized::read_vertex(self.in_place()?)
    }

    /// `geometry` is the OID of the value's type. It leaves nothing in the current memory context.
    pub fn read(self, geometry: Oid, paths: &mut impl Paths) {
        // SAFETY: the datum is valid, and each copy is read before it is freed.
        unsafe {
            let value =
                if self.in_place().is_some() { self.pointer() } else { pg_sys::pg_detoast_datum(self.pointer()) };
            if gserialized::is_known(contents(value)) {
                gserialized::read(contents(value), paths).or_raise();
            } else {
                MemoryContext::briefly(|| {
                    let order = (pg_sys::TEXTOID, datum_of(b"NDR"));
                    let bytes = PostGis::of_type(geometry).call(c"st_asewkb", &[Geometry::new(value.into())], &[order]);
                    ewkb::read(contents(bytes.cast_mut_ptr()), paths).or_raise();
                });
            }
            if value != self.pointer() {
                pg_sys::pfree(value.cast());
            }
        }
    }
}

/// Whether a type modifier is that of `geometry(Point)`, in any dimensions and with any SRID.
pub fn admits_only_points(modifier: i32) -> bool {
    modifier >= 0 && modifier >> 2 & 0x3f == 1
}

/// The finite boxes of a few rows, of about so many in all. The column must be of the type `geometry`.
pub fn sample_boxes<const N: usize>(
    table: Relation,
    (column, geometry): (i16, Oid),
    rows: f64,
) -> [Option<FloatBox>; N] {
    assert!(base_type(catalog::column_type(table.oid(), column)) == base_type(geometry));
    let mut boxes = Vec::new();
    table.sample(column, (N, rows), |value| boxes.push(Geometry(value, PhantomData).float_box(base_type(geometry))));
    std::array::from_fn(|at| (*boxes.get(at)?).filter(|own| own.rect().size().is_finite()))
}

/// A copy of one geometry at a time, which is neither compressed nor elsewhere.
pub struct Fetched {
    value: Option<Datum>,
    memory: MemoryContext,
}

impl Fetched {
    /// It belongs to the current memory context.
    pub fn new() -> Fetched {
        Fetched { value: None, memory: MemoryContext::new() }
    }

    pub fn replace(&mut self, value: Geometry) {
        self.value = None;
        // SAFETY: the last copy was borrowed from `self`, and the new value is valid.
        unsafe {
            self.memory.reset();
            self.value = Some(self.memory.run(|| value.copied()).0);
        }
    }

    pub fn get(&self) -> Geometry<'_> {
        Geometry(self.value.expect("a value has been set"), PhantomData)
    }
}
