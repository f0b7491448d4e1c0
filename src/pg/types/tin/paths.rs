//! Lines on a TIN.

use super::query;
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::geom::kernel::point::{Point, Vertex};
use crate::pg::fmgr::set::Set;
use crate::pg::postgis::geometry::Geometry;
use crate::pg::types::site::Site;
use crate::pg::types::steps::Steps;
use crate::pg::types::value::Stored;
use crate::tin::Tin;
use crate::tin::walk::paths_of;

sql_function! {
    fn gb_tin_walk(steps: Steps, site: Site, tin: Stored, line: Geometry) {
        query(site, "gb_walk", tin, |query| {
            for (_, path) in paths_of(&query.raw(line))? {
                query.tin.walk(&path, |stretch| {
                    steps.add(stretch.triangle.id());
                    Ok(())
                })?;
            }
            Ok(())
        });
    }
}

sql_function! {
    fn gb_profile(rows: Set<(i32, f64, Option<f64>, Writer)>, site: Site, tin: Stored, line: Geometry) {
        query(site, "gb_profile", tin, |query| {
            let (blank, has_heights) = (query.writer(), query.tin.counts().has_z);
            let (mut part, mut before) = (0i32, 0.0);
            for (_, path) in paths_of(&query.raw(line))? {
                before += query.tin.profile(&path, |station| {
                    part = part.saturating_add(station.begins_part.into());
                    let (distance, elevation) = (before + station.distance, has_heights.then_some(station.vertex.z));
                    rows.add((part, distance, elevation, blank.clone().point(station.vertex)));
                    Ok(())
                })?;
            }
            Ok(())
        });
    }
}

sql_function! {
    fn gb_drape(site: Site, tin: Stored, geometry: Geometry) -> Option<Writer> {
        query(site, "gb_drape", tin, |query| {
            query.require_heights();
            let raw = query.raw(geometry);
            let parts = query.tin.drape(&raw)?;
            if parts.is_empty() {
                return Ok(None);
            }
            let mut writer = query.writer();
            if parts.len() > 1 || raw.is_collection {
                writer = writer.collection(raw.class, parts.len());
            }
            writer.reserve(parts.iter().map(|part| 24 * part.len() + 13).sum())?;
            Ok(Some(parts.iter().fold(writer, |writer, part| match part[..] {
                [point] => writer.point(point),
                _ => writer.line(part),
            })))
        })
    }
}

fn water_path(
    (site, name): (Site, &'static str),
    tin: Stored,
    start: Geometry,
    follow: fn(&Tin, Point) -> Result<Vec<Vertex>>,
) -> Option<Writer> {
    query(site, name, tin, |query| {
        query.require_heights();
        let path = query.point(start).map(|start| follow(&query.tin, start)).transpose()?.unwrap_or_default();
        let mut writer = query.writer();
        writer.reserve(24 * path.len())?;
        Ok(match path[..] {
            [] => None,
            [stays] => Some(writer.line(&[stays; 2])),
            _ => Some(writer.line(&path)),
        })
    })
}

sql_function! {
    fn gb_trickle_path(site: Site, tin: Stored, start: Geometry) -> Option<Writer> {
        water_path((site, "gb_trickle_path"), tin, start, |tin, start| tin.trickle_path(start))
    }
}

sql_function! {
    fn gb_flow_path(site: Site, tin: Stored, start: Geometry) -> Option<Writer> {
        water_path((site, "gb_flow_path"), tin, start, |tin, start| tin.flow_path(start))
    }
}
