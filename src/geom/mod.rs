//! Points, exact predicates, z-order squares, and shapes cut into cells. Only [`space`] has solids.

pub mod cells;
pub mod curve;
pub mod decompose;
pub mod kernel;
pub mod overlay;
pub mod relate;
pub mod shape;
pub mod space;
pub mod sphere;

#[cfg(test)]
pub mod samples;
