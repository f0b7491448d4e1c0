//! Writes entries, in the layout that [the module above](super) declares and reads.

use super::{AFTER, AT_ORIGIN, BEFORE, Entry, FURTHER, HEAD, Kind, MAX_ENTRY, key_bytes};
use crate::block::bytes::put_varint;
use crate::error::Result;
use crate::geom::cells::clipped::ClippedShape;
use crate::geom::cells::cover::Cell;
use crate::geom::curve::zorder::Square;
use crate::geom::kernel::point::{FloatBox, Point};
use crate::geom::shape::{EVEN_ODD, Role, ShapeSummary};
use crate::geom::space::Box3;
use crate::ids::{BlockId, Tid};

/// Room for a chunk's payload, after the longest place and the chunk's own fields.
const CHUNK_PAYLOAD: usize = MAX_ENTRY - HEAD - 33 - 12;

/// Writes the entries of one row, and hands each to `emit`.
pub struct Writer<'a, F> {
    pub row: Tid,
    pub srid: i32,
    pub buffer: &'a mut Vec<u8>,
    pub emit: F,
}

impl<F: FnMut(Entry) -> Result<()>> Writer<'_, F> {
    pub fn point(&mut self, p: Point) -> Result<()> {
        self.begin(Kind::Point, None);
        put_point(self.buffer, p);
        put_varint(self.buffer, self.srid.cast_unsigned());
        self.end()
    }

    /// An Unbounded or Empty entry.
    pub fn bare(&mut self, kind: Kind) -> Result<()> {
        self.begin(kind, None);
        put_varint(self.buffer, self.srid.cast_unsigned());
        self.end()
    }

    pub fn version(&mut self, alias: Tid) -> Result<()> {
        self.begin(Kind::Version, None);
        self.buffer.extend_from_slice(&alias.0.to_le_bytes()[..6]);
        self.end()
    }

    /// A Box or Opaque entry, which is of a further face if the row has one on an earlier face.
    pub fn float_box(
        &mut self,
        (kind, is_further): (Kind, bool),
        square: Square,
        float_box: &FloatBox,
        space: Option<Box3>,
    ) -> Result<()> {
        self.begin(kind, Some(Cell::Square(square)));
        self.buffer[0] += if is_further { FURTHER } else { 0 };
        put_varint(self.buffer, self.srid.cast_unsigned());
        let in_space = space.into_iter().flat_map(|own| own.min.into_iter().chain(own.max)).map(|own| own as f32);
        for bound in [float_box.xmin, float_box.xmax, float_box.ymin, float_box.ymax].into_iter().chain(in_space) {
            self.buffer.extend_from_slice(&bound.to_le_bytes());
        }
        self.end()
    }

    /// A Small or Cell entry, or the chunks of a Cell that is too long for one.
    pub fn clipped(&mut self, kind: Kind, cell: Cell, summary: ShapeSummary, clipped: ClippedShape) -> Result<()> {
        self.begin(kind, Some(cell));
        let body = self.buffer.len();
        self.buffer.try_reserve(10 + 27 * clipped.runs.len() + 16 * clipped.edge_count())?;
        put_varint(self.buffer, self.srid.cast_unsigned());
        put_varint(self.buffer, summary.encode());
        for run in clipped.runs {
            let flags = [
                run.continues,
                run.opens,
                run.winding != 0,
                run.orientation > 0,
                matches!(run.orientation, -1 | EVEN_ODD),
            ]
            .map(u8::from);
            self.buffer
                .push(run.role as u8 | flags[0] << 2 | flags[1] << 3 | flags[2] << 4 | flags[3] << 5 | flags[4] << 6);
            if run.winding != 0 {
                put_varint(self.buffer, (run.winding << 1 ^ run.winding >> 31).cast_unsigned());
            }
            let points = &clipped.points(run)[usize::from(run.role == Role::Dot)..];
            put_varint(self.buffer, points.len() as u32);
            points.iter().for_each(|&p| put_point(self.buffer, p));
        }
        if self.buffer.len() <= MAX_ENTRY {
            return self.end();
        }
        let whole = std::mem::take(self.buffer);
        let payloads = whole[body..].chunks(CHUNK_PAYLOAD);
        let (count, hash) = (payloads.len() as u32, fnv(&whole[body..]));
        for (number, payload) in (0..).zip(payloads) {
            self.begin(Kind::Chunk, Some(cell));
            for field in [number, count, hash] {
                self.buffer.extend_from_slice(&field.to_le_bytes());
            }
            self.buffer.extend_from_slice(payload);
            self.end()?;
        }
        Ok(())
    }

    fn begin(&mut self, kind: Kind, place: Option<Cell>) {
        self.buffer.clear();
        self.buffer.push(kind as u8);
        self.buffer.extend_from_slice(&self.row.0.to_le_bytes()[..6]);
        let Some(place) = place else { return };
        match place {
            Cell::Square(_) => {}
            Cell::Before { .. } => self.buffer.push(BEFORE),
            Cell::After { .. } => self.buffer.push(AFTER),
        }
        for square in [Some(place.square()), place.hole()].into_iter().flatten() {
            let (depth, key) =
                square.depth().map_or((AT_ORIGIN, square.span().hi), |depth| (depth as u8, square.span().lo));
            self.buffer.push(depth);
            self.buffer.extend_from_slice(&(key.0 << 8).to_be_bytes()[..key_bytes(depth)]);
        }
    }

    fn end(&mut self) -> Result<()> {
        (self.emit)(Entry::parse(self.buffer, BlockId(0))?)
    }
}

#[inline]
fn put_point(out: &mut Vec<u8>, p: Point) {
    out.extend_from_slice(&p.x.to_le_bytes());
    out.extend_from_slice(&p.y.to_le_bytes());
}

/// The 32-bit FNV-1a hash.
fn fnv(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0x811c_9dc5, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}
