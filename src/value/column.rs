//! A column of doubles, without loss, as the errors of predictions.
//!
//! Each double becomes a whole number of *units*: steps of a decimal grid if the column keeps to
//! one, and else its own bits without the zeros that end them all. What a grid misses, such as the
//! last bit of a snapped coordinate or a point off the grid, is kept as a correction to the bits.
//!
//! ```text
//! is decimal (1) | digits or shift (6) | has corrections (1) | order (6) | error [, correction] ...
//! ```
//!
//! Both are zigzagged. Errors are in the code of that order, and corrections in that of order 0.

use super::bits::{BitReader, BitWriter, best_order, bit_length, unzigzag, zigzag};

const STEPS: [f64; 10] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
const SAMPLE: usize = 24;

#[derive(Clone, Copy)]
enum Unit {
    Decimal { digits: usize },
    Binary { shift: u32 },
}

impl Unit {
    /// The one that promises the fewest bits, by a sample.
    fn fitting(values: &[f64]) -> Unit {
        let shift = values.iter().fold(1 << 52, |all, value| all | value.to_bits()).trailing_zeros();
        let sample = || values.iter().step_by(values.len() / SAMPLE + 1);
        // Costs are the bits after the binary point. A grid wins a tie, since its steps are even.
        let fraction = |value: &f64| f64::from(1077 - shift) - (value.to_bits() >> 52 & 0x7ff) as f64;
        let mut best = (sample().map(|value| fraction(value).min(64.0)).sum::<f64>(), Unit::Binary { shift });
        for digits in 0..STEPS.len() {
            let unit = Unit::Decimal { digits };
            let missed: u32 = sample().map(|&value| 2 * bit_length(unit.correction(value))).sum();
            let cost = f64::from(missed) + (sample().count() * digits) as f64 * std::f64::consts::LOG2_10;
            if cost < best.0 {
                best = (cost, unit);
            }
            if missed == 0 {
                break;
            }
        }
        best.1
    }

    #[inline]
    fn count(self, value: f64) -> i64 {
        match self {
            Unit::Decimal { digits } => (value * STEPS[digits] + 0.5f64.copysign(value)) as i64,
            Unit::Binary { shift } => {
                (value.abs().to_bits() >> shift).cast_signed() ^ value.to_bits().cast_signed() >> 63
            }
        }
    }

    #[inline]
    fn value(self, count: i64) -> f64 {
        match self {
            Unit::Decimal { digits } => count as f64 / STEPS[digits],
            Unit::Binary { shift } => {
                f64::from_bits(((count ^ count >> 63) << shift | count & i64::MIN).cast_unsigned())
            }
        }
    }

    #[inline]
    fn correction(self, value: f64) -> u64 {
        zigzag(value.to_bits().wrapping_sub(self.value(self.count(value)).to_bits()).cast_signed())
    }
}

/// `predict` guesses a position's units from those before it.
pub fn write(out: &mut BitWriter, values: &[f64], predict: impl Fn(&[i64]) -> i64) {
    let unit = Unit::fitting(values);
    let counts: Vec<i64> = values.iter().map(|&value| unit.count(value)).collect();
    let errors: Vec<u64> = (0..counts.len()).map(|i| zigzag(counts[i].wrapping_sub(predict(&counts[..i])))).collect();
    let is_corrected = values.iter().zip(&counts).any(|(value, &count)| value.to_bits() != unit.value(count).to_bits());
    let order = best_order(errors.iter().copied());
    match unit {
        Unit::Decimal { digits } => out.put((digits as u64) << 1 | 1, 7),
        Unit::Binary { shift } => out.put(u64::from(shift) << 1, 7),
    }
    out.flag(is_corrected);
    out.put(order.into(), 6);
    for (&error, &value) in errors.iter().zip(values) {
        out.number(error, order);
        if is_corrected {
            out.number(unit.correction(value), 0);
        }
    }
}

/// How a column is written. With that, it can be read from any of its numbers on.
#[derive(Clone, Copy)]
pub struct Code {
    unit: Unit,
    is_corrected: bool,
    order: u32,
}

impl Code {
    pub fn read(input: &mut BitReader) -> Code {
        let unit = match (input.flag(), input.take(6)) {
            (true, digits) => Unit::Decimal { digits: digits as usize % STEPS.len() },
            (false, shift) => Unit::Binary { shift: shift as u32 },
        };
        Code { unit, is_corrected: input.flag(), order: input.take(6) as u32 }
    }

    /// The next number in units, and its correction.
    #[inline(always)]
    pub fn next(&self, input: &mut BitReader, predicted: i64) -> (i64, i64) {
        let count = predicted.wrapping_add(unzigzag(input.number(self.order)));
        (count, if self.is_corrected { unzigzag(input.number(0)) } else { 0 })
    }

    #[inline(always)]
    pub fn value(&self, (count, correction): (i64, i64)) -> f64 {
        f64::from_bits(self.unit.value(count).to_bits().wrapping_add_signed(correction))
    }
}

/// Damaged bits give any doubles at all.
pub fn read(input: &mut BitReader, length: usize, predict: impl Fn(&[i64]) -> i64) -> Vec<f64> {
    let (code, mut counts, mut values) = (Code::read(input), Vec::with_capacity(length), Vec::with_capacity(length));
    for _ in 0..length {
        let number = code.next(input, predict(&counts));
        counts.push(number.0);
        values.push(code.value(number));
    }
    values
}

/// The prediction for points along a path.
pub fn as_before(earlier: &[i64]) -> i64 {
    earlier.last().copied().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{Dice, seeded};

    /// Asserts that the column reads back, and gives its bits a value.
    fn round_trip(values: &[f64]) -> f64 {
        let mut out = BitWriter::default();
        write(&mut out, values, as_before);
        let bytes: Vec<u8> = out.bytes().collect();
        let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        assert_eq!(bits(&read(&mut BitReader::new(&bytes), values.len(), as_before)), bits(values));
        out.length() as f64 / values.len() as f64
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn any_doubles_come_back_bit_for_bit(mut values: Vec<f64>, grid: Vec<i32>) {
            round_trip(&values);
            values.truncate(2);
            values.extend(grid.iter().map(|&count| f64::from(count) / 100.0).chain([-0.0, f64::MAX, 5e-324]));
            round_trip(&values);
        }
    }

    #[test]
    fn grids_are_found_however_they_were_rounded() {
        let mut dice = Dice(1);
        let counts: Vec<f64> = (0..2000).map(|_| (5_000_000_000 + dice.below(4096)) as f64).collect();
        let bits = |value: fn(f64) -> f64| round_trip(&counts.iter().copied().map(value).collect::<Vec<_>>());
        assert!(bits(|count| count / 1000.0) < 13.5);
        assert!(bits(|count| count * -0.001) < 15.5);
        assert!(bits(|count| if count % 50.0 == 0.0 { count / 999.9999999 } else { count / 1000.0 }) < 16.0);
        assert!(bits(|count| f64::from(((count - 4.99999e9) / 7.0) as f32)) < 24.0);
    }
}
