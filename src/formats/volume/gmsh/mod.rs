//! Gmsh's MSH format, versions 2 and 4.1, as text and in binary of both byte orders.
//!
//! A file is a row of sections, each from `$Name` to `$EndName`. Nodes, elements and entities have
//! tags, which need be neither dense nor in order. In version 2 an element states its physical tag, and
//! in 4.1 it has those of its entity.
//!
//! A physical tag is a positive integer of 32 bits. If a key is not, all keys are also written as the
//! element data [`KEYS`], whose three doubles are a key's upper half, its lower half, and 0 for NULL
//! or else 1.

mod data;
mod elements;
mod mesh;
mod read;
mod tags;
mod version2;
mod version4;
mod write;

pub use read::read;
pub use write::write;

const KEYS: &str = "geoblock:key";
/// A comment near the start, by which a file that is cut off before [`KEYS`] does not pass for whole.
const KEYS_FOLLOW: &str = "geoblock: the keys are in the last section";
