//! Finds a document's units, its coordinate system and the surface that is wanted.

use std::borrow::Cow;

use super::definition::Definition;
use super::xml_of;
use crate::error::{Error, Result};
use crate::formats::io::text::{CUT_OFF, EXPORT_AGAIN, Quoted, Text};
use crate::formats::io::xml::{self, Tag, Xml};
use crate::formats::surface::cures;
use crate::formats::surface::model::Reading;
use crate::formats::surface::system::Declared;

/// The surfaces that an error lists.
const MOST_NAMED: usize = 100;
const PICK: &str = "Pick one by its name or its number, as in gb_read_tin(file, surface => '#1').";

pub fn read(text: &Text, wanted: Option<&str>) -> Result<Reading> {
    let text = xml::characters(text)?;
    let mut choice = Choice { wanted, ..Choice::default() };
    let declared =
        each_part(&text, |xml, tag| if tag.name == "Surface" { choice.consider(xml, tag) } else { xml.skip() })?;
    let name = choice.name.take().filter(|_| choice.surfaces > 1);
    let reading = choice.made()?.finish(&text).map_err(|error| cures::for_surface(error, name.as_deref()))?;
    Ok(Reading { declared, name, ..reading })
}

/// `visit` reads each Surface, and each child of the root but those that are read here.
pub fn each_part<'a>(text: &'a str, mut visit: impl FnMut(&mut Xml<'a>, &Tag<'a>) -> Result<()>) -> Result<Declared> {
    let mut xml = xml_of(text);
    let root = xml.child()?.ok_or_else(|| xml.place().fault("it ends before its first element", CUT_OFF))?;
    if root.name != "LandXML" {
        let fault = format_args!("its root element is {}, not LandXML", Quoted(root.name.as_bytes()));
        return Err(root.place.fault(fault, "Export the surface as LandXML, OBJ or PLY."));
    }
    let mut declared = Declared::default();
    while let Some(tag) = xml.child()? {
        match tag.name {
            "Units" => read_units(&mut xml, &mut declared)?,
            "CoordinateSystem" => {
                declared.epsg = tag.attribute("epsgCode")?.and_then(|code| epsg_of(&code)).or(declared.epsg);
                xml.skip()?;
            }
            "Surfaces" => {
                while let Some(tag) = xml.child()? {
                    if tag.name == "Surface" { visit(&mut xml, &tag)? } else { xml.skip()? }
                }
            }
            "Surface" => xml.skip()?,
            _ => visit(&mut xml, &tag)?,
        }
    }
    if let Some(second) = xml.child()? {
        return Err(second.place.fault("a second document begins", "Read each document from a file of its own."));
    }
    Ok(declared)
}

fn read_units(xml: &mut Xml, declared: &mut Declared) -> Result<()> {
    while let Some(tag) = xml.child()? {
        if matches!(tag.name, "Metric" | "Imperial") {
            declared.linear_unit = tag.attribute("linearUnit")?.map(|name| name.trim().into());
            declared.elevation_unit = tag.attribute("elevationUnit")?.map(|name| name.trim().into());
        }
        xml.skip()?;
    }
    Ok(())
}

/// The schema allows any text, and programs write "2263", "EPSG:2263", or "0" for none.
fn epsg_of(code: &str) -> Option<i32> {
    code.rsplit(':').next()?.trim().parse().ok().filter(|&code| code > 0)
}

#[derive(Default)]
struct Choice<'a, 'w> {
    wanted: Option<&'w str>,
    /// Of the first surfaces.
    names: Vec<String>,
    surfaces: usize,
    matches: usize,
    first_match: Option<Definition<'a>>,
    name: Option<String>,
}

impl<'a> Choice<'a, '_> {
    fn consider(&mut self, xml: &mut Xml<'a>, tag: &Tag<'a>) -> Result<()> {
        let name = tag.attribute("name")?.unwrap_or(Cow::Borrowed(""));
        self.surfaces += 1;
        if self.names.len() < MOST_NAMED {
            self.names.push(format!("#{} {}", self.surfaces, Quoted(name.as_bytes())));
        }
        // A number is never taken for a name, so every surface can be picked in some way.
        let is_match = self.wanted.is_none_or(|wanted| match wanted.strip_prefix('#').map(str::parse::<usize>) {
            Some(Ok(number)) => number == self.surfaces,
            _ => wanted == name,
        });
        self.matches += usize::from(is_match);
        if !is_match || self.matches > 1 {
            return xml.skip();
        }
        let mut definition = Definition::new(tag.place);
        let mut is_defined = false;
        while let Some(tag) = xml.child()? {
            match tag.name {
                "Definition" if std::mem::replace(&mut is_defined, true) => {
                    return Err(tag.place.fault("a surface has a second Definition", EXPORT_AGAIN));
                }
                "Definition" => definition.read(xml)?,
                name => {
                    definition.has_source_data |= name == "SourceData";
                    definition.note_skipped(&tag);
                    xml.skip()?;
                }
            }
        }
        (self.first_match, self.name) = (Some(definition), Some(name.into_owned()));
        Ok(())
    }

    fn made(self) -> Result<Definition<'a>> {
        let (count, more) = (self.surfaces, if self.surfaces > MOST_NAMED { ", ..." } else { "" });
        let names = self.names.join(", ") + more;
        let message = match (self.first_match, self.wanted.map(|wanted| Quoted(wanted.as_bytes()))) {
            (Some(definition), _) if self.matches == 1 => return Ok(definition),
            _ if count == 0 => return Err(Error::invalid("the LandXML file has no Surface element", cures::SURVEY)),
            (_, None) => format!("the file has {count} surfaces: {names}"),
            (None, Some(wanted)) => format!("the file has no surface {wanted}, but has {names}"),
            (Some(_), Some(wanted)) => format!("the file has {} surfaces named {wanted}: {names}", self.matches),
        };
        Err(Error::invalid(message, PICK))
    }
}
