//! What the plan nodes and the layer functions share: the memory that a batch's columns are kept in.

pub mod columns;
pub mod datum_store;
