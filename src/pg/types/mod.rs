//! The column types, and their SQL functions.

#[macro_use]
pub mod value;
pub mod aggregate;
pub mod graph;
pub mod locator;
pub mod network;
pub mod tetmesh;
pub mod tin;
pub mod tree;
