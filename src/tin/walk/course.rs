//! Places along a segment, ordered exactly though no crossing is computed.

use std::cmp::Ordering::{self, *};

use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_x_then_y};

/// A place on a course's line.
#[derive(Clone, Copy, Debug)]
pub enum Spot {
    At(Point),
    /// Inside an edge of the mesh, which runs from the right of the line to its left.
    Across(Segment),
}

/// A segment of some length, with a direction.
#[derive(Clone, Copy)]
pub struct Course(pub Segment);

impl Course {
    #[inline]
    pub fn order(&self, s: &Spot, t: &Spot) -> Ordering {
        match (s, t) {
            (Spot::At(p), Spot::At(q)) if by_x_then_y(&self.0.a, &self.0.b).is_lt() => by_x_then_y(p, q),
            (Spot::At(p), Spot::At(q)) => by_x_then_y(q, p),
            (Spot::At(p), Spot::Across(edge)) => edge.side(*p).reverse(),
            (Spot::Across(edge), Spot::At(p)) => edge.side(*p),
            (Spot::Across(e), Spot::Across(f)) => {
                // Edges do not cross, so one lies wholly on one side of the other's line.
                let against = |base: &Segment, other: &Segment| match [other.a, other.b].map(|end| base.side(end)) {
                    [Less, Greater] | [Greater, Less] => None,
                    [first, second] => Some(first.then(second)),
                };
                against(e, f).or_else(|| against(f, e).map(Ordering::reverse)).unwrap_or(Equal)
            }
        }
    }

    /// The last place of the line in a triangle that it meets: the number of the edge that it is
    /// inside, or of the edge that begins there.
    #[inline]
    pub fn exit(&self, corners: [Point; 3]) -> Option<(usize, Spot)> {
        let sides = corners.map(|corner| self.0.side(corner));
        (0..3).find_map(|i| match [0, 1, 2].map(|turn| sides[(i + turn) % 3]) {
            [Less, Greater, _] => Some((i, Spot::Across(Segment::new(corners[i], corners[(i + 1) % 3])))),
            [Equal, next, previous] if !goes_on(next, previous) => Some((i, Spot::At(corners[i]))),
            _ => None,
        })
    }

    /// Whether the line runs on in a triangle from its first corner, which is on the line.
    pub fn enters(&self, [_, next, previous]: [Point; 3]) -> bool {
        goes_on(self.0.side(next), self.0.side(previous))
    }

    /// The first and last place on an edge of the outline, unless the course only leaves the surface
    /// there. A vertex counts with the edge that begins at it.
    pub fn arrival(&self, edge: &Segment) -> Option<[Spot; 2]> {
        if !self.0.meets(edge) {
            return None;
        }
        let (a, b) = (Spot::At(edge.a), Spot::At(edge.b));
        match (self.0.side(edge.a), self.0.side(edge.b)) {
            (Greater, Less) => Some([Spot::Across(Segment::new(edge.b, edge.a)); 2]),
            (Equal, Equal) => Some(if self.order(&a, &b).is_lt() { [a, b] } else { [b, a] }),
            (Equal, _) => Some([a; 2]),
            _ => None,
        }
    }

    pub fn meets_box(&self, rect @ Rect { min, max }: &Rect) -> bool {
        let corners = [*min, Point::new(max.x, min.y), *max, Point::new(min.x, max.y)];
        let is_beside = |side: Ordering| corners.iter().all(|&corner| self.0.side(corner) == side);
        self.0.rect().meets(rect) && !is_beside(Less) && !is_beside(Greater)
    }

    /// A crossing is rounded to the nearest point.
    pub fn point(&self, spot: &Spot) -> Point {
        match spot {
            Spot::At(p) => *p,
            Spot::Across(edge) => self.0.common_part(edge).a,
        }
    }
}

#[inline]
fn goes_on(next: Ordering, previous: Ordering) -> bool {
    next.is_le() && previous.is_ge()
}
