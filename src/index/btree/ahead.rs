//! Asks for leaves before a cursor needs them, so that the disk is kept busy.

use crate::block::Source;
use crate::ids::BlockId;

/// The most leaves that are asked for and not yet read.
const FARTHEST: usize = 64;
/// While leaves are found in memory, only every so many is asked about.
const SAMPLED: u32 = 8;
/// A leaf this few blocks after the last one is left to the system's own read-ahead, which a hint would disturb.
const NEAR: u32 = 4;

/// Looks twice as far after each leaf that was not in memory, and less far after each that was. So a
/// short search or a warm index costs next to nothing.
#[derive(Default)]
pub struct ReadAhead {
    distance: usize,
    steps: u32,
    last: u32,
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
            let Some(block) = wanted(self.done_from) else { continue };
            let is_near = block.0.wrapping_sub(std::mem::replace(&mut self.last, block.0)) <= NEAR;
            self.distance = match is_near {
                true => self.distance,
                _ if device.prefetch(block) => (2 * self.distance).clamp(1, FARTHEST).min(self.steps as usize),
                _ => self.distance.saturating_sub(1),
            };
        }
    }
}
