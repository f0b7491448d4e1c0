//! The nearest vertex, and point location by a walk from it (chapter 6 of Dillabaugh's thesis).

use super::walk::Walker;
use super::{Ground, HalfEdge, Tin};
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::grow::try_push;

impl Tin<'_> {
    /// A side out of a vertex that is at most `1 + epsilon` times as far as the nearest. The side
    /// depends on the vertex alone. Regions are read by the distance of their vertices' boxes.
    pub fn nearest_vertex(&self, p: Point, epsilon: f64) -> Result<Option<HalfEdge>> {
        let (mut least, mut nearest) = (f64::INFINITY, None);
        let slack = ((1.0 + epsilon) * (1.0 + epsilon)).min(f64::MAX);
        self.regions().nearest_first(
            |bounds| bounds.squared_distance(p),
            |entry| {
                let region = self.region(entry.record)?;
                nearest =
                    region.nearest(p, &mut least, slack).map(|side| HalfEdge::new(region, side)).or(nearest.take());
                Ok(least / slack)
            },
        )?;
        Ok(nearest)
    }

    /// The id of each triangle examined, up to the one that holds the point. None if no triangle does.
    pub fn jump_and_walk(&self, p: Point, epsilon: f64) -> Result<Vec<i64>> {
        self.nearest_vertex(p, epsilon)?.map_or(Ok(Vec::new()), |start| self.walk_from(start, p))
    }

    /// The same from the vertex that a side begins at.
    pub(super) fn walk_from(&self, start: HalfEdge, p: Point) -> Result<Vec<i64>> {
        let (mut examined, from) = (Vec::new(), start.origin().point());
        let mut last = self.turn_towards(start, p, &mut examined)?;
        if !last.facet().holds(p) {
            let mut walker = Walker::at(self, last.clone(), from, |stretch| {
                let is_new = stretch.triangle.id() != last.id();
                last = stretch.triangle.clone();
                if is_new { try_push(&mut examined, last.id()) } else { Ok(()) }
            });
            walker.go_to(p)?;
            walker.finish()?;
        }
        let sides = last.facet().edges().map(|edge| edge.side(p));
        if sides.iter().any(|side| side.is_lt()) {
            examined.clear();
        } else if sides.iter().any(|side| side.is_eq())
            && let Some(owner) = self.locate(p)?
        {
            examined.truncate(examined.iter().position(|&id| id == owner.id()).unwrap_or(examined.len()));
            try_push(&mut examined, owner.id())?;
        }
        Ok(examined)
    }

    /// Turns about a vertex, the shorter way first, to the triangle that the line to `p` enters. Where
    /// the line leaves the surface at once, gives the last triangle examined.
    fn turn_towards(&self, start: HalfEdge, p: Point, examined: &mut Vec<i64>) -> Result<HalfEdge> {
        let faces = |side: &HalfEdge| side.edge().side(p).is_ge() && side.previous().edge().side(p).is_ge();
        let [origin, right, left] = start.corners().map(|corner| corner.point());
        let direction = |to: Point| (to.y - origin.y).atan2(to.x - origin.x);
        let angle = |from: Point, to: Point| (direction(to) - direction(from)).rem_euclid(std::f64::consts::TAU);
        let is_left_shorter = angle(left, p) <= angle(p, right);
        let (mut last, mut steps) = (start.clone(), self.steps());
        try_push(examined, start.id())?;
        for is_left in [is_left_shorter, !is_left_shorter] {
            let mut side = start.clone();
            while !faces(&last)
                && let Some(next) = self.turn(&side, is_left)?
            {
                steps.take()?;
                try_push(examined, next.id())?;
                (side, last) = (next.clone(), next);
            }
        }
        Ok(last)
    }
}
