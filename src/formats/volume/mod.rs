//! Tetrahedral meshes as files: Gmsh's MSH, and VTK's legacy and XML formats.
//!
//! A reader takes any bytes. Its memory grows only with what it has read or inflated, never by a
//! count in the file, and each of its errors names a line or an item. What is written reads back bit
//! for bit.

pub(super) mod cells;
pub(super) mod choice;
pub(super) mod cursor;
pub mod gmsh;
pub mod model;
#[cfg(test)]
mod tests;
pub mod vtk;

pub use self::model::{Choice, Reading, Volume};
use super::io::foreign;
use super::io::inflate::Inflater;
use super::io::output::Output;
use super::io::text::{Lines, Quoted, Text, first_word};
use crate::error::{Error, Result};

/// Tells the format by the content.
pub fn read(file: &[u8], choice: Choice) -> Result<Reading> {
    read_with(file, choice, Inflater::default())
}

fn read_with(file: &[u8], choice: Choice, mut inflater: Inflater) -> Result<Reading> {
    let file = inflater.without_gzip(file)?;
    foreign::refuse_binary_stl(&file)?;
    let text = Text::of(&file)?;
    let Some((place, line)) = Lines::new(&text.bytes).next() else {
        return Err(Error::in_file("line 1", "it is empty", "Pass the bytes of a .msh, .vtk or .vtu file."));
    };
    match line {
        [b'$', ..] => gmsh::read(&text, choice),
        [b'<', ..] => vtk::read_xml(&text, choice, inflater),
        [b'#', rest @ ..] if first_word(rest.trim_ascii_start()).0.eq_ignore_ascii_case(b"vtk") => {
            vtk::read_legacy(&text, choice)
        }
        [b'(', b'0'..=b'9', ..] => {
            let hint = "meshio writes that for the ending .msh, unless it is told file_format=\"gmsh22\" or \"gmsh\".";
            Err(place.fault("it is a mesh of ANSYS Fluent, and not of Gmsh", hint))
        }
        _ => {
            let hint = "Pass the file's bytes and not its name. Unpack any archive but gzip, and convert other \
                        formats with meshio.";
            let fault = format_args!("no Gmsh or VTK file begins with {}", Quoted(line));
            Err(foreign::unrecognised(&text.bytes, place, fault, hint))
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Msh,
    MshBinary,
    Vtu,
}

impl Format {
    pub fn named(name: &str) -> Result<Format> {
        let formats = [("msh", Format::Msh), ("msh_binary", Format::MshBinary), ("vtu", Format::Vtu)];
        let found = formats.into_iter().find(|(known, _)| name.eq_ignore_ascii_case(known));
        found.map(|(_, format)| format).ok_or_else(|| {
            let message = format!("a tetrahedral mesh cannot be written as {}", Quoted(name.as_bytes()));
            Error::invalid(message, "The formats are 'msh', 'msh_binary' and 'vtu'.")
        })
    }
}

/// The file, and notices.
pub fn write(volume: &Volume, format: Format) -> Result<(Vec<u8>, Vec<String>)> {
    // A file of vertices alone would not read back.
    let volume = if volume.tetrahedra.is_empty() { &Volume::default() } else { volume };
    let mut output = Output::default();
    let notices = match format {
        Format::Msh | Format::MshBinary => gmsh::write(volume, format == Format::MshBinary, &mut output)?,
        Format::Vtu => vtk::write(volume, &mut output).map(|()| Vec::new())?,
    };
    Ok((output.bytes, notices))
}
