//! What a PLY file declares.

use super::Layout;
use crate::error::Result;
use crate::formats::io::scalar::{Kind, Scalar};
use crate::formats::io::text::{CUT_OFF, EXPORT_AGAIN, Lines, Place, Quoted, first_word, parse, words};
use crate::formats::surface::model::NO_HEIGHTS;
use crate::grow::try_push;

/// Elements and properties together. Each takes far more memory than its line.
const MOST_DECLARATIONS: usize = 100_000;

/// The integers of 64 bits are not in the specification, but meshio writes them.
fn scalar_named(name: &[u8], place: Place) -> Result<Scalar> {
    let (kind, bytes) = match name {
        b"char" | b"int8" => (Kind::Signed, 1),
        b"uchar" | b"uint8" => (Kind::Unsigned, 1),
        b"short" | b"int16" => (Kind::Signed, 2),
        b"ushort" | b"uint16" => (Kind::Unsigned, 2),
        b"int" | b"int32" => (Kind::Signed, 4),
        b"uint" | b"uint32" => (Kind::Unsigned, 4),
        b"int64" => (Kind::Signed, 8),
        b"uint64" => (Kind::Unsigned, 8),
        b"float" | b"float32" => (Kind::Real, 4),
        b"double" | b"float64" => (Kind::Real, 8),
        _ => return Err(place.fault(format_args!("{} is not a type of PLY", Quoted(name)), EXPORT_AGAIN)),
    };
    Ok(Scalar { kind, bytes })
}

pub struct Property<'a> {
    pub name: &'a [u8],
    /// The type of its length, if it is a list.
    pub length: Option<Scalar>,
    pub scalar: Scalar,
}

pub struct Element<'a> {
    pub place: Place<'a>,
    pub name: &'a [u8],
    pub rows: u64,
    pub properties: Vec<Property<'a>>,
}

impl Element<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name.as_bytes())
    }
}

pub struct Header<'a> {
    pub layout: Layout,
    pub elements: Vec<Element<'a>>,
    pub is_flat: bool,
    /// Its last line.
    pub end: Place<'a>,
    /// All after the end of that line.
    pub body: &'a [u8],
}

impl<'a> Header<'a> {
    /// `lines` is at the start of the file, and is left at the first row of a text file.
    pub fn read(lines: &mut Lines<'a>) -> Result<Header<'a>> {
        lines.next();
        let has_lone_cr = lines.follows_cr() && !lines.rest().starts_with(b"\n");
        let (mut layout, mut elements, mut is_flat, mut declarations) = (None, Vec::<Element>::new(), false, 0);
        while let Some((place, line)) = lines.next() {
            let (keyword, rest) = first_word(line);
            if matches!(keyword, b"comment" | b"obj_info") || keyword.starts_with(b"#") {
                is_flat |= rest == NO_HEIGHTS.as_bytes();
                continue;
            }
            declarations += 1;
            if declarations > MOST_DECLARATIONS {
                return Err(place.fault(format_args!("the header has over {MOST_DECLARATIONS} lines"), EXPORT_AGAIN));
            }
            let hint = if lines.is_unfinished() { CUT_OFF } else { EXPORT_AGAIN };
            let fault = || place.fault(format_args!("{} does not belong here in a PLY header", Quoted(line)), hint);
            let mut add = |property| try_push(&mut elements.last_mut().ok_or_else(fault)?.properties, property);
            match (keyword, &words(rest).take(5).collect::<Vec<_>>()[..]) {
                (b"format", &[name, version]) if layout.is_none() && parse(version) == Some(1.0) => {
                    let mut known = [Layout::Text, Layout::LittleEndian, Layout::BigEndian].into_iter();
                    layout = Some(known.find(|layout| layout.name().as_bytes() == name).ok_or_else(fault)?);
                }
                (b"element", &[name, rows]) => {
                    let rows = parse(rows).ok_or_else(fault)?;
                    try_push(&mut elements, Element { place, name, rows, properties: Vec::new() })?;
                }
                (b"property", &[b"list", length, scalar, name]) => {
                    let (length, scalar) = (Some(scalar_named(length, place)?), scalar_named(scalar, place)?);
                    add(Property { name, length, scalar })?;
                }
                (b"property", &[scalar, name]) => {
                    add(Property { name, length: None, scalar: scalar_named(scalar, place)? })?
                }
                (b"end_header", []) => {
                    let layout = layout.ok_or_else(|| place.fault("the header ends without a format", EXPORT_AGAIN))?;
                    // Where lines end in CR alone, an LF after the last is the first byte of the rows.
                    let body = lines.rest().strip_prefix(b"\n").filter(|_| lines.follows_cr() && !has_lone_cr);
                    let header = Header { layout, elements, is_flat, end: place, body: body.unwrap_or(lines.rest()) };
                    return header.require_room().map(|()| header);
                }
                _ => return Err(fault()),
            }
        }
        Err(lines.end().fault("it ends before end_header", CUT_OFF))
    }

    /// Fails if the file is too short for its counts, even with every list empty.
    fn require_room(&self) -> Result<()> {
        let is_text = self.layout == Layout::Text;
        // A number in a text takes a digit and a space, but for the last.
        let mut room = self.body.len() as u64 + u64::from(is_text);
        for Element { place, name, rows, properties } in &self.elements {
            let least =
                |property: &Property| if is_text { 2 } else { property.length.unwrap_or(property.scalar).bytes as u64 };
            room = room.checked_sub(rows.saturating_mul(properties.iter().map(least).sum())).ok_or_else(|| {
                let (name, bytes) = (Quoted(name), self.body.len());
                let fault =
                    format_args!("element {name} has {rows} rows, too many for the {bytes} bytes after the header");
                place.fault(fault, "The file is cut off, or the count is wrong. Copy or export it again.")
            })?;
        }
        Ok(())
    }
}
