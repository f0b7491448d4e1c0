//! Which tetrahedra of a region meet, as a breadth-first forest of entry faces.
//!
//! A tetrahedron is entered by its last face, and has one corner that its parent lacks. In the order
//! of the tetrahedra, each face that is not yet joined says what lies beyond it:
//!
//! ```text
//! a new tetrahedron:  0 | corner        a later face of the region:  1 0 | which
//! a border:           1 1 0             nothing:                     1 1 1
//! corner:  is new (1) [| its number]    the root of a tree is four corners
//! ```

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::geom::space::tetrahedron::FACES;
use crate::tetmesh::mesh::{Mesh, NONE, are_opposed};
use crate::value::bits::{BitReader, BitWriter, bit_length};
use crate::value::require;

/// A twin from here on is a position among the region's borders.
pub const BORDER: u16 = 0x8000;
pub const OUTER: u16 = u16::MAX;
const UNJOINED: u16 = u16::MAX - 1;

#[derive(Default)]
pub struct Topology {
    pub corners: Vec<[u16; 4]>,
    pub twins: Vec<[u16; 4]>,
    pub borders: usize,
    /// For each vertex, an earlier one near it.
    pub guides: Vec<u16>,
}

impl Topology {
    pub fn read(bits: &mut BitReader, count: usize) -> Result<Topology> {
        let mut own =
            Topology { corners: Vec::with_capacity(count), twins: Vec::with_capacity(count), ..Topology::default() };
        for position in 0..count {
            if position == own.corners.len() {
                let [a, b, c, d] = [(); 4].map(|()| own.read_corner(bits, None));
                own.add_root([a?, b?, c?, d?]);
            }
            for face in 4 * position..4 * position + 4 {
                if own.twin(face) != UNJOINED {
                } else if !bits.flag() {
                    require(own.corners.len() < count, "a region has more tetrahedra than it says")?;
                    let corner = own.read_corner(bits, Some(face))?;
                    own.add_child(face, corner);
                } else if !bits.flag() {
                    let twin = face + bits.take(own.twin_width(face)) as usize;
                    let is_free = twin < 4 * own.corners.len() && own.twin(twin) == UNJOINED;
                    require(is_free && are_opposed(own.face(face), own.face(twin)), "two faces do not fit")?;
                    own.join(face, twin);
                } else {
                    own.end(face, bits.flag());
                }
            }
        }
        Ok(own)
    }

    fn read_corner(&mut self, bits: &mut BitReader, entry: Option<usize>) -> Result<u16> {
        let vertex = if bits.flag() { self.add_vertex(entry) } else { bits.take(self.vertex_width()) as u16 };
        require(usize::from(vertex) < self.guides.len(), "a tetrahedron has an unknown corner")?;
        Ok(vertex)
    }

    /// For a column of the vertices.
    #[inline]
    pub fn predict(&self, earlier: &[i64]) -> i64 {
        earlier.get(usize::from(self.guides[earlier.len()])).copied().unwrap_or(0)
    }

    fn vertex_width(&self) -> u32 {
        bit_length(self.guides.len().saturating_sub(1) as u64)
    }

    fn twin_width(&self, face: usize) -> u32 {
        bit_length((4 * self.corners.len() - 1 - face) as u64)
    }

    #[inline]
    fn twin(&self, face: usize) -> u16 {
        self.twins[face / 4][face % 4]
    }

    #[inline]
    fn face(&self, face: usize) -> [u16; 3] {
        FACES[face % 4].map(|corner| self.corners[face / 4][corner])
    }

    fn add_vertex(&mut self, entry: Option<usize>) -> u16 {
        let number = self.guides.len() as u16;
        self.guides.push(entry.map_or(number.saturating_sub(1), |face| self.face(face)[0]));
        number
    }

    fn add_root(&mut self, corners: [u16; 4]) {
        self.corners.push(corners);
        self.twins.push([UNJOINED; 4]);
    }

    fn add_child(&mut self, entry: usize, corner: u16) {
        let [a, b, c] = self.face(entry);
        self.add_root([a, c, b, corner]);
        self.join(entry, 4 * self.corners.len() - 1);
    }

    fn join(&mut self, a: usize, b: usize) {
        (self.twins[a / 4][a % 4], self.twins[b / 4][b % 4]) = (b as u16, a as u16);
    }

    fn end(&mut self, face: usize, is_outer: bool) {
        self.twins[face / 4][face % 4] = if is_outer { OUTER } else { BORDER + self.borders as u16 };
        self.borders += usize::from(!is_outer);
    }
}

/// Some tetrahedra of a mesh, in the order of a region.
#[derive(Default)]
pub struct Layout {
    pub topology: Topology,
    pub bits: BitWriter,
    /// For each face, its number in the mesh.
    pub faces: Vec<u32>,
    /// For each vertex, its number in the mesh.
    pub vertices: Vec<u32>,
    /// For each border, its twin in the mesh.
    pub borders: Vec<u32>,
    numbers: FxHashMap<u32, u16>,
}

impl Layout {
    pub fn of(mesh: &Mesh, members: &[u32]) -> Layout {
        let mut positions: FxHashMap<u32, Option<usize>> = members.iter().map(|&member| (member, None)).collect();
        let (mut own, mut roots) = (Layout::default(), members.iter());
        for position in 0..members.len() {
            if position == own.topology.corners.len() {
                let root = *roots.find(|root| positions[root].is_none()).expect("a member is left");
                let corners = mesh.corners[root as usize].map(|vertex| own.write_corner(vertex, None));
                own.topology.add_root(corners);
                positions.insert(root, Some(own.note_last(mesh, root)));
            }
            for face in 4 * position..4 * position + 4 {
                if own.topology.twin(face) != UNJOINED {
                    continue;
                }
                let twin = mesh.twins[own.faces[face] as usize];
                // A fold is written as a border, which needs no orientation.
                match positions
                    .get_mut(&(twin / 4))
                    .filter(|_| are_opposed(mesh.face(own.faces[face]), mesh.face(twin)))
                {
                    Some(new @ None) => {
                        own.bits.flag(false);
                        let corner = own.write_corner(mesh.corners[twin as usize / 4][twin as usize % 4], Some(face));
                        own.topology.add_child(face, corner);
                        *new = Some(own.note_last(mesh, twin / 4));
                    }
                    Some(&mut Some(known)) => {
                        let twin = (4 * known..).find(|&other| own.faces[other] == twin).expect("it has the face");
                        own.bits.put(0b01, 2);
                        own.bits.put((twin - face) as u64, own.topology.twin_width(face));
                        own.topology.join(face, twin);
                    }
                    None => {
                        own.bits.put(0b11 | u64::from(twin == NONE) << 2, 3);
                        own.topology.end(face, twin == NONE);
                        own.borders.extend((twin != NONE).then_some(twin));
                    }
                }
            }
        }
        own
    }

    fn write_corner(&mut self, vertex: u32, entry: Option<usize>) -> u16 {
        let known = self.numbers.get(&vertex).copied();
        self.bits.flag(known.is_none());
        known.inspect(|&number| self.bits.put(number.into(), self.topology.vertex_width())).unwrap_or_else(|| {
            self.vertices.push(vertex);
            *self.numbers.entry(vertex).or_insert(self.topology.add_vertex(entry))
        })
    }

    /// Notes which of the mesh's tetrahedra the last one is, and gives its position.
    fn note_last(&mut self, mesh: &Mesh, number: u32) -> usize {
        let position = self.topology.corners.len() - 1;
        for vertex in self.topology.corners[position].map(|corner| self.vertices[usize::from(corner)]) {
            let corner = mesh.corners[number as usize].iter().position(|&own| own == vertex);
            self.faces.push(4 * number + corner.expect("it has the corner") as u32);
        }
        position
    }
}
