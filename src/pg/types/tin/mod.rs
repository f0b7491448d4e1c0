//! The SQL functions of gb_tin.

mod build;
mod files;
mod pairs;
mod paths;
mod points;
mod triangles;

use pgrx::pg_sys::Datum;

use super::value::{self, Opener};
use crate::error::Result;
use crate::formats::postgis::ewkb;
use crate::geom::kernel::point::Point;
use crate::geom::shape::raw::RawGeometry;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::call::Call;
use crate::pg::postgis::raw_reader::RawReader;
use crate::tin::check::check;
use crate::tin::{KIND, Tin};

/// One call of a function whose first argument is a TIN.
struct Query<'a> {
    call: Call,
    tin: Tin<'a>,
    raw_reader: &'a mut RawReader,
}

/// The function takes or gives a geometry, and its TIN is not NULL.
#[inline]
unsafe fn query(call: Call, name: &'static str, work: impl FnOnce(&mut Query) -> Result<Option<Datum>>) -> Datum {
    value::query(call, &KIND, name, |value, raw_reader| work(&mut Query { call, tin: Tin::open(value)?, raw_reader }))
}

#[inline]
fn require_heights(caller: &str, tin: &Tin) {
    if !tin.counts().has_z && tin.counts().triangles > 0 {
        refuse(format!("{caller} needs heights, and the TIN has none"), "Build it from geometries with Z.");
    }
}

impl Query<'_> {
    /// The second argument. `None` if it is empty, or where no TIN can be.
    #[inline]
    unsafe fn point(&mut self) -> Option<Point> {
        self.point_of(self.call.required(1))
    }

    #[inline]
    unsafe fn point_of(&mut self, datum: Datum) -> Option<Point> {
        self.raw_reader.point_in(datum, (KIND.name, self.tin.srid())).and_then(Point::to_exact_range)
    }

    /// The second argument.
    unsafe fn raw(&mut self) -> RawGeometry {
        self.raw_reader.take_in(self.call.required(1), (KIND.name, self.tin.srid()))
    }

    #[inline]
    fn require_heights(&self) {
        require_heights(self.raw_reader.caller, &self.tin);
    }

    fn writer(&self) -> ewkb::Writer {
        ewkb::Writer::new(self.tin.srid()).with_heights(self.tin.counts().has_z)
    }

    unsafe fn make(&mut self, write: impl FnOnce(ewkb::Writer) -> ewkb::Writer) -> Datum {
        self.raw_reader.make(&write(self.writer()))
    }
}

column_type!(KIND, check: gb_tin_in, gb_tin_recv, gb_tin_check);

sql_function! {
    fn gb_tin_stats(call) {
        Opener::default().with(&KIND, call.required(0), |value| {
            let counts = *Tin::open(value)?.counts();
            Ok(value::stats(&KIND, value.header, counts.used_bits(), serde_json::json!(counts)))
        })
    }
}
