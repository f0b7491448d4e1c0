//! The surfaces of LandXML 1.0 to 2.0. What is written is 1.2.
//!
//! ```text
//! LandXML ─ Units ─ Metric | Imperial
//!         ─ CoordinateSystem
//!         ─ CgPoints ─ CgPoint: northing easting [elevation]
//!         ─ Surfaces ─ Surface ─ SourceData: the points and lines that the triangles were made from
//!                              ─ Definition ─ Pnts ─ P: northing easting [elevation]
//!                                           ─ Faces ─ F: three or four ids of points
//!                                           ─ Feature ─ Property: the faces' keys, geoblock's own
//! ```

mod definition;
mod features;
mod points;
mod read;

pub use features::features;
pub use read::read;

use super::model::Surface;
use crate::error::Result;
use crate::formats::io::output::Output;
use crate::formats::io::xml::{Xml, escaped};
use crate::formats::surface::system::System;

/// The code of the Feature whose Properties list the keys, in the order of the faces.
const KEYS: &str = "geoblock.keys";
const NO_KEY: &str = "null";
/// Parsers limit the length of an attribute.
const KEYS_IN_A_PROPERTY: usize = 1000;

/// The elements that are read, the commonest first. Programs and people write them in other letter cases too.
const ELEMENTS: &[&str] = &[
    "F",
    "P",
    "CgPoint",
    "LandXML",
    "Units",
    "Metric",
    "Imperial",
    "CoordinateSystem",
    "CgPoints",
    "Surfaces",
    "Surface",
    "Definition",
    "Pnts",
    "Faces",
    "Feature",
    "Property",
    "SourceData",
    "DataPoints",
    "Breaklines",
    "Breakline",
    "RetWall",
    "Contours",
    "Contour",
    "Boundaries",
    "Boundary",
    "Chain",
    "PntList2D",
    "PntList3D",
];

fn xml_of(document: &str) -> Xml<'_> {
    Xml::new(document).spelling(ELEMENTS)
}

/// What a file says of its surface.
#[derive(Default)]
pub struct Heading<'a> {
    pub name: Option<&'a str>,
    pub system: System,
}

pub fn write(surface: &Surface, heading: &Heading, output: &mut Output) -> Result<()> {
    let name = escaped(heading.name.unwrap_or("TIN"))?;
    writeln!(output, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    // The schema requires a date and a time. Fixed ones let the same TIN give the same bytes.
    let root = r#"xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" date="1970-01-01" time="00:00:00""#;
    writeln!(output, "<LandXML {root}>")?;
    heading.system.write(output)?;
    writeln!(output, "<Application name=\"geoblock\"/>\n<Surfaces>\n<Surface name=\"{name}\">")?;
    // The schema allows no Definition without a face.
    if !surface.triangles.is_empty() {
        write_definition(surface, output)?;
    }
    writeln!(output, "</Surface>\n</Surfaces>\n</LandXML>")
}

fn write_definition(surface: &Surface, output: &mut Output) -> Result<()> {
    writeln!(output, "<Definition surfType=\"TIN\">\n<Pnts>")?;
    for (id, vertex) in (1..).zip(&surface.vertices) {
        write!(output, r#"<P id="{id}">{:?} {:?}"#, vertex.y, vertex.x)?;
        if surface.has_heights {
            write!(output, " {:?}", vertex.z)?;
        }
        output.put(b"</P>\n")?;
    }
    writeln!(output, "</Pnts>\n<Faces>")?;
    for [a, b, c] in &surface.triangles {
        writeln!(output, "<F>{} {} {}</F>", a + 1, b + 1, c + 1)?;
    }
    writeln!(output, "</Faces>")?;
    if surface.has_keys() {
        write_keys(surface, output)?;
    }
    writeln!(output, "</Definition>")
}

fn write_keys(surface: &Surface, output: &mut Output) -> Result<()> {
    writeln!(output, r#"<Feature code="{KEYS}">"#)?;
    let count = surface.triangles.len();
    for first in (0..count).step_by(KEYS_IN_A_PROPERTY) {
        write!(output, r#"<Property label="from face {}" value=""#, first + 1)?;
        for triangle in first..count.min(first + KEYS_IN_A_PROPERTY) {
            let space = if triangle > first { " " } else { "" };
            match surface.key(triangle) {
                Some(key) => write!(output, "{space}{key}")?,
                None => write!(output, "{space}{NO_KEY}")?,
            }
        }
        writeln!(output, "\"/>")?;
    }
    writeln!(output, "</Feature>")
}
