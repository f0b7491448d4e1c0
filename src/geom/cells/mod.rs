//! Cuts a shape into the cells of its quadtree, and locates points in one cell.

pub mod bundles;
pub mod cover;
pub mod lanes;
pub mod patch;
pub mod slabs;
