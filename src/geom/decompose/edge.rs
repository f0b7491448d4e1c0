//! An edge of the boundary.

use crate::geom::kernel::segment::Segment;

/// The inside is on its left.
#[derive(Clone, Copy)]
pub struct Edge {
    pub part: Segment,
    /// Longer than `part` where another ring touches it.
    pub support: Segment,
}

impl Edge {
    pub fn whole(segment: Segment) -> Edge {
        Edge { part: segment, support: segment }
    }
}
