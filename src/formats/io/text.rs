//! Text as people save it: in any encoding, with any line ends.
//!
//! Keywords and numbers are ASCII in every format here, so lines and words are bytes, and a comment
//! in an unknown code page does no harm. Only XML needs characters.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::str::FromStr;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::cancel;
use crate::error::{Error, Result};

pub const CUT_OFF: &str = "The file seems to be cut off. Copy or export it again.";
pub const TRANSCODED: &str = "binary data was saved as UTF-16 or UTF-32 text";
pub const COPY_AGAIN: &str = "Copy the file again, as binary.";
pub const EXPORT_AGAIN: &str = "Correct the file there, or export it again.";
/// The bytes that are decoded between checks for a cancel.
const STEP: usize = 1 << 16;

/// A file without its byte-order mark, in which ASCII stands for itself.
pub struct Text<'a> {
    pub bytes: Cow<'a, [u8]>,
    /// The file's first bytes showed its encoding, and `bytes` is UTF-8.
    is_marked: bool,
}

impl<'a> Text<'a> {
    /// Leaves all but UTF-16 and UTF-32 in place, so the file may go on in binary.
    pub fn of(file: &'a [u8]) -> Result<Text<'a>> {
        let wide = match file {
            [0xef, 0xbb, 0xbf, rest @ ..] => return Ok(Text { bytes: rest.into(), is_marked: true }),
            [0xff, 0xfe, 0, 0, rest @ ..] => from_utf32(rest, u32::from_le_bytes)?,
            [0, 0, 0xfe, 0xff, rest @ ..] => from_utf32(rest, u32::from_be_bytes)?,
            [0xff, 0xfe, rest @ ..] => decode(rest, UTF_16LE)?,
            [0xfe, 0xff, rest @ ..] => decode(rest, UTF_16BE)?,
            // Without a mark, the first character gives UTF-16 away: it is ASCII in every format.
            [1..0x80, 0, ..] => decode(file, UTF_16LE)?,
            [0, 1..0x80, ..] => decode(file, UTF_16BE)?,
            _ => return Ok(Text { bytes: file.into(), is_marked: false }),
        };
        Ok(Text { bytes: wide.into_bytes().into(), is_marked: true })
    }

    pub fn is_transcoded(&self) -> bool {
        matches!(self.bytes, Cow::Owned(_))
    }

    /// A mark counts for more than what the file declares, which editors leave as it was. What should
    /// be UTF-8 and is not is taken for Windows-1252.
    pub fn characters(&self, declared: Option<&'static Encoding>) -> Result<Cow<'_, str>> {
        match declared.filter(|&encoding| !self.is_marked && ![UTF_8, UTF_16LE, UTF_16BE].contains(&encoding)) {
            Some(encoding) => decode(&self.bytes, encoding).map(Cow::Owned),
            None => match str::from_utf8(&self.bytes) {
                Ok(text) => Ok(text.into()),
                Err(_) => decode(&self.bytes, if self.is_marked { UTF_8 } else { WINDOWS_1252 }).map(Cow::Owned),
            },
        }
    }
}

/// What is malformed becomes U+FFFD, which no number or keyword has.
fn decode(bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let (mut decoder, mut text) = (encoding.new_decoder_without_bom_handling(), String::new());
    // The decoder touches all the spare room of its output at each call, so it gets a small one.
    let mut piece = String::new();
    for chunk in bytes.chunks(STEP).chain([&[][..]]) {
        cancel::check();
        piece.clear();
        piece.reserve(decoder.max_utf8_buffer_length(chunk.len()).ok_or(Error::OutOfMemory)?);
        let _ = decoder.decode_to_string(chunk, &mut piece, chunk.is_empty());
        try_append(&mut text, &piece)?;
    }
    Ok(text)
}

fn from_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let mut text = String::new();
    text.try_reserve(bytes.len() + 3)?;
    for chunk in bytes.chunks(4) {
        cancel::check();
        let character = chunk.try_into().ok().and_then(|chunk| char::from_u32(unit(chunk)));
        text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
    }
    Ok(text)
}

pub fn try_append(text: &mut String, more: &str) -> Result<()> {
    text.try_reserve(more.len())?;
    text.push_str(more);
    Ok(())
}

/// The place of an offset in a text. Its line is counted only when it is shown.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub text: &'a [u8],
    pub offset: usize,
}

impl Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let before = &self.text[..self.offset.min(self.text.len())];
        let ends = memchr::memchr2_iter(b'\n', b'\r', before).inspect(|_| cancel::check());
        write!(f, "line {}", 1 + ends.filter(|&at| !self.text[at..].starts_with(b"\r\n")).count())
    }
}

impl Place<'_> {
    #[cold]
    pub fn fault(self, fault: impl Display, hint: &'static str) -> Error {
        Error::in_file(self, fault, hint)
    }

    /// The nearest double.
    #[inline]
    pub fn real(self, word: &[u8]) -> Result<f64> {
        parse(word).ok_or_else(|| {
            let hint = "Write numbers with a decimal point and no grouping, and put spaces between them.";
            self.fault(format_args!("{} is not a number", Quoted(word)), hint)
        })
    }

    #[inline]
    pub fn integer(self, word: &[u8]) -> Result<i64> {
        parse(word)
            .ok_or_else(|| self.fault(format_args!("{} is not an integer of 64 bits", Quoted(word)), EXPORT_AGAIN))
    }
}

#[inline]
pub fn parse<T: FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// The lines that are not blank, trimmed. They end in LF, CRLF or CR.
#[derive(Clone)]
pub struct Lines<'a> {
    text: &'a [u8],
    /// Just past the first byte of the last line's end.
    offset: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a [u8]) -> Lines<'a> {
        Lines { text, offset: 0 }
    }

    /// What follows the first byte of the last line's end.
    pub fn rest(&self) -> &'a [u8] {
        self.text.get(self.offset..).unwrap_or_default()
    }

    pub fn follows_cr(&self) -> bool {
        self.text.get(..self.offset).is_some_and(|before| before.ends_with(b"\r"))
    }

    /// Whether the last line ran to the end of the text, with no line end.
    pub fn is_unfinished(&self) -> bool {
        self.offset > self.text.len()
    }

    /// For a last line whose last number may lack digits.
    pub fn notice_if_unfinished(&self) -> Option<String> {
        self.is_unfinished().then(|| lacks_line_end(self.end()))
    }

    pub fn end(&self) -> Place<'a> {
        Place { text: self.text, offset: self.text.trim_ascii_end().len() }
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = (Place<'a>, &'a [u8]);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        // DOS ends a file with Ctrl-Z.
        while !matches!(self.rest(), [] | [0x1a]) {
            cancel::check();
            let (place, rest) = (Place { text: self.text, offset: self.offset }, self.rest());
            let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
            self.offset += length + 1;
            let line = rest[..length].trim_ascii();
            if !line.is_empty() {
                return Some((place, line));
            }
        }
        None
    }
}

#[inline]
pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).inspect(|_| cancel::check()).filter(|word| !word.is_empty())
}

/// The first word of a trimmed line, and the rest of it.
#[inline]
pub fn first_word(line: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()));
    (word, rest.trim_ascii_start())
}

/// A piece of a file in a message: short, and with what cannot be seen spelled out.
pub struct Quoted<'a>(pub &'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let shown = &self.0[..self.0.len().min(100)];
        write!(f, "{:?}{}", String::from_utf8_lossy(shown), if shown.len() < self.0.len() { "..." } else { "" })
    }
}

pub fn count_of(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn lacks_line_end(line: impl Display) -> String {
    format!("{line} has no line end: check that the file is not cut off")
}
