//! Searches of one index: for one probe, and for a batch of points.

pub mod buckets;
pub mod key_ranges;
pub mod locate;
pub mod open_rows;
pub mod overlap;
pub mod scan;
pub mod sorted;
