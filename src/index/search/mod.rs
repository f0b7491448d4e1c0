//! Searches of one index: for one probe, for several, and for a batch of points.

pub mod buckets;
pub mod claims;
pub mod kept;
pub mod key_ranges;
pub mod locate;
pub mod open_rows;
pub mod overlap;
pub mod probe;
pub mod scan;
pub mod selection;
pub mod sorted;
pub mod sweep;
pub mod zero_distance;
