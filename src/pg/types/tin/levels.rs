//! Contours and lakes.

use super::{query, triangles::area_of};
use crate::formats::postgis::ewkb::Writer;
use crate::geom::shape::GeometryClass;
use crate::grow::{try_extend, try_push};
use crate::pg::ffi::raise::refuse;
use crate::pg::fmgr::set::Set;
use crate::pg::fmgr::signature::Record;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::site::Site;
use crate::pg::types::value::Stored;
use crate::tin::lake::Lake;

fn require_finite(name: &str, number: f64) {
    if !number.is_finite() {
        refuse(format!("{name} must not be {number}"), "Give a finite number, in the unit of the TIN's heights.");
    }
}

sql_function! {
    fn gb_contour(site: Site, tin: Stored, level: f64) -> Writer {
        query(site, "gb_contour", tin, |query| {
            query.require_heights();
            require_finite("level", level);
            let (mut vertices, mut lines) = (Vec::new(), Vec::new());
            query.tin.contour(level, |line| {
                try_push(&mut lines, vertices.len()..vertices.len() + line.len())?;
                try_extend(&mut vertices, line)
            })?;
            let mut writer = query.writer().with_heights(true).collection(GeometryClass::Lines, lines.len());
            writer.reserve(24 * vertices.len() + 9 * lines.len())?;
            Ok(lines.into_iter().fold(writer, |writer, line| writer.line(&vertices[line])))
        })
    }
}

sql_function! {
    fn gb_contours(rows: Set<(f64, Writer)>, site: Site, tin: Stored, step: f64, base: Option<f64>) {
        query(site, "gb_contours", tin, |query| {
            query.require_heights();
            let base = base.unwrap_or(0.0);
            require_finite("base", base);
            if !(step.is_finite() && step > 0.0) {
                refuse(format!("step must not be {step}"), "Give the positive difference of heights between contours.");
            }
            query.tin.contours(step, base, |line| {
                let mut writer = query.writer();
                writer.reserve(24 * line.len())?;
                rows.add((line[0].z, writer.line(line)));
                Ok(())
            })
        });
    }
}

sql_function! {
    fn gb_lake(site: Site, tin: Stored, start: Geometry, level: f64) -> Option<Record<(Writer, f64, f64, bool)>> {
        query(site, "gb_lake", tin, |query| {
            query.require_lengths();
            require_finite("level", level);
            let Some(start) = query.point(start) else { return Ok(None) };
            let Some(Lake { polygons, area, volume, spills }) = query.tin.lake(start, level)? else { return Ok(None) };
            Ok(Some(Record((area_of(&polygons, query.tin.srid())?, area, volume, spills))))
        })
    }
}
