//! An index's pages and rows as the algorithms take them, and what a backend remembers about an index.

pub mod buffers;
pub mod gather;
pub mod known;
pub mod metadata;
pub mod store;
