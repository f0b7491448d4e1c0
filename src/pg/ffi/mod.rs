//! Calls into the server and out of it: errors, memory contexts, lists and what differs by version.

pub mod boundary;
pub mod memory;
pub mod node;
pub mod raise;
pub mod unbound;
pub mod versions;
