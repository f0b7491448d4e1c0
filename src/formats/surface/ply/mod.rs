//! PLY, the Stanford polygon format, as text and in binary of both byte orders.
//!
//! A header declares elements, each with a count of rows and typed properties. The rows follow,
//! element by element. PLY has no integer of 64 bits and no NULL, so a face's key is up to three
//! properties: `key`, its upper half `key_high` if any key needs one, and `has_key` if any lacks one.

mod header;
mod read;
mod rows;

pub use read::{features, read};

use super::Format;
use super::model::{NO_HEIGHTS, Surface};
use crate::error::Result;
use crate::formats::io::output::Output;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Text,
    LittleEndian,
    BigEndian,
}

impl Layout {
    fn name(self) -> &'static str {
        match self {
            Layout::Text => "ascii",
            Layout::LittleEndian => "binary_little_endian",
            Layout::BigEndian => "binary_big_endian",
        }
    }

    /// Turns the bytes of a number from little-endian to this order.
    #[inline]
    fn order(self, bytes: &mut [u8]) -> &[u8] {
        if self == Layout::BigEndian {
            bytes.reverse();
        }
        bytes
    }
}

pub fn write(surface: &Surface, layout: Layout, output: &mut Output) -> Result<()> {
    let keys = || (0..surface.triangles.len()).map(|triangle| surface.key(triangle));
    let has_keys = surface.has_keys() && Format::Ply(layout).holds_keys();
    let is_wide = has_keys && keys().flatten().any(|key| i32::try_from(key).is_err());
    let has_gaps = has_keys && keys().any(|key| key.is_none());

    writeln!(output, "ply\nformat {} 1.0", layout.name())?;
    if !surface.has_heights {
        writeln!(output, "comment {NO_HEIGHTS}")?;
    }
    writeln!(output, "element vertex {}", surface.vertices.len())?;
    writeln!(output, "property double x\nproperty double y\nproperty double z")?;
    writeln!(output, "element face {}\nproperty list uchar int vertex_indices", surface.triangles.len())?;
    let properties = [
        (has_keys && !is_wide, "int key"),
        (is_wide, "uint key"),
        (is_wide, "int key_high"),
        (has_gaps, "uchar has_key"),
    ];
    for (_, property) in properties.into_iter().filter(|(is_needed, _)| *is_needed) {
        writeln!(output, "property {property}")?;
    }
    writeln!(output, "end_header")?;
    if layout != Layout::Text {
        return write_binary_rows(surface, layout, output);
    }

    for vertex in &surface.vertices {
        writeln!(output, "{:?} {:?} {:?}", vertex.x, vertex.y, vertex.z)?;
    }
    for ([a, b, c], key) in surface.triangles.iter().zip(keys()) {
        write!(output, "3 {a} {b} {c}")?;
        let number = key.unwrap_or(0);
        if is_wide {
            write!(output, " {} {}", number as u32, number >> 32)?;
        } else if has_keys {
            write!(output, " {number}")?;
        }
        if has_gaps {
            write!(output, " {}", u8::from(key.is_some()))?;
        }
        output.put(b"\n")?;
    }
    Ok(())
}

fn write_binary_rows(surface: &Surface, layout: Layout, output: &mut Output) -> Result<()> {
    for coordinate in surface.vertices.iter().flat_map(|vertex| [vertex.x, vertex.y, vertex.z]) {
        output.put(layout.order(&mut coordinate.to_le_bytes()))?;
    }
    for triangle in &surface.triangles {
        output.put(&[3])?;
        triangle.iter().try_for_each(|corner| output.put(layout.order(&mut corner.to_le_bytes())))?;
    }
    Ok(())
}
