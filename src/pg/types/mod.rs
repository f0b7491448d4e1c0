//! The column types, and their SQL functions.

#[macro_use]
#[allow(unsafe_code)]
pub mod value;

#[allow(unsafe_code)]
mod aggregate;
#[allow(unsafe_code)]
mod site;
#[allow(unsafe_code)]
mod steps;

mod graph;
mod locator;
mod tetmesh;
mod tin;
mod tree;
