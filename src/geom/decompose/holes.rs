//! Joins a polygon's rings into rings without holes, which touch themselves.
//!
//! A sweep from left to right splits an edge where another ring touches it, and bridges each hole from its least vertex
//! to the last vertex seen between the edges below and above it. A bridge is a diagonal of a trapezoid that has no
//! other, so none cross, and no point is rounded.

use std::cmp::Ordering;

use super::edge::Edge;
use super::edges_of;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_angle, by_x_then_y};
use crate::grow::{try_extend, try_marks, try_push};

/// Bounds what an insertion into the sweep line moves.
const RUN_EDGES: usize = 512;

/// Each ring that is found starts at its least vertex, and has both sides of its bridges as edges.
pub fn open(rings: &[Vec<Point>], mut found: impl FnMut(&[Edge]) -> Result<()>) -> Result<()> {
    let mut edges = sweep(rings)?;
    cancel::sort(&mut edges, &|e, f| by_start_then_angle(&e.part, &f.part));
    let mut is_used = try_marks(edges.len())?;
    let mut ring = Vec::new();
    for first in 0..edges.len() {
        ring.clear();
        let mut next = Some(first);
        while let Some(index) = next.filter(|&index| !is_used[index]) {
            cancel::check();
            is_used.set(index, true);
            try_push(&mut ring, edges[index])?;
            next = successor(&edges, edges[index].part);
        }
        if !ring.is_empty() {
            found(&ring)?;
        }
    }
    Ok(())
}

fn by_start_then_angle(s: &Segment, t: &Segment) -> Ordering {
    by_x_then_y(&s.a, &t.a).then_with(|| by_angle(s, t))
}

/// The first edge clockwise of the way back.
fn successor(edges: &[Edge], edge: Segment) -> Option<usize> {
    let back = Segment::new(edge.b, edge.a);
    let after = edges.partition_point(|other| by_start_then_angle(&other.part, &back).is_lt());
    let leaves_end = |index: &usize| edges[*index].part.a == edge.b;
    let last = || after + edges[after..].iter().take_while(|other| other.part.a == edge.b).count();
    after.checked_sub(1).filter(leaves_end).or_else(|| last().checked_sub(1).filter(leaves_end))
}

/// An edge on the sweep line.
#[derive(Clone, Copy)]
struct Crossed {
    /// From left to right.
    rest: Segment,
    support: Segment,
    /// The last vertex between this edge and the next above.
    last_seen: Point,
}

/// The edges, split where they are touched, and both sides of each bridge.
fn sweep(rings: &[Vec<Point>]) -> Result<Vec<Edge>> {
    // An event is a vertex, and whether it is the least of a hole.
    let (mut events, mut ahead) = (Vec::new(), Vec::new());
    for (number, ring) in rings.iter().enumerate() {
        cancel::check();
        for (index, Edge { support, .. }) in edges_of(ring)?.into_iter().enumerate() {
            let rest = support.ordered();
            try_push(&mut events, (support.a, number > 0 && index == 0))?;
            try_push(&mut ahead, Crossed { rest, support, last_seen: rest.a })?;
        }
    }
    cancel::sort(&mut events, &|p, q| by_x_then_y(&p.0, &q.0));
    cancel::sort(&mut ahead, &|e, f| by_x_then_y(&f.rest.a, &e.rest.a));
    let (mut line, mut edges, mut starting) = (SweepLine::default(), Vec::new(), Vec::new());
    for group in events.chunk_by(|p, q| p.0 == q.0) {
        cancel::check();
        let (p, mut needs_bridge) = (group[0].0, group.iter().any(|event| event.1));
        starting.clear();
        while let Some(Crossed { rest, support, .. }) = line.take_through(p) {
            let part = if support.leads_right() { Segment::new(rest.a, p) } else { Segment::new(p, rest.a) };
            try_push(&mut edges, Edge { part, support })?;
            if by_x_then_y(&p, &rest.b).is_lt() {
                try_push(&mut starting, Crossed { rest: Segment::new(p, rest.b), support, last_seen: p })?;
            }
            needs_bridge = false;
        }
        if let Some(below) = line.below(p) {
            let end = std::mem::replace(&mut below.last_seen, p);
            if needs_bridge && below.support.leads_right() {
                try_extend(&mut edges, &[Segment::new(p, end), Segment::new(end, p)].map(Edge::whole))?;
            }
        }
        while let Some(edge) = ahead.pop_if(|edge| edge.rest.a == p) {
            try_push(&mut starting, edge)?;
        }
        cancel::sort(&mut starting, &|e, f| e.rest.side(f.rest.b));
        starting.iter().try_for_each(|edge| line.insert_lowest(*edge))?;
    }
    Ok(edges)
}

/// The edges that the line crosses, upwards, in runs that are never empty.
#[derive(Default)]
struct SweepLine {
    runs: Vec<Vec<Crossed>>,
}

impl SweepLine {
    /// The run and the place in it of the first edge that is not below `p`, or of the end.
    fn find(&self, p: Point) -> Option<(usize, usize)> {
        let is_below = |edge: &Crossed| edge.rest.side(p).is_gt();
        let run = self.runs.split_last()?.1.partition_point(|run| run.last().is_some_and(is_below));
        Some((run, self.runs[run].partition_point(is_below)))
    }

    fn take_through(&mut self, p: Point) -> Option<Crossed> {
        let (run, place) = self.find(p)?;
        self.runs[run].get(place).filter(|edge| edge.rest.side(p).is_eq())?;
        let edge = self.runs[run].remove(place);
        if self.runs[run].is_empty() {
            self.runs.remove(run);
        }
        Some(edge)
    }

    fn below(&mut self, p: Point) -> Option<&mut Crossed> {
        match self.find(p)? {
            (run, 0) => self.runs[run.checked_sub(1)?].last_mut(),
            (run, place) => self.runs[run].get_mut(place - 1),
        }
    }

    /// Puts an edge below the others that start where it does.
    fn insert_lowest(&mut self, edge: Crossed) -> Result<()> {
        let Some((run, place)) = self.find(edge.rest.a) else { return try_push(&mut self.runs, vec![edge]) };
        self.runs.try_reserve(1)?;
        let edges = &mut self.runs[run];
        edges.try_reserve(1)?;
        edges.insert(place, edge);
        if edges.len() == RUN_EDGES {
            let mut upper = Vec::new();
            try_extend(&mut upper, &edges[RUN_EDGES / 2..])?;
            edges.truncate(RUN_EDGES / 2);
            self.runs.insert(run + 1, upper);
        }
        Ok(())
    }
}
