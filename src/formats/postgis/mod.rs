//! PostGIS's geometry values: its stored form, and EWKB.

pub mod ewkb;
pub mod gserialized;
pub mod paths;
pub mod triangle;
