//! Geometry in other programs' formats.

pub mod io;
pub mod postgis;
pub mod surface;
pub mod volume;
