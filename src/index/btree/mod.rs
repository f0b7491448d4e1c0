//! The B-tree of entries, on any block device.
//!
//! Every change of structure is one commit of at most three pages, so the tree is whole after each.
//! A downlink names its page with a generation, which grows whenever the page's range of keys changes,
//! its downlink is tightened, or it is freed. Whoever finds another generation starts again at the root.

mod ahead;
pub mod build;
pub mod cursor;
pub mod descend;
pub mod insert;
pub mod meta;
pub mod page;
pub mod split;
pub mod vacuum;
