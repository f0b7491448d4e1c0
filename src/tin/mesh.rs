//! A whole triangulation in memory, as it is built.
//!
//! Triangle `t` has the *sides* `3t`, `3t + 1` and `3t + 2`. A side runs from its own corner to the
//! next one, counter-clockwise, so its triangle lies on its left.

use crate::cancel::check_at;
use crate::error::{Error, Result};
use crate::geom::kernel::point::{Point, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_filled, try_push};

pub const MOST_VERTICES: usize = 20_000_000;
pub const MOST_TRIANGLES: usize = 40_000_000;
/// A coordinate in the plane is zero, or at least of this size.
pub const SMALLEST: f64 = 1e-60;
/// The twin of a side on the outline.
pub const NONE: u32 = u32::MAX;

/// Every triangle has an area, no two overlap, and every vertex is a corner of one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    /// No two are equal. Without heights, z is zero.
    pub vertices: Vec<Vertex>,
    /// For each side, the vertex where it begins.
    pub corners: Vec<u32>,
    /// For each side, the one that joins the same vertices the other way, or [`NONE`].
    pub twins: Vec<u32>,
    /// One for each triangle, or none at all.
    pub keys: Vec<Option<i64>>,
    /// Runs of triangles, in order, that were whole regions of a stored TIN. Encoding need not find those again.
    pub regions: Vec<std::ops::Range<u32>>,
}

#[inline]
pub fn next(side: usize) -> usize {
    if side % 3 == 2 { side - 2 } else { side + 1 }
}

#[inline]
pub fn previous(side: usize) -> usize {
    if side.is_multiple_of(3) { side + 2 } else { side - 1 }
}

impl Mesh {
    pub fn triangle_count(&self) -> usize {
        self.corners.len() / 3
    }

    #[inline]
    pub fn origin(&self, side: usize) -> Vertex {
        self.vertices[self.corners[side] as usize]
    }

    #[inline]
    pub fn triangle(&self, index: usize) -> [Vertex; 3] {
        [self.origin(3 * index), self.origin(3 * index + 1), self.origin(3 * index + 2)]
    }

    #[inline]
    pub fn edge(&self, side: usize) -> Segment {
        Segment::new(self.origin(side).point(), self.origin(next(side)).point())
    }

    /// Some of the triangles of a mesh without keys, which are given in rising order.
    pub fn part(&self, triangles: &[u32]) -> Result<Mesh> {
        let (Some(&first), Some(&last)) = (triangles.first(), triangles.last()) else { return Ok(Mesh::default()) };
        let (mut places, mut numbers) =
            (try_filled((last - first) as usize + 1, NONE)?, try_filled(self.vertices.len(), NONE)?);
        (0..).zip(triangles).for_each(|(place, triangle)| places[(triangle - first) as usize] = place);
        let mut part = Mesh::default();
        part.corners.try_reserve_exact(3 * triangles.len())?;
        part.twins.try_reserve_exact(3 * triangles.len())?;
        for side in triangles.iter().flat_map(|&triangle| 3 * triangle as usize..3 * triangle as usize + 3) {
            check_at(side);
            let (number, twin) = (&mut numbers[self.corners[side] as usize], self.twins[side]);
            if *number == NONE {
                *number = part.vertices.len() as u32;
                try_push(&mut part.vertices, self.origin(side))?;
            }
            part.corners.push(*number);
            let place = places.get((twin / 3).wrapping_sub(first) as usize).filter(|&&place| place != NONE);
            part.twins.push(place.map_or(NONE, |place| 3 * place + twin % 3));
        }
        Ok(part)
    }

    /// The sides that have no twin.
    pub fn outline(&self) -> impl Iterator<Item = Segment> {
        (0..self.twins.len()).filter(|&side| self.twins[side] == NONE).map(|side| self.edge(side))
    }
}

/// Whether the test for empty circles, of degree four, neither overflows nor underflows on it.
#[inline]
pub fn is_in_range(v: Vertex) -> bool {
    let fits = |c: f64| c == 0.0 || (SMALLEST..=1e60).contains(&c.abs());
    fits(v.x) && fits(v.y) && v.z.abs() <= 1e60
}

/// With zero for a coordinate that is too small. A box whose corners are in range holds the result if it holds `p`.
pub fn flushed(p: Point) -> Point {
    let flushed = |c: f64| if c != 0.0 && c.abs() < SMALLEST { 0.0 } else { c };
    Point::new(flushed(p.x), flushed(p.y))
}

#[inline]
pub fn require_in_range(v: Vertex) -> Result<()> {
    if is_in_range(v) {
        return Ok(());
    }
    Err(Error::invalid(
        format!("a TIN cannot have a vertex at ({:?} {:?} {:?})", v.x, v.y, v.z),
        "Coordinates must be finite and at most 1e60 in size, and x and y must be 0 or at least 1e-60 in size.",
    ))
}

#[cold]
pub fn too_large() -> Error {
    Error::too_large(
        format!("a TIN holds at most {MOST_VERTICES} vertices and {MOST_TRIANGLES} triangles"),
        "Make tiles with gb_delaunay_tiles, and index them by gb_footprint.",
    )
}
