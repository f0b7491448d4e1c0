//! Triangulated surfaces as files: LandXML, OBJ and PLY.
//!
//! A reader takes any bytes. Its memory grows only with what it has read or inflated, never by a count in the
//! file, and each of its errors names a line or an element. What is written reads back bit for bit.

pub(super) mod faces;
pub mod landxml;
pub mod obj;
pub mod ply;
mod polygon;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use self::landxml::{Declared, Heading};
use self::ply::Layout;
use super::io::foreign;
use super::io::inflate::Inflater;
use super::io::output::Output;
use super::io::text::{Lines, Quoted, Text};
use crate::error::{Error, Result};
use crate::geom::kernel::point::Vertex;
use crate::grow::{try_push, try_set_last};

/// OBJ needs a z, and so do most readers of PLY. This comment says that the zeros there mean nothing.
pub(super) const NO_HEIGHTS: &str = "geoblock: no heights";

/// Triangles as a file lists them. They may overlap, or have no area.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    /// Without heights, z is zero.
    pub vertices: Vec<Vertex>,
    /// Positions in `vertices`.
    pub triangles: Vec<[u32; 3]>,
    /// Ends at the last triangle that has a key.
    keys: Vec<Option<i64>>,
    pub has_heights: bool,
}

impl Surface {
    pub fn key(&self, triangle: usize) -> Option<i64> {
        self.keys.get(triangle).copied().flatten()
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    /// The corners and the key of each triangle.
    pub fn facets(&self) -> impl Iterator<Item = ([Vertex; 3], Option<i64>)> {
        let corners = self.triangles.iter().map(|triangle| triangle.map(|corner| self.vertices[corner as usize]));
        corners.enumerate().map(|(triangle, corners)| (corners, self.key(triangle)))
    }

    fn push(&mut self, corners: [u32; 3], key: Option<i64>) -> Result<()> {
        try_set_last(&mut self.keys, self.triangles.len(), key)?;
        try_push(&mut self.triangles, corners)
    }
}

/// Makes a surface of loose triangles, with one vertex for all equal corners.
pub struct Welder {
    pub surface: Surface,
    numbers: HashMap<[u64; 3], u32>,
}

impl Welder {
    /// Makes room for the vertices at once, since a table that grows answers no cancel.
    pub fn new(vertices: usize, has_heights: bool) -> Result<Welder> {
        let mut numbers = HashMap::new();
        numbers.try_reserve(vertices + 3)?;
        Ok(Welder { surface: Surface { has_heights, ..Surface::default() }, numbers })
    }

    pub fn add(&mut self, corners: [Vertex; 3], key: Option<i64>) -> Result<()> {
        crate::cancel::check();
        let vertices = &mut self.surface.vertices;
        self.numbers.try_reserve(3)?;
        vertices.try_reserve(3)?;
        let corners = corners.map(|v| {
            *self.numbers.entry([v.x, v.y, v.z].map(f64::to_bits)).or_insert_with(|| {
                vertices.push(v);
                vertices.len() as u32 - 1
            })
        });
        self.surface.push(corners, key)
    }
}

#[derive(Debug, Default)]
pub struct Reading {
    pub surface: Surface,
    pub declared: Declared,
    /// What the user should know of the file, such as what was left out.
    pub notices: Vec<String>,
}

/// Tells the format by the content. `name` picks one of a LandXML file's surfaces.
pub fn read(file: &[u8], name: Option<&str>) -> Result<Reading> {
    let file = Inflater::default().without_gzip(file)?;
    foreign::refuse_binary_stl(&file)?;
    let text = Text::of(&file)?;
    let Some((_, line)) = Lines::new(&text.bytes).next() else {
        return Err(Error::in_file("line 1", "it is empty", "Pass the bytes of a LandXML, OBJ or PLY file."));
    };
    if line.starts_with(b"<") {
        return landxml::read(&text, name);
    }
    let is_ply = line.eq_ignore_ascii_case(b"ply");
    if !is_ply && let Some((place, word)) = obj::foreign_start(&text.bytes) {
        let fault = format_args!("no LandXML, OBJ or PLY file begins with {}", Quoted(word));
        let hint = "Pass the file's bytes and not its name, and unpack any archive but gzip.";
        return Err(foreign::unrecognised(&text.bytes, place, fault, hint));
    }
    if name.is_some() {
        return Err(Error::invalid("only a LandXML file has surfaces to pick from", "Leave the argument surface out."));
    }
    if is_ply { ply::read(&text) } else { obj::read(&text.bytes) }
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
