//! Seams: where sides that have no twin lie against each other, at a cliff or at a T-junction.
//!
//! Water crosses a seam. The rest of the sides that have no twin is where the surface ends.

use super::{HalfEdge, Tin};
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

/// A side that has no twin, and those that lie against it for some length.
pub(super) struct Seam {
    edge: Segment,
    pub facing: Vec<HalfEdge>,
}

impl Seam {
    /// A number that rises along the side, for a point on its line or within rounding of it.
    pub fn place(&self, p: Point) -> f64 {
        let Segment { a, b } = self.edge;
        let (dx, dy) = (b.x - a.x, b.y - a.y);
        if dx.abs() >= dy.abs() { p.x * dx.signum() } else { p.y * dy.signum() }
    }

    /// The places of a stretch's ends, the lesser first.
    pub fn span(&self, stretch: Segment) -> [f64; 2] {
        let [s, t] = [stretch.a, stretch.b].map(|end| self.place(end));
        [s.min(t), s.max(t)]
    }

    /// Whether there is a side against all of the stretch between two places.
    pub fn covers(&self, [from, to]: [f64; 2]) -> bool {
        let spans = self.facing.iter().map(|other| self.span(other.edge()));
        !self.facing.is_empty() && spans.fold(from, |end, [s, t]| if s <= end { end.max(t) } else { end }) >= to
    }
}

impl Tin<'_> {
    pub(super) fn seam(&self, side: &HalfEdge) -> Result<Seam> {
        let edge = side.edge();
        let (mut seam, mut facing, rect) = (Seam { edge, facing: Vec::new() }, Vec::new(), edge.rect());
        let [from, to] = seam.span(edge);
        self.search_outline(
            |bounds| bounds.meets(&rect),
            |border| {
                let Segment { a, b } = border.edge;
                let [s, t] = [b, a].map(|end| seam.place(end));
                let lies_against = s.max(from) < t.min(to) && edge.side(a).is_eq() && edge.side(b).is_eq();
                if lies_against { try_push(&mut facing, self.side_along(border)?) } else { Ok(()) }
            },
        )?;
        facing.sort_unstable_by(|s, t| seam.place(s.edge().a).total_cmp(&seam.place(t.edge().a)));
        seam.facing = facing;
        Ok(seam)
    }
}
