//! A list of integers, each as its difference from the one before it, or all in one width.
//!
//! ```text
//! differences:  order (6 bits) | the first | differences
//! one width:    the least | width (7), and then each less the least, in that width
//! ```
//!
//! Differences, the first and the least are zigzagged, and the last two are in the code of order 8. An empty list of
//! differences has no bits.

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

/// For ids that are all written in one width.
#[derive(Clone, Copy)]
pub struct IdCode {
    least: i64,
    width: u32,
}

impl IdCode {
    pub fn write(out: &mut BitWriter, ids: impl Iterator<Item = i64>) -> IdCode {
        let (least, most) = ids.map(|id| (id, id)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let width = bit_length(most.abs_diff(least));
        out.number(zigzag(least), 8);
        out.put(width.into(), 7);
        IdCode { least, width }
    }

    pub fn read(input: &mut BitReader) -> IdCode {
        IdCode { least: unzigzag(input.number(8)), width: input.take(7).min(64) as u32 }
    }

    pub fn put(self, out: &mut BitWriter, id: i64) {
        out.put(id.abs_diff(self.least), self.width);
    }

    #[inline]
    pub fn take(self, input: &mut BitReader) -> i64 {
        self.least.wrapping_add_unsigned(input.take(self.width))
    }
}

/// In whichever of the two forms is the shorter, after a bit that says so.
pub fn write_shorter(out: &mut BitWriter, numbers: &[i64]) {
    let [mut steps, mut even] = [(); 2].map(|()| BitWriter::default());
    write(&mut steps, numbers);
    let code = IdCode::write(&mut even, numbers.iter().copied());
    numbers.iter().for_each(|&number| code.put(&mut even, number));
    out.flag(even.length() < steps.length());
    out.append(if even.length() < steps.length() { &even } else { &steps });
}

pub fn read_shorter(input: &mut BitReader, count: usize) -> Vec<i64> {
    match input.flag().then(|| IdCode::read(input)) {
        Some(code) => (0..count).map(|_| code.take(input)).collect(),
        None => read(input, count),
    }
}
