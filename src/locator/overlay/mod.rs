//! The regions of two locators that intersect, by one scan of each (de Berg et al., Theorem 2.1 (i)).
//!
//! Two regions intersect just if two edges meet, or a ring of one lies inside the other. Both can be seen in a single pair
//! of leaves. Many pairs may see it, so what they find is sorted to drop the repeats.

mod scan;

use std::ops::Range;

use super::Locator;
use super::runs::{Run, Scan, parts};
use crate::block::sort::{Sorter, Spill};
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::merge::{Meetings, merge};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use scan::{Cell, LeafScan, overlap};

/// So many pairs that were found are remembered, and not tested again.
const RECENT: usize = 1 << 12;

/// What one polygon of a leaf has in the square that it shares with another leaf.
struct Part {
    runs: Range<usize>,
    edges: Range<usize>,
    bounds: Rect,
    /// One of each run that has any there.
    vertices: Range<usize>,
}

#[derive(Default)]
struct Clipped {
    parts: Vec<Part>,
    edges: Vec<Segment>,
    vertices: Vec<Point>,
}

#[inline]
fn holds(square: &Rect, p: Point) -> bool {
    square.holds(p) & (p.x < square.max.x) & (p.y < square.max.y)
}

impl Clipped {
    fn fill(&mut self, cell: &Cell, shared: &Rect) -> Result<()> {
        self.parts.clear();
        self.edges.clear();
        self.vertices.clear();
        let mut first_run = 0;
        for runs in parts(&cell.runs) {
            let (first_edge, first_vertex, mut bounds) = (self.edges.len(), self.vertices.len(), Rect::EMPTY);
            for run in runs {
                for edge in run.segments(&cell.vertices).filter(|edge| edge.rect().meets(shared)) {
                    bounds = bounds.union(edge.rect());
                    try_push(&mut self.edges, edge)?;
                }
                let within = cell.vertices[run.range()].iter().find(|&&p| holds(shared, p));
                within.map_or(Ok(()), |&p| try_push(&mut self.vertices, p))?;
            }
            let (edges, vertices) = (first_edge..self.edges.len(), first_vertex..self.vertices.len());
            try_push(&mut self.parts, Part { runs: first_run..first_run + runs.len(), edges, bounds, vertices })?;
            first_run += runs.len();
        }
        Ok(())
    }

    fn has_edge_that_meets(&self, part: &Part, others: &[Segment]) -> bool {
        self.edges[part.edges.clone()].iter().any(|edge| {
            if others.len() > 64 {
                cancel::check();
            }
            others.iter().any(|other| edge.meets(other))
        })
    }

    fn has_vertex_in(&self, part: &Part, cell: &Cell, runs: &[Run]) -> bool {
        self.vertices[part.vertices.clone()].iter().any(|&p| {
            cancel::check();
            Scan::new(p, cell.square.max.x).pass(runs, &cell.vertices).flatten().is_some()
        })
    }
}

struct Findings<S> {
    pairs: Sorter<S>,
    recent: Vec<Option<[i64; 2]>>,
    clipped: [Clipped; 2],
}

impl<S: Spill> Meetings<Cell> for Findings<S> {
    fn of_cells(&mut self, [a, b]: [&Cell; 2]) -> Result<()> {
        // Of the copies of two leaves, those at the low corner of what they share speak for all.
        let shared = a.square.intersection(b.square);
        if !overlap(&a.square, &b.square) || !holds(&a.owner, shared.min) || !holds(&b.owner, shared.min) {
            return Ok(());
        }
        let [first, second] = &mut self.clipped;
        first.fill(a, &shared)?;
        second.fill(b, &shared)?;
        for own in &first.parts {
            cancel::check();
            for other in &second.parts {
                let may_cross = own.bounds.meets(&other.bounds);
                if !may_cross && own.vertices.is_empty() && other.vertices.is_empty() {
                    continue;
                }
                let (own_runs, other_runs) = (&a.runs[own.runs.clone()], &b.runs[other.runs.clone()]);
                let ids = [own_runs[0].id, other_runs[0].id];
                let recent = &mut self.recent[crate::chance::hash(ids.map(i64::cast_unsigned)) as usize % RECENT];
                if *recent != Some(ids)
                    && (may_cross && first.has_edge_that_meets(own, &second.edges[other.edges.clone()])
                        || first.has_vertex_in(own, b, other_runs)
                        || second.has_vertex_in(other, a, own_runs))
                {
                    *recent = Some(ids);
                    self.pairs.push([in_order(ids[0]), in_order(ids[1]), 0], &[])?;
                }
            }
        }
        Ok(())
    }
}

fn in_order(id: i64) -> u64 {
    (id ^ i64::MIN).cast_unsigned()
}

impl Locator<'_> {
    /// Whether it may lack a region where another covers it, as one of version 1 may.
    pub fn may_lack_overlaps(&self) -> bool {
        self.value.header.format == 1 && self.method() != super::Method::Star
    }

    /// Visits each pair of ids once, in order. The sort takes so much memory.
    pub fn overlay<S: Spill>(&self, other: &Locator, memory: usize, mut visit: impl FnMut([i64; 2])) -> Result<()> {
        // The locator whose curve it is has each leaf once.
        let curve = if self.counts().edges >= other.counts().edges { self.root.extent } else { other.root.extent };
        let mut findings =
            Findings::<S> { pairs: Sorter::new(memory), recent: vec![None; RECENT], clipped: Default::default() };
        merge(&mut [LeafScan::new(self, curve)?, LeafScan::new(other, curve)?], &mut findings)
            .map_err(|(_, error)| error)?;
        let mut last = None;
        findings.pairs.finish(|key, _| {
            if last.replace(key) != Some(key) {
                visit([key[0], key[1]].map(|own| own.cast_signed() ^ i64::MIN));
            }
            Ok(())
        })
    }
}
