//! Asks for leaves before a cursor needs them, so that the disk is kept busy.

use crate::block::{BlockId, Source};

/// The most leaves that are asked for and not yet read.
const FARTHEST: usize = 64;
/// While leaves are found in memory, only every so many is asked about.
const SAMPLED: u32 = 8;

/// Looks twice as far after each leaf that was not in memory, and less far after each that was. So a
/// short search or a warm index costs next to nothing.
#[derive(Default)]
pub struct ReadAhead {
    distance: usize,
    steps: u32,
    /// The places in the cursor's stack from this one up have been dealt with.
    done_from: usize,
}

impl ReadAhead {
    /// The cursor has put new nodes on its stack, which is now so high.
    pub fn refill(&mut self, height: usize) {
        self.done_from = height;
    }

    /// Called for each leaf. `wanted` gives the block at a place in the stack, if it is likely to be read.
    #[inline]
    pub fn step(&mut self, device: &impl Source, height: usize, mut wanted: impl FnMut(usize) -> Option<BlockId>) {
        self.steps = self.steps.wrapping_add(1);
        self.done_from = self.done_from.min(height);
        let distance = self.distance.max(self.steps.is_multiple_of(SAMPLED).into());
        // In bursts, since the system joins requests for neighbouring blocks.
        if height - self.done_from > distance / 2 {
            return;
        }
        while self.done_from > height.saturating_sub(distance) {
            self.done_from -= 1;
            self.distance = match wanted(self.done_from).map(|block| device.prefetch(block)) {
                Some(true) => (2 * self.distance).clamp(1, FARTHEST).min(self.steps as usize),
                Some(false) => self.distance.saturating_sub(1),
                None => self.distance,
            };
        }
    }
}
