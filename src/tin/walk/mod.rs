//! Follows a path from triangle to triangle (section 4.7.1 of Dillabaugh's thesis).
//!
//! Every decision is exact, so a path may run through vertices and along edges. Where it leaves the
//! surface, the outline's edges that it meets say where it comes back.

mod course;

use super::borders::Border;
use super::{Ground, HalfEdge, Tin, require_exact_range};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::Role;
use crate::geom::shape::raw::RawGeometry;
use crate::grow::try_push;
pub use course::{Course, Spot};

/// How a stretch follows the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Joint {
    Joined,
    /// At the same place, on a triangle that may be no neighbour. Its height there may differ.
    Seam,
    /// The first stretch, or one after a gap.
    Gap,
}

/// A part of a path that lies in one triangle. It has no length only where the path just touches the surface.
pub struct Stretch {
    pub triangle: HalfEdge,
    pub joint: Joint,
    pub course: Course,
    /// The length of the path up to the start of the course.
    pub distance: f64,
    pub from: Spot,
    pub to: Spot,
}

pub struct Walker<'a, Emit> {
    tin: &'a Tin<'a>,
    emit: Emit,
    position: Point,
    distance: f64,
    /// A triangle that holds the position, if any does.
    triangle: Option<HalfEdge>,
    joint: Joint,
    /// Where the path reached the surface. It is given only if no stretch begins there.
    touch: Option<Stretch>,
}

impl<'a, Emit: FnMut(&Stretch) -> Result<()>> Walker<'a, Emit> {
    /// `distance` is the length of the path before `start`.
    pub fn new(tin: &'a Tin, start: Point, distance: f64, emit: Emit) -> Result<Self> {
        let triangle = tin.locate(start)?;
        let mut walker = Walker { tin, emit, position: start, distance, triangle, joint: Joint::Gap, touch: None };
        if let Some(triangle) = walker.triangle.clone() {
            walker.arrive(triangle, Course(Segment::new(start, start)), Spot::At(start))?;
        }
        Ok(walker)
    }

    /// From a triangle that holds the start.
    pub fn at(tin: &'a Tin, triangle: HalfEdge, start: Point, emit: Emit) -> Self {
        Walker { tin, emit, position: start, distance: 0.0, triangle: Some(triangle), joint: Joint::Gap, touch: None }
    }

    pub fn go_to(&mut self, end: Point) -> Result<()> {
        cancel::check();
        if end == self.position {
            return Ok(());
        }
        let (course, start) = (Course(Segment::new(self.position, end)), Spot::At(self.position));
        let reached = self.triangle.take().map(|triangle| self.trace(triangle, course, start)).transpose()?;
        if self.triangle.is_none() {
            self.cross_gaps(course, reached)?;
        }
        self.distance += (end.x - self.position.x).hypot(end.y - self.position.y);
        self.position = end;
        Ok(())
    }

    /// Gives the length of the path.
    pub fn finish(mut self) -> Result<f64> {
        self.give_touch()?;
        Ok(self.distance)
    }

    fn give_touch(&mut self) -> Result<()> {
        self.touch.take().map_or(Ok(()), |touch| (self.emit)(&touch))
    }

    fn arrive(&mut self, triangle: HalfEdge, course: Course, spot: Spot) -> Result<()> {
        self.give_touch()?;
        self.joint = Joint::Gap;
        self.touch =
            Some(Stretch { triangle, joint: Joint::Gap, course, distance: self.distance, from: spot, to: spot });
        Ok(())
    }

    /// Walks from a triangle that holds `from`, to the course's end or the outline. Gives the place reached.
    fn trace(&mut self, mut triangle: HalfEdge, course: Course, mut from: Spot) -> Result<Spot> {
        let (end, mut steps) = (Spot::At(course.0.b), self.tin.steps());
        loop {
            steps.take()?;
            let (edge, exit) =
                course.exit(triangle.facet().points()).ok_or(Error::DamagedValue("a walk lost its way"))?;
            let is_last = course.order(&exit, &end).is_ge();
            let to = if is_last { end } else { exit };
            let side = triangle.sibling(edge);
            if course.order(&from, &to).is_lt() {
                let joint = std::mem::replace(&mut self.joint, Joint::Joined);
                self.touch = None;
                (self.emit)(&Stretch { triangle, joint, course, distance: self.distance, from, to })?;
                from = to;
            }
            if is_last {
                self.triangle = Some(side);
                return Ok(end);
            }
            let next = match exit {
                Spot::Across(_) => self.tin.twin(&side)?,
                Spot::At(vertex) => self.beyond_vertex(&side, course, vertex)?,
            };
            match next {
                Some(next) => triangle = next,
                None => return Ok(from),
            }
        }
    }

    /// The triangle that a course enters from a side's origin, unless the outline has to tell.
    fn beyond_vertex(&self, side: &HalfEdge, course: Course, vertex: Point) -> Result<Option<HalfEdge>> {
        let enters = |side: &HalfEdge| course.enters(side.corners().map(|corner| corner.point()));
        if let Some(next) = side.fan_in_region().find(enters) {
            return Ok(Some(next));
        }
        // On the way to an edge of the outline, the fan may pass regions that the path does not.
        let is_ahead = |to: Point| course.0.side(to).is_eq() && course.order(&Spot::At(vertex), &Spot::At(to)).is_lt();
        let mut goes_along = false;
        self.tin.search_outline(
            |bounds| bounds.holds(vertex),
            |Border { edge, .. }| {
                goes_along |= (edge.a == vertex && is_ahead(edge.b)) || (edge.b == vertex && is_ahead(edge.a));
                Ok(())
            },
        )?;
        if goes_along { Ok(None) } else { self.tin.find_in_fan(side, enters) }
    }

    fn cross_gaps(&mut self, course: Course, mut reached: Option<Spot>) -> Result<()> {
        let mut arrivals = Vec::new();
        self.tin.search_outline(
            |bounds| course.meets_box(bounds),
            |border| course.arrival(&border.edge).map_or(Ok(()), |spots| try_push(&mut arrivals, (spots, *border))),
        )?;
        cancel::sort(&mut arrivals, &|(s, _), (t, _)| course.order(&s[0], &t[0]));
        for ([first, last], border) in arrivals {
            if self.triangle.is_some() || reached.is_some_and(|reached| course.order(&last, &reached).is_lt()) {
                continue;
            }
            cancel::check();
            let triangle = self.tin.side_along(&border)?;
            let from = reached.filter(|reached| course.order(&first, reached).is_le());
            match from {
                None => self.arrive(triangle.clone(), course, first)?,
                Some(_) if self.joint == Joint::Joined => self.joint = Joint::Seam,
                Some(_) => {}
            }
            reached = Some(self.trace(triangle, course, from.unwrap_or(first))?);
        }
        Ok(())
    }
}

impl Tin<'_> {
    /// Gives the path's stretches in order, and then its length.
    pub fn walk(&self, path: &[Point], emit: impl FnMut(&Stretch) -> Result<()>) -> Result<f64> {
        let Some(&start) = path.first() else { return Ok(0.0) };
        let mut walker = Walker::new(self, start, 0.0, emit)?;
        path.iter().try_for_each(|&p| walker.go_to(p))?;
        walker.finish()
    }
}

/// A geometry's points and lines, each as a path.
pub fn paths_of(raw: &RawGeometry) -> Result<Vec<(Role, Vec<Point>)>> {
    let mut paths = Vec::new();
    for (role, vertices) in raw.paths() {
        if role.is_ring() {
            return Err(Error::invalid("a path must be made of points and lines", "Take a polygon's ST_Boundary."));
        }
        let mut path = Vec::new();
        vertices.iter().try_for_each(|vertex| try_push(&mut path, require_exact_range(vertex.point())?))?;
        try_push(&mut paths, (role, path))?;
    }
    Ok(paths)
}
