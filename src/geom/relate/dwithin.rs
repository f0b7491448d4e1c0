//! Whether shapes come within a distance of one probe, as far as ST_DWithin is sure to agree.
//!
//! PostGIS measures from a point in a hole to that hole alone, and from a point outside a shell to
//! that shell alone. In an invalid polygon the nearest edge may be another one. So a yes rests only
//! on a vertex clearly inside the other shape, or on an edge with no hole about it.

use std::ops::Range;

use super::covering::Covering;
use super::predicate::{Predicate, Verdict};
use super::state::{RelateState, View};
use crate::error::Result;
use crate::geom::cells::clipped::{ClippedShape, Containment};
use crate::geom::curve::zorder::{Span, Squares, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::grow::try_push;

/// Beyond this, PostGIS's own stand-in for "no distance yet" is near enough.
pub const FARTHEST: f64 = 1e30;
/// Bounds the rounding of a distance, relative to the coordinates that went into it.
const ERROR: f64 = 1e-12;
const FAN_OUT: usize = 16;

/// An in-range probe's edges, in a hierarchy of boxes along its paths.
#[derive(Default)]
pub struct EdgeBoxTree {
    distance: f64,
    /// Stretches of vertices. `levels[0]` has their boxes, and each next level those of its groups.
    stretches: Vec<(Role, Range<usize>)>,
    levels: Vec<Vec<Rect>>,
    extent: f64,
    has_holes: bool,
}

/// The probe, with the cells and boxes that were made of it.
#[derive(Clone, Copy)]
pub struct Around<'a> {
    pub probe: &'a Shape,
    pub cells: &'a Covering,
    pub edge_tree: &'a EdgeBoxTree,
}

/// A box that holds every point that can count as within `distance` of `rect`.
pub fn reach(rect: &Rect, distance: f64) -> Rect {
    rect.grown(distance + ERROR * (distance + rect.magnitude()))
}

impl EdgeBoxTree {
    pub fn fill(&mut self, probe: &Shape, distance: f64) -> Result<()> {
        self.stretches.clear();
        self.levels.resize(1, Vec::new());
        self.levels[0].clear();
        for run in &probe.runs {
            for start in (run.range().start..run.range().end - 1).step_by(FAN_OUT) {
                let range = start..run.range().end.min(start + FAN_OUT + 1);
                try_push(&mut self.levels[0], Rect::of(&probe.vertices[range.clone()]))?;
                try_push(&mut self.stretches, (run.role, range))?;
            }
        }
        let union = |rects: &[Rect]| rects.iter().copied().fold(Rect::EMPTY, Rect::union);
        while let Some(top) = self.levels.last().filter(|top| top.len() > FAN_OUT) {
            self.levels.push(top.chunks(FAN_OUT).map(union).collect());
        }
        self.extent = union(&self.levels[self.levels.len() - 1]).magnitude();
        (self.distance, self.has_holes) = (distance, probe.runs.iter().any(|run| run.role == Role::Hole));
        Ok(())
    }

    /// Calls `found` with the stretches that meet `window`, until it returns true.
    fn search(&self, level: usize, group: usize, window: &Rect, found: &mut impl FnMut(usize) -> bool) -> bool {
        let rects = self.levels[level].iter().enumerate().skip(group * FAN_OUT).take(FAN_OUT);
        rects.filter(|(_, rect)| rect.meets(window)).any(|(i, _)| match level {
            0 => found(i),
            _ => self.search(level - 1, i, window, found),
        })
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
                let mut state = RelateState::default();
                let mut meet = |span: &Span| self.cells.meet(row, span, self.probe, Predicate::Intersects, &mut state);
                match row.whole {
                    Some(whole) => {
                        Squares::owning(&Rect::of(whole.vertices), 1.0).iter().for_each(|square| meet(&square.span()))
                    }
                    None => meet(span),
                }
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
        let margin =
            ERROR * (self.edge_tree.distance + self.edge_tree.extent + Rect::of(row.clipped.vertices).magnitude());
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
        let Around { probe, cells, edge_tree } = *self;
        let (sure, possible) = (edge_tree.distance - margin, edge_tree.distance + margin);
        let window = edge.rect().grown(possible);
        let mut close = false;
        let found = edge_tree.search(edge_tree.levels.len() - 1, 0, &window, &mut |stretch| {
            let (role, range) = edge_tree.stretches[stretch].clone();
            let others = probe.vertices[range].windows(2).map(|pair| Segment::new(pair[0], pair[1]));
            others.filter(|other| other.rect().meets(&window)).any(|other| {
                let (gap, Segment { a, b }) = bridge(edge, other);
                close |= gap <= possible;
                let holeless = || cells.clipped_at(probe, b).is_some_and(|clipped| !has_hole(&clipped));
                gap < sure && is_plain(a) && (!role.is_ring() || !edge_tree.has_holes || holeless())
            })
        });
        if close && !found { Verdict::Maybe } else { found.into() }
    }
}

fn has_hole(clipped: &ClippedShape) -> bool {
    clipped.runs.iter().any(|run| run.role == Role::Hole)
}

/// The shortest segment from `e` to `f`, and its length.
#[inline]
fn bridge(e: Segment, f: Segment) -> (f64, Segment) {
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
