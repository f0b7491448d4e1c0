//! The elements of a .vtu file.
//!
//! Appended data may be raw bytes, which are not XML. So the XML is read only up to there.

use std::borrow::Cow;

use memchr::memmem;

use super::binary::{Encoding, Source};
use super::grid::{self, Array, GridPiece, Numbers, Store};
use super::{OTHER_DATASET, scalar_named};
use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::inflate::{Codec, Inflater};
use crate::formats::io::scalar::Order;
use crate::formats::io::text::{COPY_AGAIN, CUT_OFF, EXPORT_AGAIN, Quoted, TRANSCODED, Text, parse};
use crate::formats::io::xml::{self, Tag, Xml};
use crate::formats::volume::cells::Declarations;
use crate::formats::volume::model::{Choice, Reading};
use crate::grow::{try_extend, try_push};

/// Arrays may share appended data, but not so much that a small file makes for endless work.
const MOST_PASSES: usize = 8;
const MOST_APPENDED_TAG_BYTES: usize = 200;

enum Storage<'a> {
    Words(String),
    Base64(String),
    Appended { data: &'a [u8], offset: u64 },
}

struct Decoder {
    encoding: Encoding,
    inflater: Inflater,
    is_appended_in_base64: bool,
    /// The bytes of appended data that may yet be gone through.
    room: usize,
}

impl Decoder {
    /// `None` for an array of words.
    fn source<'a>(&self, array: &'a Array<Storage>) -> Option<Source<'a>> {
        match &array.storage {
            Storage::Words(_) => None,
            Storage::Base64(text) => Some(Source::new(&array.name, text.as_bytes(), true)),
            Storage::Appended { data, offset } => {
                let data = usize::try_from(*offset).ok().and_then(|offset| data.get(offset..)).unwrap_or_default();
                Some(Source::new(&array.name, data, self.is_appended_in_base64))
            }
        }
    }
}

impl<'f> Store<Storage<'f>> for Decoder {
    fn inflated_bytes(&self, array: &Array<Storage<'f>>) -> Result<Option<u64>> {
        let source = self.source(array).filter(|_| self.encoding.codec.is_some());
        source.map(|mut source| source.inflated_bytes(self.encoding)).transpose()
    }

    fn require_room(&self, bytes: u64) -> Result<()> {
        self.inflater.require_room(bytes)
    }

    fn numbers<'a>(&mut self, array: &'a Array<Storage<'f>>) -> Result<Numbers<'a>> {
        if let Storage::Words(words) = &array.storage {
            return Ok(Numbers::Detached(words.as_bytes().into(), None));
        }
        let mut source = self.source(array).expect("it is not of words");
        let before = source.rest.len();
        let bytes = source.decode(self.encoding, &mut self.inflater)?;
        if let Storage::Appended { .. } = array.storage {
            let room = self.room.checked_sub(before - source.rest.len());
            self.room = room.ok_or_else(|| source.fault("too many arrays share its appended data"))?;
        }
        Ok(Numbers::Detached(bytes, Some(self.encoding.order)))
    }
}

pub fn read(text: &Text, choice: Choice, inflater: Inflater) -> Result<Reading> {
    let (head, appended) = split(&text.bytes);
    let head = appended.map(|_| Text::of(head)).transpose()?;
    let characters = xml::characters(head.as_ref().unwrap_or(text))?;
    let mut elements = Elements { xml: Xml::new(&characters), appended, declarations: Declarations::default() };
    let root = elements.xml.child()?.ok_or_else(|| elements.xml.place().fault("it has no element", CUT_OFF))?;
    let room = appended.map_or(0, |data| data.len().saturating_mul(MOST_PASSES));
    let mut decoder = Decoder { encoding: encoding_of(&root)?, inflater, is_appended_in_base64: false, room };
    let mut pieces = None;
    while let Some(tag) = elements.xml.child()? {
        match (tag.name, appended) {
            ("UnstructuredGrid", _) => elements.read_pieces(pieces.get_or_insert_default())?,
            ("AppendedData", Some(data)) => {
                decoder.is_appended_in_base64 =
                    option(&tag, "encoding", &[("raw", false), ("base64", true)])? != Some(false);
                if text.is_transcoded() && !decoder.is_appended_in_base64 {
                    return Err(tag.place.fault(TRANSCODED, COPY_AGAIN));
                }
                if memmem::rfind(data, b"</VTKFile>").is_none() {
                    return Err(tag.place.fault("it ends inside \"AppendedData\"", CUT_OFF));
                }
                break;
            }
            _ => elements.xml.skip()?,
        }
    }
    let pieces = pieces.ok_or_else(|| root.place.fault("<VTKFile> has no <UnstructuredGrid>", EXPORT_AGAIN))?;
    grid::assemble(&pieces, &mut decoder, choice, elements.xml.place())
}

/// The XML up to the end of the tag `<AppendedData>`, and what follows the underscore after that.
fn split(file: &[u8]) -> (&[u8], Option<&[u8]>) {
    let parts = memmem::find_iter(file, b"<AppendedData").find_map(|start| {
        cancel::check();
        let mut tag = file[start + 1..].iter().take(MOST_APPENDED_TAG_BYTES).take_while(|&&byte| byte != b'<');
        let (head, rest) = file.split_at(start + 2 + tag.position(|&byte| byte == b'>')?);
        Some((head, Some(rest.trim_ascii_start().strip_prefix(b"_")?)))
    });
    parts.unwrap_or((file, None))
}

fn encoding_of(root: &Tag) -> Result<Encoding> {
    if root.name != "VTKFile" {
        let fault = format_args!("its root is {}, and not <VTKFile>", Quoted(root.name.as_bytes()));
        return Err(root.place.fault(fault, "Pass a .msh, .vtk or .vtu file. meshio converts other formats."));
    }
    if let Some(dataset) = root.attribute("type")?.filter(|dataset| dataset != "UnstructuredGrid") {
        let fault = format_args!("its dataset is {}, and not UnstructuredGrid", Quoted(dataset.as_bytes()));
        return Err(root.place.fault(fault, OTHER_DATASET));
    }
    let orders = [("LittleEndian", Order::LittleEndian), ("BigEndian", Order::BigEndian)];
    let codecs = [
        ("vtkZLibDataCompressor", Codec::Zlib),
        ("vtkLZ4DataCompressor", Codec::Lz4),
        ("vtkLZMADataCompressor", Codec::Xz),
    ];
    Ok(Encoding {
        order: option(root, "byte_order", &orders)?.unwrap_or(Order::LittleEndian),
        header_bytes: option(root, "header_type", &[("UInt32", 4), ("UInt64", 8)])?.unwrap_or(4),
        codec: option(root, "compressor", &codecs)?,
    })
}

/// Trimmed, since VTK pads what it fills in later. An empty value is none.
fn attribute<T>(tag: &Tag, name: &str, meaning: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
    let Some(value) = tag.attribute(name)?.filter(|value| !value.trim().is_empty()) else { return Ok(None) };
    meaning(value.trim()).map(Some).ok_or_else(|| {
        tag.place
            .fault(format_args!("the {name} of <{}> cannot be {}", tag.name, Quoted(value.as_bytes())), EXPORT_AGAIN)
    })
}

fn option<T: Copy>(tag: &Tag, name: &str, options: &[(&str, T)]) -> Result<Option<T>> {
    attribute(tag, name, |value| {
        options.iter().find(|(known, _)| value.eq_ignore_ascii_case(known)).map(|found| found.1)
    })
}

fn count(tag: &Tag, name: &str) -> Result<Option<u64>> {
    attribute(tag, name, |value| parse(value.as_bytes()))
}

#[cold]
fn lacks(tag: &Tag, what: &str) -> Error {
    tag.place.fault(format_args!("<{}> lacks {what}", tag.name), EXPORT_AGAIN)
}

struct Elements<'a> {
    xml: Xml<'a>,
    appended: Option<&'a [u8]>,
    declarations: Declarations,
}

impl<'a> Elements<'a> {
    fn read_pieces(&mut self, pieces: &mut Vec<GridPiece<'a, Storage<'a>>>) -> Result<()> {
        while let Some(tag) = self.xml.child()? {
            if tag.name != "Piece" {
                self.xml.skip()?;
                continue;
            }
            self.declarations.count()?;
            let required = |name| count(&tag, name)?.ok_or_else(|| lacks(&tag, name));
            let (point_count, cell_count) = (required("NumberOfPoints")?, required("NumberOfCells")?);
            let mut piece = GridPiece { point_count, cell_count, ..GridPiece::new(tag.place) };
            while let Some(group) = self.xml.child()? {
                self.read_group(&group, &mut piece)?;
            }
            if cell_count > 0 && piece.offsets.is_none() {
                return Err(lacks(&tag, "the offsets of its cells"));
            }
            try_push(pieces, piece)?;
        }
        Ok(())
    }

    /// Reads a child of a piece, whose own children are arrays.
    fn read_group(&mut self, group: &Tag, piece: &mut GridPiece<'a, Storage<'a>>) -> Result<()> {
        if !matches!(group.name, "Points" | "Cells" | "PointData" | "CellData") {
            return self.xml.skip();
        }
        let ids = [group.attribute("GlobalIds")?, group.attribute("PedigreeIds")?];
        while let Some(tag) = self.xml.child()? {
            let Some(array) = self.read_array(&tag, group.name, &ids)? else {
                self.xml.skip()?;
                continue;
            };
            match (group.name, &array.name[..]) {
                ("PointData", _) => try_push(&mut piece.point_arrays, array)?,
                ("CellData", _) => try_push(&mut piece.cell_arrays, array)?,
                ("Points", _) => _ = piece.points.get_or_insert(array),
                (_, b"connectivity") => _ = piece.connectivity.get_or_insert(array),
                (_, b"offsets") => _ = piece.offsets.get_or_insert(array),
                (_, b"types") => _ = piece.types.get_or_insert(array),
                _ => {}
            }
        }
        Ok(())
    }

    /// Reads nothing of an element that can be of no use. An array without a name takes that of its group.
    fn read_array(&mut self, tag: &Tag, group: &str, ids: &[Option<Cow<str>>]) -> Result<Option<Array<Storage<'a>>>> {
        if !matches!(tag.name, "DataArray" | "Array") {
            return Ok(None);
        }
        match (group, count(tag, "NumberOfComponents")?) {
            (_, None) | ("Points", Some(3)) => {}
            ("Points", _) => return Err(tag.place.fault("the points do not have three coordinates", EXPORT_AGAIN)),
            ("Cells", _) | (_, Some(1)) => {}
            _ => return Ok(None),
        }
        let scalar = attribute(tag, "type", |name| match &name.to_ascii_lowercase()[..] {
            "string" | "bit" | "variant" => Some(None),
            name => scalar_named(name.as_bytes()).map(Some),
        })?;
        let Some(scalar) = scalar.ok_or_else(|| lacks(tag, "type"))? else { return Ok(None) };
        self.declarations.count()?;
        let mut content = String::new();
        self.xml.content(&mut content)?;
        let storage = match option(tag, "format", &["ascii", "binary", "appended"].map(|name| (name, name)))? {
            Some("binary") => Storage::Base64(content),
            Some("appended") => Storage::Appended {
                data: self
                    .appended
                    .ok_or_else(|| tag.place.fault("an array's <AppendedData> is not there", CUT_OFF))?,
                offset: count(tag, "offset")?.ok_or_else(|| lacks(tag, "offset"))?,
            },
            _ => Storage::Words(content),
        };
        let (given, mut name) = (tag.attribute("Name")?, Vec::new());
        try_extend(&mut name, given.as_deref().unwrap_or(group).as_bytes())?;
        Ok(Some(Array { name, scalar, holds_ids: given.is_some() && ids.contains(&given), storage }))
    }
}
