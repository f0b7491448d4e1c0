//! The index's operators: their strategy numbers, and their functions on whole geometries. Intersections too.

pub mod class;
#[allow(unsafe_code)]
pub mod evaluate;
pub mod geography;
pub mod intersection;
pub mod operators;
#[allow(unsafe_code)]
pub mod probe;
pub mod strategy;
