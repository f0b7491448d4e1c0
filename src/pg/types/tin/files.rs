//! gb_read_tin, gb_read_features and gb_write.

use super::build::{Frame, encoded};
use crate::error::{Error, Result};
use crate::formats::postgis::ewkb::Writer;
use crate::formats::surface::features::{Feature, Kind};
use crate::formats::surface::landxml::Heading;
use crate::formats::surface::model::Welder;
use crate::formats::surface::system::{System, Unit};
use crate::formats::surface::{self, Format, cures};
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::set::{Set, Text};
use crate::pg::fmgr::text::{notify, presentable};
use crate::pg::postgis::raw_reader::srid_or_none;
use crate::pg::postgis::systems::Definition;
use crate::pg::types::site::Site;
use crate::pg::types::value::{Opener, Stored};
use crate::tin::import::{Imported, import};
use crate::tin::mesh::MOST_VERTICES;
use crate::tin::{KIND, Tin};

sql_function! {
    fn gb_read_tin(site: Site, file: &[u8], srid: Option<i32>, name: Option<String>) -> Vec<u8> {
        let srid = srid_or_none(srid);
        let Imported { assembled, has_heights, declared, mut notices, turn } =
            import(file, name.as_deref()).map_err(|error| presentable(cures::amended(error, |hint| cures::with_srid(hint, srid)))).or_raise();
        if declared != Default::default() {
            notices.extend(declared.notices(&system_of(site, srid), "the TIN"));
        } else if let Some(query) = turn
            && !site.read(KIND.name, |raw_reader| raw_reader.definition(srid).is_geographic())
        {
            notices.push(format!("the model seems to have y up, and was read on its side, with z up. {}", cures::with_srid(query, srid)));
        }
        notify(notices);
        encoded(assembled, Frame { srid, has_heights })
    }
}

sql_function! {
    fn gb_read_features(rows: Set<(Text, Text, Option<i32>, &Writer)>, site: Site, file: &[u8], srid: Option<i32>) {
        let srid = srid_or_none(srid);
        let mut writer = Writer::new(srid);
        let mut add = |Feature { surface, kind, class, vertices, has_heights }: Feature| {
            if let &[point] = vertices {
                writer.set_point(point, has_heights);
            } else {
                let mut blank = Writer::new(srid).with_heights(has_heights);
                blank.reserve(24 * vertices.len())?;
                let is_ring = matches!(kind, Kind::Face | Kind::Boundary) && vertices.len() > 2;
                writer = if is_ring { blank.face(vertices) } else { blank.line(vertices) };
            }
            rows.add((surface, Some(kind.name()), class.map(i32::from), &writer));
            Ok(())
        };
        let (declared, mut notices) = surface::features(file, &mut add).map_err(presentable).or_raise();
        if declared != Default::default() {
            notices.extend(declared.notices(&system_of(site, srid), "each geometry"));
        }
        notify(notices);
    }
}

sql_function! {
    fn gb_tin_write(
        site: Site,
        tin: Stored,
        format: Option<String>,
        name: Option<String>,
        unit: Option<String>,
    ) -> Option<Vec<u8>> {
        Some(write(site, tin, &format?, name, unit).map_err(presentable).or_raise())
    }
}

fn write(site: Site, tin: Stored, format: &str, name: Option<String>, unit: Option<String>) -> Result<Vec<u8>> {
    let format = Format::named(format)?;
    if format != Format::LandXml && (name.is_some() || unit.is_some()) {
        return Err(Error::invalid("only LandXML holds a surface's name and unit", "Leave both arguments out."));
    }
    let unit = unit.as_deref().map(Unit::named).transpose()?;
    let (surface, srid) = Opener::default().with(&KIND, tin, |value| {
        let tin = Tin::open(value)?;
        let mut welder = Welder::new(MOST_VERTICES.min(tin.counts().vertices as usize), tin.counts().has_z)?;
        tin.each_triangle(|triangle| welder.add(triangle.facet().0, triangle.key()))?;
        Ok((welder.surface, tin.srid()))
    });
    let mut heading = Heading { name: name.as_deref(), ..Heading::default() };
    if format == Format::LandXml {
        let system = system_of(site, srid);
        heading.system = unit.map_or(Ok(system), |unit| system.in_unit(unit))?;
        if heading.system.unit.is_none() {
            pgrx::notice!(
                "the file has no Units, since SRID {srid} gives none that LandXML has; pass one, as unit => 'meter'"
            );
        }
    }
    if surface.has_keys() && !format.holds_keys() {
        pgrx::notice!("binary PLY is written without the triangles' keys; the other formats keep them");
    }
    surface::write(&surface, format, &heading)
}

fn system_of(mut site: Site, srid: i32) -> System {
    if srid == 0 {
        return System::default();
    }
    let Definition { epsg, proj, .. } = site.read(KIND.name, |raw_reader| raw_reader.definition(srid));
    System::new(srid, epsg, &proj)
}
