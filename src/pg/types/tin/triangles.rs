//! A TIN's triangles, vertices and outline as geometry.

use super::{Query, query};
use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::Point;
use crate::geom::overlay::clip::Polygon;
use crate::geom::shape::GeometryClass;
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::arrays::Bigints;
use crate::pg::fmgr::set::Set;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::site::Site;
use crate::pg::types::value::Stored;
use crate::tin::flood::Limits;
use crate::tin::{HalfEdge, KIND, Tin, footprint};

/// A geometry is at most 1 GB, and a triangle with heights takes 109 bytes of its EWKB.
const MOST_IN_A_GEOMETRY: u32 = 9_000_000;

/// Rows of id, key and geometry.
type Triangles<'a> = Set<'a, (i64, Option<i64>, Writer)>;

impl Query<'_> {
    /// Gives a row for each triangle that `find` emits.
    fn rows(
        &self,
        mut rows: Triangles,
        find: impl FnOnce(&Tin, &mut dyn FnMut(&HalfEdge) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let blank = self.writer();
        find(&self.tin, &mut |triangle| {
            rows.add((triangle.id(), triangle.key(), blank.clone().facet(triangle.facet())));
            cancel::check();
            Ok(())
        })
    }

    fn require_limits(&mut self, Limits { min_z, max_z, max_slope, .. }: Limits) {
        if [min_z, max_z, max_slope].iter().any(|limit| limit.is_nan()) || max_slope < 0.0 {
            refuse("a limit of gb_component is NaN, or its slope is negative".into(), "Pass NULL for no limit.");
        }
        if min_z > f64::NEG_INFINITY || max_z < f64::INFINITY || max_slope < 90.0 {
            self.require_heights();
        }
        if max_slope < 90.0 {
            self.raw_reader.require_planar(self.tin.srid());
        }
    }
}

sql_function! {
    fn gb_triangles(rows: Triangles, site: Site, tin: Stored) {
        query(site, "gb_triangles", tin, |query| query.rows(rows, |tin, emit| tin.each_triangle(|own| emit(&own))));
    }
}

sql_function! {
    fn gb_triangles_in_area(rows: Triangles, site: Site, tin: Stored, area: Geometry) {
        query(site, "gb_triangles", tin, |query| {
            let area = query.raw(area);
            query.rows(rows, |tin, emit| tin.window(&area, emit))
        });
    }
}

sql_function! {
    fn gb_component(
        rows: Triangles,
        site: Site,
        tin: Stored,
        start: Geometry,
        min_z: Option<f64>,
        max_z: Option<f64>,
        max_slope: Option<f64>,
        same_key: Option<bool>,
    ) {
        let limits = Limits {
            min_z: min_z.unwrap_or(f64::NEG_INFINITY),
            max_z: max_z.unwrap_or(f64::INFINITY),
            max_slope: max_slope.unwrap_or(90.0),
            same_key: same_key == Some(true),
            aspects: None,
        };
        query(site, "gb_component", tin, |query| {
            query.require_limits(limits);
            let Some(start) = query.point(start) else { return Ok(()) };
            query.rows(rows, |tin, emit| tin.component(start, limits, emit))
        });
    }
}

sql_function! {
    fn gb_aspect_component(rows: Triangles, site: Site, tin: Stored, start: Geometry, min: f64, max: f64) {
        query(site, "gb_aspect_component", tin, |query| {
            query.require_heights();
            if !(min.is_finite() && max.is_finite()) {
                refuse(format!("aspects cannot run from {min} to {max}"), "Give degrees clockwise from north, such as 315 and 45.");
            }
            let Some(start) = query.point(start) else { return Ok(()) };
            query.rows(rows, |tin, emit| tin.component(start, Limits { aspects: Some([min, max]), ..Limits::NONE }, emit))
        });
    }
}

sql_function! {
    fn gb_surface_area(site: Site, tin: Stored) -> f64 {
        query(site, "gb_surface_area", tin, |query| {
            query.require_lengths();
            query.tin.surface_area()
        })
    }
}

sql_function! {
    fn gb_triangle(site: Site, tin: Stored, id: i64) -> Option<Writer> {
        query(site, "gb_triangle", tin, |query| Ok(query.tin.triangle(id)?.map(|own| query.writer().facet(own.facet()))))
    }
}

sql_function! {
    fn gb_tin_neighbors(site: Site, tin: Stored, id: i64) -> Option<Bigints> {
        site.open(&KIND, tin, |value| {
            let tin = Tin::open(value)?;
            let Some(triangle) = tin.triangle(id)? else { return Ok(None) };
            let twins = (0..3).filter_map(|edge| tin.twin(&triangle.sibling(edge)).transpose());
            Ok(Some(Bigints::new(twins.map(|twin| Ok(Some(twin?.id()))).collect::<Result<_>>()?)))
        })
    }
}

sql_function! {
    fn gb_vertices(rows: Set<(Writer,)>, site: Site, tin: Stored) {
        query(site, "gb_vertices", tin, |query| {
            let blank = query.writer();
            query.tin.each_vertex(|vertex| {
                rows.add((blank.clone().point(vertex),));
                Ok(())
            })
        });
    }
}

/// A POLYGON, or a MULTIPOLYGON if they are several.
pub(super) fn area_of(polygons: &[Polygon], srid: i32) -> Result<Writer> {
    let mut writer = Writer::new(srid);
    match polygons.len() {
        0 => writer = writer.polygon(std::iter::empty::<&[Point]>()),
        1 => {}
        count => writer = writer.collection(GeometryClass::Polygons, count),
    }
    writer.reserve(polygons.iter().flatten().map(|ring| 16 * ring.len() + 13).sum())?;
    Ok(polygons.iter().fold(writer, |writer, rings| writer.polygon(rings.iter().map(Vec::as_slice))))
}

sql_function! {
    fn gb_footprint(site: Site, tin: Stored) -> Writer {
        query(site, "gb_footprint", tin, |query| area_of(&footprint::polygons(&query.tin.outline()?)?, query.tin.srid()))
    }
}

sql_function! {
    fn gb_tin_as_geometry(site: Site, tin: Stored) -> Writer {
        query(site, "geometry", tin, |query| {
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
            Ok(writer)
        })
    }
}
