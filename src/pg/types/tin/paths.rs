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
use crate::tin::profile::Station;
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

/// The rows of a profile.
pub(super) struct Stations<'a> {
    rows: Set<'a, (i32, f64, Option<f64>, Writer)>,
    srid: i32,
    part: i32,
    /// The length of the lines before this one.
    pub before: f64,
}

impl<'a> Stations<'a> {
    pub fn new(rows: Set<'a, (i32, f64, Option<f64>, Writer)>, srid: i32) -> Self {
        Stations { rows, srid, part: 0, before: 0.0 }
    }

    pub fn add(&mut self, Station { begins_part, distance, vertex }: Station, has_heights: bool) -> Result<()> {
        self.part = self.part.saturating_add(begins_part.into());
        let point = Writer::new(self.srid).with_heights(has_heights).point(vertex);
        self.rows.add((self.part, self.before + distance, has_heights.then_some(vertex.z), point));
        Ok(())
    }
}

sql_function! {
    fn gb_profile(rows: Set<(i32, f64, Option<f64>, Writer)>, site: Site, tin: Stored, line: Geometry) {
        query(site, "gb_profile", tin, |query| {
            let (has_heights, mut stations) = (query.tin.counts().has_z, Stations::new(rows, query.tin.srid()));
            for (_, path) in paths_of(&query.raw(line))? {
                let length = query.tin.profile(&path, |station| stations.add(station, has_heights))?;
                stations.before += length;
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
        water_line(query.tin.srid(), &path)
    })
}

/// If the water stays, the line has two equal points.
pub(super) fn water_line(srid: i32, path: &[Vertex]) -> Result<Option<Writer>> {
    let mut writer = Writer::new(srid).with_heights(true);
    writer.reserve(24 * path.len())?;
    Ok(match *path {
        [] => None,
        [stays] => Some(writer.line(&[stays; 2])),
        _ => Some(writer.line(path)),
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
