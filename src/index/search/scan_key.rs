//! What a search asks.

use crate::geom::relate::boxes::BoxRelation;
use crate::geom::relate::predicate::Predicate;

/// What a row must be to the probe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScanKey {
    /// The row's box is the first one.
    Boxes(BoxRelation),
    /// The same, and every pair with an empty geometry is a candidate.
    BoxesOrEmpty(BoxRelation),
    /// The row is the predicate's first argument.
    Relates(Predicate),
    /// They come within this distance, as for ST_DWithin.
    DWithin(f64),
}

#[cfg(test)]
impl ScanKey {
    pub const BOX_OVERLAPS: ScanKey = ScanKey::Boxes(BoxRelation::Overlaps);
}
