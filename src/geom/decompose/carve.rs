//! Takes the 7-gon that the squares swept out of a region, and makes regions of the rest.

use super::Emit;
use super::chain::{Chain, Frame, Spot};
use super::corner_polygon::CornerPolygon;
use super::outline::{Side, emit_convex};
use super::squares::{Stop, Wedge};
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_push};

/// Keeps its memory from region to region.
#[derive(Default)]
pub struct Carver {
    stop: Stop,
    /// Where the chain meets the line of the 7-gon's right side, upwards.
    right: Vec<Spot>,
    /// Where it meets the line of the top, leftwards.
    top: Vec<Spot>,
    outline: Vec<Side>,
}

/// The corners of the 7-gon that are not on the chain, the region's own aside.
struct FreeCorners {
    on_floor: Option<Point>,
    on_wall: Option<Point>,
    tip: Tip,
}

/// A free upper right corner would be reflex in the rest, so one of its sides is prolonged to the chain.
enum Tip {
    OnChain,
    RayUp(Point),
    RayRight(Point),
}

impl Carver {
    /// False, with nothing done, if the polygon proves invalid.
    pub fn carve(
        &mut self,
        chain: &Chain,
        region: &CornerPolygon,
        regions: &mut Vec<CornerPolygon>,
        emit: Emit,
    ) -> Result<bool> {
        let wedge = Wedge::new(chain, region);
        wedge.push_squares(&mut self.stop)?;
        let Some(free) = self.find_spots(chain, region, &wedge)? else { return Ok(false) };
        let spots = [&region.from].into_iter().chain(&self.right).chain(&self.top).chain([&region.to]);
        if self.right.is_empty() || self.top.is_empty() || !spots.is_sorted_by_key(|spot| spot.place) {
            return Ok(false);
        }
        self.walk_around(chain, region, &free, regions)?;
        emit_convex(&mut self.outline, emit).map(|()| true)
    }

    fn find_spots(&mut self, chain: &Chain, region: &CornerPolygon, wedge: &Wedge) -> Result<Option<FreeCorners>> {
        let Carver { stop: Stop { high, lid, contacts, .. }, right, top, .. } = self;
        let (CornerPolygon { frame, from, to, .. }, high) = (*region, *high);
        let (first, last) = (region.edges().start, region.edges().end - 1);
        let [first_edge, last_edge] = region.ends(chain);
        let (low, left) = (Point::new(high.x, wedge.origin.y), Point::new(wedge.origin.x, high.y));
        let is_on_floor = if from.is_vertex() { high.x < first_edge.a.x } else { first_edge.side(low).is_gt() };
        let is_on_wall = if to.is_vertex() { high.y < last_edge.b.y } else { last_edge.side(left).is_gt() };
        let on_floor = region.floor.filter(|_| is_on_floor).map(|_| frame.world(low));
        let on_wall = region.wall.filter(|_| is_on_wall).map(|_| frame.world(left));
        // Where the wedge is thinner than rounding, the tip may have left it.
        let is_past = |edge: Option<Segment>| lid.is_none() && edge.is_some_and(|edge| edge.side(high).is_le());
        let (lacks_right, lacks_top) = (is_past(wedge.floor_edge), is_past(wedge.wall_edge));

        right.clear();
        top.clear();
        right.try_reserve(contacts.len() + 2)?;
        top.try_reserve(contacts.len() + 2)?;
        let touching = || contacts.iter().map(|&index| chain.vertex(index));
        if on_floor.is_none() && !lacks_right {
            right.push(wedge.floor_edge.map_or(from, |_| chain.at_x(frame, first, high.x)));
        }
        right.extend(touching().filter(|spot| frame.local(spot.at).x == high.x));
        top.extend(touching().filter(|spot| frame.local(spot.at).y == high.y));
        if on_wall.is_none() && (lacks_right || !lacks_top) {
            top.push(wedge.wall_edge.map_or(to, |_| chain.at_y(frame, last, high.y)));
        }

        let (mut tip, corner) = (Tip::OnChain, frame.world(high));
        if let Some(lid) = *lid {
            right.extend((lid != first || on_floor.is_some()).then(|| chain.at_x(frame, lid, high.x)));
            if lid != last || on_wall.is_some() {
                top.insert(0, chain.at_y(frame, lid, high.y));
            }
        } else if lacks_right || lacks_top {
            let spot = if lacks_right { chain.at_y(frame, first, high.y) } else { chain.at_x(frame, last, high.x) };
            right.push(spot);
            top.insert(0, spot);
        } else if touching().all(|spot| spot.at != corner) {
            // The other side needs a spot, or the region behind it would have three cuts.
            let goes_up = !top.is_empty();
            let ray_frame = if goes_up { frame } else { frame.turned(3) };
            let Some(hit) = chain.shoot(ray_frame, region.edges(), corner)? else { return Ok(None) };
            if goes_up {
                right.push(hit);
                tip = Tip::RayUp(corner);
            } else {
                top.insert(0, hit);
                tip = Tip::RayRight(corner);
            }
        }
        Ok(Some(FreeCorners { on_floor, on_wall, tip }))
    }

    /// Draws the outline, and leaves a region behind each of its cuts.
    fn walk_around(
        &mut self,
        chain: &Chain,
        region: &CornerPolygon,
        free: &FreeCorners,
        rest: &mut Vec<CornerPolygon>,
    ) -> Result<()> {
        let Carver { stop, right, top, outline } = self;
        let CornerPolygon { frame, from, to, .. } = *region;
        let [first, last] = [region.edges().start, region.edges().end - 1].map(|index| chain.edges[index].support);
        let (floor, wall) = (region.floor.unwrap_or(first), region.wall.unwrap_or(last));
        let (right_end, top_end) = (right[right.len() - 1], top[top.len() - 1]);
        outline.clear();
        outline.try_reserve(right.len() + top.len() + 4)?;
        outline.push(Side { start: region.corner, support: floor });
        if let Some(corner) = free.on_floor {
            let cut = add_cut(outline, corner, right[0].at);
            try_push(rest, CornerPolygon::between([floor, cut], corner, frame, from, right[0]))?;
        } else {
            outline.push(Side { start: from.at, support: first });
        }
        walk_along(chain, right, frame.turned(3), outline, rest)?;
        let before_tip = outline.len() - 1;
        match free.tip {
            Tip::OnChain => {
                outline.push(Side { start: right_end.at, support: stop.lid.map_or(first, |i| chain.edges[i].support) });
            }
            Tip::RayUp(tip) => _ = add_cut(outline, tip, top[0].at),
            Tip::RayRight(tip) => _ = add_cut(outline, right_end.at, tip),
        }
        walk_along(chain, top, frame, outline, rest)?;
        if let Some(corner) = free.on_wall {
            let cut = add_cut(outline, top_end.at, corner);
            outline.push(Side { start: corner, support: wall });
            try_push(rest, CornerPolygon::between([cut, wall], corner, frame, top_end, to))?;
        } else {
            try_extend(outline, &[Side { start: top_end.at, support: last }, Side { start: to.at, support: wall }])?;
        }
        let cuts = |side: usize| [outline[side].support, outline[side + 1].support];
        match free.tip {
            Tip::OnChain => Ok(()),
            Tip::RayUp(tip) => {
                try_push(rest, CornerPolygon::between(cuts(before_tip), tip, frame.turned(1), right_end, top[0]))
            }
            Tip::RayRight(tip) => {
                let beyond = CornerPolygon::between(cuts(before_tip + 1), tip, frame.turned(3), right_end, top[0]);
                outline[before_tip + 2].start = tip;
                try_push(rest, beyond)
            }
        }
    }
}

fn add_cut(outline: &mut Vec<Side>, start: Point, end: Point) -> Segment {
    let support = Segment::new(start, end);
    outline.push(Side { start, support });
    support
}

/// Between two spots on a line there is either one edge, or a cut with a region behind it, above it in `frame`.
fn walk_along(
    chain: &Chain,
    spots: &[Spot],
    frame: Frame,
    outline: &mut Vec<Side>,
    rest: &mut Vec<CornerPolygon>,
) -> Result<()> {
    for (&from, &to) in spots.iter().zip(&spots[1..]) {
        let edges = from.edges_to(to);
        match edges.len() {
            0 => {}
            1 => outline.push(Side { start: from.at, support: chain.edges[edges.start].support }),
            _ => try_push(rest, CornerPolygon::above(add_cut(outline, from.at, to.at), frame, from, to))?,
        }
    }
    Ok(())
}
