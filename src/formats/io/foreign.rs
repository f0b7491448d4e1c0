//! Names the formats that people pass and no reader takes, so that the error can say what to do.

use std::fmt::Display;

use super::text::{Lines, Place, first_word, parse};
use crate::error::{Error, Result};

const STL_HINT: &str = "Convert a surface to OBJ or PLY with meshio, or fill a solid with Gmsh or TetGen.";
const XYZ_HINT: &str = "Load the points with COPY, and triangulate them with gb_delaunay(ST_MakePoint(x, y, z)).";

/// It has a header of 80 bytes, a count, and 50 bytes for each triangle. The header may hold anything.
pub fn refuse_binary_stl(file: &[u8]) -> Result<()> {
    let triangles = file.get(80..).and_then(|rest| rest.first_chunk()).map(|&count| u32::from_le_bytes(count));
    match triangles.is_some_and(|triangles| file.len() as u64 == 84 + 50 * u64::from(triangles)) {
        true => Err(Error::in_file("the header", "it is binary STL, which geoblock does not read", STL_HINT)),
        false => Ok(()),
    }
}

/// The error for a text that no reader has recognised. `hint` serves unless it is STL or XYZ.
pub fn unrecognised(text: &[u8], place: Place, fault: impl Display, hint: &'static str) -> Error {
    let start: Vec<&[u8]> =
        Lines::new(text).map(|(_, line)| line).filter(|line| !line.starts_with(b"#")).take(2).collect();
    if start.first().is_some_and(|line| first_word(line).0.eq_ignore_ascii_case(b"solid")) {
        place.fault(format_args!("{fault}: it is STL, which geoblock does not read"), STL_HINT)
    // The first line of XYZ may name the columns, or count the points.
    } else if start.into_iter().any(is_point) {
        place.fault(format_args!("{fault}: it is XYZ, a list of points with no faces"), XYZ_HINT)
    } else {
        place.fault(fault, hint)
    }
}

fn is_point(line: &[u8]) -> bool {
    let fields = line[..line.len().min(256)].split(|byte| b" \t,;".contains(byte)).filter(|field| !field.is_empty());
    fields.take(3).filter(|field| parse::<f64>(field).is_some()).count() == 3
}
