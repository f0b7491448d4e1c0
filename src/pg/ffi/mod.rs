//! Calls into the server and out of it: errors, memory contexts, lists and what differs by version.

#[macro_use]
pub mod node;

pub mod boundary;
pub mod list;
pub mod memory;
pub mod raise;
pub mod string;
pub mod unbound;
pub mod versions;
