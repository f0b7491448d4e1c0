//! A z-order quadtree index and spatial joins for PostGIS.
