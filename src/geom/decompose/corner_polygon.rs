//! What is still to be cut up: a stretch of the chain, closed by at most two cuts at a right angle.

use std::ops::Range;

use super::chain::{Chain, Frame, Spot, flushed};
use super::outline::Side;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_push};

/// The paper's corner polygon. In its frame:
///
/// ```text
///     to +--..__
///   wall |      `-.  the chain, which may wind anywhere
/// corner +---------+ from
///           floor
/// ```
///
/// No vertex lies inside the floor or the wall. Without one of them, `corner` is the chain's end on that side.
#[derive(Clone, Copy)]
pub struct CornerPolygon {
    pub frame: Frame,
    pub from: Spot,
    pub to: Spot,
    pub corner: Point,
    /// The whole cut.
    pub floor: Option<Segment>,
    pub wall: Option<Segment>,
}

/// Whether an edge leads north-east or east, so that a square's lower right corner can slide along it.
pub fn continues_floor(Segment { a, b }: Segment) -> bool {
    a.x < b.x && a.y <= b.y
}

/// Whether an edge comes from the north-east or north, so that a square's upper left corner can slide along it.
pub fn continues_wall(Segment { a, b }: Segment) -> bool {
    b.x <= a.x && b.y < a.y
}

impl CornerPolygon {
    pub fn whole(chain: &Chain) -> CornerPolygon {
        let (from, to) = (chain.vertex(0), chain.vertex(chain.edges.len()));
        // The least vertex has its inside to the east, which is north in this frame.
        CornerPolygon { frame: Frame::default().turned(3), from, to, corner: from.at, floor: None, wall: None }
    }

    pub fn above(floor: Segment, frame: Frame, from: Spot, to: Spot) -> CornerPolygon {
        CornerPolygon { frame, from, to, corner: to.at, floor: Some(floor), wall: None }
    }

    pub fn between([floor, wall]: [Segment; 2], corner: Point, frame: Frame, from: Spot, to: Spot) -> CornerPolygon {
        CornerPolygon { frame, from, to, corner, floor: Some(floor), wall: Some(wall) }
    }

    pub fn edges(&self) -> Range<usize> {
        self.from.edges_to(self.to)
    }

    /// The first and the last edge, in the frame.
    pub fn ends(&self, chain: &Chain) -> [Segment; 2] {
        [self.edges().start, self.edges().end - 1].map(|index| chain.edge(self.frame, index))
    }

    /// Turns the frame, if need be, to have an angle of at most 90° at `corner`. False if there is none.
    pub fn find_corner(&mut self, chain: &Chain) -> bool {
        let is_sharp = |region: &CornerPolygon| {
            let [first, last] = region.ends(chain);
            (region.floor.is_some() || continues_floor(first)) && (region.wall.is_some() || continues_wall(last))
        };
        if !is_sharp(self) {
            let turned = CornerPolygon {
                frame: self.frame.turned(1),
                corner: self.from.at,
                floor: None,
                wall: self.floor,
                ..*self
            };
            if !is_sharp(&turned) {
                return false;
            }
            *self = turned;
        }
        true
    }

    /// Cuts a region without a corner in two by a ray up from its floor. False if the polygon proves invalid.
    pub fn split(&self, chain: &Chain, regions: &mut Vec<CornerPolygon>) -> Result<bool> {
        let CornerPolygon { frame, from, to, .. } = *self;
        let Some(foot) = self.foot(chain) else { return Ok(false) };
        let Some(hit) = chain.shoot(frame, self.edges(), foot)? else { return Ok(false) };
        let ray = Segment::new(foot, hit.at);
        let floor_towards = |end: Spot| self.floor.filter(|_| !end.is_vertex() || end.at != foot);
        let right = match floor_towards(from) {
            Some(floor) => CornerPolygon::between([floor, ray], foot, frame, from, hit),
            None => CornerPolygon::above(ray, frame.turned(3), from, hit),
        };
        let left = match floor_towards(to) {
            Some(floor) => CornerPolygon::between([ray, floor], foot, frame.turned(1), hit, to),
            None => CornerPolygon::above(ray, frame.turned(1), hit, to),
        };
        try_extend(regions, &[right, left]).map(|()| true)
    }

    /// A point exactly on the floor. If both ends are inside edges, there is a double between them: else the edges,
    /// which lean apart, would cross below the floor.
    fn foot(&self, chain: &Chain) -> Option<Point> {
        if let Some(end) = [self.to, self.from].iter().find(|end| end.is_vertex()) {
            return Some(end.at);
        }
        let (left, right) = (self.frame.local(self.to.at), self.frame.local(self.from.at));
        let middle = Point::new(flushed(left.x.midpoint(right.x)), left.y);
        let is_inside = |p: &Point| self.ends(chain).iter().all(|edge| edge.side(*p).is_gt());
        [middle, left, right].into_iter().find(is_inside).map(|p| self.frame.world(p))
    }

    pub fn outline(&self, chain: &Chain) -> Result<Vec<Side>> {
        let mut sides = Vec::from_iter(self.floor.map(|support| Side { start: self.corner, support }));
        for index in self.edges() {
            let start = if index == self.edges().start { self.from } else { chain.vertex(index) };
            try_push(&mut sides, Side { start: start.at, support: chain.edges[index].support })?;
        }
        try_extend(&mut sides, self.wall.map(|support| Side { start: self.to.at, support }).as_slice())?;
        Ok(sides)
    }
}
