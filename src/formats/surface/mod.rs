//! Triangulated surfaces as files: LandXML, OBJ and PLY, and the points of LAS and LAZ.
//!
//! A reader takes any bytes. Its memory grows only with what it has read or inflated, never by a count in the
//! file, and each of its errors names a line or an element. What is written reads back bit for bit.

pub mod cures;
pub(super) mod faces;
pub mod features;
pub mod landxml;
mod las;
pub mod model;
pub mod obj;
pub mod ply;
mod polygon;
pub mod system;
#[cfg(test)]
mod tests;

use self::features::{Feature, Sink};
use self::landxml::Heading;
use self::model::{Reading, Surface};
use self::ply::Layout;
use self::system::Declared;
use super::io::foreign;
use super::io::inflate::Inflater;
use super::io::output::Output;
use super::io::text::{Lines, Quoted, Text};
use crate::error::{Error, Result};

enum Content<'a> {
    LandXml(Text<'a>),
    Obj(Text<'a>),
    Ply(Text<'a>),
    Las,
}

impl<'a> Content<'a> {
    fn of(file: &'a [u8]) -> Result<Content<'a>> {
        if file.starts_with(las::SIGNATURE) {
            return Ok(Content::Las);
        }
        foreign::refuse_binary_stl(file)?;
        let text = Text::of(file)?;
        let Some((_, line)) = Lines::new(&text.bytes).next() else {
            return Err(Error::in_file("line 1", "it is empty", "Pass the bytes of a LandXML, OBJ or PLY file."));
        };
        if line.starts_with(b"<") {
            return Ok(Content::LandXml(text));
        } else if line.eq_ignore_ascii_case(b"ply") {
            return Ok(Content::Ply(text));
        } else if let Some((place, word)) = obj::foreign_start(&text.bytes) {
            let fault = format_args!("no LandXML, OBJ or PLY file begins with {}", Quoted(word));
            let hint = "Pass the file's bytes and not its name, and unpack any archive but gzip.";
            return Err(foreign::unrecognised(&text.bytes, place, fault, hint));
        }
        Ok(Content::Obj(text))
    }
}

/// Tells the format by the content. `name` picks one of a LandXML file's surfaces.
pub fn read(file: &[u8], name: Option<&str>) -> Result<Reading> {
    let file = Inflater::default().without_gzip(file)?;
    match Content::of(&file)? {
        Content::LandXml(text) => landxml::read(&text, name),
        Content::Las => Err(las::refusal(&file)),
        _ if name.is_some() => {
            Err(Error::invalid("only a LandXML file has surfaces to pick from", "Leave the argument surface out."))
        }
        Content::Obj(text) => obj::read(&text.bytes),
        Content::Ply(text) => ply::read(&text),
    }
}

/// Gives all that a file holds to `emit`, and then what it declares and what the user should know of it.
pub fn features(file: &[u8], emit: &mut dyn FnMut(Feature) -> Result<()>) -> Result<(Declared, Vec<String>)> {
    let (file, mut sink) = (Inflater::default().without_gzip(file)?, Sink::new(emit));
    let declared = match Content::of(&file)? {
        Content::LandXml(text) => landxml::features(&text, &mut sink),
        Content::Las => las::features(&file, &mut sink),
        Content::Obj(text) => obj::features(&text.bytes, &mut sink).map(|()| Declared::default()),
        Content::Ply(text) => ply::features(&text, &mut sink).map(|()| Declared::default()),
    }?;
    Ok((declared, sink.finish()))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    LandXml,
    Obj,
    Ply(Layout),
}

impl Format {
    pub fn named(name: &str) -> Result<Format> {
        let formats = [
            ("landxml", Format::LandXml),
            ("obj", Format::Obj),
            ("ply", Format::Ply(Layout::Text)),
            ("ply_binary", Format::Ply(Layout::LittleEndian)),
            ("ply_binary_little_endian", Format::Ply(Layout::LittleEndian)),
            ("ply_binary_big_endian", Format::Ply(Layout::BigEndian)),
        ];
        formats.into_iter().find(|(known, _)| name.eq_ignore_ascii_case(known)).map(|(_, format)| format).ok_or_else(
            || {
                let hint = "The formats are 'landxml', 'obj', 'ply', 'ply_binary' and 'ply_binary_big_endian'.";
                Error::invalid(format!("a TIN cannot be written as {}", Quoted(name.as_bytes())), hint)
            },
        )
    }

    /// meshio misreads a binary PLY file whose faces have a second property.
    pub fn holds_keys(self) -> bool {
        !matches!(self, Format::Ply(Layout::LittleEndian | Layout::BigEndian))
    }
}

/// Only LandXML has a place for the heading.
pub fn write(surface: &Surface, format: Format, heading: &Heading) -> Result<Vec<u8>> {
    let mut output = Output::default();
    match format {
        Format::LandXml => landxml::write(surface, heading, &mut output)?,
        Format::Obj => obj::write(surface, &mut output)?,
        Format::Ply(layout) => ply::write(surface, layout, &mut output)?,
    }
    Ok(output.bytes)
}
