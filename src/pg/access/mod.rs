//! Relations, snapshots, queries and temporary files.

pub mod fetch;
pub mod query;
pub mod relation;
pub mod report;
pub mod snapshot;
pub mod spi;
pub mod temp_file;
