//! Makes a volume of a grid's arrays, however they are stored.

use std::borrow::Cow;
use std::fmt::Display;

use super::{HAS_KEY, KEY};
use crate::error::{Error, Result};
use crate::formats::io::scalar::{Kind, Order, Scalar};
use crate::formats::io::text::{EXPORT_AGAIN, Place, Quoted};
use crate::formats::volume::cells::{Cells, other_solid, require_points};
use crate::formats::volume::choice::{Offer, pick};
use crate::formats::volume::cursor::{Cursor, MISMATCH};
use crate::formats::volume::model::{Choice, Reading};
use crate::grow::try_push;

/// What VTK's filters and readers add to a grid, beside the arrays whose names begin with "vtk".
const BOOKKEEPING: [&str; 7] = [
    "GlobalCellIds",
    "GlobalElementId",
    "GlobalNodeId",
    "GlobalPointIds",
    "PedigreeElementId",
    "PedigreeNodeId",
    "RationalWeights",
];

/// `S` says where its numbers are stored.
pub struct Array<S> {
    pub name: Vec<u8>,
    pub scalar: Scalar,
    /// Whether the file says that it only numbers the points or cells.
    pub holds_ids: bool,
    pub storage: S,
}

impl<S> Array<S> {
    fn offer(&self, is_fit: bool) -> Offer<'_> {
        let is_bookkeeping =
            self.name.starts_with(b"vtk") || BOOKKEEPING.iter().any(|name| name.as_bytes() == self.name);
        Offer { name: &self.name, is_default: is_fit && !is_bookkeeping && !self.holds_ids }
    }
}

/// A part of a grid, with points of its own.
pub struct GridPiece<'a, S> {
    pub place: Place<'a>,
    pub point_count: u64,
    pub cell_count: u64,
    pub points: Option<Array<S>>,
    pub types: Option<Array<S>>,
    pub connectivity: Option<Array<S>>,
    /// Where each cell ends in `connectivity`. Without them, each begins there with its count of points.
    pub offsets: Option<Array<S>>,
    /// Only those of one number for each point, or cell.
    pub point_arrays: Vec<Array<S>>,
    pub cell_arrays: Vec<Array<S>>,
}

impl<'a, S> GridPiece<'a, S> {
    pub fn new(place: Place<'a>) -> Self {
        GridPiece {
            place,
            point_count: 0,
            cell_count: 0,
            points: None,
            types: None,
            connectivity: None,
            offsets: None,
            point_arrays: Vec::new(),
            cell_arrays: Vec::new(),
        }
    }

    /// The array that says which cells have a key, if geoblock's own keys are taken.
    fn has_keys(&self, key: Option<&[u8]>) -> Option<&Array<S>> {
        named(&self.cell_arrays, HAS_KEY.as_bytes()).filter(|_| key == Some(KEY.as_bytes()))
    }

    fn lacks(&self, what: impl Display) -> Error {
        self.place.fault(format_args!("the piece lacks {what}"), EXPORT_AGAIN)
    }
}

/// An array's numbers, decoded as far as words or bytes.
pub enum Numbers<'a> {
    InFile(Cursor<'a>),
    Detached(Cow<'a, [u8]>, Option<Order>),
}

pub trait Store<S> {
    /// What a compressed array will inflate to, by its header.
    fn inflated_bytes(&self, _array: &Array<S>) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Fails if so much may not be inflated.
    fn require_room(&self, _bytes: u64) -> Result<()> {
        Ok(())
    }

    fn numbers<'a>(&mut self, array: &'a Array<S>) -> Result<Numbers<'a>>;
}

struct Opened<'a> {
    name: &'a [u8],
    scalar: Scalar,
    numbers: Numbers<'a>,
}

impl<'a> Opened<'a> {
    fn new<S>(array: &'a Array<S>, store: &mut impl Store<S>) -> Result<Opened<'a>> {
        Ok(Opened { name: &array.name, scalar: array.scalar, numbers: store.numbers(array)? })
    }

    fn values(&self) -> Values<'_> {
        let cursor = match &self.numbers {
            Numbers::InFile(cursor) => *cursor,
            Numbers::Detached(bytes, order) => Cursor::detached(bytes, *order, self.name),
        };
        Values { cursor, scalar: self.scalar }
    }
}

struct Values<'a> {
    cursor: Cursor<'a>,
    scalar: Scalar,
}

impl<'a> Values<'a> {
    /// Reads the next value as one of the point or cell `item`.
    #[inline]
    fn read<T>(&mut self, item: u64, read: impl FnOnce(&mut Cursor<'a>, Scalar) -> Result<T>) -> Result<T> {
        self.cursor.item = item;
        read(&mut self.cursor, self.scalar)
    }
}

/// `end` is the place of the file's end.
pub fn assemble<S>(
    pieces: &[GridPiece<S>],
    store: &mut impl Store<S>,
    choice: Choice,
    end: impl Display,
) -> Result<Reading> {
    let cell_arrays = pieces.iter().flat_map(|piece| &piece.cell_arrays);
    let key = pick(cell_arrays.map(|array| array.offer(array.scalar.kind != Kind::Real)), choice.key, "cell")?;
    let point_arrays = pieces.iter().flat_map(|piece| &piece.point_arrays);
    let field = pick(point_arrays.map(|array| array.offer(true)), choice.field, "point")?;
    check_headers(pieces, store, key, field)?;
    let mut cells = Cells::default();
    for piece in pieces {
        let first_point = cells.volume.vertices.len() as u32;
        if piece.point_count > 0 {
            read_points(piece, store, field, &mut cells)?;
        }
        if piece.cell_count > 0 {
            read_cells(piece, store, key, first_point, &mut cells)?;
        }
    }
    cells.finish(end, "Fill the surface with tetrahedra first, with Gmsh or TetGen.")
}

/// Refuses what the counts and the compressed arrays' headers already show, before anything is inflated.
fn check_headers<S>(
    pieces: &[GridPiece<S>],
    store: &impl Store<S>,
    key: Option<&[u8]>,
    field: Option<&[u8]>,
) -> Result<()> {
    let (mut counted, mut bytes, mut points) = (Vec::new(), 0u64, 0u64);
    for piece in pieces {
        let (point_count, cell_count) = (piece.point_count, piece.cell_count);
        let arrays = [
            (piece.points.as_ref(), point_count.saturating_mul(3)),
            (field.and_then(|name| named(&piece.point_arrays, name)), point_count),
            (piece.types.as_ref(), cell_count),
            (piece.offsets.as_ref(), cell_count),
            (key.and_then(|name| named(&piece.cell_arrays, name)), cell_count),
            (piece.has_keys(key), cell_count),
        ];
        for (array, count) in
            arrays.into_iter().filter_map(|(array, count)| Some((array.filter(|_| count > 0)?, count)))
        {
            bytes = bytes.saturating_add(store.inflated_bytes(array)?.unwrap_or(0));
            try_push(&mut counted, (array, count))?;
        }
        if let Some(connectivity) = piece.connectivity.as_ref().filter(|_| cell_count > 0) {
            bytes = bytes.saturating_add(store.inflated_bytes(connectivity)?.unwrap_or(0));
        }
        points = points.saturating_add(point_count);
    }
    store.require_room(bytes)?;
    counted.into_iter().try_for_each(|(array, count)| require_count(array, count, store))?;
    if bytes > 0 { require_points(points) } else { Ok(()) }
}

/// Fails if a compressed array's header says that it has another number of values.
fn require_count<S>(array: &Array<S>, count: u64, store: &impl Store<S>) -> Result<()> {
    let needed = count.saturating_mul(array.scalar.bytes as u64);
    match store.inflated_bytes(array)? {
        Some(bytes) if bytes != needed => Err(Error::in_file(
            format_args!("array {}", Quoted(&array.name)),
            format_args!("its header declares {bytes} bytes, and its {count} values need {needed}"),
            MISMATCH,
        )),
        _ => Ok(()),
    }
}

fn named<'a, S>(arrays: &'a [Array<S>], name: &[u8]) -> Option<&'a Array<S>> {
    arrays.iter().find(|array| array.name == name)
}

fn read_points<S>(
    piece: &GridPiece<S>,
    store: &mut impl Store<S>,
    field: Option<&[u8]>,
    cells: &mut Cells,
) -> Result<()> {
    let points = Opened::new(piece.points.as_ref().ok_or_else(|| piece.lacks("its points"))?, store)?;
    let mut points = points.values();
    for point in 0..piece.point_count {
        points.read(point, |cursor, scalar| cells.read_vertex(cursor, scalar))?;
    }
    points.cursor.require_end()?;
    let Some(name) = field else { return Ok(()) };
    let field = Opened::new(named(&piece.point_arrays, name).ok_or_else(|| piece.lacks(Quoted(name)))?, store)?;
    let mut field = field.values();
    for point in 0..piece.point_count {
        try_push(&mut cells.volume.field, field.read(point, Cursor::real)?)?;
    }
    field.cursor.require_end()
}

fn read_cells<S>(
    piece: &GridPiece<S>,
    store: &mut impl Store<S>,
    key: Option<&[u8]>,
    first_point: u32,
    cells: &mut Cells,
) -> Result<()> {
    let (Some(types), Some(connectivity)) = (&piece.types, &piece.connectivity) else {
        return Err(piece.lacks("the types or the connectivity of its cells"));
    };
    let keys = key.map(|name| named(&piece.cell_arrays, name).ok_or_else(|| piece.lacks(Quoted(name)))).transpose()?;
    let types = Opened::new(types, store)?;
    let [offsets, keys, has_keys] = [piece.offsets.as_ref(), keys, piece.has_keys(key)]
        .map(|array| array.map(|array| Opened::new(array, store)).transpose());
    let optional = [offsets?, keys?, has_keys?];
    if let Some(offsets) = &optional[0]
        && store.inflated_bytes(connectivity)?.is_some()
    {
        let last = offsets.values().read(piece.cell_count - 1, |cursor, scalar| {
            cursor.skip(scalar, piece.cell_count - 1).and_then(|()| cursor.count(scalar))
        });
        require_count(connectivity, last?, store)?;
    }
    let connectivity = Opened::new(connectivity, store)?;
    let (mut types, mut connectivity) = (types.values(), connectivity.values());
    let [mut offsets, mut keys, mut has_keys] = optional.each_ref().map(|array| array.as_ref().map(Opened::values));

    let mut start = 0;
    for cell in 0..piece.cell_count {
        let is_tetrahedron = is_tetrahedron(types.read(cell, Cursor::integer)?, &types.cursor)?;
        let points = match &mut offsets {
            None => connectivity.read(cell, Cursor::count)?,
            Some(offsets) => {
                let end = offsets.read(cell, Cursor::count)?;
                let points = end.checked_sub(std::mem::replace(&mut start, end));
                points.ok_or_else(|| offsets.cursor.fault("an offset is less than the one before it", MISMATCH))?
            }
        };
        if !is_tetrahedron {
            connectivity.read(cell, |cursor, scalar| cursor.skip(scalar, points))?;
            for values in keys.iter_mut().chain(&mut has_keys) {
                values.read(cell, |cursor, scalar| cursor.skip(scalar, 1))?;
            }
            cells.skip();
            continue;
        }
        let corners =
            connectivity.read(cell, |cursor, scalar| read_corners(cursor, scalar, points, piece.point_count))?;
        let key = keys.as_mut().map_or(Ok(None), |keys| keys.read(cell, Cursor::key))?;
        let has_key = has_keys.as_mut().map_or(Ok(1), |has_keys| has_keys.read(cell, Cursor::integer))? != 0;
        cells.add(corners.map(|corner| first_point + corner), points, key.filter(|_| has_key))?;
    }
    let all = [Some(types), offsets, Some(connectivity), keys, has_keys];
    all.into_iter().flatten().try_for_each(|mut values| values.cursor.require_end())
}

/// The corners come first among a tetrahedron's `points`, at any order.
#[inline]
fn read_corners(cursor: &mut Cursor, scalar: Scalar, points: u64, point_count: u64) -> Result<[u32; 4]> {
    if points < 4 {
        return Err(cursor.fault(format_args!("a tetrahedron has {points} points"), EXPORT_AGAIN));
    }
    let mut corners = [0; 4];
    for corner in &mut corners {
        let point = cursor.integer(scalar)?;
        *corner = u32::try_from(point).ok().filter(|&point| u64::from(point) < point_count).ok_or_else(|| {
            let fault = format_args!("a tetrahedron has point {point}, which is not among the {point_count} given");
            cursor.fault(fault, "VTK numbers points from 0. Correct the file there, or export it again.")
        })?;
    }
    cursor.skip(scalar, points - 4).map(|()| corners)
}

/// False for a cell of fewer than three dimensions. Fails for other solids.
#[inline]
fn is_tetrahedron(cell_type: i64, cursor: &Cursor) -> Result<bool> {
    let name = match cell_type {
        // Linear, quadratic, Lagrange and Bézier.
        10 | 24 | 71 | 78 => return Ok(true),
        0..=9 | 21..=23 | 28 | 30 | 34..=36 | 51..=54 | 60..=63 | 68..=70 | 75..=77 => return Ok(false),
        11 => "voxel",
        12 | 25 | 29 | 33 | 67 | 72 | 79 => "hexahedron",
        13 | 26 | 31 | 32 | 65 | 73 | 80 => "wedge (prism)",
        14 | 27 | 37 | 66 | 74 | 81 => "pyramid",
        15 => "pentagonal prism",
        16 => "hexagonal prism",
        41 => "convex point set",
        42 => "polyhedron",
        _ => return Err(cursor.fault(format_args!("the cell type {cell_type} is unknown"), EXPORT_AGAIN)),
    };
    Err(other_solid(name, cursor))
}
