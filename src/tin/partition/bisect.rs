//! Cuts for triangles that do not fill a box, such as a corridor, a rim, or slanting strips.
//!
//! Each cut is tried in four directions, and the one that parts the fewest neighbours is taken.

use super::{Cutter, DraftRegion, Item, split};
use crate::error::Result;

const DIRECTIONS: [[f32; 2]; 4] = [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]];

impl Cutter<'_> {
    /// Cuts the items into `count` regions of one size, or more if some do not fit.
    pub(super) fn bisect(&mut self, items: &mut [Item], count: usize, pieces: &mut Vec<DraftRegion>) -> Result<()> {
        if count == 1 {
            return self.region(items, pieces);
        }
        let mut best = (usize::MAX, 0, 0);
        for (number, direction) in DIRECTIONS.into_iter().enumerate() {
            for share in count / 2..=count.div_ceil(2) {
                let (low, high) = split(items, direction, items.len() * share / count);
                best = best.min((self.parted(low, high), number, share));
            }
        }
        let (_, number, share) = best;
        let (low, high) = split(items, DIRECTIONS[number], items.len() * share / count);
        self.bisect(low, share, pieces)?;
        self.bisect(high, count - share, pieces)
    }

    /// The edges between two sets of triangles, both of which are yet to be encoded.
    fn parted(&mut self, low: &[Item], high: &[Item]) -> usize {
        let (label, twins) = (self.encoder.label(high.iter().map(|item| item.triangle)), &self.encoder.mesh.twins);
        let beyond = low.iter().flat_map(|item| &twins[3 * item.triangle as usize..][..3]);
        beyond.filter(|&&twin| self.encoder.labels.get(twin as usize / 3) == Some(&label)).count()
    }
}
