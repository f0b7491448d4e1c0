//! The vertices and faces of a file, as they come. In every format a face may come before its vertices.

use std::fmt::Display;

use bitvec::vec::BitVec;

use super::model::Surface;
use super::polygon::Clipper;
use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::text::{EXPORT_AGAIN, count_of};
use crate::geom::kernel::point::Vertex;
use crate::grow::{try_push, try_push_mark, try_set_last};

/// These stop a file before it fills memory. A TIN's own limits are no higher.
const MOST_VERTICES: usize = 60_000_000;
const MOST_CORNERS: usize = 120_000_000;

#[derive(Default)]
pub struct Faces {
    vertices: Vec<Vertex>,
    has_height: BitVec,
    /// The numbers by which the file names vertices.
    corners: Vec<i64>,
    faces: Vec<Face>,
    /// Ends at the last face that has a key.
    keys: Vec<Option<i64>>,
}

struct Face {
    /// Of its corners.
    end: u32,
    /// The reader's own number for where it is in the file.
    place: u32,
}

impl Faces {
    pub fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    pub fn face_count(&self) -> usize {
        self.faces.len()
    }

    #[inline]
    pub fn add_vertex(&mut self, x: f64, y: f64, z: Option<f64>) -> Result<()> {
        if self.vertices.len() == MOST_VERTICES {
            return Err(too_large());
        }
        try_push_mark(&mut self.has_height, z.is_some())?;
        try_push(&mut self.vertices, Vertex::new(x, y, z.unwrap_or(0.0)))
    }

    pub fn set_vertex(&mut self, position: usize, x: f64, y: f64, z: Option<f64>) {
        self.vertices[position] = Vertex::new(x, y, z.unwrap_or(0.0));
        self.has_height.set(position, z.is_some());
    }

    #[inline]
    pub fn add_corner(&mut self, number: i64) -> Result<()> {
        if self.corners.len() == MOST_CORNERS {
            return Err(too_large());
        }
        try_push(&mut self.corners, number)
    }

    /// Makes a face of the corners added since the last one, if there are three. Gives their count.
    #[inline]
    pub fn end_face(&mut self, place: usize) -> Result<usize> {
        let start = self.faces.last().map_or(0, |face| face.end as usize);
        let count = self.corners.len() - start;
        if count < 3 {
            self.corners.truncate(start);
        } else {
            try_push(&mut self.faces, Face { end: self.corners.len() as u32, place: place as u32 })?;
        }
        Ok(count)
    }

    /// Faces get their keys in order.
    #[inline]
    pub fn set_key(&mut self, face: usize, key: Option<i64>) -> Result<()> {
        try_set_last(&mut self.keys, face, key)
    }

    /// Drops the heights if all are zero.
    pub fn flatten(&mut self) {
        if self.vertices.iter().all(|vertex| vertex.z == 0.0) {
            self.has_height.fill(false);
        }
    }

    /// `position_of` finds a corner's vertex. Only vertices that a face uses need be finite.
    pub fn triangulate<Place: Display>(
        self,
        position_of: impl Fn(i64) -> Option<usize>,
        place_of: impl Fn(usize) -> Place,
    ) -> Result<Surface> {
        let (mut surface, mut has_heights) = (Surface::default(), None);
        let (mut clipper, mut ring, mut start) = (Clipper::default(), Vec::new(), 0);
        for (index, face) in self.faces.iter().enumerate() {
            let fault = |fault: String, hint| Error::in_file(place_of(face.place as usize), fault, hint);
            ring.clear();
            for &number in &self.corners[start..face.end as usize] {
                cancel::check();
                let Some(position) = position_of(number).filter(|&position| position < self.vertices.len()) else {
                    let count = self.vertices.len();
                    return Err(fault(
                        format!("a face has vertex {number}, which is not among the {count} given"),
                        EXPORT_AGAIN,
                    ));
                };
                let Vertex { x, y, z } = self.vertices[position];
                if ![x, y, z].iter().all(|c| c.is_finite()) {
                    let message = format!("a face has vertex {number}, at ({x:?} {y:?} {z:?})");
                    return Err(fault(message, "Coordinates must be finite. Remove the faces that lack data."));
                }
                if *has_heights.get_or_insert(self.has_height[position]) != self.has_height[position] {
                    let message =
                        format!("of vertex {number} and the one before it in the faces, only one has a height");
                    return Err(fault(message, "Give a height to all vertices, or to none."));
                }
                try_push(&mut ring, position as u32)?;
            }
            start = face.end as usize;
            let key = self.keys.get(index).copied().flatten();
            if !clipper.triangulate(&ring, &self.vertices, |corners| surface.push(corners, key))? {
                let hint = "List each face's corners in order around it, and export with z as the axis that points up.";
                return Err(fault("a face crosses itself, seen from above".into(), hint));
            }
        }
        Ok(Surface { vertices: self.vertices, has_heights: has_heights == Some(true), ..surface })
    }

    /// An empty TIN would hide that a file is a point cloud, or was cut off before its faces.
    pub fn require_faces(&self, end: impl Display) -> Result<()> {
        if self.faces.is_empty() && !self.vertices.is_empty() {
            let hint = "If the file is whole, load its points as geometry, and triangulate them with gb_delaunay.";
            return Err(Error::in_file(
                end,
                format!("there is no face for {}", count_of(self.vertices.len(), "point")),
                hint,
            ));
        }
        Ok(())
    }
}

#[cold]
fn too_large() -> Error {
    let message = format!("the file has more than {MOST_VERTICES} vertices or {MOST_CORNERS} corners of faces");
    Error::too_large(message, "Export the surface in tiles.")
}
