//! What two shapes have in common: where their edges meet, and their intersection.

pub mod clip;
pub mod crossings;
