//! Leads edges through the vertices that lie within rounding of them, before they are cut.
//!
//! A boundary that was drawn along a TIN's edges misses them by a few ulps, and a straight row of points on a hull makes
//! slivers. Cut as they are, those give pieces whose planes are all noise, and water would run along them. Led so, a sliver
//! has no area left, and two outlines that were meant to be one are one.

use super::mask::Mask;
use super::pieces::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::edge_boxes::{EdgeBoxTree, FAN_OUT};
use crate::geom::curve::hilbert::along_curve;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::grow::{try_push, try_tabulate};
use crate::tin::walk::Course;

#[derive(Default)]
struct PointSet {
    points: Vec<Point>,
    boxes: EdgeBoxTree,
}

impl PointSet {
    fn of(given: &[Point]) -> Result<PointSet> {
        let order = along_curve(given.len(), |at| given[at])?;
        let mut points = try_tabulate(order.len(), |at| given[order[at].index()])?;
        points.dedup();
        Ok(PointSet { boxes: EdgeBoxTree::new(&points)?, points })
    }

    fn near(&self, edge: Segment, distance: f64, mut visit: impl FnMut(Point)) {
        self.boxes.search_where(
            |rect| Course(edge).meets_box(&rect.grown(distance)),
            |group, _| {
                let points = self.points[group * FAN_OUT..].iter().take(FAN_OUT);
                points.filter(|&&p| edge.squared_distance(p) <= distance * distance).for_each(|&p| visit(p));
                false
            },
        );
    }
}

pub struct Snapper<'a> {
    /// Those of the triangles that are cut, which stay where they are.
    fixed: PointSet,
    /// Those of what cuts them, but for the ones that move to a fixed vertex.
    others: PointSet,
    pub tolerance: f64,
    /// Only what is at the edges of this mask may move, since the rest borders triangles that are copied.
    loose: Option<&'a Mask<'a>>,
}

impl<'a> Snapper<'a> {
    pub fn new(
        cut: &[Source],
        cutting: impl Iterator<Item = Point>,
        tolerance: f64,
        loose: Option<&'a Mask<'a>>,
    ) -> Result<Self> {
        let corners = try_tabulate(3 * cut.len(), |corner| cut[corner / 3].facet.0[corner % 3].point())?;
        let mut snapper = Snapper { fixed: PointSet::of(&corners)?, others: PointSet::default(), tolerance, loose };
        let mut others = Vec::new();
        cutting.filter(|&p| snapper.moved(p).is_none()).try_for_each(|p| try_push(&mut others, p))?;
        snapper.others = PointSet::of(&others)?;
        Ok(snapper)
    }

    fn is_loose(&self, edge: Segment) -> bool {
        self.loose.is_none_or(|mask| mask.is_near([edge.a, edge.b], 2.0 * self.tolerance))
    }

    /// The nearest fixed vertex, if the point is to move there.
    fn moved(&self, p: Point) -> Option<Point> {
        cancel::check();
        let (dot, mut nearest) = (Segment::new(p, p), None);
        let nearer =
            |s: &Point, t: &Point| s.squared_distance(p).total_cmp(&t.squared_distance(p)).then(by_x_then_y(s, t));
        self.fixed
            .near(dot, self.tolerance, |own| nearest = Some(std::cmp::min_by(own, nearest.unwrap_or(own), nearer)));
        nearest.filter(|&own| own == p || self.is_loose(dot))
    }

    /// A path of the triangles that are cut, or of what cuts them. An edge takes the same way in both directions.
    pub fn lead(&self, path: &[Point], is_cutting: bool) -> Vec<Point> {
        let ends = path.iter().map(|&p| if is_cutting { self.moved(p).unwrap_or(p) } else { p });
        let mut led: Vec<Point> = Vec::new();
        for end in ends {
            if let Some(edge) = led.last().map(|&start| Segment::new(start, end)).filter(|&edge| self.is_loose(edge)) {
                let (Segment { a, b }, start) = (edge.ordered(), led.len());
                let place = |p: &Point| (p.x - a.x) * (b.x - a.x) + (p.y - a.y) * (b.y - a.y);
                for set in [&self.fixed, &self.others] {
                    set.near(edge.ordered(), self.tolerance, |p| {
                        led.extend((0.0 < place(&p) && place(&p) < place(&b)).then_some(p))
                    });
                }
                cancel::sort(&mut led[start..], &|p, q| place(p).total_cmp(&place(q)).then(by_x_then_y(p, q)));
                if a != edge.a {
                    led[start..].reverse();
                }
            }
            led.push(end);
        }
        led
    }
}
