//! Up to 64 positions as the bits of a word. Tests that are made into one leave no branch to mispredict.

pub const MOST: usize = 64;

/// The positions of the bits that are set.
#[inline]
pub fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    (0..mask.count_ones()).map(move |_| {
        let position = mask.trailing_zeros() as usize;
        mask &= mask - 1;
        position
    })
}

/// The bits whose positions pass a test.
#[inline(always)]
pub fn sift(mask: u64, mut passes: impl FnMut(usize) -> bool) -> u64 {
    bits(mask).fold(0, |passed, position| passed | u64::from(passes(position)) << position)
}

/// The positions of those among up to 64 tests that hold. All are made first.
#[inline(always)]
pub fn marked(tests: impl DoubleEndedIterator<Item = bool>) -> impl Iterator<Item = usize> {
    let mut marks = tests.rev().fold(0u64, |marks, holds| marks << 1 | u64::from(holds));
    std::iter::from_fn(move || {
        let first = (marks != 0).then(|| marks.trailing_zeros() as usize);
        marks &= marks.wrapping_sub(1);
        first
    })
}
