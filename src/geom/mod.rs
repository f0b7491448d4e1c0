//! Plane geometry: points, exact predicates, z-order squares, and shapes cut into cells.

pub mod contact;
pub mod cover;
pub mod lanes;
pub mod near;
pub mod patch;
pub mod point;
pub mod predicate;
pub mod relate;
pub mod segment;
pub mod shape;
pub mod zorder;

#[cfg(test)]
pub mod samples;
