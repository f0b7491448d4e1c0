//! The z-order curve: the keys of points, and the squares that are spans of keys. And the Hilbert curve.

pub mod batch;
pub mod hilbert;
pub mod merge;
pub mod span_boxes;
pub mod zkey_simd;
pub mod zorder;
