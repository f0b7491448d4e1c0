//! The geometries that the functions of column types take and give.

use pgrx::pg_sys::Datum;

use super::PostGis;
use super::geometry::Geometry;
use super::maker::GeometryMaker;
use super::systems::Definition;
use crate::formats::postgis::ewkb;
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::shape::raw::RawGeometry;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::{mixed_srids, refuse};

/// PostGIS's own limit.
const MOST_SRID: i32 = 999_999;

/// Lasts as long as one expression.
pub struct RawReader {
    /// The SQL function, for errors.
    pub caller: &'static str,
    pub postgis: PostGis,
    raw: RawGeometry,
    maker: Option<GeometryMaker>,
    planar_srid: i32,
    lasting: MemoryContext,
}

impl RawReader {
    /// It belongs to the current memory context.
    pub fn of(postgis: PostGis, caller: &'static str) -> RawReader {
        let lasting = MemoryContext::current();
        RawReader { caller, postgis, raw: RawGeometry::default(), maker: None, planar_srid: 0, lasting }
    }

    /// Any geometry without curves.
    #[inline]
    pub fn read(&mut self, given: Geometry) -> &RawGeometry {
        given.read(self.postgis.geometry, &mut self.raw);
        if self.raw.is_curved {
            refuse(format!("{} does not take curves", self.caller), "Convert them with ST_CurveToLine.");
        }
        &self.raw
    }

    /// As [`Self::read`], for use with a value of this type and SRID.
    fn read_in(&mut self, given: Geometry, value: (&str, i32)) -> &RawGeometry {
        if self.read(given).srid != value.1 {
            mixed_srids(self.caller, value, (self.raw.class.name(), self.raw.srid));
        }
        &self.raw
    }

    pub fn take_in(&mut self, given: Geometry, value: (&str, i32)) -> RawGeometry {
        self.read_in(given, value);
        std::mem::take(&mut self.raw)
    }

    /// `None` if it is empty.
    #[inline(always)]
    pub fn point_in(&mut self, given: Geometry, value: (&str, i32)) -> Option<Point> {
        match given.as_point() {
            Some((srid, point)) if srid == value.1 => Some(point),
            _ => self.any_point_in(given, value),
        }
    }

    #[cold]
    fn any_point_in(&mut self, given: Geometry, value: (&str, i32)) -> Option<Point> {
        self.read_in(given, value);
        self.only_point()
    }

    /// With its SRID. `None` if it is empty.
    pub fn any_point(&mut self, given: Geometry) -> Option<(i32, Point)> {
        let srid = self.read(given).srid;
        Some((srid, self.only_point()?))
    }

    fn only_point(&self) -> Option<Point> {
        if self.raw.as_point().is_none() && !self.raw.is_empty() {
            let message = format!("{} takes one point, and was given another geometry", self.caller);
            refuse(message, "Choose a point with ST_PointOnSurface, or take it apart with ST_DumpPoints.");
        }
        self.raw.as_point()
    }

    /// As [`Self::point_in`], for a point that must have Z.
    #[inline(always)]
    pub fn vertex_in(&mut self, given: Geometry, value: (&str, i32)) -> Option<Vertex> {
        match given.as_vertex() {
            Some((srid, vertex)) if srid == value.1 => Some(vertex),
            _ => self.any_point_in(given, value).map(|_| {
                self.require_heights(&self.raw);
                self.raw.vertices[0]
            }),
        }
    }

    pub fn require_heights(&self, raw: &RawGeometry) {
        if let Some(Vertex { x, y, .. }) = raw.vertices.first().filter(|_| !raw.has_heights) {
            let message = format!("{} needs three coordinates, and the geometry at ({x} {y}) has no Z", self.caller);
            refuse(message, "Give it one, with ST_MakePoint(x, y, z) or ST_Force3D.");
        }
    }

    /// In the current memory context.
    pub fn make(&mut self, written: &ewkb::Writer) -> Datum {
        self.maker.get_or_insert_with(|| self.lasting.run(|| self.postgis.maker())).datum(written)
    }

    pub fn definition(&self, srid: i32) -> Definition {
        Definition::of(self.postgis, srid)
    }

    /// For what mixes heights with lengths. An expression gives its notice once.
    #[inline]
    pub fn require_planar(&mut self, srid: i32) {
        if srid != 0 && srid != self.planar_srid {
            let definition = self.definition(srid);
            if definition.is_geographic() {
                let message = format!("{} mixes heights with lengths, but SRID {srid} is in degrees", self.caller);
                refuse(message, "Build the TIN from points in a projected system, with ST_Transform.");
            } else if definition.is_stretched() {
                pgrx::notice!(
                    "{} takes the lengths of SRID {srid} as they are, but that projection's scale changes with the latitude: \
                     in Mercator's, at 60 degrees, areas and volumes are 4 times too large and gradients half of what they are; \
                     build the TIN in a local system such as UTM, with ST_Transform",
                    self.caller
                );
            }
            self.planar_srid = srid;
        }
    }
}

/// An argument that gives a new value its SRID.
pub fn srid_or_none(given: Option<i32>) -> i32 {
    let srid = given.unwrap_or(0);
    if !(0..=MOST_SRID).contains(&srid) {
        refuse(format!("SRID {srid} is not from 0 to {MOST_SRID}"), "Pass an SRID of spatial_ref_sys, or 0 for none.");
    }
    srid
}

/// An argument that says how much farther than the nearest vertex another may be.
pub fn epsilon_or_zero(given: Option<f64>) -> f64 {
    let epsilon = given.unwrap_or(0.0);
    if epsilon.is_nan() || epsilon < 0.0 {
        refuse(
            format!("epsilon must not be {epsilon}"),
            "Give 0 for the nearest vertex, or more for one nearly as near.",
        );
    }
    epsilon
}
