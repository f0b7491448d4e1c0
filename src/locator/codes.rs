//! How both kinds of page write their points and their ids.
//!
//! ```text
//! points:  count (14 bits) | is packed (1) | a column of x and one of y, or the doubles in turn
//! a use:   1 for the next point that has not been used, or 0 and the step from the last use
//! ids:     the least | width (7), and then each id less the least, in that width
//! ```

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::value::bits::{BitReader, BitWriter, bit_length, unzigzag, zigzag};
use crate::value::{column, require};

/// The points of a page, each once.
#[derive(Default)]
pub struct PointWriter {
    numbers: FxHashMap<[u64; 2], usize>,
    points: Vec<Point>,
    uses: Uses,
}

#[derive(Default)]
struct Uses {
    fresh: usize,
    last: usize,
}

fn bits_of(p: Point) -> [u64; 2] {
    [p.x.to_bits(), p.y.to_bits()]
}

impl PointWriter {
    /// Writes the table, given the points in the order in which they will be used.
    pub fn begin(out: &mut BitWriter, used: impl Iterator<Item = Point>) -> PointWriter {
        let mut table = PointWriter::default();
        for p in used {
            table.numbers.entry(bits_of(p)).or_insert_with(|| {
                table.points.push(p);
                table.points.len() - 1
            });
        }
        out.put(table.points.len() as u64, 14);
        let mut packed = out.clone();
        packed.flag(true);
        for axis in [|p: &Point| p.x, |p: &Point| p.y] {
            column::write(&mut packed, &table.points.iter().map(axis).collect::<Vec<_>>(), column::as_before);
        }
        if packed.length() < out.length() + 128 * table.points.len() {
            *out = packed;
        } else {
            out.flag(false);
            table.points.iter().flat_map(|p| [p.x, p.y]).for_each(|coordinate| out.double(coordinate));
        }
        table
    }

    pub fn put(&mut self, out: &mut BitWriter, p: Point) {
        let number = self.numbers[&bits_of(p)];
        out.flag(number == self.uses.fresh);
        if number == self.uses.fresh {
            self.uses.fresh += 1;
        } else {
            out.number(zigzag(number as i64 - self.uses.last as i64), 2);
        }
        self.uses.last = number;
    }
}

pub struct PointReader {
    pub points: Vec<Point>,
    uses: Uses,
}

impl PointReader {
    pub fn begin(input: &mut BitReader) -> Result<PointReader> {
        let count = input.take(14) as usize;
        let points: Vec<Point> = if input.flag() {
            let [x, y] = [(); 2].map(|()| column::read(input, count, column::as_before));
            x.into_iter().zip(y).map(|(x, y)| Point::new(x, y)).collect()
        } else {
            (0..count).map(|_| Point::new(input.double(), input.double())).collect()
        };
        require(points.iter().all(|p| p.in_exact_range()), "a coordinate is out of range")?;
        Ok(PointReader { points, uses: Uses::default() })
    }

    /// A position in `points`.
    #[inline]
    pub fn take(&mut self, input: &mut BitReader) -> Result<usize> {
        self.uses.last = if input.flag() {
            self.uses.fresh += 1;
            self.uses.fresh - 1
        } else {
            self.uses.last.wrapping_add_signed(unzigzag(input.number(2)) as isize)
        };
        if self.uses.last < self.points.len() {
            Ok(self.uses.last)
        } else {
            Err(Error::DamagedValue("it lacks a point"))
        }
    }
}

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
