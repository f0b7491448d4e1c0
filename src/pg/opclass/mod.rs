//! The index's operators: their strategy numbers, and their functions on whole geometries.

pub mod evaluate;
pub mod operators;
pub mod strategy;
