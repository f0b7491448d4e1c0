//! Finds and calls PostGIS's functions, in whatever schema they are.

pub mod geometry;
pub mod raw_reader;
pub mod systems;

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::ffi::raise::raise;
use super::fmgr::call::site_for;
use super::fmgr::varlena::datum_of;
use crate::formats::postgis::ewkb;
use crate::geom::kernel::point::Point;

/// The grid size with which PostGIS rounds nothing.
const NO_GRID: f64 = -1.0;

#[derive(Clone, Copy)]
pub struct PostGis {
    pub geometry: Oid,
    pub schema: Oid,
}

impl PostGis {
    /// PostGIS keeps its functions in the schema of its type. Their names and argument types are
    /// taken there, so nothing of a user's can stand in for them.
    pub unsafe fn of_type(geometry: Oid) -> PostGis {
        let (cache, none) = (SysCacheIdentifier::TYPEOID as i32, Datum::null());
        let column = pg_sys::Anum_pg_type_typnamespace as i16;
        PostGis { geometry, schema: pg_sys::GetSysCacheOid(cache, column, geometry.into(), none, none, none) }
    }

    /// Looks for functions in another schema.
    pub fn in_schema(geometry: Oid, schema: Oid) -> PostGis {
        PostGis { geometry, schema }
    }

    /// From a function of geoblock's that takes or gives a geometry, or an array of them.
    pub unsafe fn of_function(function: Oid) -> PostGis {
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::PROCOID as i32, function.into());
        let (mut types, mut names, mut modes) = (null_mut(), null_mut(), null_mut());
        let count = pg_sys::get_func_arg_info(row, &mut types, &mut names, &mut modes) as usize;
        pg_sys::ReleaseSysCache(row);
        let declared = (0..count).map(|position| *types.add(position)).chain([pg_sys::get_func_rettype(function)]);
        let mut candidates =
            declared.flat_map(|own| [own, pg_sys::get_element_type(own)]).map(|own| PostGis::of_type(own));
        candidates.find(|candidate| candidate.is_named_geometry()).expect("the function has a geometry")
    }

    /// From any function of geoblock's, by way of one beside it that gives a geometry.
    pub unsafe fn of_extension(function: Oid) -> PostGis {
        let own = PostGis::in_schema(pg_sys::InvalidOid, pg_sys::get_func_namespace(function));
        PostGis::of_function(own.function(c"gb_footprint", &[own.type_named(c"gb_tin")]))
    }

    fn is_named_geometry(&self) -> bool {
        self.geometry != pg_sys::InvalidOid && self.type_named(c"geometry") == self.geometry
    }

    pub fn type_named(&self, name: &CStr) -> Oid {
        let (cache, column) = (SysCacheIdentifier::TYPENAMENSP as i32, pg_sys::Anum_pg_type_oid as i16);
        let none = Datum::null();
        // SAFETY: a `PostGis` is made only inside a transaction.
        unsafe { pg_sys::GetSysCacheOid(cache, column, name.as_ptr().into(), self.schema.into(), none, none) }
    }

    pub unsafe fn find(&self, name: &CStr, arguments: &[Oid]) -> Option<Oid> {
        let (cache, column) = (SysCacheIdentifier::PROCNAMEARGSNSP as i32, pg_sys::Anum_pg_proc_oid as i16);
        let types = pg_sys::buildoidvector(arguments.as_ptr(), arguments.len() as i32);
        let found = pg_sys::GetSysCacheOid(
            cache,
            column,
            name.as_ptr().into(),
            types.into(),
            self.schema.into(),
            Datum::null(),
        );
        pg_sys::pfree(types.cast());
        (found != pg_sys::InvalidOid).then_some(found)
    }

    pub unsafe fn function(&self, name: &CStr, arguments: &[Oid]) -> Oid {
        self.find(name, arguments).unwrap_or_else(|| {
            let message = format!("PostGIS has no function {}", name.to_string_lossy());
            raise(ERRCODE_UNDEFINED_FUNCTION, message, "geoblock needs PostGIS 3.3 or later.")
        })
    }

    /// The operator `&&`.
    pub unsafe fn box_overlaps(&self) -> Oid {
        let (cache, column) = (SysCacheIdentifier::OPERNAMENSP as i32, pg_sys::Anum_pg_operator_oid as i16);
        let geometry = Datum::from(self.geometry);
        pg_sys::GetSysCacheOid(cache, column, c"&&".as_ptr().into(), geometry, geometry, self.schema.into())
    }

    /// The union of a collection's members.
    pub unsafe fn dissolve(&self, collection: Datum) -> Datum {
        let function = self.function(c"st_unaryunion", &[self.geometry, pg_sys::FLOAT8OID]);
        pg_sys::OidFunctionCall2Coll(function, pg_sys::InvalidOid, collection, NO_GRID.to_bits().into())
    }

    pub unsafe fn intersects(&self, a: Datum, b: Datum) -> bool {
        let function = self.function(c"st_intersects", &[self.geometry, self.geometry]);
        pg_sys::OidFunctionCall2Coll(function, pg_sys::InvalidOid, a, b).value() != 0
    }

    /// Asks about a point on a shell, inside a hole that crosses it. Releases of PostGIS differ there.
    pub fn do_holes_win(&self) -> bool {
        let ring = |x: f64| [(x, x), (4.0, x), (x, 4.0), (x, x)].map(|(x, y)| Point::new(x, y));
        let polygon = ewkb::Writer::new(0).polygon([&ring(0.0)[..], &ring(-1.0)[..]].into_iter());
        let point = ewkb::Writer::new(0).point(Point::new(0.0, 0.0));
        // SAFETY: a `PostGis` is made only inside a transaction, and both datums are geometries that it has just made.
        unsafe {
            let mut maker = self.maker();
            !self.intersects(maker.make(&polygon), maker.make(&point))
        }
    }

    /// ST_Relate, with a pattern of the intersection matrix.
    pub unsafe fn relate(&self, a: Datum, b: Datum, pattern: &CStr) -> bool {
        let function = self.function(c"st_relate", &[self.geometry, self.geometry, pg_sys::TEXTOID]);
        let pattern = pg_sys::cstring_to_text(pattern.as_ptr()).into();
        pg_sys::OidFunctionCall3Coll(function, pg_sys::InvalidOid, a, b, pattern).value() != 0
    }

    pub unsafe fn intersection(&self, a: Datum, b: Datum) -> Datum {
        let function = self.function(c"st_intersection", &[self.geometry, self.geometry, pg_sys::FLOAT8OID]);
        pg_sys::OidFunctionCall3Coll(function, pg_sys::InvalidOid, a, b, NO_GRID.to_bits().into())
    }

    /// For many calls. PostGIS keeps its caches in the memory context that is current now.
    pub unsafe fn prepare(&self, name: &CStr, arguments: &[Oid]) -> pg_sys::FmgrInfo {
        site_for(self.function(name, arguments), null_mut())
    }

    pub unsafe fn maker(&self) -> GeometryMaker {
        GeometryMaker(self.prepare(c"st_geomfromewkb", &[pg_sys::BYTEAOID]))
    }
}

/// Makes geometry values.
pub struct GeometryMaker(pg_sys::FmgrInfo);

impl GeometryMaker {
    pub unsafe fn make(&mut self, written: &ewkb::Writer) -> Datum {
        pg_sys::FunctionCall1Coll(&mut self.0, pg_sys::InvalidOid, datum_of(&written.bytes))
    }
}
