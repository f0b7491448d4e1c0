//! The catalog, relations, privileges, snapshots, locks, queries and temporary files.

pub mod cache_size;
pub mod catalog;
pub mod fetch;
pub mod index;
pub mod lock;
pub mod memo;
pub mod policy;
pub mod privileges;
pub mod query;
pub mod relation;
pub mod report;
mod sample;
pub mod snapshot;
pub mod spi;
pub mod temp_file;
pub mod visibility_map;
