//! A stable radix sort by a key of up to 33 bits, in three passes.

use crate::cancel;

const DIGIT: u32 = 11;
/// The bits of a key that count.
pub const KEY_BITS: u32 = 3 * DIGIT;
/// Fewer items are sorted faster by comparing them.
pub const FEWEST_ITEMS: usize = 1 << DIGIT;
/// The items between two checks for a cancel.
const STRIDE: usize = 1 << 16;

/// Leaves the items of `from` in order in `to`, which is as long, and overwrites `from`.
#[inline]
pub fn sort<'a, T: Copy>(mut from: &'a mut [T], mut to: &'a mut [T], key: impl Fn(T) -> u64) {
    let digit = |item: T, pass: usize| (key(item) >> (DIGIT as usize * pass)) as usize % (1 << DIGIT);
    let mut counts = [[0u32; 1 << DIGIT]; 3];
    for &item in from.iter() {
        counts.iter_mut().enumerate().for_each(|(pass, counts)| counts[digit(item, pass)] += 1);
    }
    for (pass, starts) in counts.iter_mut().enumerate() {
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for items in from.chunks(STRIDE) {
            cancel::check();
            for &item in items {
                let start = &mut starts[digit(item, pass)];
                to[*start as usize] = item;
                *start += 1;
            }
        }
        std::mem::swap(&mut from, &mut to);
    }
}
