//! The index: every row's cells, in one B-tree in z-order.
//!
//! Each row is covered by cells of its own, so writes only add or remove entries, and cells of
//! different rows may nest. An entry is stored once, in the leaf where its span begins. Each link
//! says how far the spans below it reach, so a search reads only the leaves at its keys and those
//! that hold a cell around them. docs/index-safety.md says why concurrent use is right.

pub mod aliases;
pub mod btree;
pub mod check;
pub mod copies;
pub mod entry;
pub mod key;
pub mod overlay;
pub mod reader;
pub mod row;
pub mod search;
pub mod stats;
pub mod write;

#[cfg(test)]
mod tests;
