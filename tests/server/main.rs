//! Tests of geoblock's promises through SQL, against servers that the tests start.

#[path = "../cluster/mod.rs"]
mod cluster;

mod throwaway_clusters;
