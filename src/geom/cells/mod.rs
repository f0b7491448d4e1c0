//! Cuts a shape into the cells of its quadtree, and locates points in one cell.

pub mod clipped;
pub mod cover;
pub mod edge_boxes;
pub mod locate_simd;
pub mod slabs;
