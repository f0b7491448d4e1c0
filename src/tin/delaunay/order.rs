//! The order in which things are inserted.

use crate::cancel::check_at;
use crate::chance::scramble;
use crate::error::Result;

/// How many cheap steps may pass between two checks for a cancel.
pub const STRIDE: usize = 1 << 14;

/// Visits `0..count` in rounds, each a random sample eight times the size of the last, in rising order.
///
/// Chance bounds the expected number of flips, and the order keeps walks short and caches warm
/// (the biased randomized insertion order of Amenta, Choi and Rote).
#[inline]
pub fn in_rounds(count: usize, mut visit: impl FnMut(usize) -> Result<()>) -> Result<()> {
    const BITS: u32 = 3;
    let first = count.max(1).ilog2() / BITS;
    for round in (0..=first).rev() {
        for index in 0..count {
            check_at(index);
            if (scramble(index) | 1 << (BITS * first)).trailing_zeros() / BITS == round {
                visit(index)?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grow::try_push;

    #[test]
    fn the_rounds_visit_everything_once() {
        for count in [0, 1, 7, 8, 9, 5000] {
            let mut visited = Vec::new();
            in_rounds(count, |index| try_push(&mut visited, index)).unwrap();
            visited.sort_unstable();
            assert!(visited.into_iter().eq(0..count));
        }
    }
}
