//! The column types, and their SQL functions. Those are safe Rust, over the wrappers of the first four modules.

#[macro_use]
pub mod value;

mod aggregate;
mod set;
mod site;

#[deny(unsafe_code)]
mod graph;
#[deny(unsafe_code)]
mod locator;
#[deny(unsafe_code)]
mod network;
#[deny(unsafe_code)]
mod tetmesh;
#[deny(unsafe_code)]
mod tin;
#[deny(unsafe_code)]
mod tree;
