//! VTK's unstructured grids, in its legacy format (.vtk) and in XML (.vtu).
//!
//! Both readers first find the arrays, and [`grid`] then decodes the few that it needs. An array has
//! no NULL, so keys are written as the cell array [`KEY`], with [`HAS_KEY`] beside it if any is NULL.

mod binary;
mod grid;
mod legacy;
mod legacy_arrays;
mod write;
mod xml;

pub use legacy::read as read_legacy;
pub use write::write;
pub use xml::read as read_xml;

use crate::formats::io::scalar::{Kind, Scalar};

const KEY: &str = "key";
const HAS_KEY: &str = "has_key";
const TETRAHEDRON: u8 = 10;
const OTHER_DATASET: &str =
    "Save it as one unstructured grid of tetrahedra: in ParaView, apply Merge Blocks or Tetrahedralize first.";

/// By XML's name for it, in lower case.
fn scalar_named(name: &[u8]) -> Option<Scalar> {
    let (kind, bytes) = match name {
        b"int8" => (Kind::Signed, 1),
        b"uint8" => (Kind::Unsigned, 1),
        b"int16" => (Kind::Signed, 2),
        b"uint16" => (Kind::Unsigned, 2),
        b"int32" => (Kind::Signed, 4),
        b"uint32" => (Kind::Unsigned, 4),
        b"int64" => (Kind::Signed, 8),
        b"uint64" => (Kind::Unsigned, 8),
        b"float32" => (Kind::Real, 4),
        b"float64" => (Kind::Real, 8),
        _ => return None,
    };
    Some(Scalar { kind, bytes })
}
