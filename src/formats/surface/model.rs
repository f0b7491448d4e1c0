//! What the readers of surfaces give, and their writers take.

use std::collections::HashMap;

use super::system::Declared;
use crate::error::Result;
use crate::geom::kernel::point::Vertex;
use crate::grow::{try_push, try_set_last};

/// OBJ needs a z, and so do most readers of PLY. This comment says that the zeros there mean nothing.
pub(super) const NO_HEIGHTS: &str = "geoblock: no heights";

/// Triangles as a file lists them. They may overlap, or have no area.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    /// Without heights, z is zero.
    pub vertices: Vec<Vertex>,
    /// Positions in `vertices`.
    pub triangles: Vec<[u32; 3]>,
    /// Ends at the last triangle that has a key.
    pub(super) keys: Vec<Option<i64>>,
    pub has_heights: bool,
}

impl Surface {
    pub fn key(&self, triangle: usize) -> Option<i64> {
        self.keys.get(triangle).copied().flatten()
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    /// The corners and the key of each triangle.
    pub fn facets(&self) -> impl Iterator<Item = ([Vertex; 3], Option<i64>)> {
        let corners = self.triangles.iter().map(|triangle| triangle.map(|corner| self.vertices[corner as usize]));
        corners.enumerate().map(|(triangle, corners)| (corners, self.key(triangle)))
    }

    pub(super) fn push(&mut self, corners: [u32; 3], key: Option<i64>) -> Result<()> {
        try_set_last(&mut self.keys, self.triangles.len(), key)?;
        try_push(&mut self.triangles, corners)
    }
}

/// Makes a surface of loose triangles, with one vertex for all equal corners.
pub struct Welder {
    pub surface: Surface,
    numbers: HashMap<[u64; 3], u32>,
}

impl Welder {
    /// Makes room for the vertices at once, since a table that grows answers no cancel.
    pub fn new(vertices: usize, has_heights: bool) -> Result<Welder> {
        let mut numbers = HashMap::new();
        numbers.try_reserve(vertices + 3)?;
        Ok(Welder { surface: Surface { has_heights, ..Surface::default() }, numbers })
    }

    pub fn add(&mut self, corners: [Vertex; 3], key: Option<i64>) -> Result<()> {
        crate::cancel::check();
        let vertices = &mut self.surface.vertices;
        self.numbers.try_reserve(3)?;
        vertices.try_reserve(3)?;
        let corners = corners.map(|v| {
            *self.numbers.entry([v.x, v.y, v.z].map(f64::to_bits)).or_insert_with(|| {
                vertices.push(v);
                vertices.len() as u32 - 1
            })
        });
        self.surface.push(corners, key)
    }
}

#[derive(Debug, Default)]
pub struct Reading {
    pub surface: Surface,
    pub declared: Declared,
    /// What the user should know of the file, such as what was left out.
    pub notices: Vec<String>,
    /// Its format does not say which axis is up.
    pub may_have_y_up: bool,
    /// The surface's, if the file has several.
    pub name: Option<String>,
}
