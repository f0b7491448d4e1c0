//! Points, segments and triangles in the plane, with exact tests and accurate areas.

pub mod area;
pub mod double_double;
pub mod facet;
pub mod meeting;
pub mod point;
pub mod segment;
pub mod vertex_set;
