//! A region: the tetrahedra of one block, with their vertices.
//!
//! ```text
//! region:   tetrahedra (13 bits) | has a field (1) | has keys (1) | topology | x | y | z | [field] | [keys]
//!           | first number (32) | neighbours | width of a face (4) | borders | count of flags | flags
//! neighbours:  count | links
//! border:   neighbour | face there
//! ```
//!
//! [`topology`] says which faces are borders. A flag for each vertex and each edge says whether the
//! region [owns](super::owners) it.

mod hints;
pub mod topology;
pub mod write;

use std::rc::Rc;

use bitvec::vec::BitVec;

use super::mesh::Site;
use crate::error::Result;
use crate::geom::space::tetrahedron::Tetrahedron;
use crate::geom::space::{Xyz, in_exact_range};
use crate::value::bits::bit_length;
use crate::value::link::Link;
use crate::value::{Address, Decoded, Record, Value, column, keys, require};
use hints::Hints;
use topology::{BORDER, OUTER, Topology};

const COUNT_BITS: u32 = 13;
/// So that a face or a vertex has a number below [`BORDER`].
pub const MOST_IN_A_REGION: usize = 4095;

pub struct TetRegion {
    pub address: Address,
    /// The bytes that it takes in the value.
    pub length: usize,
    /// The number of its first tetrahedron in the mesh, from 0.
    pub first: u32,
    pub vertices: Vec<Xyz>,
    /// Empty, or a value for each vertex.
    field: Vec<f64>,
    pub corners: Vec<[u16; 4]>,
    twins: Vec<[u16; 4]>,
    /// For each border, a position in `neighbours` and a face there.
    borders: Vec<[u16; 2]>,
    neighbours: Vec<Link<TetRegion>>,
    /// Where each run of equal keys begins, and its key.
    key_starts: Vec<u16>,
    keys: Vec<Option<i64>>,
    pub owned: BitVec,
    hints: Hints,
}

impl Decoded for TetRegion {
    fn decode(record: &mut Record) -> Result<TetRegion> {
        let bits = &mut record.bits;
        let (count, has_field, has_keys) = (bits.take(COUNT_BITS) as usize, bits.flag(), bits.flag());
        require((1..=MOST_IN_A_REGION).contains(&count), "a region has an impossible size")?;
        let topology = Topology::read(bits, count)?;
        let mut read_column = || column::read(bits, topology.guides.len(), |earlier| topology.predict(earlier));
        let [x, y, z] = [(); 3].map(|()| read_column());
        let vertices: Vec<Xyz> = (0..x.len()).map(|i| [x[i], y[i], z[i]]).collect();
        require(vertices.iter().all(|&p| in_exact_range(p)), "a vertex is out of range")?;
        let field = if has_field { read_column() } else { Vec::new() };
        let all_keys = if has_keys { keys::read(bits, count) } else { Vec::new() };
        let starts = (0..all_keys.len()).filter(|&i| i == 0 || all_keys[i] != all_keys[i - 1]);
        let (key_starts, keys) = starts.map(|i| (i as u16, all_keys[i])).unzip();

        let (first, linked) = (bits.take(32) as u32, bits.number(3));
        require(linked <= topology.borders as u64, "a region has too many neighbours")?;
        let neighbours: Vec<_> = (0..linked).map(|_| record.link().map(Link::new)).collect::<Result<_>>()?;
        let bits = &mut record.bits;
        let widths = [bit_length(linked.saturating_sub(1)), bits.take(4) as u32];
        let borders: Vec<_> = (0..topology.borders).map(|_| widths.map(|width| bits.take(width) as u16)).collect();
        require(borders.iter().all(|border| u64::from(border[0]) < linked), "a border leads nowhere")?;
        let flags = bits.number(10).min(10 * count as u64);
        let owned = (0..flags).map(|_| bits.flag()).collect();

        let Topology { corners, twins, .. } = topology;
        let (address, length, hints) = (record.address, record.length, Hints::of(&vertices, &corners));
        Ok(TetRegion {
            address,
            length,
            first,
            vertices,
            field,
            corners,
            twins,
            borders,
            neighbours,
            key_starts,
            keys,
            owned,
            hints,
        })
    }

    fn heap_bytes(&self) -> usize {
        fn bytes<T>(vector: &Vec<T>) -> usize {
            vector.capacity() * size_of::<T>()
        }
        let topology = bytes(&self.corners) + bytes(&self.twins) + bytes(&self.borders) + bytes(&self.neighbours);
        let keys = bytes(&self.key_starts) + bytes(&self.keys);
        topology + keys + bytes(&self.vertices) + bytes(&self.field) + size_of_val(self.owned.as_raw_slice())
    }
}

impl TetRegion {
    pub fn has_field(&self) -> bool {
        !self.field.is_empty()
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    #[inline]
    pub fn site(&self, vertex: usize) -> Site {
        Site { at: self.vertices[vertex], value: self.field.get(vertex).copied().unwrap_or(0.0) }
    }

    #[inline]
    pub fn element(self: &Rc<Self>, position: usize) -> Element {
        Element { region: self.clone(), position }
    }

    pub fn elements(self: &Rc<Self>) -> impl Iterator<Item = Element> {
        (0..self.corners.len()).map(|position| self.element(position))
    }

    /// Its tetrahedra, less those whose corners all share a bit of their `marks`.
    pub fn elements_unless(self: &Rc<Self>, marks: impl Fn(Xyz) -> u8) -> impl Iterator<Item = Element> {
        let marks: Vec<u8> = self.vertices.iter().map(|&p| marks(p)).collect();
        let shared =
            move |corners: [u16; 4]| corners.iter().fold(u8::MAX, |all, &vertex| all & marks[usize::from(vertex)]);
        (0..self.corners.len()).filter(move |&t| shared(self.corners[t]) == 0).map(|t| self.element(t))
    }

    /// A tetrahedron near a point.
    #[inline]
    pub fn near(self: Rc<Self>, p: Xyz) -> Element {
        Element { position: self.hints.near(p), region: self }
    }
}

/// A tetrahedron of an open mesh.
#[derive(Clone)]
pub struct Element {
    region: Rc<TetRegion>,
    position: usize,
}

impl Element {
    #[inline]
    pub fn id(&self) -> i64 {
        i64::from(self.region.first) + self.position as i64 + 1
    }

    pub fn key(&self) -> Option<i64> {
        let runs = self.region.key_starts.partition_point(|&start| usize::from(start) <= self.position);
        self.region.keys[..runs].last().copied().flatten()
    }

    #[inline]
    pub fn tetrahedron(&self) -> Tetrahedron {
        let ([a, b, c, d], at) =
            (self.region.corners[self.position], |vertex| self.region.vertices[usize::from(vertex)]);
        Tetrahedron([at(a), at(b), at(c), at(d)])
    }

    pub fn sites(&self) -> [Site; 4] {
        self.region.corners[self.position].map(|vertex| self.region.site(vertex.into()))
    }

    #[inline]
    pub fn face(&self, face: usize) -> [Xyz; 3] {
        self.tetrahedron().face(face)
    }

    pub fn is_outer(&self, face: usize) -> bool {
        self.region.twins[self.position][face] == OUTER
    }

    pub(super) fn is_border(&self, face: usize) -> bool {
        (BORDER..OUTER).contains(&self.region.twins[self.position][face])
    }

    /// The region beyond a face, if that is another.
    pub(super) fn region_beyond(&self, face: usize) -> Option<Address> {
        let border = self.region.twins[self.position][face].checked_sub(BORDER).filter(|_| self.is_border(face))?;
        Some(self.region.neighbours[usize::from(self.region.borders[usize::from(border)][0])].address)
    }

    /// Whether it is the same in the value, and not only in its id.
    pub(super) fn is(&self, other: &Element) -> bool {
        (self.region.address, self.position) == (other.region.address, other.position)
    }

    /// True for one of the two sides of a face, and for an outer face. It reads no other region.
    pub fn owns_face(&self, face: usize) -> bool {
        let (region, own) = (&self.region, (4 * self.position + face) as u16);
        match region.twins[self.position][face] {
            OUTER => true,
            border @ BORDER.. => {
                let [neighbour, twin] = region.borders[usize::from(border - BORDER)];
                (region.address, own) < (region.neighbours[usize::from(neighbour)].address, twin)
            }
            twin => own < twin,
        }
    }

    /// Becomes the tetrahedron beyond a face, and gives the same face as one of its own. Stays at an outer face.
    #[inline]
    pub(super) fn cross(&mut self, value: &Value, face: usize) -> Result<Option<usize>> {
        let twin = match self.region.twins[self.position][face] {
            OUTER => return Ok(None),
            border @ BORDER.. => {
                let [neighbour, twin] = self.region.borders[usize::from(border - BORDER)].map(usize::from);
                let region = self.region.neighbours[neighbour].follow(value)?;
                require(twin / 4 < region.corners.len(), "a region lacks a face")?;
                self.region = region;
                twin
            }
            twin => twin.into(),
        };
        self.position = twin / 4;
        Ok(Some(twin % 4))
    }
}
