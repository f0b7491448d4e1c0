//! Where a new point can change a triangle. Every test errs on the side of yes.

use crate::geom::kernel::area::accurate_orient2d;
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::tin::delaunay::step::Pending;

/// Far more than the rounding of any term, relative to it.
const ERROR: f64 = 1e-12;

pub enum Circle {
    /// The points `origin + q` for which `area * |q|² ≤ lift · q`. That form loses nothing in a sliver, whose centre is far away.
    Disc {
        origin: Point,
        area: f64,
        lift: Point,
        /// The sizes of the terms whose differences are the lift.
        terms: Point,
    },
    /// A ghost's: the edge, and all that is to its left.
    HalfPlane(Segment),
}

impl Circle {
    pub fn of(pending: &Pending) -> Circle {
        let [a, b, _] = pending.corners;
        if pending.is_ghost {
            Circle::HalfPlane(Segment::new(a.point(), b.point()))
        } else {
            Circle::around(pending.corners)
        }
    }

    #[inline]
    pub fn around([a, b, c]: [Vertex; 3]) -> Circle {
        let (bx, by, cx, cy) = (b.x - a.x, b.y - a.y, c.x - a.x, c.y - a.y);
        let (to_b, to_c) = (bx * bx + by * by, cx * cx + cy * cy);
        Circle::Disc {
            origin: a.point(),
            area: accurate_orient2d(a.point(), b.point(), c.point()),
            lift: Point::new(cy * to_b - by * to_c, bx * to_c - cx * to_b),
            terms: Point::new(cy.abs() * to_b + by.abs() * to_c, bx.abs() * to_c + cx.abs() * to_b),
        }
    }

    #[inline]
    pub fn bounds(&self) -> Rect {
        let &Circle::Disc { origin, area, lift, terms } = self else { return Rect::PLANE };
        let scale = 0.5 / area;
        let (x, y, error) = (lift.x * scale, lift.y * scale, ERROR * (terms.x + terms.y) * scale);
        let reach = (x * x + y * y).sqrt() + error + f64::EPSILON * (origin.x.abs() + origin.y.abs());
        if reach < 1e100 { Rect::at(Point::new(origin.x + x, origin.y + y)).grown(reach) } else { Rect::PLANE }
    }

    #[inline]
    pub fn meets(&self, rect: &Rect) -> bool {
        match *self {
            Circle::HalfPlane(edge) => {
                edge.rect().meets(rect) || rect.ring()[..4].iter().any(|&p| edge.side(p).is_gt())
            }
            Circle::Disc { origin, area, lift, terms } => {
                // The least of one axis's share of the difference, less what rounding can do to it.
                let least = |from: f64, to: f64, lift: f64, terms: f64| {
                    let (q, far) = ((0.5 * lift / area).max(from).min(to), from.abs().max(to.abs()));
                    (area * q - lift) * q - ERROR * (area * far + terms) * far
                };
                let (Rect { min, max }, Point { x, y }) = (rect, origin);
                least(min.x - x, max.x - x, lift.x, terms.x) + least(min.y - y, max.y - y, lift.y, terms.y)
                    <= f64::MIN_POSITIVE
            }
        }
    }
}
