//! An index's pages and rows as the algorithms take them, and what a backend remembers about an index.

pub mod aliases;
pub mod amcache;
pub mod arena;
pub mod buffers;
pub mod metadata;
pub mod spool;
pub mod store;
