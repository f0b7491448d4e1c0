//! Random numbers that come from counters, so that the same input always builds the same value.

/// Random bits that depend on `seed` alone.
#[inline]
pub fn scramble(seed: usize) -> u32 {
    let z = (seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((z ^ z >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
}

/// The same for several words.
#[inline]
pub fn hash(words: impl IntoIterator<Item = u64>) -> u32 {
    words.into_iter().fold(0, |hash, word| scramble((u64::from(hash) ^ word ^ word >> 32) as usize))
}
