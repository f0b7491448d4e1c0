//! Storage as the algorithms see it: a device of 8 KB blocks, and an external sort.

pub mod bytes;
pub mod exchange;
pub mod file;
#[cfg(test)]
pub mod memory;
pub mod sort;
pub mod tape;

use std::ops::{Deref, Range};

use crate::error::Result;
use crate::ids::BlockId;

pub const BLOCK_SIZE: usize = 8192;
/// The start of every block belongs to the device, but for the bounds of the gap.
pub const RESERVED: usize = 24;
const GAP_START: usize = 12;
const GAP_END: usize = 14;

pub type Block = [u8; BLOCK_SIZE];

/// The bytes of a block that hold nothing. The device may set them to zero.
#[inline]
pub fn gap(block: &Block) -> Range<usize> {
    let bound = |at: usize| usize::from(u16::from_ne_bytes([block[at], block[at + 1]]));
    bound(GAP_START)..bound(GAP_END)
}

#[inline]
pub fn set_gap(block: &mut Block, gap: Range<usize>) {
    block[GAP_START..][..2].copy_from_slice(&(gap.start as u16).to_ne_bytes());
    block[GAP_END..][..2].copy_from_slice(&(gap.end as u16).to_ne_bytes());
}

/// Blocks that can be read. A guard keeps its block from changing.
pub trait Source {
    type Shared<'a>: Deref<Target = Block>
    where
        Self: 'a;

    fn read(&self, id: BlockId) -> Result<Self::Shared<'_>>;

    /// Hints that a block will be read soon. Returns whether it has to be fetched.
    fn prefetch(&self, _: BlockId) -> bool {
        false
    }

    /// Whether the host could have a row of this number. Called with no block held.
    fn admits_row(&self, _number: u64) -> bool {
        true
    }
}

/// Blocks that many users read and change at once.
pub trait Device: Source {
    type Exclusive<'a>: Deref<Target = Block>
    where
        Self: 'a;

    fn block_count(&self) -> u32;

    fn lock(&self, id: BlockId) -> Result<Self::Exclusive<'_>>;

    /// A recycled block that `is_free` accepts, or a new one of zeros. Waits for no block in use.
    fn allocate(&self, is_free: fn(&Block) -> bool) -> Result<(BlockId, Self::Exclusive<'_>)>;

    /// Changes up to four blocks in one step: a crash keeps all of the change or none, and a reader
    /// on a replica waits for them in the order given. `change` must not fail.
    fn commit<'a, const N: usize, T>(
        &'a self,
        blocks: [&mut Self::Exclusive<'a>; N],
        change: impl FnOnce([&mut Block; N]) -> T,
    ) -> T;

    /// Hints that a block may be allocated again. The hint may be lost.
    fn recycle(&self, id: BlockId);

    /// Called between the steps of background work, with no block held. The host may pause it here.
    fn pace(&self) {
        crate::cancel::check();
    }
}
