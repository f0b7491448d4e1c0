//! How both kinds of page write their points.
//!
//! ```text
//! points:  count (14 bits) | is packed (1) | a column of x and one of y, or the doubles in turn
//! a use:   1 for the next point that has not been used, or 0 and the step from the last use
//! ```

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::value::bits::{BitReader, BitWriter, unzigzag, zigzag};
use crate::value::column::{self, Code};
use crate::value::require;

/// The points of a page, each once.
#[derive(Default)]
pub struct PointWriter {
    numbers: FxHashMap<[u64; 2], usize>,
    points: Vec<Point>,
    uses: Uses,
}

#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub fresh: usize,
    pub last: usize,
}

impl Uses {
    /// A position in the table, if the bits are sound.
    #[inline]
    pub fn take(&mut self, input: &mut BitReader) -> usize {
        self.last = if input.flag() {
            self.fresh += 1;
            self.fresh - 1
        } else {
            self.last.wrapping_add_signed(unzigzag(input.number(2)) as isize)
        };
        self.last
    }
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
    pub uses: Uses,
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
        Some(self.uses.take(input))
            .filter(|&position| position < self.points.len())
            .ok_or(Error::DamagedValue("it lacks a point"))
    }
}

/// Every so many points of a packed table, reading can begin.
const SPACING: usize = 16;

/// Reads single points of a table that a [`PointReader`] has found sound, without decoding the rest.
pub struct PointFinder {
    /// Of x and of y, unless the doubles are written in turn.
    codes: Option<[Code; 2]>,
    marks: Box<[Mark]>,
}

/// For x and y: the units of the point before, and the position of this one's bits.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(2))]
struct Mark([i64; 2], [u16; 2]);

impl PointFinder {
    /// The table begins the bytes.
    pub fn new(bytes: &[u8]) -> PointFinder {
        let mut input = BitReader::new(bytes);
        let count = input.take(14) as usize;
        if !input.flag() {
            return PointFinder { codes: None, marks: Box::default() };
        }
        let mut marks = vec![Mark::default(); count.div_ceil(SPACING)];
        let codes = [0, 1].map(|axis| {
            let (code, mut before) = (Code::read(&mut input), 0);
            for position in 0..count {
                if position.is_multiple_of(SPACING) {
                    let Mark(mut units, mut starts) = marks[position / SPACING];
                    (units[axis], starts[axis]) = (before, input.position() as u16);
                    marks[position / SPACING] = Mark(units, starts);
                }
                before = code.next(&mut input, before).0;
            }
            code
        });
        PointFinder { codes: Some(codes), marks: marks.into() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.marks)
    }

    /// Gives the point at each position. It is quickest where they rise by one.
    #[inline]
    pub fn reader<'a>(&'a self, bytes: &'a [u8]) -> impl FnMut(usize) -> Point {
        let (mut x, mut y, mut last, mut next) =
            (BitReader::new(bytes), BitReader::new(bytes), [(0, 0); 2], usize::MAX);
        move |position| {
            let Some([of_x, of_y]) = &self.codes else {
                let mut input = BitReader::at(bytes, 15 + 128 * position);
                return Point::new(input.double(), input.double());
            };
            if next > position + 1 || next < position - position % SPACING {
                let Mark(units, starts) = self.marks[position / SPACING];
                (x, y) = (BitReader::at(bytes, starts[0].into()), BitReader::at(bytes, starts[1].into()));
                (last, next) = ([(units[0], 0), (units[1], 0)], position - position % SPACING);
            }
            while next <= position {
                (last, next) = ([of_x.next(&mut x, last[0].0), of_y.next(&mut y, last[1].0)], next + 1);
            }
            Point::new(of_x.value(last[0]), of_y.value(last[1]))
        }
    }
}
