//! Cuts the edges of rings until any two meet only at ends that both have, or coincide.
//!
//! Rounding a new vertex bends its edges, which may then cross others. Where outlines run within a
//! few ulps of each other that never ends. So after some exact rounds it starts again, and snaps vertices to
//! each other and edges to vertices, at a tolerance that grows until it does end, or is the last of [`TOLERANCES`].
//!
//! A line bounds no face, so it is cut in the first round only, and not where it crosses its own shape's lines.
//! Where it runs along another edge it gets that edge's cuts, so that the two stay together.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::snapping::Snapper;
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::cells::clipped::ClippedShape;
use crate::geom::cells::cover::{Limits, cover};
use crate::geom::kernel::meeting::Meeting;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::geom::shape::{Role, Run};
use crate::grow::{try_extend, try_push};

/// Rounds at each tolerance, and the tolerances relative to the largest coordinate.
const ROUNDS: usize = 4;
const TOLERANCES: [f64; 6] = [0.0, 2e-15, 2e-14, 2e-13, 2e-12, 2e-11];
const FEW: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub segment: Segment,
    /// The shape that it is from, and its first vertex there.
    pub side: u8,
    pub index: u32,
    pub role: Role,
    pub was_cut: bool,
}

/// Also returns the tolerance that it took.
pub fn cut_where_they_meet(given: Vec<Edge>) -> Result<(Vec<Edge>, f64)> {
    let largest = given.iter().map(|edge| edge.segment.rect().magnitude()).fold(0.0, f64::max);
    for share in TOLERANCES {
        let mut snapper = (share > 0.0).then(|| Snapper::new(share * largest));
        let mut edges = snapper.as_mut().map(|snapper| with_snapped_ends(&given, snapper)).transpose()?;
        for round in 0..ROUNDS {
            let (current, mut found) = (edges.as_deref().unwrap_or(&given), Found::default());
            let takes_part = |edge: &Edge| round == 0 || edge.role.is_ring();
            each_cluster(current, takes_part, |cluster| find_cuts(current, cluster, snapper.as_mut(), &mut found))?;
            if round > 0 {
                found.add_lines_on_cut_edges(current)?;
            }
            let cuts = found.into_cuts(current)?;
            if cuts.is_empty() {
                return Ok((edges.unwrap_or(given), share * largest));
            }
            edges = Some(apply(current, cuts)?);
        }
    }
    Err(Error::invalid(
        "two outlines run too close together to be cut where they meet",
        "Round their coordinates with ST_ReducePrecision, or use ST_Intersection on the pairs of gb_overlay.",
    ))
}

fn with_snapped_ends(edges: &[Edge], snapper: &mut Snapper) -> Result<Vec<Edge>> {
    let mut snapped = Vec::new();
    for &edge in edges {
        cancel::check();
        let segment = Segment::new(snapper.snap(edge.segment.a)?, snapper.snap(edge.segment.b)?);
        if segment.a != segment.b {
            try_push(&mut snapped, Edge { segment, was_cut: segment != edge.segment, ..edge })?;
        }
    }
    Ok(snapped)
}

/// Calls `visit` with sets of the edges that take part, such that any two that meet are in one of them.
fn each_cluster(
    edges: &[Edge],
    takes_part: impl Fn(&Edge) -> bool,
    mut visit: impl FnMut(&[u32]) -> Result<()>,
) -> Result<()> {
    let numbered = || (0..).zip(edges).filter(|(_, edge)| takes_part(edge));
    if numbered().nth(2 * FEW).is_none() {
        return visit(&numbered().map(|(number, _)| number).collect::<Vec<_>>());
    }
    let (mut vertices, mut edge_at, mut runs) = (Vec::new(), Vec::new(), Vec::<Run>::new());
    vertices.try_reserve(2 * edges.len())?;
    edge_at.try_reserve(2 * edges.len())?;
    for (number, Edge { segment, .. }) in numbered() {
        if vertices.last() != Some(&segment.a) {
            let start = vertices.len() as u32;
            try_push(
                &mut runs,
                Run { start, end: start, role: Role::Line, continues: false, opens: true, orientation: 0, winding: 0 },
            )?;
            vertices.push(segment.a);
        }
        edge_at.resize(vertices.len(), number);
        vertices.push(segment.b);
        let last = runs.len() - 1;
        runs[last].end = vertices.len() as u32;
    }
    let mut cluster = Vec::new();
    cover(
        ClippedShape::whole(&vertices, &runs),
        &Rect::PLANE,
        Limits { few: FEW, widest: f64::INFINITY },
        |_, clipped| {
            cluster.clear();
            cluster.try_reserve(clipped.edge_count())?;
            cluster.extend(clipped.runs.iter().flat_map(|run| &edge_at[run.start as usize..run.end as usize - 1]));
            visit(&cluster)
        },
    )
}

/// What one round has found. Edges are named by their positions.
#[derive(Default)]
struct Found {
    cuts: Vec<(u32, Point)>,
    /// An edge of a line, and one that it runs along.
    overlaps: Vec<(u32, u32)>,
}

impl Found {
    /// For a round in which lines took no part. By then, edges that overlap coincide.
    fn add_lines_on_cut_edges(&mut self, edges: &[Edge]) -> Result<()> {
        let place = |edge: &Edge| [edge.segment.ordered().a.identity(), edge.segment.ordered().b.identity()];
        let mut cut = FxHashMap::default();
        cut.try_reserve(self.cuts.len())?;
        cut.extend(self.cuts.iter().map(|&(number, _)| (place(&edges[number as usize]), number)));
        let lines = (0..).zip(edges).filter(|(_, edge)| edge.role == Role::Line && !cut.is_empty());
        lines
            .filter_map(|(line, edge)| Some((line, *cut.get(&place(edge))?)))
            .try_for_each(|overlap| try_push(&mut self.overlaps, overlap))
    }

    fn into_cuts(self, edges: &[Edge]) -> Result<Vec<(u32, Point)>> {
        let Found { mut cuts, mut overlaps } = self;
        if overlaps.is_empty() {
            return Ok(cuts);
        }
        cancel::sort(&mut overlaps, &Ord::cmp);
        overlaps.dedup();
        cancel::sort(&mut cuts, &|s, t| s.0.cmp(&t.0).then_with(|| by_x_then_y(&s.1, &t.1)));
        cuts.dedup();
        let mut shared = Vec::new();
        for (line, other) in overlaps {
            cancel::check();
            let edge = edges[line as usize].segment;
            let theirs = cuts[cuts.partition_point(|cut| cut.0 < other)..].iter().take_while(|cut| cut.0 == other);
            let mut within = theirs.filter(|&&(_, p)| p != edge.a && p != edge.b && edge.rect().holds(p));
            within.try_for_each(|&(_, p)| try_push(&mut shared, (line, p)))?;
        }
        try_extend(&mut cuts, &shared).map(|()| cuts)
    }
}

fn find_cuts(
    edges: &[Edge],
    cluster: &[u32],
    mut snapper: Option<&mut Snapper>,
    Found { cuts, overlaps }: &mut Found,
) -> Result<()> {
    for (position, &first) in cluster.iter().enumerate() {
        if position % 64 == 0 {
            cancel::check();
        }
        let e = edges[first as usize].segment;
        let rect = e.rect().grown(snapper.as_ref().map_or(0.0, |snapper| snapper.tolerance));
        for &second in &cluster[..position] {
            let f = edges[second as usize].segment;
            if !rect.meets(&f.rect()) || cross_within_a_line(&edges[first as usize], &edges[second as usize]) {
                continue;
            }
            let before = cuts.len();
            if let Some(snapper) = &snapper {
                let ends = [(first, e, f.a), (first, e, f.b), (second, f, e.a), (second, f, e.b)];
                ends.into_iter()
                    .filter(|&(_, edge, p)| edge.passes_within(0.5 * snapper.tolerance, p))
                    .try_for_each(|(number, _, p)| try_push(cuts, (number, p)))?;
            }
            if cuts.len() > before || form_a_corner(&e, &f) || !e.meets(&f) {
                continue;
            }
            let mut common = e.common_part(&f);
            if let Some(snapper) = &mut snapper {
                common = Segment::new(snapper.snap(common.a)?, snapper.snap(common.b)?);
            }
            for (line, other) in [(first, second), (second, first)] {
                if common.a != common.b && edges[line as usize].role == Role::Line {
                    try_push(overlaps, (line, other))?;
                }
            }
            for (number, Segment { a, b }) in [(first, e), (second, f)] {
                [common.a, common.b]
                    .into_iter()
                    .filter(|&p| p != a && p != b)
                    .try_for_each(|p| try_push(cuts, (number, p)))?;
            }
        }
    }
    Ok(())
}

#[inline]
fn cross_within_a_line(e: &Edge, f: &Edge) -> bool {
    e.side == f.side && [e.role, f.role] == [Role::Line; 2] && Meeting::of(&e.segment, &f.segment).crosses
}

#[inline]
fn form_a_corner(e: &Segment, f: &Segment) -> bool {
    let far_end = [(f.a, f.b), (f.b, f.a)].into_iter().find(|&(near, _)| near == e.a || near == e.b);
    far_end.is_some_and(|(_, far)| e.side(far) != Ordering::Equal)
}

fn apply(edges: &[Edge], mut cuts: Vec<(u32, Point)>) -> Result<Vec<Edge>> {
    // Rounding keeps the order of each coordinate along an edge.
    let along = |&(number, p): &(u32, Point)| {
        let Segment { a, b } = edges[number as usize].segment;
        let (x, y) = (if b.x < a.x { -p.x } else { p.x }, if b.y < a.y { -p.y } else { p.y });
        if (b.x - a.x).abs() < (b.y - a.y).abs() { Point::new(y, x) } else { Point::new(x, y) }
    };
    cuts.sort_unstable_by(|s, t| s.0.cmp(&t.0).then_with(|| by_x_then_y(&along(s), &along(t))));
    cuts.dedup();
    let mut parts = Vec::new();
    parts.try_reserve(edges.len() + cuts.len())?;
    let mut cuts = cuts.into_iter().peekable();
    for (number, &edge) in (0..).zip(edges) {
        let mut rest = edge;
        while let Some((_, p)) = cuts.next_if(|&(own, _)| own == number) {
            rest.was_cut = true;
            parts.push(Edge { segment: Segment::new(rest.segment.a, p), ..rest });
            rest.segment.a = p;
        }
        parts.push(rest);
    }
    Ok(parts)
}
