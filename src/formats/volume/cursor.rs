//! Reads a file whose keywords are text, and whose numbers are either words or bytes.

use std::fmt::{self, Display};

use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::scalar::{self, Order, Scalar};
use crate::formats::io::text::{COPY_AGAIN, CUT_OFF, EXPORT_AGAIN, Place, Quoted, TRANSCODED, Text, parse};

pub const MISMATCH: &str = "A count does not match the data. Export the file again, and copy it as binary.";

/// Every number read or skipped takes a byte at least, so no count can keep a loop going for long.
///
/// Is shown as the place of what was read last.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    bytes: &'a [u8],
    pub offset: usize,
    /// Where the last word or line began.
    last: usize,
    /// `None` if numbers are words.
    pub order: Option<Order>,
    /// Whether `bytes` begins where the file does, so that its lines are the file's.
    is_in_file: bool,
    section: &'a [u8],
    /// Counts from 0 within the section. Names the place where a line cannot.
    pub item: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(file: &'a [u8]) -> Cursor<'a> {
        Cursor { bytes: file, offset: 0, last: 0, order: None, is_in_file: true, section: b"", item: 0 }
    }

    /// Over numbers that were taken out of a file.
    pub fn detached(bytes: &'a [u8], order: Option<Order>, section: &'a [u8]) -> Cursor<'a> {
        Cursor { order, section, is_in_file: false, ..Cursor::new(bytes) }
    }

    /// What lies between this cursor and a later copy of it.
    pub fn until(self, later: &Cursor) -> Cursor<'a> {
        Cursor { bytes: &self.bytes[..later.offset], ..self }
    }

    pub fn enter(&mut self, section: &'a [u8]) {
        (self.section, self.item) = (section, 0);
    }

    pub fn go_binary(&mut self, order: Order, text: &Text) -> Result<()> {
        if text.is_transcoded() {
            return Err(self.fault(TRANSCODED, COPY_AGAIN));
        }
        self.order = Some(order);
        Ok(())
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.offset..]
    }

    #[cold]
    pub fn fault(&self, fault: impl Display, hint: &'static str) -> Error {
        Error::in_file(self, fault, hint)
    }

    #[cold]
    pub fn cut_off(&self) -> Error {
        if self.is_in_file { self.fault("it ends too early", CUT_OFF) } else { self.fault("the array ends", MISMATCH) }
    }

    /// For a word that does not belong, which at the end of a file is likely a part of one that does.
    #[cold]
    pub fn unexpected(&self, word: &[u8], expected: impl Display) -> Error {
        let hint = if self.is_in_file && self.rest().is_empty() { CUT_OFF } else { EXPORT_AGAIN };
        self.fault(format_args!("{} is not {expected}", Quoted(word)), hint)
    }

    #[inline]
    pub fn next_word(&mut self) -> Option<&'a [u8]> {
        cancel::check();
        let rest = self.rest().trim_ascii_start();
        // DOS ends a file with Ctrl-Z.
        if matches!(rest, [] | [0x1a]) {
            return None;
        }
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.last = self.bytes.len() - rest.len();
        self.offset = self.last + length;
        Some(&rest[..length])
    }

    #[inline]
    pub fn word(&mut self) -> Result<&'a [u8]> {
        self.next_word().ok_or_else(|| self.cut_off())
    }

    /// Takes the next word only if it is `keyword`, in any letter case.
    pub fn accept(&mut self, keyword: &str) -> bool {
        let is_next = self.rest().trim_ascii_start().split_at_checked(keyword.len()).is_some_and(|(word, after)| {
            word.eq_ignore_ascii_case(keyword.as_bytes()) && after.first().is_none_or(u8::is_ascii_whitespace)
        });
        is_next && self.next_word().is_some()
    }

    pub fn expect(&mut self, keyword: &str) -> Result<()> {
        let word = self.word()?;
        if word.eq_ignore_ascii_case(keyword.as_bytes()) { Ok(()) } else { Err(self.unexpected(word, keyword)) }
    }

    /// The rest of the current line, trimmed. Binary data begins where this leaves the cursor.
    pub fn line(&mut self) -> Result<&'a [u8]> {
        cancel::check();
        let rest = self.rest();
        let length = memchr::memchr2(b'\n', b'\r', rest).ok_or_else(|| self.cut_off())?;
        self.last = self.offset;
        self.offset += length + if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        Ok(rest[..length].trim_ascii())
    }

    /// The next line that is not blank.
    pub fn filled_line(&mut self) -> Result<&'a [u8]> {
        self.offset = self.bytes.len() - self.rest().trim_ascii_start().len();
        self.line()
    }

    /// A count that is a word even in a binary file.
    pub fn written_count(&mut self) -> Result<u64> {
        let word = self.word()?;
        parse(word).ok_or_else(|| self.unexpected(word, "a count"))
    }

    #[inline]
    pub fn take(&mut self, bytes: u64) -> Result<&'a [u8]> {
        cancel::check();
        let taken = usize::try_from(bytes).ok().and_then(|bytes| self.rest().get(..bytes));
        taken.inspect(|taken| self.offset += taken.len()).ok_or_else(|| self.cut_off())
    }

    /// All of a word's digits count, whatever the type.
    #[inline]
    pub fn real(&mut self, scalar: Scalar) -> Result<f64> {
        if let Some(order) = self.order {
            return Ok(scalar.real(order.bits(self.take(scalar.bytes as u64)?)));
        }
        let word = self.word()?;
        parse(word).ok_or_else(|| self.unexpected(word, "a number"))
    }

    #[inline]
    pub fn integer(&mut self, scalar: Scalar) -> Result<i64> {
        self.key(scalar)?.ok_or_else(|| self.fault("NaN is not an integer", EXPORT_AGAIN))
    }

    /// An integer, or `None` for NaN.
    #[inline]
    pub fn key(&mut self, scalar: Scalar) -> Result<Option<i64>> {
        const EXPECTED: &str = "an integer of 64 bits";
        if let Some(order) = self.order {
            let bits = order.bits(self.take(scalar.bytes as u64)?);
            return match scalar.integer(bits) {
                None if !scalar.real(bits).is_nan() => {
                    Err(self.fault(format_args!("{:?} is not {EXPECTED}", scalar.real(bits)), EXPORT_AGAIN))
                }
                key => Ok(key),
            };
        }
        let word = self.word()?;
        match parse(word).or_else(|| scalar::whole(parse(word)?)) {
            None if !parse(word).is_some_and(f64::is_nan) => Err(self.unexpected(word, EXPECTED)),
            key => Ok(key),
        }
    }

    #[inline]
    pub fn count(&mut self, scalar: Scalar) -> Result<u64> {
        let count = self.integer(scalar)?;
        count.try_into().map_err(|_| self.fault(format_args!("{count} is not a count"), MISMATCH))
    }

    /// A word may be anything that begins with a digit or a sign, such as `-nan(ind)`, or any number.
    #[inline]
    pub fn skip(&mut self, scalar: Scalar, count: u64) -> Result<()> {
        if self.order.is_some() {
            return self.take(count.saturating_mul(scalar.bytes as u64)).map(drop);
        }
        for _ in 0..count {
            let word = self.word()?;
            if !matches!(word, [b'0'..=b'9' | b'-' | b'+', ..]) && parse::<f64>(word).is_none() {
                return Err(self.unexpected(word, "a number"));
            }
        }
        Ok(())
    }

    pub fn require_end(&mut self) -> Result<()> {
        let has_more = if self.order.is_some() { !self.rest().is_empty() } else { self.next_word().is_some() };
        if has_more { Err(self.fault("the array has more values than declared", MISMATCH)) } else { Ok(()) }
    }
}

impl Display for Cursor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_in_file && self.order.is_none() {
            return Place { text: self.bytes, offset: self.last }.fmt(f);
        }
        write!(f, "item {} of {}", self.item, Quoted(self.section))
    }
}
