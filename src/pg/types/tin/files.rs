//! gb_read_tin and gb_write.

use super::build::{Frame, encoded};
use crate::error::{Error, Result};
use crate::formats::surface::landxml::Heading;
use crate::formats::surface::model::{Reading, Surface, Welder};
use crate::formats::surface::system::{System, Unit};
use crate::formats::surface::{self, Format};
use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::text::{notify, presentable};
use crate::pg::postgis::raw_reader::srid_or_none;
use crate::pg::postgis::systems::Definition;
use crate::pg::types::site::Site;
use crate::pg::types::value::{Opener, Stored};
use crate::tin::assemble::{Assembled, Assembly};
use crate::tin::mesh::MOST_VERTICES;
use crate::tin::{KIND, Tin};

sql_function! {
    fn gb_read_tin(site: Site, file: &[u8], srid: Option<i32>, name: Option<String>) -> Vec<u8> {
        let srid = srid_or_none(srid);
        let Reading { surface, declared, mut notices } = surface::read(file, name.as_deref()).map_err(presentable).or_raise();
        if declared != Default::default() {
            notices.extend(declared.notices(&system_of(site, srid)));
        }
        notify(notices);
        let frame = Frame { srid, has_heights: surface.has_heights };
        encoded(assemble(surface).or_raise(), frame)
    }
}

fn assemble(surface: Surface) -> Result<Assembled> {
    let mut assembly = Assembly::default();
    surface.facets().try_for_each(|(corners, key)| assembly.add(corners, key))?;
    drop(surface);
    assembly.finish().map_err(|error| match error {
        Error::Invalid(overlap) => Error::invalid(
            overlap.message,
            "A TIN has one height at each x and y. Export one surface, not a solid, with z as the axis that points up.",
        ),
        error => error,
    })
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
