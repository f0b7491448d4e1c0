//! Cuts edges until any two meet only at ends that both have, or coincide.
//!
//! Rounding a new vertex bends its edges, which may then cross others. Where outlines run within a
//! few ulps of each other that never ends, so after some exact rounds, vertices are snapped to each
//! other and edges to vertices, at a tolerance that grows until it does end, or is the last of [`TOLERANCES`].

use std::cmp::Ordering;

use super::snapping::Snapper;
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::cover::{Limits, cover};
use crate::geom::patch::Patch;
use crate::geom::point::{Point, Rect};
use crate::geom::segment::{Segment, by_x_then_y};
use crate::geom::shape::{Role, Run};
use crate::grow::try_push;

/// Rounds at each tolerance, and the tolerances relative to the largest coordinate.
const ROUNDS: usize = 3;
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
pub fn cut_where_they_meet(mut edges: Vec<Edge>) -> Result<(Vec<Edge>, f64)> {
    let mut snapper = None;
    for share in TOLERANCES {
        if share > 0.0 {
            let largest = edges.iter().map(|edge| edge.segment.rect().magnitude()).fold(0.0, f64::max);
            snap_ends(&mut edges, snapper.insert(Snapper::new(share * largest)))?;
        }
        for _ in 0..ROUNDS {
            let mut cuts = Vec::new();
            each_cluster(&edges, |cluster| find_cuts(&edges, cluster, snapper.as_mut(), &mut cuts))?;
            if cuts.is_empty() {
                return Ok((edges, snapper.map_or(0.0, |snapper| snapper.tolerance)));
            }
            edges = apply(&edges, cuts)?;
        }
    }
    Err(Error::invalid(
        "two outlines run too close together to be cut where they meet",
        "Round their coordinates with ST_ReducePrecision, or use ST_Intersection on the pairs of gb_overlay.",
    ))
}

fn snap_ends(edges: &mut Vec<Edge>, snapper: &mut Snapper) -> Result<()> {
    for edge in edges.iter_mut() {
        cancel::check();
        let snapped = Segment::new(snapper.snap(edge.segment.a)?, snapper.snap(edge.segment.b)?);
        edge.was_cut |= std::mem::replace(&mut edge.segment, snapped) != snapped;
    }
    edges.retain(|edge| edge.segment.a != edge.segment.b);
    Ok(())
}

/// Calls `visit` with sets of edges, such that any two that meet are in one of them.
fn each_cluster(edges: &[Edge], mut visit: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
    if edges.len() <= 2 * FEW {
        return visit(&(0..edges.len() as u32).collect::<Vec<_>>());
    }
    let (mut vertices, mut edge_at, mut runs) = (Vec::new(), Vec::new(), Vec::<Run>::new());
    vertices.try_reserve(2 * edges.len())?;
    edge_at.try_reserve(2 * edges.len())?;
    for (number, Edge { segment, .. }) in (0..).zip(edges) {
        if vertices.last() != Some(&segment.a) {
            let start = vertices.len() as u32;
            try_push(
                &mut runs,
                Run { start, end: start, role: Role::Line, continues: false, opens: true, winding: 0 },
            )?;
            vertices.push(segment.a);
        }
        edge_at.resize(vertices.len(), number);
        vertices.push(segment.b);
        let last = runs.len() - 1;
        runs[last].end = vertices.len() as u32;
    }
    let mut cluster = Vec::new();
    cover(Patch::whole(&vertices, &runs), &Rect::PLANE, Limits { few: FEW, widest: f64::INFINITY }, |_, patch| {
        cluster.clear();
        cluster.try_reserve(patch.edge_count())?;
        cluster.extend(patch.runs.iter().flat_map(|run| &edge_at[run.start as usize..run.end as usize - 1]));
        visit(&cluster)
    })
}

fn find_cuts(
    edges: &[Edge],
    cluster: &[u32],
    mut snapper: Option<&mut Snapper>,
    cuts: &mut Vec<(u32, Point)>,
) -> Result<()> {
    for (position, &first) in cluster.iter().enumerate() {
        if position % 64 == 0 {
            cancel::check();
        }
        let e = edges[first as usize].segment;
        let rect = e.rect().grown(snapper.as_ref().map_or(0.0, |snapper| snapper.tolerance));
        for &second in &cluster[..position] {
            let f = edges[second as usize].segment;
            if !rect.meets(&f.rect()) {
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
