//! What the readers of volumes give, and their writers take.

use crate::geom::kernel::point::Vertex;

/// Tetrahedra as a file lists them. They may overlap or be flat, and vertices may be equal or unused.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Volume {
    pub vertices: Vec<Vertex>,
    /// Empty, or one for each vertex.
    pub field: Vec<f64>,
    /// Valid positions in `vertices`.
    pub tetrahedra: Vec<[u32; 4]>,
    /// Empty, or one for each tetrahedron. A reader leaves it empty if no tetrahedron has a key.
    pub keys: Vec<Option<i64>>,
}

impl Volume {
    pub fn key(&self, tetrahedron: usize) -> Option<i64> {
        self.keys.get(tetrahedron).copied().flatten()
    }
}

#[derive(Debug)]
pub struct Reading {
    pub volume: Volume,
    /// What the user should know of the file, such as what was left out.
    pub notices: Vec<String>,
}

/// Names of arrays to take instead of the first ones. An unknown name is an error that lists the
/// file's, and `""` means none.
#[derive(Clone, Copy, Default)]
pub struct Choice<'a> {
    pub key: Option<&'a str>,
    pub field: Option<&'a str>,
}
