//! The path of steepest descent (section 4.7.1 of Dillabaugh's thesis).
//!
//! Water crosses a triangle along its gradient. Where the triangle beyond an edge would send it
//! back, it runs down that edge. At a vertex it takes the steepest of all triangles and edges. Its
//! points are rounded, but its place in the mesh is kept as a side, so rounding cannot lose it.

use super::{Ground, HalfEdge, Tin};
use crate::error::Result;
use crate::geom::kernel::area::cross;
use crate::geom::kernel::point::{Point, Vertex};
use crate::grow::try_push;

/// A crossing within this share of an edge from its end is that end.
const SNAP: f64 = 1e-12;

#[derive(Clone)]
pub(super) enum Place {
    Inside(HalfEdge, Vertex),
    /// Inside the side's edge.
    OnEdge(HalfEdge, Vertex),
    /// At the side's origin.
    AtVertex(HalfEdge),
}

impl Place {
    fn vertex(&self) -> Vertex {
        match self {
            Place::Inside(_, vertex) | Place::OnEdge(_, vertex) => *vertex,
            Place::AtVertex(side) => side.origin(),
        }
    }
}

/// Positive if `to` lies to the left of the ray from `from`.
fn offset(from: Vertex, direction: Point, to: Vertex) -> f64 {
    cross([Point::default(), direction], [from.point(), to.point()])
}

/// The triangle's descent, if it leads away from this side.
fn descent_from(side: &HalfEdge) -> Option<Point> {
    let [a, b, _] = side.corners();
    Some(side.facet().descent()).filter(|&descent| offset(a, descent, b) < 0.0)
}

fn steepness(descent: Point) -> f64 {
    descent.x.hypot(descent.y)
}

/// Where a ray leaves the side's triangle through that side.
fn crossing(side: HalfEdge, from: Vertex, direction: Point) -> Place {
    let [a, b, _] = side.corners();
    let (right, left) = (-offset(from, direction, a), offset(from, direction, b));
    let mut share = right / (right + left);
    // Along a sliver, the rounding of `from` can move the crossing far uphill. The water stays level instead.
    let climb = a.z + share.clamp(0.0, 1.0) * (b.z - a.z) - from.z;
    if a.z != b.z && climb > SNAP * a.z.abs().max(b.z.abs()) {
        share = (from.z - a.z) / (b.z - a.z);
    }
    let p = Point::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y));
    if share >= 1.0 - SNAP || p == b.point() {
        Place::AtVertex(side.next())
    } else if share > SNAP && p != a.point() {
        Place::OnEdge(side, p.at_height((a.z + share * (b.z - a.z)).min(from.z).max(a.z.min(b.z))))
    } else {
        Place::AtVertex(side)
    }
}

impl Tin<'_> {
    /// From `start` to a pit, a flat or the outline. Its heights never rise. Empty if `start` is outside.
    pub fn trickle_path(&self, start: Point) -> Result<Vec<Vertex>> {
        let mut path = Vec::new();
        self.locate(start)?.map(|triangle| self.trickle(place_in(triangle, start), &mut path)).transpose()?;
        Ok(path)
    }
}

impl<G: Ground> Trickle for G {}

pub(super) trait Trickle: Ground {
    /// Fills `path`, which is empty, and gives the place where the water stays.
    fn trickle(&self, mut here: Place, path: &mut Vec<Vertex>) -> Result<Place> {
        let mut steps_on_one_level = self.steps();
        loop {
            crate::cancel::check();
            let (mut vertex, is_start) = (here.vertex(), path.is_empty());
            match path.last() {
                Some(last) if vertex.z >= last.z => {
                    vertex.z = last.z;
                    // Rounding alone keeps the water moving, on a slope too slight to measure.
                    if steps_on_one_level.take().is_err() {
                        return Ok(here);
                    }
                }
                _ => steps_on_one_level = self.steps(),
            }
            if path.last() != Some(&vertex) {
                try_push(path, vertex)?;
            }
            let next = match here.clone() {
                Place::Inside(triangle, from) => across(triangle, from),
                Place::OnEdge(side, from) => self.off_edge(side, from, is_start)?,
                Place::AtVertex(side) => self.off_vertex(side, is_start)?,
            };
            match next {
                Some(next) => here = next,
                None => return Ok(here),
            }
        }
    }

    /// Unless it is the start, the water came through the side's own triangle.
    fn off_edge(&self, side: HalfEdge, from: Vertex, is_start: bool) -> Result<Option<Place>> {
        let twin = self.twin(&side)?;
        let is_outline = twin.is_none();
        let ways = twin.into_iter().chain(is_start.then(|| side.clone()));
        let ways = ways.filter_map(|side| Some((descent_from(&side)?, side)));
        if let Some((descent, gate)) = ways.max_by(|a, b| steepness(a.0).total_cmp(&steepness(b.0))) {
            let is_apex_left = offset(from, descent, gate.corners()[2]) > 0.0;
            return Ok(Some(crossing(if is_apex_left { gate.next() } else { gate.previous() }, from, descent)));
        }
        let [a, b, _] = side.corners();
        Ok((!is_outline && a.z != b.z).then(|| Place::AtVertex(if a.z < b.z { side } else { side.next() })))
    }

    fn off_vertex(&self, start: HalfEdge, is_start: bool) -> Result<Option<Place>> {
        let (mut steepest, mut way, mut open) = (0.0, None, Vec::new());
        self.find_in_fan(&start, |side| {
            open.extend(side.is_on_outline().then(|| side.clone()));
            let ([from, right, left], descent) = (side.corners(), side.facet().descent());
            for (end, out) in [(right, side.next()), (left, side.previous())] {
                let fall = (from.z - end.z) / (end.x - from.x).hypot(end.y - from.y);
                if fall > steepest {
                    (steepest, way) = (fall, Some(Place::AtVertex(out)));
                }
            }
            if offset(from, descent, right) < 0.0 && offset(from, descent, left) > 0.0 && steepness(descent) > steepest
            {
                (steepest, way) = (steepness(descent), Some(crossing(side.next(), from, descent)));
            }
            false
        })?;
        for side in open.iter().filter(|_| !is_start) {
            if self.twin(side)?.is_none() {
                return Ok(None);
            }
        }
        Ok(way)
    }
}

pub(super) fn place_in(triangle: HalfEdge, p: Point) -> Place {
    let facet = triangle.facet();
    if let Some(corner) = facet.points().iter().position(|&corner| corner == p) {
        return Place::AtVertex(triangle.sibling(corner));
    }
    match facet.edges().iter().position(|edge| edge.side(p).is_eq()) {
        Some(edge) => Place::OnEdge(triangle.sibling(edge), p.at_height(facet.height(p))),
        None => Place::Inside(triangle, p.at_height(facet.height(p))),
    }
}

/// `None` if the triangle is level.
fn across(triangle: HalfEdge, from: Vertex) -> Option<Place> {
    let (facet, descent) = (triangle.facet(), triangle.facet().descent());
    let offsets = facet.0.map(|corner| offset(from, descent, corner));
    let exit = (0..3).find(|&edge| offsets[edge] <= 0.0 && offsets[(edge + 1) % 3] > 0.0)?;
    Some(crossing(triangle.sibling(exit), from, descent))
}
