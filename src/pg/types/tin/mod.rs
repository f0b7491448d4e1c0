//! The SQL functions of gb_tin.

mod build;
mod files;
mod levels;
mod pairs;
mod paths;
mod points;
mod tiles;
mod triangles;

use super::site::Site;
use super::value::{self, Opener, Stored};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::geom::shape::raw::RawGeometry;
use crate::pg::ffi::raise::refuse;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::postgis::raw_reader::RawReader;
use crate::tin::check::check;
use crate::tin::{KIND, Tin};

/// One call of a function of a TIN that takes or gives a geometry.
struct Query<'a> {
    tin: Tin<'a>,
    raw_reader: &'a mut RawReader,
}

#[inline]
fn query<T>(mut site: Site, name: &'static str, tin: Stored, work: impl FnOnce(&mut Query) -> Result<T>) -> T {
    site.query((&KIND, tin), name, |value, raw_reader| work(&mut Query { tin: Tin::open(value)?, raw_reader }))
}

#[inline]
fn require_heights(caller: &str, tin: &Tin) {
    if !tin.counts().has_z && tin.counts().triangles > 0 {
        refuse(format!("{caller} needs heights, and the TIN has none"), "Build it from geometries with Z.");
    }
}

impl Query<'_> {
    /// `None` if it is empty, or where no TIN can be.
    #[inline]
    fn point(&mut self, point: Geometry) -> Option<Point> {
        self.raw_reader.point_in(point, (KIND.name, self.tin.srid())).and_then(Point::to_exact_range)
    }

    fn raw(&mut self, geometry: Geometry) -> RawGeometry {
        self.raw_reader.take_in(geometry, (KIND.name, self.tin.srid()))
    }

    #[inline]
    fn require_heights(&self) {
        require_heights(self.raw_reader.caller, &self.tin);
    }

    /// For what mixes heights with lengths.
    #[inline]
    fn require_lengths(&mut self) {
        self.require_heights();
        self.raw_reader.require_planar(self.tin.srid());
    }

    fn writer(&self) -> Writer {
        Writer::new(self.tin.srid()).with_heights(self.tin.counts().has_z)
    }
}

column_type!(KIND, check: gb_tin_in, gb_tin_recv, gb_tin_check);

sql_function! {
    fn gb_tin_stats(tin: Stored) -> serde_json::Value {
        Opener::default().with(&KIND, tin, |value| {
            let counts = *Tin::open(value)?.counts();
            Ok(value::stats(value.header, counts.used_bits(), serde_json::json!(counts)))
        })
    }
}
