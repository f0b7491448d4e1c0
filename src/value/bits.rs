//! Sequences of bits, the low ones of each byte first, and a code for numbers of any size.
//!
//! A number in the code of *order* k is split into its k low bits and the rest, which has n bits.
//! It is written as n zeros, a one, the rest without its top bit, and the k low bits.

use crate::geom::kernel::point::{Point, Rect};

#[derive(Clone, Default)]
pub struct BitWriter {
    words: Vec<u64>,
    length: usize,
}

impl BitWriter {
    pub fn length(&self) -> usize {
        self.length
    }

    /// `value` must fit `width` bits, which may be 0 to 64.
    #[inline]
    pub fn put(&mut self, value: u64, width: u32) {
        let used = (self.length % 64) as u32;
        match self.words.last_mut() {
            Some(last) if used > 0 => {
                *last |= value << used;
                if used + width > 64 {
                    self.words.push(value >> (64 - used));
                }
            }
            _ if width > 0 => self.words.push(value),
            _ => {}
        }
        self.length += width as usize;
    }

    #[inline]
    pub fn flag(&mut self, flag: bool) {
        self.put(flag.into(), 1);
    }

    pub fn double(&mut self, value: f64) {
        self.put(value.to_bits(), 64);
    }

    pub fn rect(&mut self, Rect { min, max }: Rect) {
        [min.x, min.y, max.x, max.y].into_iter().for_each(|bound| self.double(bound));
    }

    #[inline]
    pub fn number(&mut self, value: u64, order: u32) {
        let rest = bit_length(value >> order);
        let width = order + rest.saturating_sub(1);
        let low = (value & mask(order)) << (width - order) | value >> order & mask(width - order);
        if rest + 1 + width <= 64 {
            return self.put((low << 1 | 1) << rest, rest + 1 + width);
        }
        self.put(0, rest);
        self.put(low << 1 | 1, width + 1);
    }

    pub fn append(&mut self, other: &BitWriter) {
        for (start, &word) in (0..).step_by(64).zip(&other.words) {
            self.put(word, (other.length - start).min(64) as u32);
        }
    }

    /// Gives the bits that `write` adds.
    pub fn measure(&mut self, write: impl FnOnce(&mut BitWriter)) -> u32 {
        let before = self.length;
        write(self);
        (self.length - before) as u32
    }

    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        self.words.iter().flat_map(|word| word.to_le_bytes()).take(self.length.div_ceil(8))
    }
}

/// The order in which these numbers take the fewest bits.
pub fn best_order(numbers: impl Iterator<Item = u64>) -> u32 {
    let mut counts = [0usize; 65];
    numbers.for_each(|number| counts[bit_length(number) as usize] += 1);
    // One order more costs a bit for each number that fitted, and saves one for each that was two bits too long.
    let (mut fitting, mut longer) = (0, counts[1..].iter().sum::<usize>());
    let (mut cost, mut best) = (0isize, (0, 0));
    for order in 0..63 {
        (fitting, longer) = (fitting + counts[order], longer - counts[order + 1]);
        cost += fitting as isize - longer as isize;
        best = best.min((cost, order as u32 + 1));
    }
    best.1
}

/// Gives zeros past the end, so that a decoder need look only once, with [`BitReader::is_at_end`].
pub struct BitReader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        BitReader { bytes, at: 0 }
    }

    /// The same bytes from a [position](BitReader::position) on.
    pub fn at(bytes: &'a [u8], at: usize) -> Self {
        BitReader { bytes, at }
    }

    pub fn position(&self) -> usize {
        self.at
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Whether just the bytes given have been used.
    pub fn is_at_end(&self) -> bool {
        self.at.div_ceil(8) == self.bytes.len()
    }

    /// The next 64 bits.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.at / 8..).unwrap_or_default();
        let window = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u128::from_le_bytes(window) >> (self.at % 8)) as u64
    }

    #[inline]
    pub fn take(&mut self, width: u32) -> u64 {
        let value = self.peek() & mask(width);
        self.at += width as usize;
        value
    }

    #[inline]
    pub fn flag(&mut self) -> bool {
        self.take(1) == 1
    }

    pub fn double(&mut self) -> f64 {
        f64::from_bits(self.take(64))
    }

    pub fn rect(&mut self) -> Rect {
        let [min, max] = [(); 2].map(|()| Point::new(self.double(), self.double()));
        Rect { min, max }
    }

    #[inline]
    pub fn number(&mut self, order: u32) -> u64 {
        let window = self.peek();
        let rest = window.trailing_zeros().min(64 - order);
        let middle = rest.saturating_sub(1);
        self.at += rest as usize + 1;
        // Nearly always the window has the whole number.
        let low = (if rest + middle + order < 63 { window >> (rest + 1) } else { self.peek() }) & mask(middle + order);
        self.at += (middle + order) as usize;
        (u64::from(rest > 0) << middle | low & mask(middle)) << order | low >> middle
    }
}

#[inline]
fn mask(width: u32) -> u64 {
    u64::MAX.unbounded_shr(64 - width)
}

#[inline]
pub fn bit_length(value: u64) -> u32 {
    64 - value.leading_zeros()
}

/// Numbers near zero, of either sign, become small.
#[inline]
pub fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63).cast_unsigned()
}

#[inline]
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1).cast_signed() ^ -(value & 1).cast_signed()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::seeded;

    fn written(numbers: &[u64], order: u32) -> BitWriter {
        let mut writer = BitWriter::default();
        numbers.iter().for_each(|&number| writer.number(number, order));
        writer
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn numbers_read_back_and_no_order_beats_the_best(drawn: Vec<(u64, u8)>, order in 0..64u32) {
            let numbers: Vec<u64> = drawn.iter().map(|&(bits, shift)| bits.unbounded_shr(u32::from(shift) % 66)).collect();
            let writer = written(&numbers, order);
            let bytes: Vec<u8> = writer.bytes().collect();
            let mut reader = BitReader::new(&bytes);
            prop_assert_eq!(&numbers.iter().map(|_| reader.number(order)).collect::<Vec<_>>(), &numbers);
            prop_assert!(reader.is_at_end());
            prop_assert!(written(&numbers, best_order(numbers.iter().copied())).length() <= writer.length());
        }
    }
}
