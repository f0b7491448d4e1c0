//! Finds and calls PostGIS's functions, in whatever schema they are.

pub mod geodesic;
pub mod geometry;
pub mod maker;
pub mod query;
pub mod raw_reader;
pub mod ruler;
pub mod spatial_type;
pub mod systems;

use std::ffi::CStr;
use std::panic::AssertUnwindSafe;

use pgrx::PgSqlErrorCode::{ERRCODE_INTERNAL_ERROR, ERRCODE_UNDEFINED_FUNCTION};
use pgrx::PgTryBuilder;
use pgrx::pg_sys::{self, Datum, FLOAT8OID, INT4OID, InvalidOid, Oid, TEXTOID};

use self::geometry::Geometry;
use super::access::catalog;
use super::ffi::memory::MemoryContext;
use super::ffi::raise::raise;
use super::fmgr::call::Function;
use super::fmgr::slot::double;
use super::fmgr::varlena::{datum_of, whole};
use crate::formats::postgis::ewkb;
use crate::formats::postgis::paths::Paths;
use crate::geom::kernel::point::Point;

/// The grid size with which PostGIS rounds nothing.
const NO_GRID: f64 = -1.0;

/// `geometry` is the OID of that type, or of geography.
#[derive(Clone, Copy)]
pub struct PostGis {
    pub geometry: Oid,
    pub schema: Oid,
}

impl PostGis {
    /// PostGIS keeps its functions in the schema of its type. Their names and argument types are
    /// taken there, so nothing of a user's can stand in for them.
    pub fn of_type(geometry: Oid) -> PostGis {
        PostGis { geometry, schema: catalog::type_schema(geometry).unwrap_or(InvalidOid) }
    }

    /// From a function of geoblock's that takes or gives a geometry or a geography, or an array of them.
    pub fn of_function(function: Oid) -> PostGis {
        let types = catalog::function_types(function).into_iter();
        let mut candidates =
            types.flat_map(|own| [Some(own), catalog::element_type(own)]).flatten().map(PostGis::of_type);
        let is_geometry = |own: &PostGis| {
            [c"geometry", c"geography"].iter().any(|name| catalog::find_type(own.schema, name) == Some(own.geometry))
        };
        candidates.find(is_geometry).expect("the function has a geometry")
    }

    /// From any function of geoblock's, by way of one beside it that gives a geometry.
    pub fn of_extension(function: Oid) -> PostGis {
        let schema = catalog::function_schema(function);
        let footprint = |tin| catalog::find_function(schema, c"gb_footprint", &[tin]);
        PostGis::of_function(catalog::find_type(schema, c"gb_tin").and_then(footprint).expect("the extension has it"))
    }

    pub fn find(&self, name: &CStr, arguments: &[Oid]) -> Option<Oid> {
        catalog::find_function(self.schema, name, arguments)
    }

    pub fn function(&self, name: &CStr, arguments: &[Oid]) -> Function {
        Function::new(self.find(name, arguments).unwrap_or_else(|| {
            let message = format!("PostGIS has no function {}", name.to_string_lossy());
            raise(ERRCODE_UNDEFINED_FUNCTION, message, "geoblock needs PostGIS 3.3 or later.")
        }))
    }

    /// The operator `&&`.
    pub fn box_overlaps(&self) -> Oid {
        catalog::find_operator(self.schema, c"&&", [self.geometry; 2]).unwrap_or(InvalidOid)
    }

    /// Calls a function of some geometries and then other arguments, each of which must be of the type beside it.
    unsafe fn call(&self, name: &CStr, geometries: &[Geometry], others: &[(Oid, Datum)]) -> Datum {
        let arguments = geometries.iter().map(|own| (self.geometry, own.datum())).chain(others.iter().copied());
        let (types, values): (Vec<Oid>, Vec<Datum>) = arguments.unzip();
        // SAFETY: the function is found by the types of the values.
        unsafe { self.function(name, &types).call(&values) }
    }

    /// Asks about a point on a shell, inside a hole that crosses it. Releases of PostGIS differ there.
    pub fn do_holes_win(&self) -> bool {
        let ring = |x: f64| [(x, x), (4.0, x), (x, 4.0), (x, x)].map(|(x, y)| Point::new(x, y));
        let polygon = ewkb::Writer::new(0).polygon([&ring(0.0)[..], &ring(-1.0)[..]].into_iter());
        let point = ewkb::Writer::new(0).point(Point::new(0.0, 0.0));
        !self.test(c"st_intersects").holds([self.maker().make(&polygon), self.maker().make(&point)])
    }

    /// Whether `~` and `@` hold for any pair with an empty geometry, as they do from PostGIS 3.5 on.
    pub fn do_boxes_contain_empty(&self) -> bool {
        let pair = [ewkb::Writer::new(0).point(Point::new(0.0, 0.0)), ewkb::Writer::new(0).empty(2)];
        self.test(c"geometry_contains").holds([self.maker().make(&pair[0]), self.maker().make(&pair[1])])
    }

    /// ST_Relate, with a pattern of the intersection matrix.
    pub fn relate(&self, pair: [Geometry; 2], pattern: &str) -> bool {
        // SAFETY: a varlena of ASCII is a text.
        unsafe { self.call(c"st_relate", &pair, &[(TEXTOID, datum_of(pattern.as_bytes()))]) }.value() != 0
    }

    /// The union of a collection's members. It is in the current memory context, which must outlast it.
    unsafe fn dissolve<'a>(&self, collection: Geometry) -> Geometry<'a> {
        // SAFETY: the grid is a number.
        let unite = || unsafe { self.call(c"st_unaryunion", &[collection], &[(FLOAT8OID, NO_GRID.to_bits().into())]) };
        // SAFETY: the result is a geometry. The second call only raises what was no cancel.
        unsafe { Geometry::new(unless_geos_throws(unite).unwrap_or_else(unite)) }
    }

    /// Gives `take` ST_Intersection, unless that throws. The coordinates must be finite.
    pub fn with_intersection<T>(&self, pair: [Geometry; 2], take: impl FnOnce(Geometry) -> T) -> Option<T> {
        let memory = MemoryContext::new();
        // SAFETY: the grid is a number, and the result a geometry. `take` cannot keep that, nor allocate beside it.
        unsafe {
            let intersect = || self.call(c"st_intersection", &pair, &[(FLOAT8OID, NO_GRID.to_bits().into())]);
            let result = memory.run(|| unless_geos_throws(intersect)).map(|piece| take(Geometry::new(piece)));
            memory.delete();
            result
        }
    }

    /// ST_IsValid, without its notice.
    pub fn is_valid(&self, value: Geometry) -> bool {
        // SAFETY: the result is a text, which is read before it is freed.
        let ask = || unsafe { whole(self.call(c"st_isvalidreason", &[value], &[])) == b"Valid Geometry" };
        // SAFETY: as above.
        unsafe { MemoryContext::briefly(|| unless_geos_throws(ask) == Some(true)) }
    }

    /// ST_Area or ST_Length.
    pub fn measure(&self, name: &CStr, value: Geometry) -> f64 {
        // SAFETY: it has no other argument, and its result is passed by value.
        unsafe { MemoryContext::briefly(|| double(self.call(name, &[value], &[]))) }
    }

    /// Reads a geometry with its arcs made into edges.
    pub fn read_as_lines(&self, curved: Geometry, paths: &mut impl Paths) {
        let (edges_a_quadrant, none) = ((FLOAT8OID, 32f64.to_bits().into()), (INT4OID, 0.into()));
        // SAFETY: the arguments are numbers of these types, and the result is read before it is freed.
        unsafe {
            MemoryContext::briefly(|| {
                let lines = self.call(c"st_curvetoline", &[curved], &[edges_a_quadrant, none, none]);
                Geometry::new(lines).read(self.geometry, paths);
            });
        }
    }

    /// A predicate of two geometries, for many calls.
    pub fn test(&self, name: &CStr) -> Test {
        Test(self.function(name, &[self.geometry; 2]))
    }

    pub fn dwithin(&self) -> DWithin {
        DWithin(self.function(c"st_dwithin", &[self.geometry, self.geometry, pg_sys::FLOAT8OID]))
    }
}

/// PostGIS holds no lock or pin when it reports what GEOS threw, so nothing needs an abort.
pub fn unless_geos_throws<T>(call: impl FnOnce() -> T) -> Option<T> {
    let attempt = PgTryBuilder::new(AssertUnwindSafe(|| Some(call())));
    let result = attempt.catch_when(ERRCODE_INTERNAL_ERROR, |_| None).execute();
    // GEOS throws at a cancel too, which is then still to be answered.
    pgrx::check_for_interrupts!();
    result
}

pub struct Test(Function);

impl Test {
    /// PostGIS prepares nothing at the first call of such a copy.
    pub fn afresh(&self) -> Test {
        Test(self.0.afresh())
    }

    pub fn holds(&mut self, pair: [Geometry; 2]) -> bool {
        // SAFETY: it was found by these types.
        unsafe { self.0.call(&pair.map(Geometry::datum)) }.value() != 0
    }
}

pub struct DWithin(Function);

impl DWithin {
    pub fn holds(&mut self, [a, b]: [Geometry; 2], distance: f64) -> bool {
        // SAFETY: it was found by these types.
        unsafe { self.0.call(&[a.datum(), b.datum(), distance.to_bits().into()]) }.value() != 0
    }
}
