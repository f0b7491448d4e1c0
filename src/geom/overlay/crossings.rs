//! The points and segments where two shapes' edges meet, each once. A dot is an edge of no length.

use crate::cancel;
use crate::error::Result;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_ends};
use crate::geom::relate::covering::Covering;
use crate::geom::relate::prepared::PreparedShape;
use crate::geom::relate::state::{View, edges_with_meeting_boxes};
use crate::geom::shape::{GeometryClass, Role, Shape};
use crate::grow::try_push;

/// Whether the edges are part of their shapes there. A hole outside its shell is not. A later one
/// overrules an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// Only another cell can tell.
    Unknown,
    Void,
    Counts,
}

#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// From its least end to its greatest, which are equal for a point.
    pub part: Segment,
    pub standing: Standing,
}

/// Calls `found` with what two cells hold that have `span` in common. Other cells may repeat it.
pub fn in_cells(a: &View, b: &View, span: &Span, mut found: impl FnMut(Crossing) -> Result<()>) -> Result<()> {
    let mut outcome = Ok(());
    edges_with_meeting_boxes(&a.clipped, &b.clipped, |e, f| {
        if !e.segment.meets(&f.segment) {
            return false;
        }
        let part = e.segment.common_part(&f.segment);
        // A shared stretch of a hole may leave the shell, and counts if either end does.
        let standings = [part.a, part.b].map(|p| {
            match (a.edge_counts(e.role, e.index, p, span), b.edge_counts(f.role, f.index, p, span)) {
                (Some(true), Some(true)) => Standing::Counts,
                (Some(false), _) | (_, Some(false)) => Standing::Void,
                _ => Standing::Unknown,
            }
        });
        outcome = found(Crossing { part, standing: standings[0].max(standings[1]) });
        outcome.is_err()
    });
    outcome?;
    for (dots, other) in [(a, b), (b, a)] {
        let dots = dots.clipped.runs.iter().filter(|run| run.role == Role::Dot).map(|run| dots.clipped.points(run)[0]);
        for p in dots.filter(|&p| span.holds(ZKey::of(p))) {
            cancel::check();
            let is_on = |run| {
                let mut edges = other.clipped.edges_of(run).zip(run.range());
                edges.any(|(edge, index)| edge.holds(p) && other.edge_counts(run.role, index, p, span) == Some(true))
            };
            if other.clipped.runs.iter().any(is_on) {
                found(Crossing { part: Segment::new(p, p), standing: Standing::Counts })?;
            }
        }
    }
    Ok(())
}

/// Adds all that two in-range shapes in memory hold.
pub fn of_shapes(a: &PreparedShape, b: &PreparedShape, found: &mut Vec<Crossing>) -> Result<()> {
    let Some(window) = a.overlap(b) else { return Ok(()) };
    let (mut a_spare, mut b_spare) = (Covering::default(), Covering::default());
    let (a_cells, b_cells) = (a.cells(&window, &mut a_spare)?, b.cells(&window, &mut b_spare)?);
    for (cell, span) in a_cells.spans().iter().enumerate() {
        cancel::check();
        for other in b_cells.meeting(span) {
            let (own, shared) = (a_cells.view(a.shape(), cell), span.intersection(&b_cells.spans()[other]));
            in_cells(&own, &b_cells.view(b.shape(), other), &shared, |crossing| try_push(found, crossing))?;
        }
    }
    Ok(())
}

/// Leaves each crossing of one pair of shapes once, and no point that lies on one of its segments.
pub fn settle(found: &mut Vec<Crossing>) -> Result<()> {
    found.sort_unstable_by(|s, t| by_ends(&s.part, &t.part).then(t.standing.cmp(&s.standing)));
    found.dedup_by_key(|crossing| crossing.part);
    found.retain(|crossing| crossing.standing != Standing::Void);
    let is_point = |crossing: &Crossing| crossing.part.a == crossing.part.b;
    if found.iter().all(is_point) {
        return Ok(());
    }
    let mut segments = Shape::default();
    segments.begin(GeometryClass::Lines, 0);
    for Crossing { part, .. } in found.iter().filter(|crossing| !is_point(crossing)) {
        segments.add(Role::Line, [part.a, part.b].into_iter())?;
    }
    segments.finish(None);
    let mut segments = PreparedShape::from(segments);
    segments.note_reuse()?;
    let is_covered = |p: Point| {
        cancel::check();
        // Where a third edge crosses a shared one, the point has been rounded.
        let is_on =
            |edge: Segment| edge.holds(p) || edge.passes_within(4.0 * f64::EPSILON * edge.rect().magnitude(), p);
        segments.clipped_at(p).is_some_and(|clipped| clipped.edges().any(is_on))
    };
    found.retain(|crossing| !(is_point(crossing) && is_covered(crossing.part.a)));
    Ok(())
}
