//! A list of integers, each as its difference from the one before it.
//!
//! ```text
//! order (6 bits) | the first | differences
//! ```
//!
//! All are zigzagged, and the first is in the code of order 8. An empty list has no bits.

use super::bits::{BitReader, BitWriter, best_order, bit_length, unzigzag, zigzag};

pub fn write(out: &mut BitWriter, numbers: &[i64]) {
    let Some(&first) = numbers.first() else { return };
    let steps = || numbers.windows(2).map(|pair| zigzag(pair[1].wrapping_sub(pair[0])));
    let order = best_order(steps());
    out.put(order.into(), 6);
    out.number(zigzag(first), 8);
    steps().for_each(|step| out.number(step, order));
}

pub fn read(input: &mut BitReader, count: usize) -> Vec<i64> {
    if count == 0 {
        return Vec::new();
    }
    let (order, mut last) = (input.take(6) as u32, unzigzag(input.number(8)));
    let mut next = |position: usize| {
        last = last.wrapping_add(if position == 0 { 0 } else { unzigzag(input.number(order)) });
        last
    };
    (0..count).map(&mut next).collect()
}

/// The most bits that a list of such numbers takes for each, after the first.
pub fn most_bits(numbers: impl Iterator<Item = i64>) -> usize {
    let (least, most) = numbers.fold((i64::MAX, i64::MIN), |(least, most), own| (own.min(least), own.max(most)));
    if least > most { 0 } else { bit_length(most.abs_diff(least)) as usize + 2 }
}
