//! Cuts a shape into the cells of its quadtree, and locates points in one cell.

pub mod bundles;
pub mod clipped;
pub mod cover;
pub mod locate_simd;
pub mod slabs;
