//! The bytes of a leaf entry.
//!
//! ```text
//! kind (1) | row (6) | then, by kind:
//!   Point      x, y, srid
//!   Small      place, srid, summary, runs     all of a small row, once for each of its squares
//!   Cell       place, srid, summary, runs     a large row's clipped shape in one cell
//!   Chunk      place, number (4), count (4), hash (4), part of a Cell's srid, summary and runs
//!   Box        place, srid, float box        a large row's box, on the second curve
//!   Opaque     place, srid, float box        a row that only PostGIS can judge
//!   Unbounded  srid                          the same, with a coordinate that is not finite
//!   Empty      srid
//!   (tag 9)    the same                       a Box on a further face of the cube, by which no row is counted
//!   (tag 10)   the same                       likewise, an Opaque
//!   Version    alias (6)                     the row is a version of that whose entries have this alias as their row
//!
//! place   a square; or 0xfe (before) or 0xff (after), a donut's square and its hole
//! square  depth in its tile, or 0xfd at the origin; the significant bytes of its key, high first
//! summary varint: parts << 3 | has a gap << 2 | class
//! run     role (bits 0-1), continues (2), opens (3), has a winding (4), counter-clockwise (5),
//!         clockwise (6); that winding, as a zigzag varint; the number of vertices, as a varint; x and y
//!         of each. A dot has one vertex. Version 1 sets neither bit 5 nor bit 6, and a ring of a geography both.
//! ```
//!
//! The SRID is a varint, coordinates are doubles, and a float box is xmin, xmax, ymin, ymax. For a geography
//! whose box in space is known, six more floats follow it: x, y and z of that box's low corner, and of its high one.

pub mod writer;

use super::key::{EMPTY_KEY, Key, VERSIONS, in_box_space, key_of_versions};
use crate::block::bytes::Bytes;
use crate::error::{Error, Result};
use crate::geom::cells::clipped::{ClippedShape, Frame};
use crate::geom::cells::cover::Cell;
use crate::geom::curve::zorder::{Span, Square, TILE_DEPTH, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::relate::distance::Row;
use crate::geom::relate::state::View;
use crate::geom::shape::{EVEN_ODD, Role, Run, ShapeSummary, widened};
use crate::geom::space::Box3;
use crate::ids::{BlockId, Tid};

/// A leaf holds at least four entries.
pub const MAX_ENTRY: usize = 2000;
const HEAD: usize = 7;
const AT_ORIGIN: u8 = 0xfd;
const BEFORE: u8 = 0xfe;
const AFTER: u8 = 0xff;
/// What the tag of a Box or Opaque entry has added, on a further face.
const FURTHER: u8 = 4;
const OPENS: u8 = 8;
const COUNTER_CLOCKWISE: u8 = 32;
const CLOCKWISE: u8 = 64;
const ROLES: [Role; 4] = [Role::Dot, Role::Line, Role::Shell, Role::Hole];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Point = 1,
    Small,
    Cell,
    Chunk,
    Box,
    Opaque,
    Unbounded,
    Empty,
    Version = 11,
}

impl Kind {
    /// Whether the entry knows its row's box. Every row has such an entry.
    #[inline]
    pub fn stands_for_row(self) -> bool {
        !matches!(self, Kind::Cell | Kind::Chunk | Kind::Version)
    }
}

/// An entry whose head has been read.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub head: Head,
    pub bytes: &'a [u8],
}

#[derive(Clone, Copy, Debug)]
pub struct Head {
    pub span: Span,
    pub row: Tid,
    /// Where it was read, for errors.
    pub block: BlockId,
    pub kind: Kind,
    /// Where the fields after the place begin.
    body: u8,
}

pub struct Chunk<'a> {
    pub number: u32,
    pub count: u32,
    /// Of the whole payload: tells the chunks of a row from those of a dead row in the same slot.
    pub hash: u32,
    pub payload: &'a [u8],
}

/// Memory for a decoded clipped shape.
#[derive(Default)]
pub struct DecodeBuffer {
    vertices: Vec<Point>,
    runs: Vec<Run>,
    /// The rest of what [`Entry::contents_once`] has decoded.
    known: Option<(i32, ShapeSummary, Frame)>,
    /// What [`Entry::squares_once`] has.
    squares: Option<(Rect, Option<Rect>)>,
}

impl DecodeBuffer {
    /// Must come before [`Entry::contents_once`] is called for another entry.
    #[inline]
    pub fn forget(&mut self) {
        (self.known, self.squares) = (None, None);
    }

    /// What was decoded last, without its cell's frame.
    #[inline]
    pub fn clipped_shape(&self) -> ClippedShape<'_> {
        ClippedShape::whole(&self.vertices, &self.runs)
    }
}

/// What a Point, Small or Cell entry holds.
#[derive(Clone, Copy)]
pub struct Contents<'a> {
    pub srid: i32,
    pub summary: ShapeSummary,
    pub view: View<'a>,
}

/// What an entry's first bytes say, before they have been checked.
pub enum EntryPreview {
    Point(Point),
    PartOfRow,
    Other,
}

impl EntryPreview {
    #[inline]
    pub fn at(bytes: &[u8]) -> EntryPreview {
        match bytes.first() {
            Some(&tag) if tag == Kind::Cell as u8 || tag == Kind::Chunk as u8 => EntryPreview::PartOfRow,
            Some(&tag) if tag == Kind::Point as u8 => bytes
                .get(HEAD..)
                .and_then(|rest| read_point(&mut Bytes(rest)))
                .map_or(EntryPreview::Other, EntryPreview::Point),
            _ => EntryPreview::Other,
        }
    }
}

/// The row of an entry that has not been parsed.
#[inline]
pub fn row_at(bytes: &[u8]) -> Option<Tid> {
    bytes.first_chunk().map(|&head| Tid(u64::from_le_bytes(head) << 8 >> 16))
}

/// The box of the vertices of an entry that has not been parsed, if it is a whole row of one path.
#[inline(always)]
pub fn path_box_at(bytes: &[u8]) -> Option<Rect> {
    read_path(after_srid(bytes, Kind::Small)?).map(|(.., rect)| rect)
}

/// Likewise, that of a Box entry.
#[inline(always)]
pub fn float_box_at(bytes: &[u8]) -> Option<Rect> {
    read_float_box(&mut after_srid(bytes, Kind::Box)?).map(|own| own.rect())
}

/// For a kind whose place is a square.
#[inline(always)]
fn after_srid(bytes: &[u8], kind: Kind) -> Option<Bytes<'_>> {
    let depth = *bytes.get(HEAD).filter(|_| bytes[0] == kind as u8)?;
    let mut rest = Bytes(bytes.get(HEAD + 1 + key_bytes(depth)..)?);
    rest.varint().map(|_| rest)
}

#[inline(always)]
fn read_float_box(rest: &mut Bytes) -> Option<FloatBox> {
    Some(FloatBox { xmin: rest.f32()?, xmax: rest.f32()?, ymin: rest.f32()?, ymax: rest.f32()? })
}

/// What can be read in place from a whole row that is one point or one path.
pub struct SinglePath {
    pub srid: i32,
    pub summary: ShapeSummary,
    pub is_dot: bool,
    pub first: Point,
    /// As [`small_extent`](super::row::small_extent) gives it.
    pub extent: Rect,
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub fn parse(bytes: &'a [u8], block: BlockId) -> Result<Entry<'a>> {
        match Entry::parse_head(bytes, block) {
            Some(head) => Ok(Entry { head, bytes }),
            None => Err(Error::Damaged { block, reason: "an entry's head is malformed" }),
        }
    }

    #[inline(always)]
    fn parse_head(bytes: &[u8], block: BlockId) -> Option<Head> {
        use Kind::*;
        let mut rest = Bytes(bytes);
        let [tag, a, b, c, d, e, f] = rest.array()?;
        let kind = *[Point, Small, Cell, Chunk, Box, Opaque, Unbounded, Empty, Box, Opaque, Version]
            .get(usize::from(tag).wrapping_sub(1))?;
        let span = match kind {
            Small | Cell if *rest.0.first()? < BEFORE => read_square(&mut rest)?.span(),
            Point => Span::at(ZKey::of(read_point(&mut rest).filter(|p| p.is_finite())?)),
            Small | Cell | Chunk | Opaque => read_place(&mut rest)?.span(),
            Box => in_box_space(read_place(&mut rest)?.span()),
            Unbounded => Span::PLANE,
            Empty => Span::at(EMPTY_KEY),
            Version => Span::at(key_of_versions(read_row(rest.array()?))),
        };
        let row = read_row([a, b, c, d, e, f]);
        Some(Head { span, row, block, kind, body: (bytes.len() - rest.0.len()) as u8 })
    }

    #[inline]
    pub fn key(&self) -> Key {
        let chunk = if self.head.kind == Kind::Chunk { self.body().u32().unwrap_or(0) & 0xff_ffff } else { 0 };
        Key::new(self.head.span.lo, self.head.row, chunk)
    }

    #[inline]
    fn body(&self) -> Bytes<'a> {
        Bytes(&self.bytes[self.head.body.into()..])
    }

    #[inline]
    fn or_damaged<T>(&self, value: Option<T>) -> Result<T> {
        value.ok_or(Error::Damaged { block: self.head.block, reason: "an entry's body is malformed" })
    }

    /// The point of a Point entry.
    #[inline]
    pub fn point(&self) -> Result<Point> {
        self.or_damaged(read_point(&mut Bytes(&self.bytes[HEAD..])))
    }

    /// That of a Version entry.
    pub fn alias(&self) -> Tid {
        Tid(self.head.span.lo.0.wrapping_sub(VERSIONS.lo.0) as u64)
    }

    pub fn is_on_further_face(&self) -> bool {
        self.bytes[0] != self.head.kind as u8
    }

    /// The place of an entry that has one.
    #[inline]
    pub fn cell(&self) -> Result<Cell> {
        self.or_damaged(read_place(&mut Bytes(&self.bytes[HEAD..])))
    }

    /// Not for a chunk or a version.
    #[inline]
    pub fn srid(&self) -> Result<i32> {
        self.or_damaged(self.body().varint().map(u32::cast_signed))
    }

    /// The box of a Box or Opaque entry.
    #[inline]
    pub fn float_box(&self) -> Result<FloatBox> {
        let mut rest = self.body();
        let read = rest.varint().and_then(|_| read_float_box(&mut rest));
        self.or_damaged(read.filter(FloatBox::is_sound))
    }

    /// The box in space that such an entry of a geography may have.
    #[inline]
    pub fn space_box(&self) -> Option<Box3> {
        let mut rest = self.body();
        rest.varint().and_then(|_| rest.take(16))?;
        let mut corner = || Some([rest.f32()?, rest.f32()?, rest.f32()?].map(f64::from));
        Some(Box3 { min: corner()?, max: corner()? })
    }

    pub fn chunk(&self) -> Result<Chunk<'a>> {
        let mut rest = self.body();
        let mut read = || Some(Chunk { number: rest.u32()?, count: rest.u32()?, hash: rest.u32()?, payload: rest.0 });
        self.or_damaged(read())
    }

    /// Writes the start of the Cell entry that this chunk is a part of, and returns its head.
    pub fn begin_whole(&self, out: &mut Vec<u8>) -> Head {
        out.push(Kind::Cell as u8);
        out.extend_from_slice(&self.bytes[1..self.head.body.into()]);
        Head { kind: Kind::Cell, ..self.head }
    }

    /// `None` for any other entry, and for a damaged one.
    #[inline(always)]
    pub fn single_path(&self) -> Option<SinglePath> {
        let mut rest = self.body();
        let srid = rest.varint()?.cast_signed();
        if self.head.kind == Kind::Point {
            let first = read_point(&mut Bytes(&self.bytes[HEAD..]))?;
            return Some(SinglePath {
                srid,
                summary: ShapeSummary::POINT,
                is_dot: true,
                first,
                extent: Rect::at(first),
            });
        }
        let (summary, first, rect) = read_path(rest).filter(|_| self.head.kind == Kind::Small)?;
        Some(SinglePath { srid, summary, is_dot: false, first, extent: widened(rect) })
    }

    /// The box of a Small entry's vertices. It uses `scratch` as [`Entry::contents_once`] does.
    #[inline]
    pub fn vertex_box(&self, scratch: &mut DecodeBuffer) -> Result<Rect> {
        path_box_at(self.bytes).map_or_else(|| Ok(Rect::of(self.contents_once(scratch)?.view.clipped.vertices)), Ok)
    }

    /// [`Entry::contents`], for an entry that several probes may ask about.
    #[inline]
    pub fn contents_once<'s>(&self, scratch: &'s mut DecodeBuffer) -> Result<Contents<'s>> {
        let (srid, summary, frame) = match scratch.known {
            Some(known) => known,
            None => self.contents(scratch).map(|own| (own.srid, own.summary, own.view.clipped.frame))?,
        };
        scratch.known = Some((srid, summary, frame));
        let clipped = ClippedShape { frame, ..scratch.clipped_shape() };
        Ok(Contents { srid, summary, view: View { clipped, whole: (self.head.kind != Kind::Cell).then_some(clipped) } })
    }

    /// Likewise, the square of its cell, and any hole in that.
    #[inline]
    pub fn squares_once(&self, scratch: &mut DecodeBuffer) -> Result<(Rect, Option<Rect>)> {
        if let Some(known) = scratch.squares {
            return Ok(known);
        }
        let cell = self.cell()?;
        Ok(*scratch.squares.insert((cell.square().rect(), cell.hole().map(|hole| hole.rect()))))
    }

    /// [`Entry::contents_once`] with its cell.
    #[inline]
    pub fn row<'s>(&self, scratch: &'s mut DecodeBuffer) -> Result<Row<'s>> {
        let Contents { view, summary, .. } = self.contents_once(scratch)?;
        Ok(Row { view, summary, cell: (self.head.kind == Kind::Cell).then(|| self.cell()).transpose()? })
    }

    /// Decodes a Point, Small or Cell entry.
    #[inline]
    pub fn contents<'s>(&self, scratch: &'s mut DecodeBuffer) -> Result<Contents<'s>> {
        let DecodeBuffer { vertices, runs, .. } = scratch;
        vertices.clear();
        runs.clear();
        let mut rest = self.body();
        let srid = self.or_damaged(rest.varint())?.cast_signed();
        let summary = if self.head.kind == Kind::Point {
            vertices.extend([self.point()?; 2]);
            runs.push(Run {
                start: 0,
                end: 2,
                role: Role::Dot,
                continues: false,
                opens: true,
                orientation: 0,
                winding: 0,
            });
            ShapeSummary::POINT
        } else {
            vertices.try_reserve(rest.0.len() / 8)?;
            runs.try_reserve(rest.0.len() / 16)?;
            let summary = self.or_damaged(rest.varint())?;
            self.or_damaged(read_runs(rest, vertices, runs))?;
            ShapeSummary::decode(summary)
        };
        let whole = ClippedShape::whole(vertices, runs);
        let view = match self.head.kind {
            Kind::Cell => {
                let frame = if vertices.is_empty() { Frame::WHOLE } else { self.cell()?.frame() };
                View { clipped: ClippedShape { frame, ..whole }, whole: None }
            }
            _ => View { clipped: whole, whole: Some(whole) },
        };
        Ok(Contents { srid, summary, view })
    }
}

#[inline(always)]
fn read_row([a, b, c, d, e, f]: [u8; 6]) -> Tid {
    Tid(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]))
}

#[inline]
fn read_point(rest: &mut Bytes) -> Option<Point> {
    Some(Point::new(rest.f64()?, rest.f64()?))
}

/// The summary, the first vertex and the box, if all that is left of a Small entry is one line or shell.
#[inline(always)]
fn read_path(mut rest: Bytes) -> Option<(ShapeSummary, Point, Rect)> {
    let [summary, flags, count] = rest.array()?;
    let is_path =
        flags == OPENS | Role::Line as u8 || flags & !(COUNTER_CLOCKWISE | CLOCKWISE) == OPENS | Role::Shell as u8;
    if !is_path || summary | count >= 0x80 || count < 2 || rest.0.len() != 16 * usize::from(count) {
        return None;
    }
    let first = read_point(&mut rest)?;
    let mut rect = Rect::at(first).with(read_point(&mut rest)?);
    while let Some(vertex) = read_point(&mut rest) {
        rect = rect.with(vertex);
    }
    Some((ShapeSummary::decode(summary.into()), first, rect))
}

#[inline]
fn read_place(rest: &mut Bytes) -> Option<Cell> {
    let side = *rest.0.first()?;
    if side < BEFORE {
        return read_square(rest).map(Cell::Square);
    }
    rest.u8();
    let (square, hole) = (read_square(rest)?, read_square(rest)?);
    let cell = if side == BEFORE { Cell::Before { square, hole } } else { Cell::After { square, hole } };
    (square.span().holds(hole.span().lo) && cell.span().lo <= cell.span().hi).then_some(cell)
}

#[inline]
fn key_bytes(depth: u8) -> usize {
    if depth == AT_ORIGIN { 2 } else { 2 + usize::from(depth).div_ceil(4) }
}

#[inline(always)]
fn read_square(rest: &mut Bytes) -> Option<Square> {
    let depth = rest.u8().filter(|&depth| u32::from(depth) <= TILE_DEPTH || depth == AT_ORIGIN)?;
    // Bytes beyond the significant ones fall inside the square, so reading them does no harm.
    let padded = rest.0.first_chunk::<16>().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..rest.0.len()].copy_from_slice(rest.0);
        padded
    });
    rest.take(key_bytes(depth))?;
    let key = ZKey(u128::from_be_bytes(padded) >> 8);
    let square = if depth == AT_ORIGIN { Square::at_origin(key) } else { Square::in_tile(key, depth.into()) };
    key.is_of_a_point().then_some(square)
}

#[inline]
fn read_runs(mut rest: Bytes, vertices: &mut Vec<Point>, runs: &mut Vec<Run>) -> Option<()> {
    while let Some(flags) = rest.u8() {
        let zigzag = if flags & 16 == 0 { 0 } else { rest.varint()? };
        let count = rest.varint()? as usize;
        let (role, opens) = (ROLES[usize::from(flags & 3)], flags & OPENS != 0);
        let sound = if role == Role::Dot { count == 1 } else { count > 1 || (count == 0 && role.is_ring() && !opens) };
        let start = vertices.len() as u32;
        let (coordinates, _) = rest.take(count * 16).filter(|_| sound)?.as_chunks::<8>();
        let (pairs, _) = coordinates.as_chunks::<2>();
        vertices.extend(pairs.iter().map(|&[x, y]| Point::new(f64::from_le_bytes(x), f64::from_le_bytes(y))));
        if role == Role::Dot {
            vertices.extend_from_within(start as usize..);
        }
        let orientation = [0, 1, -1, EVEN_ODD][usize::from(flags >> 5 & 3)];
        let winding = (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed();
        runs.push(Run {
            start,
            end: vertices.len() as u32,
            role,
            continues: flags & 4 != 0,
            opens,
            orientation,
            winding,
        });
    }
    (!runs.is_empty()).then_some(())
}
