//! The graph of edges that have been cut where they meet. Without its lines, it is plane.
//!
//! Edge `e` has the halves `2e`, which runs from its least end, and `2e + 1`. A half's face is on its left.

use bitvec::slice::BitSlice;
use bitvec::vec::BitVec;

use super::noding::Edge;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::{Segment, by_angle, by_ends, by_x_then_y};
use crate::grow::{try_filled, try_marks, try_push};

/// How far from an edge its face is sampled, relative to the coordinates: well beyond where rounding
/// can have moved the edge from.
const CLEARANCE: f64 = 256.0 * f64::EPSILON;

pub struct Graph {
    /// Coinciding ones are together, and `starts` has the first of each edge.
    sources: Vec<Edge>,
    starts: Vec<u32>,
    /// The halves by their origin, and anticlockwise around it.
    around: Vec<u32>,
    /// For each half, the next one of its face, and the number of its origin.
    next: Vec<u32>,
    nodes: Vec<u32>,
    /// At which its vertices were snapped.
    tolerance: f64,
}

impl Graph {
    pub fn new(mut sources: Vec<Edge>, tolerance: f64) -> Result<Graph> {
        let by_place = |e: &Edge, f: &Edge| by_ends(&e.segment.ordered(), &f.segment.ordered());
        cancel::sort(&mut sources, &|e, f| by_place(e, f).then((e.side, e.index).cmp(&(f.side, f.index))));
        let mut starts = vec![0];
        for same in sources.chunk_by(|e, f| by_place(e, f).is_eq()) {
            let end = starts[starts.len() - 1] + same.len() as u32;
            try_push(&mut starts, end)?;
        }
        let halves = 2 * (starts.len() - 1);
        let mut graph = Graph { sources, starts, around: Vec::new(), next: Vec::new(), nodes: Vec::new(), tolerance };
        let mut around = Vec::new();
        around.try_reserve(halves)?;
        around.extend((0..halves as u32).map(|half| (graph.half(half), half)));
        cancel::sort(&mut around, &|(s, _), (t, _)| by_x_then_y(&s.a, &t.a).then_with(|| by_angle(s, t)));
        graph.around.try_reserve(halves)?;
        (graph.next, graph.nodes) = (try_filled(halves, 0)?, try_filled(halves, 0)?);
        for (node, star) in (0..).zip(around.chunk_by(|(s, _), (t, _)| s.a == t.a)) {
            for (position, &(_, half)) in star.iter().enumerate() {
                graph.next[half as usize ^ 1] = star[(position + star.len() - 1) % star.len()].1;
                graph.nodes[half as usize] = node;
                graph.around.push(half);
            }
        }
        Ok(graph)
    }

    /// `None` if it has none.
    pub fn without_lines(&self) -> Result<Option<Graph>> {
        if self.sources.iter().all(|edge| edge.role.is_ring()) {
            return Ok(None);
        }
        let mut rings = Vec::new();
        self.sources.iter().filter(|edge| edge.role.is_ring()).try_for_each(|&edge| try_push(&mut rings, edge))?;
        Graph::new(rings, self.tolerance).map(Some)
    }

    pub fn halves(&self) -> u32 {
        self.next.len() as u32
    }

    pub fn sources(&self, edge: usize) -> &[Edge] {
        &self.sources[self.starts[edge] as usize..self.starts[edge + 1] as usize]
    }

    #[inline]
    pub fn half(&self, half: u32) -> Segment {
        let Segment { a, b } = self.sources[self.starts[half as usize / 2] as usize].segment.ordered();
        if half.is_multiple_of(2) { Segment::new(a, b) } else { Segment::new(b, a) }
    }

    pub fn next(&self, half: u32) -> u32 {
        self.next[half as usize]
    }

    pub fn node(&self, half: u32) -> usize {
        self.nodes[half as usize] as usize
    }

    /// Each node, with the halves that leave it.
    pub fn stars(&self) -> impl Iterator<Item = (Point, &[u32])> {
        self.around.chunk_by(|&g, &h| self.node(g) == self.node(h)).map(|star| (self.half(star[0]).a, star))
    }

    /// The halves that leave a point.
    pub fn star_at(&self, p: Point) -> &[u32] {
        let order = |half: &u32| by_x_then_y(&self.half(*half).a, &p);
        let rest = &self.around[self.around.partition_point(|half| order(half).is_lt())..];
        &rest[..rest.partition_point(|half| order(half).is_eq())]
    }

    pub fn mark_edges(&self, is_marked: impl Fn(usize) -> bool) -> Result<BitVec> {
        let mut marks = try_marks(self.next.len() / 2)?;
        for edge in 0..marks.len() {
            cancel::check();
            marks.set(edge, is_marked(edge));
        }
        Ok(marks)
    }

    /// A half's middle, its direction, and its clearance.
    pub fn bearing(&self, half: u32) -> (Point, Point, f64) {
        let edge @ Segment { a, b } = self.half(half);
        let length = (b.x - a.x).hypot(b.y - a.y);
        let direction = Point::new((b.x - a.x) / length, (b.y - a.y) / length);
        (edge.rect().centre(), direction, self.clearance(&edge))
    }

    /// How far from an edge rounding has surely changed nothing.
    pub fn clearance(&self, edge: &Segment) -> f64 {
        (CLEARANCE * edge.rect().magnitude()).max(16.0 * self.tolerance)
    }

    /// A point on each side of an edge.
    pub fn flanks(&self, edge: usize) -> [Point; 2] {
        let (middle, direction, step) = self.bearing(2 * edge as u32);
        [step, -step].map(|offset| Point::new(middle.x - direction.y * offset, middle.y + direction.x * offset))
    }

    /// Joins marked edges into lines through the nodes that have just two. Each runs the way that the
    /// source of its first edge does.
    pub fn chains(&self, marked: &BitSlice) -> Result<Vec<Vec<Point>>> {
        let mut onward = try_filled(self.next.len(), None)?;
        for (_, star) in self.stars() {
            let mut own = star.iter().copied().filter(|&half| marked[half as usize / 2]);
            if let (Some(g), Some(h), None) = (own.next(), own.next(), own.next()) {
                (onward[g as usize ^ 1], onward[h as usize ^ 1]) = (Some(h), Some(g));
            }
        }
        let (mut lines, mut seen) = (Vec::new(), try_marks(marked.len())?);
        for edge in (0..marked.len()).filter(|&edge| marked[edge]) {
            let mut line = Vec::new();
            if seen.replace(edge, true) {
                continue;
            }
            let sources = self.sources(edge);
            let source = sources.iter().find(|source| !source.role.is_ring()).unwrap_or(&sources[0]);
            let forwards = 2 * edge as u32 + u32::from(source.segment != self.half(2 * edge as u32));
            for mut half in [forwards ^ 1, forwards] {
                line.reverse();
                try_push(&mut line, self.half(half).b)?;
                while let Some(next) = onward[half as usize].filter(|&next| !seen.replace(next as usize / 2, true)) {
                    half = next;
                    try_push(&mut line, self.half(half).b)?;
                }
            }
            try_push(&mut lines, line)?;
        }
        Ok(lines)
    }
}
