//! Pushes a square from a region's corner until vertices stop it. Everything here is in the region's frame.
//!
//! In cases A to C of the paper the square's upper right corner, its tip, follows one rising path, and the squares so
//! far fill the part of a wedge that is below and to the left of the tip. If the tip meets an edge, the lid, the top
//! and the right side go on separately below it (cases D to G). So the 7-gon is what a box has of the wedge and of the
//! lid's inner side. The box is only ever lowered, to the very coordinate of a vertex in it: however the path is
//! rounded, it ends with no vertex inside.

use std::ops::Range;

use super::chain::{Chain, FAR, Frame, flushed, hides};
use super::corner_polygon::{CornerPolygon, continues_floor, continues_wall};
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

/// The open quadrant of a region's corner, less what is beyond the edges that continue its floor and its wall.
pub struct Wedge<'a> {
    chain: &'a Chain<'a>,
    frame: Frame,
    edges: Range<usize>,
    /// Of the quadrant. Behind the corner where that is a rounded point on an edge.
    pub origin: Point,
    pub floor_edge: Option<Segment>,
    pub wall_edge: Option<Segment>,
    /// The vertices at which the floor and the wall, or the edges that continue them, end.
    limits: [Option<Point>; 2],
    path: [Progress; 2],
}

/// Where the squares stopped.
#[derive(Default)]
pub struct Stop {
    /// The upper right corner of the box.
    pub high: Point,
    pub lid: Option<usize>,
    /// The vertices on the box's top and right side, in order, but for the ends of the lid and of the wedge's edges.
    pub contacts: Vec<usize>,
    possible_lids: Vec<usize>,
}

/// One coordinate of the tip against time. The box cuts a square's two sides from the wedge when x plus the floor's
/// height at x equals y plus the wall's offset at y: that sum is the time.
struct Progress {
    start: f64,
    /// The far end of the edge that continues the floor or the wall, and its time. The near end is rounded, which a
    /// steep edge would magnify.
    end: (f64, f64),
    /// Time per length along that edge.
    pace: f64,
}

impl Progress {
    /// Of x, for a floor from `corner` that `edge` continues.
    fn new(corner: Point, edge: Option<Segment>) -> Progress {
        let start = corner.x;
        edge.filter(|edge| edge.a.y != edge.b.y).map_or(
            Progress { start, end: (start, 0.0), pace: 1.0 },
            |Segment { a, b }| Progress {
                start,
                end: (b.x, (b.x - start) + (b.y - corner.y)),
                pace: 1.0 + (b.y - a.y) / (b.x - a.x),
            },
        )
    }

    fn time(&self, at: f64) -> f64 {
        (at - self.start).max(self.end.1 + (at - self.end.0) * self.pace)
    }

    fn at(&self, time: f64) -> f64 {
        flushed((self.start + time).min(self.end.0 + (time - self.end.1) / self.pace).min(FAR))
    }

    /// The two lines of which `at` is the lower, each as its lead over `base` at time 0 and its speed.
    fn lines(&self, base: f64) -> [(f64, f64); 2] {
        [(self.start - base, 1.0), (self.end.0 - base - self.end.1 / self.pace, 1.0 / self.pace)]
    }
}

/// Whether the inside of an edge is to its south-west.
fn faces_corner(Segment { a, b }: Segment) -> bool {
    b.x <= a.x && a.y <= b.y
}

fn is_below(p: Point, high: Point) -> bool {
    p.x < high.x && p.y < high.y
}

fn is_at_most(p: Point, high: Point) -> bool {
    p.x <= high.x && p.y <= high.y
}

fn is_left(edge: Option<Segment>, p: Point) -> bool {
    edge.is_none_or(|edge| edge.side(p).is_gt())
}

impl<'a> Wedge<'a> {
    pub fn new(chain: &'a Chain<'a>, region: &CornerPolygon) -> Self {
        let [first, last] = region.ends(chain);
        let [corner, from, to] = [region.corner, region.from.at, region.to.at].map(|p| region.frame.local(p));
        let floor_edge = continues_floor(first).then_some(first);
        let wall_edge = continues_wall(last).then_some(last);
        let mirrored = |p: Point| Point::new(p.y, p.x);
        Wedge {
            chain,
            frame: region.frame,
            edges: region.edges(),
            origin: Point::new(
                region.wall.map_or(last.b.x, |_| corner.x),
                region.floor.map_or(first.a.y, |_| corner.y),
            ),
            floor_edge,
            wall_edge,
            limits: [
                (!faces_corner(first)).then_some(floor_edge.map_or(from, |edge| edge.b)),
                (!faces_corner(last)).then_some(wall_edge.map_or(to, |edge| edge.a)),
            ],
            path: [
                Progress::new(corner, floor_edge),
                Progress::new(mirrored(corner), wall_edge.map(|edge| Segment::new(mirrored(edge.b), mirrored(edge.a)))),
            ],
        }
    }

    pub fn push_squares(&self, stop: &mut Stop) -> Result<()> {
        self.push_tip(stop)?;
        let tip = stop.high;
        let lids = stop.possible_lids.iter().map(|&index| (index, self.chain.edge(self.frame, index)));
        let lid = lids
            .filter(|(_, edge)| self.may_be_lid(*edge, tip) && self.is_lid(*edge, tip))
            .reduce(|a, b| if hides(b.1, a.1) { b } else { a });
        stop.lid = lid.map(|(index, _)| index);
        if let Some((_, lid)) = lid {
            self.push_sides(lid, stop)?;
        }
        let high = stop.high;
        stop.contacts.retain(|&index| {
            let p = self.chain.edge(self.frame, index).a;
            let south_west = Point::new(p.x - (p.x.abs() + 1.0), p.y - (p.y.abs() + 1.0));
            is_at_most(p, high) && self.chain.opens_towards(index, self.frame.world(south_west))
        });
        stop.contacts.sort_unstable();
        Ok(())
    }

    /// Cases A to C. Ends with a vertex on the box, or with the tip just past a lid.
    fn push_tip(&self, Stop { high, contacts, possible_lids, .. }: &mut Stop) -> Result<()> {
        let first = self.chain.edge(self.frame, self.edges.start);
        let mut tip = self.tip_reaching(self.limits[0].unwrap_or(Point::new(first.a.x, first.b.y)));
        let meet = |p: Point, tip: &mut Point| {
            if is_below(p, *tip) {
                *tip = Rect::at(self.tip_reaching(p)).with(*tip).min;
            }
        };
        self.limits[1].inspect(|&p| meet(p, &mut tip));
        contacts.clear();
        possible_lids.clear();
        *high = self.search(tip, None, |index, edge, tip| {
            if is_at_most(edge.a, *tip) && index > self.edges.start && self.holds(edge.a) {
                meet(edge.a, tip);
                try_push(contacts, index)?;
            }
            if self.may_be_lid(edge, *tip) {
                try_push(possible_lids, index)?;
                let past = self.tip_past(edge);
                if is_at_most(past, *tip) && self.may_be_lid(edge, past) && self.is_lid(edge, past) {
                    *tip = past;
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Cases D to G.
    fn push_sides(&self, lid: Segment, stop: &mut Stop) -> Result<()> {
        let (tip, mut high) = (stop.high, Point::new(lid.a.x, lid.b.y));
        let is_under_lid = |p: Point| lid.side(p).is_ge() && !lid.holds(p);
        let meet = |p: Point, high: &mut Point| match is_below(p, *high) {
            true if p.y >= tip.y => high.y = p.y,
            true => high.x = p.x,
            false => {}
        };
        self.limits.into_iter().flatten().filter(|&p| is_under_lid(p)).for_each(|p| meet(p, &mut high));
        stop.contacts.clear();
        stop.high = self.search(high, stop.lid, |index, Segment { a, .. }, high| {
            if is_at_most(a, *high) && index > self.edges.start && self.holds(a) && is_under_lid(a) {
                meet(a, high);
                try_push(&mut stop.contacts, index)?;
            }
            Ok(())
        })?;
        Ok(())
    }

    fn search(
        &self,
        high: Point,
        lid: Option<usize>,
        visit: impl FnMut(usize, Segment, &mut Point) -> Result<()>,
    ) -> Result<Point> {
        let fences = [self.floor_edge.map(|_| self.edges.start), self.wall_edge.map(|_| self.edges.end - 1), lid];
        // The corner is at most one double past the true one.
        let low = Point::new(self.path[0].start.next_down(), self.path[1].start.next_down());
        self.chain.search(self.frame, self.edges.clone(), (Rect::at(low).with(self.origin).max, high), fences, visit)
    }

    fn holds(&self, p: Point) -> bool {
        is_below(self.origin, p) && is_left(self.floor_edge, p) && is_left(self.wall_edge, p)
    }

    /// Whether an edge passes between the corner and the tip. It then does so for any later tip.
    fn may_be_lid(&self, edge: Segment, tip: Point) -> bool {
        let Segment { a, b } = edge;
        faces_corner(edge)
            && is_at_most(Point::new(b.x, a.y), tip)
            && is_below(self.origin, Point::new(a.x, b.y))
            && edge.side(tip).is_le()
            && edge.side(self.origin).is_gt()
            && is_left(self.wall_edge, a)
            && is_left(self.floor_edge, b)
    }

    /// Whether such an edge does more than touch the box with an end, or cross it outside the wedge.
    fn is_lid(&self, edge: Segment, tip: Point) -> bool {
        (is_below(Point::new(edge.b.x, edge.a.y), tip) || edge.holds(tip) && tip != edge.a && tip != edge.b)
            && [self.floor_edge, self.wall_edge].iter().flatten().all(|fence| fence.side(tip).is_ge())
    }

    /// The tip when `p` is exactly on the box, which is never empty.
    fn tip_reaching(&self, p: Point) -> Point {
        let [across, up] = &self.path;
        let (x_time, y_time) = (across.time(p.x), up.time(p.y));
        let past = |origin: f64| if origin == 0.0 { 1e-100 } else { origin.next_up() };
        if p.y <= self.origin.y || p.x > self.origin.x && x_time >= y_time {
            Point::new(p.x, up.at(x_time).max(p.y).max(past(self.origin.y)))
        } else {
            Point::new(across.at(y_time).max(p.x).max(past(self.origin.x)), p.y)
        }
    }

    /// The tip just after it has crossed the line of an edge that faces the corner.
    fn tip_past(&self, Segment { a, b }: Segment) -> Point {
        let [across, up] = &self.path;
        let (normal, mut time) = (Point::new(b.y - a.y, a.x - b.x), 0.0f64);
        for (x, x_speed) in across.lines(a.x) {
            for (y, y_speed) in up.lines(a.y) {
                time = time.max(-(normal.x * x + normal.y * y) / (normal.x * x_speed + normal.y * y_speed));
            }
        }
        let slack = 1e-14 * Rect::at(a).with(b).magnitude();
        Point::new(flushed(across.at(time) + slack), flushed(up.at(time) + slack))
    }
}
