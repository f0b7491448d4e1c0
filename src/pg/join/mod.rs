//! What the plan nodes and the layer functions share: batches of probes, their search, and the rows that it finds.

pub mod batcher;
pub mod budget;
pub mod built;
pub mod columns;
pub mod datum_store;
pub mod filter;
pub mod probes;
pub mod row_cache;
pub mod search;
mod srid_check;
pub mod stand_ins;
pub mod targets;
