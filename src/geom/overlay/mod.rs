//! What two shapes have in common: where their edges meet, their intersection, and its measures.

pub mod cache;
pub mod clip;
pub mod crossings;
pub mod measure;
