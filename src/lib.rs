//! A z-order quadtree index and spatial joins for PostGIS.
//!
//! Imports point one way: `pg` → [`index`] and the column types → [`value`], [`formats`], [`geom`] and [`block`].
//! Only `pg` knows about PostgreSQL, and it is compiled only with a feature such as `pg15`.

#![deny(unsafe_code)]

pub mod block;
pub mod cancel;
mod chance;
pub mod error;
pub mod formats;
pub mod geom;
pub mod graph;
pub mod grow;
pub mod ids;
pub mod index;
pub mod locator;
mod mask;
#[cfg(feature = "pg")]
#[allow(unsafe_code)]
mod pg;
mod radix;
mod renumber;
pub mod tetmesh;
pub mod tin;
pub mod tree;
pub mod value;
