//! Makes a geography into one shape on the faces of the [cube](super::cube).
//!
//! Each face has the paths that reach it, clipped a little beyond its square. The edges that close a clipped ring lie out
//! there, where no search minds them.

use std::ops::Range;

use super::arc::Arc;
use super::cube::Face;
use super::unit_vector;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::shape::{Flaw, Geodetic, GeometryClass, Role, Shape};
use crate::geom::space::{Box3, Xyz, dot};
use crate::grow::try_push;

/// Where paths are clipped, if a face's square ends at 1.
const CLIP: f64 = 1.0 + 1.0 / 64.0;
/// A polygon must stay this far to one side of the equator, or of the meridians of 0° or 90°. PostGIS then finds a point
/// outside it by its box, and takes the smaller side of each ring for the inside.
const CLEARANCE: f64 = 0.001;
/// The cosine of the longest edge whose course is beyond doubt, which is 179°.
const LONGEST_EDGE: f64 = -0.99985;

/// A geography's paths, as unit vectors.
#[derive(Default)]
pub struct Geography {
    pub class: GeometryClass,
    pub srid: i32,
    pub vertices: Vec<Xyz>,
    /// The same as they were given.
    pub degrees: Vec<Point>,
    pub paths: Vec<(Role, Range<usize>)>,
    /// The box that it carries.
    pub stored: Option<Box3>,
    pub flaw: Flaw,
}

impl Geography {
    pub fn begin(&mut self, class: GeometryClass, srid: i32) {
        self.vertices.clear();
        self.degrees.clear();
        self.paths.clear();
        (self.class, self.srid, self.stored, self.flaw) = (class, srid, None, Flaw::None);
    }

    /// Takes longitudes and latitudes.
    pub fn add(&mut self, role: Role, points: impl ExactSizeIterator<Item = Point>) -> Result<()> {
        let start = self.vertices.len();
        self.vertices.try_reserve(points.len())?;
        self.degrees.try_reserve(points.len())?;
        self.degrees.extend(points);
        for some in self.degrees[start..].chunks(1 << 16) {
            self.vertices.extend(some.iter().copied().map(unit_vector));
            cancel::check();
        }
        let path = &self.vertices[start..];
        let is_open = role.is_ring() && (path.len() < 4 || path.first() != path.last());
        if path.as_flattened().iter().any(|own| !own.is_finite()) {
            self.flaw = Flaw::NotFinite;
        } else if is_open || path.windows(2).any(|edge| dot(edge[0], edge[1]) < LONGEST_EDGE) {
            self.flaw = self.flaw.max(Flaw::Irregular);
        }
        if path.is_empty() { Ok(()) } else { try_push(&mut self.paths, (role, start..self.vertices.len())) }
    }

    /// A dot, a line, or a shell with its holes.
    pub fn parts(&self) -> impl Iterator<Item = &[(Role, Range<usize>)]> {
        self.paths.chunk_by(|_, next| next.0 == Role::Hole)
    }

    fn bounds(&self) -> Box3 {
        let edges = self.paths.iter().flat_map(|(_, path)| self.vertices[path.clone()].windows(2));
        let own = edges.fold(Box3::of(&self.vertices), |all, edge| all.union(&Arc { a: edge[0], b: edge[1] }.bounds()));
        // A polygon may have the top of a bulge inside it.
        if self.paths.iter().any(|path| path.0.is_ring()) { super::arc::with_bulge(own) } else { own }
    }

    fn has_doubtful_polygon(&self) -> bool {
        self.parts().filter(|part| part[0].0.is_ring()).any(|part| {
            let Box3 { min, max } = Box3::of(&self.vertices[part[0].1.start..part[part.len() - 1].1.end]);
            (0..3).all(|axis| min[axis] < CLEARANCE && max[axis] > -CLEARANCE)
        })
    }

    /// Replaces `shape`. If that has a flaw, only its box in space is of use.
    pub fn project(&self, shape: &mut Shape) -> Result<()> {
        shape.begin(self.class, self.srid);
        if self.paths.is_empty() && self.flaw != Flaw::NotFinite {
            shape.geodetic = Some(Geodetic::new(Box3::EMPTY, false));
            return Ok(());
        }
        shape.note(if self.has_doubtful_polygon() { self.flaw.max(Flaw::Irregular) } else { self.flaw });
        if shape.flaw == Flaw::None {
            match self.vertices[..] {
                [p] => shape.add(self.paths[0].0, [super::cube::project(p)].into_iter())?,
                _ => Face::ALL.into_iter().try_for_each(|face| self.add_to_face(face, shape))?,
            }
        }
        shape.note(if self.stored.as_ref().is_none_or(Box3::is_finite) { Flaw::None } else { Flaw::NotFinite });
        shape.finish_geodetic(Geodetic::new(
            self.stored.unwrap_or_else(|| self.bounds()),
            self.stored.is_some() || self.vertices.len() == 1,
        ));
        Ok(())
    }

    fn add_to_face(&self, face: Face, shape: &mut Shape) -> Result<()> {
        let (mut path, mut spare) = (Vec::new(), Vec::new());
        for part in self.parts() {
            let mut has_shell = false;
            for (role, range) in part {
                let turned = self.vertices[range.clone()].iter().map(|&p| face.turned(p));
                let (beyond_any, beyond_all) =
                    turned.clone().map(sides_passed).fold((0, 0xf), |(any, all), own| (any | own, all & own));
                if beyond_all != 0 {
                    continue;
                }
                cancel::check();
                path.clear();
                path.try_reserve(range.len())?;
                path.extend(turned.map(Some));
                for side in (0..4).filter(|side| beyond_any >> side & 1 == 1) {
                    clip(&path, (side, role.is_ring()), &mut spare)?;
                    std::mem::swap(&mut path, &mut spare);
                }
                for piece in path.split(Option::is_none) {
                    let points = piece.iter().map(|p| face.place(p.unwrap_or_default()));
                    if !points.clone().fold(Rect::EMPTY, Rect::with).meets(&face.square()) {
                        continue;
                    }
                    has_shell |= *role == Role::Shell;
                    match role {
                        Role::Hole if !has_shell => shape.note(Flaw::Irregular),
                        _ => shape.add(*role, points)?,
                    }
                }
            }
        }
        Ok(())
    }
}

/// How far a turned vector is within one of the four planes through the centre at which paths are clipped.
#[inline]
fn within([u, v, height]: Xyz, side: u8) -> f64 {
    CLIP * height - [u, -u, v, -v][usize::from(side)]
}

#[inline]
fn sides_passed(p: Xyz) -> u8 {
    (0..4).fold(0, |bits, side| bits | u8::from(within(p, side) < 0.0) << side)
}

/// Sutherland and Hodgman's method for a ring, which stays closed. A line falls into pieces, with `None` between them.
fn clip(path: &[Option<Xyz>], (side, is_ring): (u8, bool), kept: &mut Vec<Option<Xyz>>) -> Result<()> {
    kept.clear();
    kept.try_reserve(3 * path.len())?;
    for (at, &vertex) in path.iter().enumerate() {
        let Some(b) = vertex else {
            kept.push(None);
            continue;
        };
        if let Some(a) = at.checked_sub(1).and_then(|before| path[before])
            && let (from, to) = (within(a, side), within(b, side))
            && (from < 0.0) != (to < 0.0)
        {
            kept.push(Some(std::array::from_fn(|axis| {
                (a[axis] * to.abs() + b[axis] * from.abs()) / (to - from).abs()
            })));
            kept.extend((to < 0.0 && !is_ring).then_some(None));
        }
        kept.extend((within(b, side) >= 0.0).then_some(vertex));
    }
    if is_ring && kept.first() != kept.last() {
        kept.extend_from_within(..1);
    }
    Ok(())
}
