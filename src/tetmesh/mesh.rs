//! A mesh in memory, as it is while a value is built.

use crate::geom::kernel::vertex_set::Ordinates;
use crate::geom::space::Xyz;
use crate::geom::space::tetrahedron::{FACES, Tetrahedron};

/// No twin: the face is an outer one.
pub const NONE: u32 = u32::MAX;
/// Of full doubles, about as many as fit a value.
pub const MOST_TETRAHEDRA: usize = 30_000_000;

/// A vertex with its value of the field, which is zero if there is no field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    pub at: Xyz,
    pub value: f64,
}

impl Ordinates for Site {
    #[inline]
    fn ordinates(self) -> [f64; 4] {
        [self.at[0], self.at[1], self.at[2], self.value]
    }
}

/// Face `4t + i` is that of tetrahedron `t` opposite its corner `i`.
#[derive(Debug, Default)]
pub struct Mesh {
    pub sites: Vec<Site>,
    pub has_field: bool,
    /// Every tetrahedron has a positive volume.
    pub corners: Vec<[u32; 4]>,
    /// For each face, the same face of the tetrahedron beyond it.
    pub twins: Vec<u32>,
    /// Empty, or one for each tetrahedron.
    pub keys: Vec<Option<i64>>,
}

impl Mesh {
    #[inline]
    pub fn tetrahedron(&self, number: u32) -> Tetrahedron {
        Tetrahedron(self.corners[number as usize].map(|vertex| self.sites[vertex as usize].at))
    }

    #[inline]
    pub fn face(&self, face: u32) -> [u32; 3] {
        FACES[face as usize % 4].map(|corner| self.corners[face as usize / 4][corner])
    }

    /// Whether the mesh may end at a face: it is an outer one, or a sliver there is turned inside out.
    #[inline]
    pub fn is_outline(&self, face: u32) -> bool {
        let twin = self.twins[face as usize];
        twin == NONE || !are_opposed(self.face(face), self.face(twin))
    }
}

/// Whether two faces have the same corners in opposite orders, so that their tetrahedra lie on opposite sides.
#[inline]
pub fn are_opposed<T: PartialEq + Copy>([a, b, c]: [T; 3], other: [T; 3]) -> bool {
    [[a, c, b], [c, b, a], [b, a, c]].contains(&other)
}
