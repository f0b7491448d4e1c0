//! Whether shapes come within a distance of one probe, as far as ST_DWithin is sure to agree.
//!
//! PostGIS measures from a point in a hole to that hole alone, and from a point outside a shell to
//! that shell alone. In an invalid polygon the nearest edge may be another one. So a yes rests only
//! on a vertex clearly inside the other shape, or on an edge with no hole about it.

use super::covering::Covering;
use super::predicate::Verdict;
use super::state::{Needs, RelateState, View};
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::{GeometryClass, Role, Shape, ShapeSummary};

/// Beyond this, PostGIS's own stand-in for "no distance yet" is near enough.
pub const FARTHEST: f64 = 1e30;
/// Bounds the rounding of a distance, relative to the coordinates that went into it.
const ERROR: f64 = 1e-12;

/// The distance, and what is worked out once for an in-range probe.
#[derive(Default)]
pub struct DWithinProbe {
    distance: f64,
    edge_boxes: EdgeBoxTree,
    extent: f64,
    has_holes: bool,
}

/// The probe, with the cells and boxes that were made of it.
#[derive(Clone, Copy)]
pub struct Around<'a> {
    pub probe: &'a Shape,
    pub cells: &'a Covering,
    pub dwithin_probe: &'a DWithinProbe,
}

/// A box that holds every point that can count as within `distance` of `rect`.
pub fn reach(rect: &Rect, distance: f64) -> Rect {
    rect.grown(distance + rounding(distance + rect.magnitude()))
}

/// How far off a distance may be, if it and the coordinates that went into it add up to so much.
#[inline]
pub fn rounding(magnitude: f64) -> f64 {
    ERROR * magnitude
}

impl DWithinProbe {
    pub fn fill(&mut self, probe: &Shape, distance: f64) -> Result<()> {
        self.edge_boxes.fill(&probe.vertices)?;
        self.extent = self.edge_boxes.extent().magnitude();
        (self.distance, self.has_holes) = (distance, probe.runs.iter().any(|run| run.role == Role::Hole));
        Ok(())
    }

    /// For a probe that is one point, and another.
    #[inline]
    pub fn judge_points(&self, own: Point, other: Point) -> Verdict {
        let margin = rounding(self.distance + self.extent + Rect::at(other).magnitude());
        match ((other.x - own.x).powi(2) + (other.y - own.y).powi(2)).sqrt() {
            gap if gap < self.distance - margin => Verdict::Yes,
            gap if gap <= self.distance + margin => Verdict::Maybe,
            _ => Verdict::No,
        }
    }
}

impl Around<'_> {
    /// What a row says in its cell at `span`, or as a whole.
    pub fn judge(&self, row: &View, span: &Span) -> Verdict {
        let owns = |p: Point| row.whole.is_some() || span.holds(ZKey::of(p));
        let mut verdict = match (row.clipped.runs, self.probe.as_point()) {
            ([run], _) if run.role == Role::Dot => self.holds(row.clipped.points(run)[0]).into(),
            (_, Some(p)) => (owns(p) && row.clipped.locate(p) == Containment::Inside).into(),
            _ if row.clipped.has_area() || self.probe.summary.class != GeometryClass::Lines => {
                let state = self.cells.intersect(row, span, self.probe);
                match state.a_in_b.inside > 0 || state.b_in_a.inside > 0 {
                    true if state.is_near || state.in_doubt => Verdict::Maybe,
                    is_inside => is_inside.into(),
                }
            }
            _ => Verdict::No,
        };
        if verdict == Verdict::Yes {
            return verdict;
        }
        let margin = ERROR
            * (self.dwithin_probe.distance + self.dwithin_probe.extent + Rect::of(row.clipped.vertices).magnitude());
        for part in row.clipped.parts() {
            let is_plain = |p: Point| !part.has_area() || (!has_hole(&part) && owns(p));
            for edge in part.edges() {
                match self.judge_edge(edge, margin, is_plain) {
                    Verdict::Yes => return Verdict::Yes,
                    Verdict::Maybe => verdict = Verdict::Maybe,
                    Verdict::No => {}
                }
            }
        }
        verdict
    }

    fn holds(&self, p: Point) -> bool {
        self.cells.clipped_at(self.probe, p).is_some_and(|clipped| clipped.locate(p) == Containment::Inside)
    }

    #[inline]
    fn judge_edge(&self, edge: Segment, margin: f64, is_plain: impl Fn(Point) -> bool) -> Verdict {
        let Around { probe, cells, dwithin_probe } = *self;
        let (sure, possible) = (dwithin_probe.distance - margin, dwithin_probe.distance + margin);
        let window = edge.rect().grown(possible);
        let mut close = false;
        let found = dwithin_probe.edge_boxes.search(&window, |starts| {
            probe.edges_from(starts).filter(|(other, _)| other.rect().meets(&window)).any(|(other, role)| {
                let (gap, Segment { a, b }) = bridge(edge, other);
                close |= gap <= possible;
                let holeless = || cells.clipped_at(probe, b).is_some_and(|clipped| !has_hole(&clipped));
                gap < sure && is_plain(a) && (!role.is_ring() || !dwithin_probe.has_holes || holeless())
            })
        });
        if close && !found { Verdict::Maybe } else { found.into() }
    }
}

/// What two rows say in a cell of each, or as wholes, by the same rules.
#[inline]
pub fn judge_cells(
    cells @ [(a, a_span, _), (b, b_span, _)]: [(&View, Span, ShapeSummary); 2],
    distance: f64,
) -> Verdict {
    let is_other = |(_, _, own): &(&View, Span, ShapeSummary)| own.class == GeometryClass::Other;
    if cells.iter().any(|cell| is_other(cell) && cell.0.whole.is_some()) {
        return Verdict::Maybe;
    }
    let most = if cells.iter().any(|cell| is_other(cell) || cell.2.has_gap) { Verdict::Maybe } else { Verdict::Yes };
    let mut verdict = Verdict::No;
    // A whole row answers for any point.
    let [a_span, b_span] =
        [(a, a_span), (b, b_span)].map(|(own, span)| if own.whole.is_some() { Span::PLANE } else { span });
    if (a.clipped.has_area() || b.clipped.has_area()) && a_span.meets(&b_span) {
        let mut state = RelateState::default();
        state.add_starts(a, b, &a_span.intersection(&b_span), Needs::NOTHING);
        match state.a_in_b.inside > 0 || state.b_in_a.inside > 0 {
            true if state.is_near || state.in_doubt => verdict = Verdict::Maybe,
            true => return most,
            false => {}
        }
    }
    let [a_box, b_box] = [a, b].map(|own| Rect::of(own.clipped.vertices));
    if a.clipped.vertices.is_empty() || b.clipped.vertices.is_empty() {
        return verdict;
    }
    let margin = rounding(distance + a_box.magnitude() + b_box.magnitude());
    let is_plain =
        |part: &ClippedShape, span: &Span, p: Point| !part.has_area() || (!has_hole(part) && span.holds(ZKey::of(p)));
    for a_part in a.clipped.parts() {
        for edge in a_part.edges() {
            let window = edge.rect().grown(distance + margin);
            if b.clipped.vertices.len() > 1024 {
                cancel::check();
            }
            for b_part in b.clipped.parts().filter(|_| window.meets(&b_box)) {
                for other in b_part.edges().filter(|other| other.rect().meets(&window)) {
                    let (gap, shortest) = bridge(edge, other);
                    if gap < distance - margin
                        && is_plain(&a_part, &a_span, shortest.a)
                        && is_plain(&b_part, &b_span, shortest.b)
                    {
                        return most;
                    }
                    verdict = if gap <= distance + margin { Verdict::Maybe } else { verdict };
                }
            }
        }
    }
    verdict
}

pub(super) fn has_hole(clipped: &ClippedShape) -> bool {
    clipped.runs.iter().any(|run| run.role == Role::Hole)
}

/// The shortest segment from `e` to `f`, and its length.
#[inline]
pub(super) fn bridge(e: Segment, f: Segment) -> (f64, Segment) {
    let measured = |s: Segment| ((s.b.x - s.a.x).powi(2) + (s.b.y - s.a.y).powi(2), s);
    let (from_e, from_f) = (|p| measured(Segment::new(p, f.nearest(p))), |p| measured(Segment::new(e.nearest(p), p)));
    let (squared, shortest) = match (e.a == e.b, f.a == f.b) {
        (true, _) => from_e(e.a),
        (_, true) => from_f(f.a),
        _ if e.meets(&f) => (0.0, e.common_part(&f)),
        _ => {
            [from_e(e.b), from_f(f.a), from_f(f.b)].into_iter().fold(from_e(e.a), |a, b| if b.0 < a.0 { b } else { a })
        }
    };
    (squared.sqrt(), shortest)
}
