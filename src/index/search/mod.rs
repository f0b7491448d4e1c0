//! Searches of one index: for one probe, for several, for a batch of points, and by distance.

pub mod buckets;
pub mod claims;
pub mod edge_grid;
pub mod kept;
pub mod key_ranges;
pub mod locate;
pub mod nearest;
pub mod on_sphere;
pub mod open_rows;
pub mod overlap;
pub mod probe;
pub mod scan;
pub mod scan_key;
pub mod selection;
pub mod sorted;
pub mod sweep;
pub mod zero_distance;
