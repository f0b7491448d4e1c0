//! Points, exact predicates, z-order squares, and shapes cut into cells. Only [`space`] has solids.

pub mod area;
pub mod batch;
pub mod bundles;
pub mod clip;
pub mod contact;
pub mod cover;
pub mod covering;
pub mod crossings;
pub mod decompose;
pub mod facet;
pub mod figure;
pub mod grid;
pub mod lanes;
pub mod meeting;
pub mod near;
pub mod operand;
pub mod patch;
pub mod point;
pub mod predicate;
pub mod prefixes;
pub mod relate;
pub mod segment;
pub mod shape;
pub mod slabs;
pub mod space;
pub mod vertex_set;
pub mod volume;
mod wide;
pub mod zorder;

#[cfg(test)]
pub mod samples;
