//! Finds where an array of a legacy file ends, whatever its type.

use super::grid::Array;
use super::scalar_named;
use crate::cancel;
use crate::error::Result;
use crate::formats::io::scalar::{Order, Scalar};
use crate::formats::io::text::EXPORT_AGAIN;
use crate::formats::volume::cursor::Cursor;

/// Longer than any keyword.
const MOST_KEYWORD_BYTES: usize = 32;

#[derive(Clone, Copy)]
pub enum Type {
    Number(Scalar),
    /// A byte in binary, and a fraction in text.
    Colour,
    Bit,
    String,
    Variant,
}

impl Type {
    pub fn read(cursor: &mut Cursor) -> Result<Type> {
        let word = cursor.word()?;
        let name = lower_case(word);
        let name: &[u8] = match &name[..] {
            b"bit" => return Ok(Type::Bit),
            b"string" | b"utf8_string" => return Ok(Type::String),
            b"variant" => return Ok(Type::Variant),
            b"char" | b"signed_char" => b"int8",
            b"unsigned_char" => b"uint8",
            b"short" => b"int16",
            b"unsigned_short" => b"uint16",
            // VTK narrows ids as it writes them.
            b"int" | b"vtkidtype" => b"int32",
            b"unsigned_int" => b"uint32",
            b"long" => b"int64",
            b"unsigned_long" => b"uint64",
            b"float" => b"float32",
            b"double" => b"float64",
            name => name.strip_prefix(b"vtktype").unwrap_or(name),
        };
        scalar_named(name).map(Type::Number).ok_or_else(|| cursor.unexpected(word, "a type of VTK"))
    }
}

pub fn lower_case(keyword: &[u8]) -> Vec<u8> {
    keyword[..keyword.len().min(MOST_KEYWORD_BYTES)].to_ascii_lowercase()
}

/// Goes from the last word of an array's heading to the end of its metadata. Gives it, unnamed, if it is of numbers.
pub fn scan<'a>(cursor: &mut Cursor<'a>, of: Type, tuples: u64, components: u64) -> Result<Option<Array<Cursor<'a>>>> {
    let (count, is_binary) = (tuples.saturating_mul(components), cursor.order.is_some());
    if is_binary || matches!(of, Type::String | Type::Variant) {
        cursor.line()?;
    }
    let start = *cursor;
    match of {
        Type::Number(scalar) => cursor.skip(scalar, count)?,
        Type::Bit if is_binary => cursor.skip(Scalar::BYTE, count.div_ceil(8))?,
        Type::Bit | Type::Colour => cursor.skip(Scalar::BYTE, count)?,
        Type::String if is_binary => (0..count).try_for_each(|_| skip_string(cursor))?,
        Type::String | Type::Variant => (0..count).try_for_each(|_| cursor.line().map(drop))?,
    }
    let storage = start.until(cursor);
    if cursor.accept("METADATA") {
        skip_metadata(cursor, components)?;
    }
    let Type::Number(scalar) = of else { return Ok(None) };
    Ok(Some(Array { name: Vec::new(), scalar, holds_ids: false, storage }))
}

pub fn scan_numbers<'a>(cursor: &mut Cursor<'a>, of: Type, tuples: u64, components: u64) -> Result<Array<Cursor<'a>>> {
    let heading = *cursor;
    scan(cursor, of, tuples, components)?.ok_or_else(|| heading.fault("the array is not of numbers", EXPORT_AGAIN))
}

/// The top two bits of a string's length tell whether that takes 8, 4, 2 or 1 bytes.
fn skip_string(cursor: &mut Cursor) -> Result<()> {
    let bytes = 8 >> (cursor.rest().first().unwrap_or(&0) >> 6);
    let length = Order::BigEndian.bits(cursor.take(bytes)?) & u64::MAX >> (66 - 8 * bytes);
    cursor.take(length).map(drop)
}

/// It ends at a blank line, except that a component's name may be blank.
fn skip_metadata(cursor: &mut Cursor, components: u64) -> Result<()> {
    cursor.line()?;
    while !cursor.rest().is_empty() {
        let line = cursor.line()?;
        if line.is_empty() {
            break;
        }
        if line.eq_ignore_ascii_case(b"COMPONENT_NAMES") {
            (0..components).try_for_each(|_| cursor.line().map(drop))?;
        }
    }
    Ok(())
}

/// VTK writes a space in a name as `%20`, and likewise any byte that is not printable ASCII.
pub fn unescaped(mut name: &[u8]) -> Result<Vec<u8>> {
    let mut plain = Vec::new();
    plain.try_reserve_exact(name.len())?;
    while let [first, rest @ ..] = name {
        cancel::check();
        let digit = |position: usize| char::from(*rest.get(position)?).to_digit(16);
        let escaped = digit(0).zip(digit(1)).filter(|_| *first == b'%');
        plain.push(escaped.map_or(*first, |(high, low)| (high << 4 | low) as u8));
        name = if escaped.is_some() { &rest[2..] } else { rest };
    }
    Ok(plain)
}
