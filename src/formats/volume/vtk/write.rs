//! Writes a .vtu file of one piece, with its arrays in base64.
//!
//! They are not compressed, so that the bytes depend on no library's version.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{HAS_KEY, KEY, TETRAHEDRON};
use crate::error::Result;
use crate::formats::io::output::Output;
use crate::formats::volume::model::Volume;

/// The bytes that are encoded at once. A multiple of 3, so that only an array's end is padded.
const STEP: usize = 3 << 10;

/// Counts fit in 32 bits, since the file fits in a bytea.
pub fn write(volume: &Volume, output: &mut Output) -> Result<()> {
    let Volume { vertices, field, tetrahedra, keys } = volume;
    writeln!(output, r#"<?xml version="1.0"?>"#)?;
    writeln!(output, r#"<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">"#)?;
    writeln!(output, "<UnstructuredGrid>")?;
    writeln!(output, r#"<Piece NumberOfPoints="{}" NumberOfCells="{}">"#, vertices.len(), tetrahedra.len())?;
    if !field.is_empty() {
        writeln!(output, r#"<PointData Scalars="field">"#)?;
        write_array(output, "Float64", "field", field.iter().map(|value| [value.to_le_bytes()]))?;
        writeln!(output, "</PointData>")?;
    }
    if keys.iter().any(Option::is_some) {
        writeln!(output, r#"<CellData Scalars="{KEY}">"#)?;
        write_array(output, "Int64", KEY, keys.iter().map(|key| [key.unwrap_or(0).to_le_bytes()]))?;
        if keys.contains(&None) {
            write_array(output, "UInt8", HAS_KEY, keys.iter().map(|key| [[u8::from(key.is_some())]]))?;
        }
        writeln!(output, "</CellData>")?;
    }
    writeln!(output, "<Points>")?;
    write_array(output, "Float64", "Points", vertices.iter().map(|v| [v.x, v.y, v.z].map(f64::to_le_bytes)))?;
    writeln!(output, "</Points>\n<Cells>")?;
    let corners = tetrahedra.as_flattened().iter().map(|corner| [corner.to_le_bytes()]);
    write_array(output, "Int32", "connectivity", corners)?;
    write_array(output, "Int32", "offsets", (0..tetrahedra.len()).map(|cell| [(4 * (cell as u32 + 1)).to_le_bytes()]))?;
    write_array(output, "UInt8", "types", tetrahedra.iter().map(|_| [[TETRAHEDRON]]))?;
    writeln!(output, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn write_array<const BYTES: usize, const COMPONENTS: usize>(
    output: &mut Output,
    scalar: &str,
    name: &str,
    tuples: impl ExactSizeIterator<Item = [[u8; BYTES]; COMPONENTS]>,
) -> Result<()> {
    write!(output, r#"<DataArray type="{scalar}" Name="{name}""#)?;
    // With a count of 1, meshio would make a matrix of the array.
    if COMPONENTS > 1 {
        write!(output, r#" NumberOfComponents="{COMPONENTS}""#)?;
    }
    writeln!(output, r#" format="binary">"#)?;
    let mut pending = Vec::from(((tuples.len() * COMPONENTS * BYTES) as u32).to_le_bytes());
    for tuple in tuples {
        pending.extend_from_slice(tuple.as_flattened());
        if pending.len() >= STEP {
            output.put(STANDARD.encode(&pending[..STEP]).as_bytes())?;
            pending.drain(..STEP);
        }
    }
    writeln!(output, "{}\n</DataArray>", STANDARD.encode(pending))
}
