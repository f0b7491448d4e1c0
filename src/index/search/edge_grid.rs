//! A bit for each square of a grid, which is set if an edge or a point of an index comes near the square.
//!
//! A probe whose box meets no such square is wholly inside a row or wholly outside it. Every predicate then holds for it
//! just if it does for its first vertex, and points are located many times faster.
//!
//! Only tiles of 8 × 8 squares that have such a bit are kept, so the grid needs no bounds. Whenever they outgrow their
//! memory, the squares' side is doubled.

use rustc_hash::FxHashMap;

use super::key_ranges::KeyRanges;
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::ClippedShape;
use crate::geom::curve::zorder::Span;
use crate::geom::kernel::meeting::ROUNDING;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, WIDENING};
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::index::entry::{DecodeBuffer, Kind};
use crate::index::reader::Reader;
use crate::index::row::box_extent;
use crate::mask::bits;

/// What a tile may take in a hash table, with its share of the one that replaces that.
pub const BYTES_PER_TILE: usize = 40;
/// A box that is wider than so many squares is not tested.
const WIDEST: i64 = 64;
/// Long edges may pass through the same squares again and again. After so many times the tiles, those become larger too.
const PATIENCE: usize = 64;

/// Squares that have doubled so often hold so many probes that few would be clear.
const MOST_DOUBLINGS: u32 = 20;

/// The first and the last column that a box meets, and the same of rows.
type Squares = [[i64; 2]; 2];

pub struct EdgeGrid {
    /// A square's number is a coordinate times `scale`, shifted right by `shift`.
    scale: f64,
    shift: u32,
    /// A byte for each row of squares.
    tiles: FxHashMap<u64, u64>,
    /// A tile's key and some bits that it has yet to get. The next edge is mostly in the same tile.
    last: (u64, u64),
    most_tiles: usize,
    /// The stretches of long edges that have been marked since the squares last grew.
    stretches: usize,
    srid: Option<i32>,
    /// The rows mix SRIDs, or one has no bounds.
    is_useless: bool,
    /// Otherwise a clear probe meets no row.
    pub has_area: bool,
}

impl EdgeGrid {
    /// An empty one, for probes of about this size.
    pub fn new(probe_size: f64, most_tiles: usize) -> EdgeGrid {
        let scale = 2.0 / probe_size;
        EdgeGrid {
            scale,
            shift: 0,
            tiles: FxHashMap::default(),
            last: (0, 0),
            most_tiles: most_tiles.max(64),
            stretches: 0,
            srid: None,
            is_useless: !scale.is_normal(),
            has_area: false,
        }
    }

    /// Reads all the cells of an index of geometry.
    pub fn add(&mut self, device: &impl Source) -> Result<()> {
        let (mut reader, mut scratch) = (Reader::default(), DecodeBuffer::default());
        let mut cells = KeyRanges { spans: vec![Span::PLANE], ..KeyRanges::default() };
        reader.rewind();
        while !self.is_useless
            && let Some(entry) = reader.next(device, &mut cells)?
        {
            let (srid, kind) = (entry.srid()?, entry.head.kind);
            if *self.srid.get_or_insert(srid) != srid || kind == Kind::Unbounded {
                self.is_useless = true;
                break;
            } else if kind == Kind::Opaque {
                self.mark(&box_extent(kind, &entry.float_box()?));
                continue;
            }
            let contents = entry.contents(&mut scratch)?;
            let (clipped, summary) = (contents.view.clipped, contents.summary);
            self.has_area |= clipped.has_area();
            self.mark_edges(&clipped);
            // PostGIS has rules of its own for what lies inside these.
            if clipped.has_area() && (summary.has_gap || summary.class == GeometryClass::Other) {
                self.mark(&if kind == Kind::Cell { entry.cell()?.square().rect() } else { Rect::of(clipped.vertices) });
            }
        }
        Ok(())
    }

    /// `None` if no probe can be clear.
    pub fn finish(mut self) -> Option<EdgeGrid> {
        self.put_last();
        (!self.is_useless && self.srid.is_some()).then_some(self)
    }

    pub fn bytes(&self) -> usize {
        self.tiles.capacity() * BYTES_PER_TILE / 2
    }

    /// A point for which each row gives the same answers as for the probe, if the grid shows one.
    #[inline]
    pub fn stand_in(&self, probe: &Shape) -> Option<Point> {
        let is_plain = probe.is_measured_by_edges()
            && !probe.summary.has_gap
            && probe.runs.iter().all(|run| run.role != Role::Dot);
        let first = *probe.vertices.first().filter(|_| is_plain && Some(probe.srid) == self.srid)?;
        self.is_clear(&Rect::of(&probe.vertices)).then_some(first)
    }

    #[inline]
    pub fn is_clear(&self, rect: &Rect) -> bool {
        let squares = self.squares(rect);
        squares.iter().all(|[first, last]| last - first < WIDEST)
            && all_tiles(squares, |key, bits| self.tiles.get(&key).is_none_or(|own| own & bits == 0))
    }

    /// The margin takes in all that is too close to call, and the rounded ends of a long edge's stretches.
    fn mark_edges(&mut self, clipped: &ClippedShape) {
        let extent @ Rect { min, max } = Rect::of(clipped.vertices);
        let magnitude = [min.x, min.y, max.x, max.y].into_iter().fold(0.0, |most, c| c.abs().max(most));
        let margin = 2.0 * WIDENING * extent.size() + 16.0 * ROUNDING * magnitude;
        for edge in clipped.runs.iter().flat_map(|run| clipped.edges_of(run)) {
            match self.squares(&edge.rect().grown(margin)) {
                [[left, right], [bottom, top]] if (right - left).max(top - bottom) > 4 => {
                    self.mark_long_edge(edge, margin)
                }
                squares => self.mark_squares(squares),
            }
        }
    }

    fn mark_long_edge(&mut self, edge @ Segment { a, b }: Segment, margin: f64) {
        let stretches = |grid: &EdgeGrid| ((edge.rect().size() * grid.scale) as usize >> grid.shift).saturating_add(1);
        while !self.is_useless && self.stretches.saturating_add(stretches(self)) > PATIENCE * self.most_tiles {
            self.coarsen();
        }
        let (count, mut from) = (if self.is_useless { 0 } else { stretches(self) }, a);
        self.stretches += count;
        for share in (1..=count).map(|step| step as f64 / count as f64) {
            let to = Point::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y));
            self.mark(&Rect::at(std::mem::replace(&mut from, to)).with(to).grown(margin));
        }
    }

    fn mark(&mut self, rect: &Rect) {
        let tiles = |[first, last]: [i64; 2]| ((last >> 3) - (first >> 3) + 1) as f64;
        while !self.is_useless && self.squares(rect).map(tiles).iter().product::<f64>() > self.most_tiles as f64 / 4.0 {
            self.coarsen();
        }
        if !self.is_useless {
            self.mark_squares(self.squares(rect));
        }
    }

    #[inline]
    fn mark_squares(&mut self, squares: Squares) {
        all_tiles(squares, |key, bits| {
            if key != self.last.0 {
                self.put_last();
            }
            self.last = (key, self.last.1 | bits);
            true
        });
        while !self.is_useless && self.tiles.len() > self.most_tiles {
            self.coarsen();
        }
    }

    #[inline]
    fn put_last(&mut self) {
        if let (key, bits @ 1..) = std::mem::take(&mut self.last) {
            *self.tiles.entry(key).or_default() |= bits;
        }
    }

    /// Makes one square of every four.
    #[cold]
    fn coarsen(&mut self) {
        cancel::check();
        self.put_last();
        (self.shift, self.stretches) = (self.shift + 1, 0);
        self.is_useless |= self.shift >= MOST_DOUBLINGS;
        for (key, word) in std::mem::take(&mut self.tiles) {
            let (column, row) = (i64::from((key >> 32) as i32), i64::from(key as i32));
            let place = |bit: usize| (row & 1) * 32 + bit as i64 / 16 * 8 + (column & 1) * 4 + bit as i64 % 8 / 2;
            *self.tiles.entry(key_of(column >> 1, row >> 1)).or_default() |=
                bits(word).fold(0, |all, bit| all | 1 << place(bit));
        }
    }

    /// Boxes that meet share a square, since a square's number never falls as a coordinate grows.
    #[inline]
    fn squares(&self, rect: &Rect) -> Squares {
        let number = |c: f64| (i64::from((c * self.scale) as i32) - i64::from(c < 0.0)) >> self.shift;
        [[number(rect.min.x), number(rect.max.x)], [number(rect.min.y), number(rect.max.y)]]
    }
}

#[inline]
fn key_of(column: i64, row: i64) -> u64 {
    (column as u64) << 32 | u64::from(row as u32)
}

/// Calls `visit` with the key of each tile that has some of the squares, and their bits there, until it gives false.
#[inline(always)]
fn all_tiles([columns, rows]: Squares, mut visit: impl FnMut(u64, u64) -> bool) -> bool {
    let within = |[first, last]: [i64; 2], tile: i64| ((first - 8 * tile).max(0), (8 * tile + 7 - last).max(0));
    for row in rows[0] >> 3..(rows[1] >> 3) + 1 {
        let (below, above) = within(rows, row);
        let in_rows = u64::MAX << (8 * below) & u64::MAX >> (8 * above);
        for column in columns[0] >> 3..(columns[1] >> 3) + 1 {
            let (left, right) = within(columns, column);
            let in_columns = u64::from(u8::MAX << left & u8::MAX >> right) * 0x0101_0101_0101_0101;
            if !visit(key_of(column, row), in_rows & in_columns) {
                return false;
            }
        }
    }
    true
}
