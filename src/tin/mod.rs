//! Triangulations of the plane, with or without heights.

pub mod delaunay;
pub mod mesh;
