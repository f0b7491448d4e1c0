//! The vertices, faces and lines of a file, as they come. In every format a face may come before its vertices.

use std::fmt::Display;
use std::hash::BuildHasher;

use bitvec::vec::BitVec;
use rustc_hash::FxBuildHasher;

use super::cures;
use super::features::{Feature, Kind, Sink};
use super::model::{Reading, Surface};
use super::polygon::Clipper;
use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::text::count_of;
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::vertex_set::Ordinates;
use crate::grow::{try_marks, try_push, try_push_mark, try_set_last, try_tabulate};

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
    /// The numbers of each line's vertices, and where each line ends among them.
    line_corners: Vec<i64>,
    line_ends: Vec<usize>,
    /// Each with how many vertices, faces and lines came before it.
    names: Vec<([usize; 3], String)>,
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

    /// Makes a face of the corners added since the last one, or a line if they are two. Gives their count.
    #[inline]
    pub fn end_face(&mut self, place: usize) -> Result<usize> {
        let start = self.faces.last().map_or(0, |face| face.end as usize);
        let count = self.corners.len() - start;
        if count < 3 {
            self.end_line()?;
        } else {
            try_push(&mut self.faces, Face { end: self.corners.len() as u32, place: place as u32 })?;
        }
        Ok(count)
    }

    /// Makes a line of the corners added since the last face or line, if there are two.
    pub fn end_line(&mut self) -> Result<()> {
        let start = self.faces.last().map_or(0, |face| face.end as usize);
        if self.line_corners.len() > MOST_CORNERS {
            return Err(too_large());
        } else if self.corners.len() > start + 1 {
            crate::grow::try_extend(&mut self.line_corners, &self.corners[start..])?;
            try_push(&mut self.line_ends, self.line_corners.len())?;
        }
        self.corners.truncate(start);
        Ok(())
    }

    /// For what is added from now on.
    pub fn name(&mut self, name: &str) -> Result<()> {
        let mut own = String::new();
        crate::formats::io::text::try_append(&mut own, name)?;
        try_push(&mut self.names, ([self.vertices.len(), self.faces.len(), self.line_ends.len()], own))
    }

    pub fn name_all(&mut self, name: &str) -> Result<()> {
        self.name(name).map(|()| self.names[0].0 = [0; 3])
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

    fn corners_of(&self, face: usize) -> &[i64] {
        let start = face.checked_sub(1).map_or(0, |before| self.faces[before].end);
        &self.corners[start as usize..self.faces[face].end as usize]
    }

    /// The faces that have the same corners as an earlier one, in whatever order.
    fn repeats(&self, position_of: impl Fn(i64) -> Option<usize>) -> Result<BitVec> {
        let corners = |face: usize| {
            self.corners_of(face).iter().map(|&number| Some(self.vertices.get(position_of(number)?)?.identity()))
        };
        let hash = |face| {
            corners(face).fold(0u64, |sum, corner| sum.wrapping_add(FxBuildHasher.hash_one(corner).wrapping_pow(3)))
        };
        let mut order = try_tabulate(self.faces.len(), |face| (hash(face), face))?;
        cancel::sort(&mut order, &Ord::cmp);
        let sorted = |face: usize| {
            let mut all = Vec::new();
            corners(face).try_for_each(|corner| try_push(&mut all, corner))?;
            cancel::sort(&mut all, &Ord::cmp);
            Ok::<_, Error>((all, face))
        };
        let mut is_repeat = try_marks(order.len())?;
        for alike in order.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() > 1) {
            let mut faces = Vec::new();
            alike.iter().try_for_each(|&(_, face)| try_push(&mut faces, sorted(face)?))?;
            cancel::sort(&mut faces, &Ord::cmp);
            faces.array_windows().filter(|[a, b]| a.0 == b.0).for_each(|[_, later]| is_repeat.set(later.1, true));
        }
        Ok(is_repeat)
    }

    /// `position_of` finds a corner's vertex. Only vertices that a face uses need be finite.
    pub fn triangulate<Place: Display>(
        self,
        position_of: impl Fn(i64) -> Option<usize>,
        place_of: impl Fn(usize) -> Place,
        mut notices: Vec<String>,
    ) -> Result<Reading> {
        let is_repeat = self.repeats(&position_of)?;
        if let Some(first) = is_repeat.first_one() {
            let (count, place) =
                (count_of(is_repeat.count_ones(), "repeated face"), place_of(self.faces[first].place as usize));
            notices.push(format!("dropped {count}, the first at {place}"));
        }
        let (mut surface, mut has_heights) = (Surface::default(), None);
        let (mut clipper, mut ring) = (Clipper::default(), Vec::new());
        for (index, face) in self.faces.iter().enumerate().filter(|(index, _)| !is_repeat[*index]) {
            let fault = |fault: String, hint| Error::in_file(place_of(face.place as usize), fault, hint);
            ring.clear();
            for &number in self.corners_of(index) {
                cancel::check();
                let Some(position) = position_of(number).filter(|&position| position < self.vertices.len()) else {
                    let count = self.vertices.len();
                    return Err(fault(
                        format!("a face has vertex {number}, which is not among the {count} given"),
                        cures::BROKEN_FACE,
                    ));
                };
                let Vertex { x, y, z } = self.vertices[position];
                if ![x, y, z].iter().all(|c| c.is_finite()) {
                    let message = format!("a face has vertex {number}, at ({x:?} {y:?} {z:?})");
                    return Err(fault(message, cures::BROKEN_FACE));
                }
                if *has_heights.get_or_insert(self.has_height[position]) != self.has_height[position] {
                    let message =
                        format!("of vertex {number} and the one before it in the faces, only one has a height");
                    return Err(fault(message, cures::MIXED_HEIGHTS));
                }
                try_push(&mut ring, position as u32)?;
            }
            let key = self.keys.get(index).copied().flatten();
            if !clipper.triangulate(&ring, &self.vertices, |corners| surface.push(corners, key))? {
                return Err(fault("a face crosses itself, seen from above".into(), cures::FOLDED));
            }
        }
        let surface = Surface { vertices: self.vertices, has_heights: has_heights == Some(true), ..surface };
        Ok(Reading { surface, notices, ..Reading::default() })
    }

    /// Gives the vertices, then the faces, each cut into triangles in its own plane, and then the lines.
    pub fn features(&self, position_of: impl Fn(i64) -> Option<usize>, sink: &mut Sink) -> Result<()> {
        let name_of = |list: usize, position: usize| {
            let earlier = &self.names[..self.names.partition_point(|(counts, _)| counts[list] <= position)];
            earlier.last().map(|(_, name)| name.as_str())
        };
        for (position, &vertex) in self.vertices.iter().enumerate() {
            sink.add(Feature::new(name_of(0, position), Kind::Point, &[vertex], self.has_height[position]))?;
        }
        // Says whether all have heights. A missing one is not finite.
        let gather = |numbers: &[i64], vertices: &mut Vec<Vertex>| {
            vertices.clear();
            numbers.iter().try_fold(true, |has_heights, &number| {
                let position = position_of(number).filter(|&position| position < self.vertices.len());
                try_push(
                    vertices,
                    position.map_or(Vertex::new(f64::NAN, 0.0, 0.0), |position| self.vertices[position]),
                )?;
                Ok::<_, Error>(has_heights && position.is_some_and(|position| self.has_height[position]))
            })
        };
        let (mut clipper, mut vertices) = (Clipper::default(), Vec::new());
        for face in 0..self.faces.len() {
            let (has_heights, name) = (gather(self.corners_of(face), &mut vertices)?, name_of(1, face));
            clipper.triangulate_in_space(&vertices, |corners| {
                sink.add(Feature::new(name, Kind::Face, &corners, has_heights))
            })?;
        }
        for (line, (start, &end)) in
            [0].into_iter().chain(self.line_ends.iter().copied()).zip(&self.line_ends).enumerate()
        {
            let has_heights = gather(&self.line_corners[start..end], &mut vertices)?;
            sink.add(Feature::new(name_of(2, line), Kind::Breakline, &vertices, has_heights))?;
        }
        Ok(())
    }

    /// An empty TIN would hide that a file is a point cloud, or was cut off before its faces.
    pub fn require_faces(&self, end: impl Display, hint: &'static str) -> Result<()> {
        if self.faces.is_empty() && !self.vertices.is_empty() {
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
