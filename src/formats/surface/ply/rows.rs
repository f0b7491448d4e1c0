//! The values of a PLY file's rows, from lines of text or from bytes.

use std::fmt::{self, Display};

use super::Layout;
use super::header::Element;
use crate::error::{Error, Result};
use crate::formats::io::scalar::{self, Kind, Order, Scalar};
use crate::formats::io::text::{CUT_OFF, Lines, Place, Quoted, first_word};

const MISMATCH: &str = "The header does not match the rows. Export the file again, and copy it as binary.";

pub trait Rows {
    /// Gives the number by which [`Rows::place`] finds the row again.
    fn begin(&mut self, element: &Element, row: u64) -> Result<usize>;
    fn real(&mut self, scalar: Scalar) -> Result<f64>;
    fn integer(&mut self, scalar: Scalar) -> Result<i64>;
    fn skip(&mut self, scalar: Scalar, count: u64) -> Result<()>;
    fn end(&mut self) -> Result<()>;
    /// Fails if anything follows the last row. May give a notice.
    fn finish(&mut self) -> Result<Option<String>>;
    fn place(&self, element: &str, number: usize) -> impl Display;
    fn fault(&self, fault: impl Display, hint: &'static str) -> Error;

    #[inline]
    fn length(&mut self, scalar: Scalar) -> Result<u64> {
        let length = self.integer(scalar)?;
        length.try_into().map_err(|_| self.fault(format_args!("a list has the length {length}"), MISMATCH))
    }
}

/// A row is a line, so that a value too many or too few cannot shift those after it.
pub struct TextRows<'a> {
    lines: Lines<'a>,
    place: Place<'a>,
    rest: &'a [u8],
}

impl<'a> TextRows<'a> {
    pub fn new(lines: Lines<'a>, place: Place<'a>) -> TextRows<'a> {
        TextRows { lines, place, rest: &[] }
    }

    fn next_line(&mut self) -> Option<(Place<'a>, &'a [u8])> {
        self.lines.find(|(_, line)| !line.starts_with(b"comment") && !line.starts_with(b"#"))
    }

    #[inline]
    fn word(&mut self) -> Result<&'a [u8]> {
        crate::cancel::check();
        let word;
        (word, self.rest) = first_word(self.rest);
        if word.is_empty() {
            let hint = if self.lines.is_unfinished() { CUT_OFF } else { MISMATCH };
            return Err(self.fault("a row has too few values", hint));
        }
        Ok(word)
    }
}

impl Rows for TextRows<'_> {
    fn begin(&mut self, element: &Element, row: u64) -> Result<usize> {
        (self.place, self.rest) = self.next_line().ok_or_else(|| {
            let fault =
                format_args!("it ends after {row} of the {} rows of element {}", element.rows, Quoted(element.name));
            self.lines.end().fault(fault, CUT_OFF)
        })?;
        Ok(self.place.offset)
    }

    /// All digits count, whatever the type: programs call survey coordinates `float` that no float holds.
    fn real(&mut self, _: Scalar) -> Result<f64> {
        self.word().and_then(|word| self.place.real(word))
    }

    fn integer(&mut self, scalar: Scalar) -> Result<i64> {
        if scalar.kind == Kind::Real {
            return self.real(scalar).and_then(|real| whole(real, self));
        }
        self.word().and_then(|word| self.place.integer(word))
    }

    fn skip(&mut self, _: Scalar, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.word().map(drop))
    }

    fn end(&mut self) -> Result<()> {
        if self.rest.is_empty() || self.rest.starts_with(b"#") {
            return Ok(());
        }
        Err(self.fault(format_args!("a row goes on after its last value, with {}", Quoted(self.rest)), MISMATCH))
    }

    fn finish(&mut self) -> Result<Option<String>> {
        let notice = self.lines.notice_if_unfinished();
        self.next_line()
            .map_or(Ok(notice), |(place, _)| Err(place.fault("there are more rows than declared", MISMATCH)))
    }

    fn place(&self, _: &str, offset: usize) -> impl Display {
        Place { offset, ..self.place }
    }

    fn fault(&self, fault: impl Display, hint: &'static str) -> Error {
        self.place.fault(fault, hint)
    }
}

pub struct BinaryRows<'a> {
    rest: &'a [u8],
    layout: Layout,
    /// The current element's name, fit to be shown.
    element: String,
    row: u64,
}

impl<'a> BinaryRows<'a> {
    pub fn new(body: &'a [u8], layout: Layout) -> BinaryRows<'a> {
        BinaryRows { rest: body, layout, element: String::new(), row: 0 }
    }

    #[inline]
    fn take(&mut self, bytes: u64) -> Result<&'a [u8]> {
        let taken = usize::try_from(bytes).ok().and_then(|bytes| self.rest.split_off(..bytes));
        taken.ok_or_else(|| self.fault("it ends within this row", CUT_OFF))
    }

    #[inline]
    fn bits(&mut self, scalar: Scalar) -> Result<u64> {
        let order = if self.layout == Layout::BigEndian { Order::BigEndian } else { Order::LittleEndian };
        self.take(scalar.bytes as u64).map(|bytes| order.bits(bytes))
    }
}

impl Rows for BinaryRows<'_> {
    #[inline]
    fn begin(&mut self, element: &Element, row: u64) -> Result<usize> {
        crate::cancel::check();
        if row == 0 {
            self.element = Quoted(element.name).to_string().replace('"', "");
        }
        self.row = row;
        Ok(row as usize)
    }

    #[inline]
    fn real(&mut self, scalar: Scalar) -> Result<f64> {
        self.bits(scalar).map(|bits| scalar.real(bits))
    }

    #[inline]
    fn integer(&mut self, scalar: Scalar) -> Result<i64> {
        let bits = self.bits(scalar)?;
        if scalar.kind == Kind::Real {
            return whole(scalar.real(bits), self);
        }
        scalar.integer(bits).ok_or_else(|| self.fault(format_args!("{bits} is too large"), MISMATCH))
    }

    fn skip(&mut self, scalar: Scalar, count: u64) -> Result<()> {
        self.take(count.saturating_mul(scalar.bytes as u64)).map(drop)
    }

    fn end(&mut self) -> Result<()> {
        Ok(())
    }

    /// A copy in text mode adds a byte for each LF among the rows, and shows only by its length.
    fn finish(&mut self) -> Result<Option<String>> {
        match self.rest {
            b"" | b"\n" | b"\r\n" => Ok(None),
            rest => Err(Error::in_file("the last row", format_args!("{} more bytes follow it", rest.len()), MISMATCH)),
        }
    }

    fn place(&self, element: &str, row: usize) -> impl Display {
        Row(element, row as u64)
    }

    #[cold]
    fn fault(&self, fault: impl Display, hint: &'static str) -> Error {
        Error::in_file(Row(&self.element, self.row), fault, hint)
    }
}

/// Rows count from 0, as a face's corners do.
struct Row<'a>(&'a str, u64);

impl Display for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.0, self.1)
    }
}

fn whole(real: f64, rows: &impl Rows) -> Result<i64> {
    scalar::whole(real).ok_or_else(|| rows.fault(format_args!("{real:?} is not a count or an index"), MISMATCH))
}
