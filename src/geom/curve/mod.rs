//! The z-order curve: the keys of points, and the squares that are spans of keys.

pub mod batch;
pub mod span_boxes;
pub mod zkey_simd;
pub mod zorder;
