//! Geometry in other programs' formats.

pub mod ewkb;
mod foreign;
mod gmsh;
pub mod gserialized;
mod inflate;
pub mod landxml;
mod obj;
mod output;
pub mod paths;
mod ply;
mod scalar;
pub mod surface;
pub mod text;
pub mod triangle;
#[cfg(test)]
mod variants;
pub mod volume;
mod vtk;
mod xml;
