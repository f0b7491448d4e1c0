//! Triangulations of the plane, with or without heights.

pub mod assemble;
pub mod delaunay;
pub mod footprint;
pub mod mesh;
pub mod overlap;
