//! The one place where a value of an operator class's type becomes a shape.

use pgrx::pg_sys::{self, Oid};

use super::PostGis;
use super::geometry::Geometry;
use super::ruler::Short;
use crate::formats::postgis::gserialized;
use crate::geom::kernel::point::{FloatBox, Point};
use crate::geom::relate::boxes::BoxRelation;
use crate::geom::shape::{Flaw, Geodetic, GeometryClass, Shape};
use crate::geom::space::Box3;
use crate::geom::sphere::cube::project;
use crate::geom::sphere::projection::Geography;
use crate::geom::sphere::{degrees, unit_vector};
use crate::index::search::scan_key::ScanKey;
use crate::pg::access::catalog;
use crate::pg::access::memo::remembered;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::slot::double;

/// PostGIS's geometry or its geography. [`Geometry`] stands for a value of either.
#[derive(Clone, Copy)]
pub struct SpatialType {
    pub oid: Oid,
    pub is_geography: bool,
}

impl SpatialType {
    pub fn of(oid: Oid) -> SpatialType {
        let is_named = || catalog::find_type(PostGis::of_type(oid).schema, c"geography") == Some(oid);
        SpatialType { oid, is_geography: remembered!(oid: Oid => bool, is_named()) }
    }

    /// As [`Geometry::as_point`], in the plane of the index.
    #[inline(always)]
    pub fn point(self, value: Geometry) -> Option<(i32, Point)> {
        let (srid, point) = value.as_point()?;
        Some((srid, if self.is_geography { project(unit_vector(point)) } else { point }))
    }

    /// A point near it in that plane, if that can be told without fetching it.
    #[inline]
    pub fn corner(self, value: Geometry) -> Option<Point> {
        match self.is_geography {
            true => value
                .space_box()
                .map(|own| degrees(own.centre()))
                .or_else(|| value.corner())
                .map(|own| project(unit_vector(own))),
            false => value.corner(),
        }
    }

    pub fn read(self, value: Geometry, shape: &mut Shape) {
        if !self.is_geography {
            return value.read(self.oid, shape);
        }
        let mut geography = Geography::default();
        value.read(self.oid, &mut geography);
        geography.project(shape).or_raise();
    }

    /// The same for the probe of a scan key, which it gives back [fitted](Self::fit). `&&` needs only a geography's box.
    pub fn read_for(self, key: ScanKey, value: Geometry, shape: &mut Shape) -> ScanKey {
        if !(self.is_geography && matches!(key, ScanKey::Boxes(_)) && self.read_box(value, shape)) {
            self.read_probe(value, shape);
        }
        self.fit(key)
    }

    /// Gives a shape no more than the box that the value carries, if it has a finite one.
    pub fn read_box(self, value: Geometry, shape: &mut Shape) -> bool {
        shape.begin(GeometryClass::default(), 0);
        shape.note(Flaw::Irregular);
        if !self.is_geography {
            let stored =
                value.with_header(gserialized::read_box).filter(|own| own.min.is_finite() && own.max.is_finite());
            shape.float_box = stored.as_ref().map(FloatBox::around);
        } else if let Some(own) = value.with_header(gserialized::read_space_box).filter(Box3::is_finite) {
            shape.finish_geodetic(Geodetic::new(own, true));
        }
        shape.float_box.is_some()
    }

    /// The key that finds all that the installed PostGIS means by this one.
    pub fn fit(self, key: ScanKey) -> ScanKey {
        let oid = self.oid;
        match key {
            ScanKey::Boxes(relation @ (BoxRelation::Contains | BoxRelation::Within)) if remembered!(oid: Oid => bool, PostGis::of_type(oid).do_boxes_contain_empty()) => {
                ScanKey::BoxesOrEmpty(relation)
            }
            _ => key,
        }
    }

    /// As [`SpatialType::read`], for a value that distances are taken from.
    pub fn read_probe(self, value: Geometry, shape: &mut Shape) {
        self.read(value, shape);
        if let Some(geodetic) = &mut shape.geodetic {
            let key = (self.oid, shape.srid);
            geodetic.radii = remembered!(key: (Oid, i32) => [f64; 3], radii(PostGis::of_type(self.oid), shape.srid));
        }
    }
}

/// Those of [`Geodetic`], from the distances that PostGIS gives for an SRID.
fn radii(postgis: PostGis, srid: i32) -> [f64; 3] {
    const STEP: f64 = 1.0 / 1024.0;
    let radius = |latitude: f64, use_spheroid: bool| {
        let ends = [latitude, latitude + STEP].map(|own| Short::geography(srid, &[Point::new(0.0, own)]));
        // SAFETY: the argument is a boolean, and the result a number.
        let metres = unsafe {
            let pair = ends.each_ref().map(Short::value);
            MemoryContext::briefly(|| postgis.call(c"st_distance", &pair, &[(pg_sys::BOOLOID, use_spheroid.into())]))
        };
        double(metres) / STEP.to_radians()
    };
    // A meridian is curved most at the equator and least at the pole, or the other way round.
    let ([a, b], sphere) = ([0.0, 90.0 - STEP].map(|latitude| radius(latitude, true)), radius(0.0, false));
    [a.min(b).min(sphere) * (1.0 - 1e-6), sphere, a.max(b).max(sphere) * (1.0 + 1e-6)]
}
