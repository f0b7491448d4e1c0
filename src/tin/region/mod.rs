//! A region: some thousand triangles in one record, and their decoded form.
//!
//! ```text
//! triangles (14 bits) | has heights (1) | has keys (1) | topology | x | y | [z] | [keys]
//! | number of its first triangle (32)
//! | for each border: differs (1) [| has a region beyond (1) [| link]] | is owner (1)
//! ```
//!
//! A *border* is a side whose twin is not in the region. Its link is written only if it differs from
//! the border's before (none, for the first), and the twin is found there by its coordinates.
//! A vertex on a border has a copy for each border that begins at it, and one of those is its *owner*.

pub mod encode;
mod locate;
mod nearest;
mod topology;

use std::cell::OnceCell;
use std::iter::successors;
use std::rc::Rc;

use super::mesh::{is_in_range, next, previous};
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::{Rect, Vertex};
use crate::geom::kernel::segment::{Segment, by_ends};
use crate::value::{Address, Decoded, Hash, Record, column, keys, require};
use locate::Hints;
use nearest::Jumps;
use topology::{BORDER, Topology, Triangle};

/// Numbers of sides must leave the bit [`BORDER`] free.
pub const MOST_TRIANGLES: usize = 8192;
const COUNT_BITS: u32 = 14;
const NOT_OWNED: u16 = u16::MAX;

pub struct TinRegion {
    /// The value that it is of.
    pub value: Hash,
    pub address: Address,
    /// Its first triangle's id, less one.
    pub first: u32,
    triangles: Vec<Triangle>,
    vertices: Vec<Vertex>,
    /// For each vertex, the first side out of it, or [`NOT_OWNED`].
    homes: Vec<u16>,
    keys: Vec<Option<i64>>,
    /// Each border's side, and the region beyond it.
    borders: Vec<(u16, Option<Address>)>,
    /// The borders' sides, in the order of their edges. This and the next two are made when they are first needed.
    sorted_borders: OnceCell<Vec<u16>>,
    hints: OnceCell<Hints>,
    jumps: OnceCell<Jumps>,
    /// The bytes of its record.
    pub length: usize,
}

impl Decoded for TinRegion {
    fn decode(record: &mut Record) -> Result<TinRegion> {
        let bits = &mut record.bits;
        let (count, has_heights, has_keys) = (bits.take(COUNT_BITS) as usize, bits.flag(), bits.flag());
        require((1..=MOST_TRIANGLES).contains(&count), "a region has an impossible size")?;
        let topology = Topology::read(bits, count)?;
        let mut column = || column::read(bits, topology.homes.len(), |earlier| topology.predict(earlier));
        let (x, y, z) = (column(), column(), if has_heights { column() } else { Vec::new() });
        let vertices: Vec<Vertex> =
            (0..x.len()).map(|i| Vertex::new(x[i], y[i], z.get(i).copied().unwrap_or(0.0))).collect();
        require(vertices.iter().all(|&vertex| is_in_range(vertex)), "a coordinate is out of range")?;
        let keys = if has_keys { keys::read(bits, count) } else { Vec::new() };
        let first = bits.take(32) as u32;

        let Topology { triangles, mut homes, borders: sides, .. } = topology;
        let (mut borders, mut beyond) = (Vec::with_capacity(sides.len()), None);
        for &side in &sides {
            if record.bits.flag() {
                beyond = record.bits.flag().then(|| record.link()).transpose()?;
            }
            borders.push((side, beyond));
            if !record.bits.flag() {
                homes[usize::from(triangles[usize::from(side / 3)].corners[usize::from(side % 3)])] = NOT_OWNED;
            }
        }
        let (sorted_borders, hints, jumps) = Default::default();
        let Record { value, address, length, .. } = *record;
        Ok(TinRegion {
            value,
            address,
            first,
            triangles,
            vertices,
            homes,
            keys,
            borders,
            sorted_borders,
            hints,
            jumps,
            length,
        })
    }

    fn heap_bytes(&self) -> usize {
        fn bytes<T>(vector: &Vec<T>) -> usize {
            vector.capacity() * size_of::<T>()
        }
        let borders = bytes(&self.borders) + 2 * self.borders.len();
        bytes(&self.triangles)
            + bytes(&self.vertices)
            + bytes(&self.homes)
            + bytes(&self.keys)
            + borders
            + 2 * self.triangles.len()
            + Jumps::bytes(self.vertices.len())
    }
}

impl TinRegion {
    pub fn triangle_count(&self) -> usize {
        self.triangles.len()
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    pub fn position_of(&self, number: u32) -> Option<usize> {
        Some(number.checked_sub(self.first)? as usize).filter(|&position| position < self.triangles.len())
    }

    /// With a copy for each border that begins at one.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices
    }

    pub fn bounds(&self) -> Rect {
        self.vertices.iter().fold(Rect::EMPTY, |rect, vertex| rect.with(vertex.point()))
    }

    /// The position of a side's origin among those.
    #[inline]
    pub fn corner(&self, side: usize) -> usize {
        self.triangles[side / 3].corners[side % 3].into()
    }

    #[inline]
    pub fn origin(&self, side: usize) -> Vertex {
        self.vertices[self.corner(side)]
    }

    #[inline]
    pub fn key(&self, triangle: usize) -> Option<i64> {
        self.keys.get(triangle).copied().flatten()
    }

    #[inline]
    pub fn edge(&self, side: usize) -> Segment {
        Segment::new(self.origin(side).point(), self.origin(next(side)).point())
    }

    #[inline]
    pub fn facet(&self, triangle: usize) -> Facet {
        let (vertices, [a, b, c]) = (&self.vertices, self.triangles[triangle].corners);
        Facet([vertices[usize::from(a)], vertices[usize::from(b)], vertices[usize::from(c)]])
    }

    #[inline]
    pub fn twin(&self, side: usize) -> Option<usize> {
        self.triangles[side / 3].twin(side % 3)
    }

    pub fn own_vertices(&self) -> impl Iterator<Item = Vertex> {
        self.vertices.iter().zip(&self.homes).filter(|(_, home)| **home != NOT_OWNED).map(|(&vertex, _)| vertex)
    }

    pub fn owns_origin(&self, side: usize) -> bool {
        self.homes[self.corner(side)] != NOT_OWNED
    }

    /// Each border's side and the region beyond it, in their stored order.
    pub fn borders(&self) -> impl Iterator<Item = (usize, Option<Address>)> {
        self.borders.iter().map(|&(side, beyond)| (side.into(), beyond))
    }

    pub fn border_along(&self, edge: &Segment) -> Option<usize> {
        let sorted = self.sorted_borders.get_or_init(|| {
            let mut sides = Vec::from_iter(self.borders.iter().map(|&(side, _)| side));
            sides.sort_unstable_by(|&s, &t| by_ends(&self.edge(s.into()), &self.edge(t.into())));
            sides
        });
        Some(sorted[sorted.binary_search_by(|&side| by_ends(&self.edge(side.into()), edge)).ok()?].into())
    }
}

/// A side of a triangle, from one corner to the next. It keeps its region in memory.
#[derive(Clone)]
pub struct HalfEdge {
    pub(super) region: Rc<TinRegion>,
    pub(super) at: usize,
}

pub enum Beyond {
    Twin(HalfEdge),
    Region(Address),
    Outline,
}

impl PartialEq for HalfEdge {
    #[inline]
    fn eq(&self, other: &HalfEdge) -> bool {
        self.at == other.at && self.region.address == other.region.address && self.region.value == other.region.value
    }
}

impl HalfEdge {
    #[inline]
    pub(super) fn new(region: Rc<TinRegion>, at: usize) -> HalfEdge {
        HalfEdge { region, at }
    }

    /// Its triangle's id.
    #[inline]
    pub fn id(&self) -> i64 {
        i64::from(self.region.first) + (self.at / 3) as i64 + 1
    }

    #[inline]
    pub fn key(&self) -> Option<i64> {
        self.region.key(self.at / 3)
    }

    /// Its triangle, the same from each of its sides.
    #[inline]
    pub fn facet(&self) -> Facet {
        self.region.facet(self.at / 3)
    }

    /// The side of its triangle that is this edge of the facet.
    #[inline]
    pub fn sibling(&self, edge: usize) -> HalfEdge {
        HalfEdge::new(self.region.clone(), self.at - self.at % 3 + edge)
    }

    #[inline]
    pub fn origin(&self) -> Vertex {
        self.region.origin(self.at)
    }

    /// Its origin, its end, and the third corner.
    #[inline]
    pub fn corners(&self) -> [Vertex; 3] {
        [self.at, next(self.at), previous(self.at)].map(|side| self.region.origin(side))
    }

    #[inline]
    pub fn edge(&self) -> Segment {
        self.region.edge(self.at)
    }

    #[inline]
    pub fn next(&self) -> HalfEdge {
        HalfEdge::new(self.region.clone(), next(self.at))
    }

    #[inline]
    pub fn previous(&self) -> HalfEdge {
        HalfEdge::new(self.region.clone(), previous(self.at))
    }

    /// The sides out of its origin that can be reached without crossing a border, itself first.
    pub(super) fn fan_in_region(&self) -> impl Iterator<Item = HalfEdge> {
        let (region, start) = (&self.region, self.at);
        let left = successors(Some(start), move |&side| region.twin(previous(side)).filter(|&side| side != start));
        let right = successors(Some(start), move |&side| region.twin(side).map(next).filter(|&side| side != start));
        left.chain(right.skip(1)).map(|side| HalfEdge::new(region.clone(), side))
    }

    /// It has no twin.
    #[inline]
    pub fn is_on_outline(&self) -> bool {
        matches!(self.beyond(), Beyond::Outline)
    }

    #[inline]
    pub(super) fn beyond(&self) -> Beyond {
        let twin = self.region.triangles[self.at / 3].twins[self.at % 3];
        if twin & BORDER == 0 {
            return Beyond::Twin(HalfEdge::new(self.region.clone(), twin.into()));
        }
        self.region.borders[usize::from(twin & !BORDER)].1.map_or(Beyond::Outline, Beyond::Region)
    }
}
