//! How two shapes lie around a node: a vertex of one that is on an edge of the other.
//!
//! GEOS orders the edges around a node by angle, and takes a polygon's interior to be on the side that its ring's
//! orientation says. So does this. An invalid polygon need not be there by the winding rule, and GEOS may then
//! answer anything or throw, so a node at which the two disagree gets no labels.

use std::cmp::Ordering;

use crate::geom::cells::clipped::ClippedShape;
use crate::geom::kernel::meeting::ROUNDING;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::Role;

/// A node of more edges than this is left to GEOS, so that no test is cubic.
const MOST_RAYS: usize = 32;

/// What is seen of the intersection matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Labels {
    pub interiors_meet: bool,
    /// Two lines run along each other.
    pub lines_overlap: bool,
    /// The interior of each meets the exterior of the other.
    pub escapes: [bool; 2],
}

/// An edge, as it leaves the node.
#[derive(Clone, Copy)]
struct Ray {
    to: Point,
    shape: usize,
    /// What passing it counter-clockwise adds to the number of the shape's polygons that a point is in.
    step: i32,
}

struct Star {
    node: Point,
    rays: [Ray; MOST_RAYS],
    count: usize,
}

/// `None` if GEOS may see them otherwise. Both shapes must be clipped to cells that own the node.
pub fn labels(node: Point, shapes: [&ClippedShape; 2]) -> Option<Labels> {
    let mut star = Star { node, rays: [Ray { to: node, shape: 0, step: 0 }; _], count: 0 };
    let mut depths = [star.add(0, shapes[0])?, star.add(1, shapes[1])?];
    let (rays, has_area) = (&mut star.rays[..star.count], shapes.map(|shape| shape.has_area()));
    rays.sort_unstable_by(|a, b| by_angle(node, a.to, b.to));
    let are_nearly_one = |(a, b): (&Ray, &Ray)| by_angle(node, a.to, b.to).is_ne() && may_round_alike(node, a.to, b.to);
    if rays.iter().zip(rays.iter().cycle().skip(1)).any(are_nearly_one) {
        return None;
    }
    let (mut labels, mut all) = (Labels::default(), [0; 2]);
    for together in rays.chunk_by(|a, b| by_angle(node, a.to, b.to).is_eq()) {
        let mut counts = [0; 2];
        for ray in together {
            (counts[ray.shape], all[ray.shape]) = (counts[ray.shape] + 1, all[ray.shape] + 1);
            depths[ray.shape] += ray.step;
        }
        for (own, other) in [(0, 1), (1, 0)] {
            if !(0..=1).contains(&depths[own]) || (has_area[own] && counts[own] > 1) {
                return None;
            }
            // A polygon's interior is in the sector after these rays, and a line's is on them.
            let is_here = if has_area[own] { depths[own] == 1 } else { counts[own] > 0 && counts[other] == 0 };
            labels.interiors_meet |= is_here && depths[other] == 1 && (has_area[own] || has_area[other]);
            labels.escapes[own] |= is_here && depths[other] == 0;
        }
        labels.lines_overlap |= has_area == [false; 2] && counts[0] > 0 && counts[1] > 0;
    }
    // A line's boundary is where an odd number of its paths end.
    labels.interiors_meet |= labels.lines_overlap || (has_area == [false; 2] && all[0] % 2 == 0 && all[1] % 2 == 0);
    Some(labels)
}

impl Star {
    /// Adds a shape's edges at the node. Gives the number of its polygons just counter-clockwise of the x axis.
    fn add(&mut self, number: usize, shape: &ClippedShape) -> Option<i32> {
        let (node, mut depth) = (self.node, 0);
        for path in shape.paths() {
            let (role, first) = (path[0].role, self.count);
            let sign = if role == Role::Hole { -1 } else { 1 };
            let step = sign * i32::from(path[0].orientation);
            let mut winding = path[0].winding;
            for run in path {
                winding = winding.wrapping_add(shape.frame.ends(shape.points(run), node));
                for edge in shape
                    .edges_of(run)
                    .filter(|edge| edge.a.y.min(edge.b.y) <= node.y && node.y <= edge.a.y.max(edge.b.y))
                {
                    if !(edge.a == node || edge.b == node || edge.holds(node)) {
                        winding = winding.wrapping_add(edge.crossing(node));
                        continue;
                    }
                    if role == Role::Dot || (role.is_ring() && step == 0) {
                        return None;
                    }
                    for (to, step) in [(edge.b, step), (edge.a, -step)].into_iter().filter(|&(to, _)| to != node) {
                        *self.rays.get_mut(self.count)? = Ray { to, shape: number, step };
                        self.count += 1;
                    }
                }
            }
            if role.is_ring() {
                let own = if self.count > first {
                    winding.wrapping_mul(path[0].orientation.into())
                } else {
                    winding.wrapping_abs()
                };
                depth += sign * Some(own).filter(|own| (0..=1).contains(own))?;
            }
        }
        Some(depth)
    }
}

/// Counter-clockwise from the x axis, which comes last.
fn by_angle(node: Point, a: Point, b: Point) -> Ordering {
    let is_late = |p: Point| p.y < node.y || (p.y == node.y && p.x > node.x);
    is_late(a)
        .cmp(&is_late(b))
        .then_with(|| if a == b { Ordering::Equal } else { Segment::new(node, a).side(b).reverse() })
}

fn may_round_alike(node: Point, a: Point, b: Point) -> bool {
    let [(ax, ay), (bx, by)] = [a, b].map(|p| (p.x - node.x, p.y - node.y));
    ax * bx + ay * by > 0.0 && (ax * by - ay * bx).abs() <= ROUNDING * (ax.abs() + ay.abs()) * (bx.abs() + by.abs())
}
