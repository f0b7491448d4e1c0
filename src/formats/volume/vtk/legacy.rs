//! The sections of a legacy file. Keywords have any letter case, and binary numbers are big-endian.

use super::OTHER_DATASET;
use super::grid::{self, Array, GridPiece, Numbers, Store};
use super::legacy_arrays::{Type, lower_case, scan, scan_numbers, unescaped};
use crate::error::Result;
use crate::formats::io::scalar::{Order, Scalar};
use crate::formats::io::text::{CUT_OFF, EXPORT_AGAIN, Place, Quoted, Text, lacks_line_end, parse};
use crate::formats::volume::cells::Declarations;
use crate::formats::volume::cursor::{Cursor, MISMATCH};
use crate::formats::volume::model::{Choice, Reading};
use crate::grow::try_push;

#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Dataset,
    Points,
    Cells,
}

struct Sections<'a> {
    cursor: Cursor<'a>,
    piece: GridPiece<'a, Cursor<'a>>,
    /// Whose attributes are being read.
    owner: Owner,
    declarations: Declarations,
}

struct InFile;

impl<'f> Store<Cursor<'f>> for InFile {
    fn numbers<'a>(&mut self, array: &'a Array<Cursor<'f>>) -> Result<Numbers<'a>> {
        Ok(Numbers::InFile(array.storage))
    }
}

pub fn read(text: &Text, choice: Choice) -> Result<Reading> {
    let mut cursor = Cursor::new(&text.bytes);
    read_header(&mut cursor, text)?;
    let piece = GridPiece::new(Place { text: &text.bytes, offset: cursor.offset });
    let mut sections = Sections { cursor, piece, owner: Owner::Dataset, declarations: Declarations::default() };
    while let Some(keyword) = sections.cursor.next_word() {
        sections.cursor.enter(keyword);
        sections.read(keyword)?;
    }
    let Sections { cursor, piece, .. } = sections;
    // VTK writes no cells for an empty grid.
    if piece.points.is_none() || (piece.types.is_none() && (piece.point_count > 0 || piece.connectivity.is_some())) {
        return Err(cursor.fault("it ends without POINTS, CELLS or CELL_TYPES", CUT_OFF));
    }
    let is_unfinished = cursor.order.is_none() && text.bytes.last().is_some_and(u8::is_ascii_graphic);
    let is_in_types =
        piece.types.as_ref().is_some_and(|types| types.storage.offset + types.storage.rest().len() == text.bytes.len());
    // The first digit of a tetrahedron's type is the type of a cell that would be skipped.
    if is_unfinished && is_in_types && matches!(*text.bytes, [.., ..=b' ', b'1' | b'2' | b'7']) {
        return Err(cursor.fault("it ends within the last cell's type", CUT_OFF));
    }
    let mut reading = grid::assemble(&[piece], &mut InFile, choice, cursor)?;
    if is_unfinished {
        reading.notices.push(lacks_line_end(cursor));
    }
    Ok(reading)
}

fn read_header<'a>(cursor: &mut Cursor<'a>, text: &Text) -> Result<()> {
    cursor.filled_line()?;
    // The title may be blank, or may itself be "ASCII".
    let mut layout = cursor.filled_line()?;
    if !cursor.accept("DATASET") {
        layout = cursor.word()?;
        if ![&b"ascii"[..], b"binary"].contains(&&lower_case(layout)[..]) {
            return Err(cursor.unexpected(layout, "ASCII or BINARY"));
        }
        cursor.expect("DATASET")?;
    }
    let dataset = cursor.word()?;
    if !dataset.eq_ignore_ascii_case(b"UNSTRUCTURED_GRID") {
        let hint = if cursor.rest().is_empty() { CUT_OFF } else { OTHER_DATASET };
        return Err(cursor.fault(format_args!("its dataset is {}, and not UNSTRUCTURED_GRID", Quoted(dataset)), hint));
    }
    cursor.enter(dataset);
    match &lower_case(layout)[..] {
        b"ascii" => Ok(()),
        b"binary" => cursor.go_binary(Order::BigEndian, text),
        _ => Err(cursor.fault("neither ASCII nor BINARY comes before DATASET", EXPORT_AGAIN)),
    }
}

impl<'a> Sections<'a> {
    fn read(&mut self, keyword: &'a [u8]) -> Result<()> {
        let Sections { cursor, piece, .. } = self;
        match &lower_case(keyword)[..] {
            b"points" if piece.points.is_none() => {
                piece.point_count = cursor.written_count()?;
                let of = Type::read(cursor)?;
                piece.points = Some(scan_numbers(cursor, of, piece.point_count, 3)?);
            }
            b"cells" if piece.connectivity.is_none() => self.read_cells()?,
            b"cell_types" if piece.types.is_none() && piece.connectivity.is_some() => {
                require_count(cursor, piece.cell_count, "cells")?;
                piece.types = Some(scan_numbers(cursor, Type::Number(Scalar::INT), piece.cell_count, 1)?);
            }
            b"point_data" => {
                require_count(cursor, piece.point_count, "points")?;
                self.owner = Owner::Points;
            }
            b"cell_data" => {
                require_count(cursor, piece.cell_count, "cells")?;
                self.owner = Owner::Cells;
            }
            b"field" => self.read_field()?,
            _ if parse::<f64>(keyword).is_some() => {
                return Err(cursor.fault("an array has more values than declared", MISMATCH));
            }
            _ => self.read_attribute(keyword)?,
        }
        Ok(())
    }

    fn read_cells(&mut self) -> Result<()> {
        let Sections { cursor, piece, .. } = self;
        let (count, size) = (cursor.written_count()?, cursor.written_count()?);
        if !cursor.accept("OFFSETS") {
            piece.cell_count = count;
            piece.connectivity = Some(scan_numbers(cursor, Type::Number(Scalar::INT), size, 1)?);
            return Ok(());
        }
        // Version 5 counts the offsets, the first of which is where the first cell begins.
        piece.cell_count = count.saturating_sub(1);
        cursor.enter(b"OFFSETS");
        let of = Type::read(cursor)?;
        let mut offsets = scan_numbers(cursor, of, count, 1)?;
        if count > 0 && offsets.storage.integer(offsets.scalar)? != 0 {
            return Err(offsets.storage.fault("the first offset is not 0", EXPORT_AGAIN));
        }
        cursor.expect("CONNECTIVITY")?;
        cursor.enter(b"CONNECTIVITY");
        let of = Type::read(cursor)?;
        (piece.offsets, piece.connectivity) = (Some(offsets), Some(scan_numbers(cursor, of, size, 1)?));
        Ok(())
    }

    fn read_field(&mut self) -> Result<()> {
        let _name = self.cursor.word()?;
        for _ in 0..self.cursor.written_count()? {
            let name = self.cursor.word()?;
            if name != b"NULL_ARRAY" {
                self.cursor.enter(name);
                let (components, tuples) = (self.cursor.written_count()?, self.cursor.written_count()?);
                let of = Type::read(&mut self.cursor)?;
                let array = scan(&mut self.cursor, of, tuples, components)?;
                self.keep(array.filter(|_| components == 1 && Some(tuples) == self.tuples()), name, false)?;
            }
        }
        Ok(())
    }

    fn read_attribute(&mut self, keyword: &'a [u8]) -> Result<()> {
        let (tuples, cursor) = (self.tuples(), &mut self.cursor);
        let at_keyword = *cursor;
        let misplaced = || at_keyword.unexpected(keyword, "a keyword that belongs here");
        let (mut tuples, kind) = (tuples.ok_or_else(misplaced)?, lower_case(keyword));
        let name = cursor.next_word().ok_or_else(misplaced)?;
        cursor.enter(name);
        let (components, of) = match &kind[..] {
            b"scalars" => {
                let of = Type::read(cursor)?;
                let mut ahead = *cursor;
                let components = if ahead.line()?.is_empty() { 1 } else { cursor.written_count()? };
                if cursor.accept("LOOKUP_TABLE") {
                    cursor.word()?;
                }
                (components, of)
            }
            b"color_scalars" => (cursor.written_count()?, Type::Colour),
            b"lookup_table" => {
                tuples = cursor.written_count()?;
                (4, Type::Colour)
            }
            b"texture_coordinates" => (cursor.written_count()?, Type::read(cursor)?),
            b"vectors" | b"normals" => (3, Type::read(cursor)?),
            b"tensors" => (9, Type::read(cursor)?),
            b"tensors6" => (6, Type::read(cursor)?),
            b"global_ids" | b"pedigree_ids" | b"edge_flags" => (1, Type::read(cursor)?),
            _ => return Err(misplaced()),
        };
        let array = scan(cursor, of, tuples, components)?;
        self.keep(array.filter(|_| components == 1), name, kind != b"scalars")
    }

    /// How many an attribute has here.
    fn tuples(&self) -> Option<u64> {
        match self.owner {
            Owner::Dataset => None,
            Owner::Points => Some(self.piece.point_count),
            Owner::Cells => Some(self.piece.cell_count),
        }
    }

    fn keep(&mut self, array: Option<Array<Cursor<'a>>>, name: &[u8], holds_ids: bool) -> Result<()> {
        let Some(array) = array else { return Ok(()) };
        self.declarations.count()?;
        let arrays =
            if self.owner == Owner::Points { &mut self.piece.point_arrays } else { &mut self.piece.cell_arrays };
        try_push(arrays, Array { name: unescaped(name)?, holds_ids, ..array })
    }
}

fn require_count(cursor: &mut Cursor, expected: u64, noun: &str) -> Result<()> {
    let count = cursor.written_count()?;
    if count == expected {
        return Ok(());
    }
    let hint = if cursor.rest().is_empty() { CUT_OFF } else { MISMATCH };
    Err(cursor.fault(format_args!("the section is for {count} {noun}, and there are {expected}"), hint))
}
