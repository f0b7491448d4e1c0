//! A tree of edges in boxes that are turned to fit them, so that long slanted edges side by side stay apart.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::edge::Edge;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;

const LEAF_EDGES: usize = 8;

/// A stretch of so few edges is quicker to read than to search.
const FEW_EDGES: usize = 48;

/// Several times the rounding error of a projection, as a share of the coordinates that go into it.
const SLACK: f64 = 4e-15;

pub struct Strips {
    /// The root is first.
    nodes: Vec<Node>,
    /// The numbers of the edges, those of each node together.
    order: Vec<usize>,
}

struct Node {
    strip: Strip,
    /// Holds the numbers of its edges.
    numbers: Range<usize>,
    slots: Range<usize>,
    /// The first of two neighbours, or 0 in a leaf.
    children: usize,
}

/// The common part of an upright box and a turned one.
struct Strip {
    rect: Rect,
    centre: Point,
    axis: Point,
    /// Half the length and half the width, slack included.
    half: Point,
}

impl Strips {
    pub fn new(edges: &[Edge]) -> Result<Strips> {
        let mut tree = Strips { nodes: Vec::new(), order: Vec::new() };
        if edges.len() <= FEW_EDGES {
            return Ok(tree);
        }
        tree.order.try_reserve_exact(edges.len())?;
        tree.order.extend(0..edges.len());
        tree.add(Strip::around(edges, &tree.order), 0..edges.len())?;
        let mut waiting = vec![0];
        while let Some(parent) = waiting.pop() {
            cancel::check();
            let Range { start, end } = tree.nodes[parent].slots;
            if end - start > LEAF_EDGES {
                let [low, high] = halve(edges, &mut tree.order[start..end], &tree.nodes[parent].strip);
                let (children, middle) = (tree.nodes.len(), start + (end - start) / 2);
                tree.nodes[parent].children = children;
                tree.add(low, start..middle)?;
                tree.add(high, middle..end)?;
                waiting.extend([children + 1, children]);
            }
        }
        Ok(tree)
    }

    fn add(&mut self, strip: Strip, slots: Range<usize>) -> Result<()> {
        let (least, most) = self.order[slots.clone()].iter().fold((usize::MAX, 0), |(l, m), &i| (l.min(i), m.max(i)));
        try_push(&mut self.nodes, Node { strip, numbers: least..most + 1, slots, children: 0 })
    }

    /// Visits at least those of `edges` that meet `window` and are not wholly to the right of a fence, those near `start`
    /// early. Each visit gives the window anew.
    pub fn search(
        &self,
        mut edges: Range<usize>,
        start: Point,
        mut window: Rect,
        fences: &[Option<Segment>],
        mut visit: impl FnMut(usize) -> Result<Rect>,
    ) -> Result<()> {
        if edges.len() <= FEW_EDGES {
            return edges.try_for_each(|index| visit(index).map(drop));
        }
        // Best first: a far row of vertices in line would not narrow the window, and each search would visit all of it.
        let (mut waiting, mut next) = (BinaryHeap::with_capacity(32), Some(0));
        while let Some(node) = next.take().or_else(|| waiting.pop().map(|Reverse((_, node))| node)) {
            let Node { strip, numbers, slots, children } = &self.nodes[node];
            if numbers.end <= edges.start
                || edges.end <= numbers.start
                || !strip.may_meet(&window)
                || fences.iter().flatten().any(|fence| strip.is_right_of(fence))
            {
                continue;
            }
            if *children == 0 {
                for &index in self.order[slots.clone()].iter().filter(|index| edges.contains(index)) {
                    window = visit(index)?;
                }
            } else {
                let [first, second] =
                    [*children, children + 1].map(|child| (self.nodes[child].strip.distance(start).to_bits(), child));
                let (near, far) = (first.min(second), first.max(second));
                waiting.try_reserve(2)?;
                waiting.push(Reverse(far));
                match waiting.peek() {
                    Some(Reverse(other)) if other.0 < near.0 => waiting.push(Reverse(near)),
                    _ => next = Some(near.1),
                }
            }
        }
        Ok(())
    }
}

/// Halves along the chain suit a star and a search of a stretch, but in a spiral they enclose each other.
fn halve(edges: &[Edge], order: &mut [usize], parent: &Strip) -> [Strip; 2] {
    let middle = order.len() / 2;
    let halves = |order: &[usize]| [Strip::around(edges, &order[..middle]), Strip::around(edges, &order[middle..])];
    let area = |halves: &[Strip; 2]| halves[0].area() + halves[1].area();
    order.select_nth_unstable(middle);
    let along_chain = halves(order);
    if area(&along_chain) <= parent.area() {
        return along_chain;
    }
    let position = |index: &usize| parent.project(edges[*index].part.rect().centre()).x;
    order.select_nth_unstable_by(middle, |i, j| position(i).total_cmp(&position(j)));
    let across_space = halves(order);
    if area(&across_space) < 0.9 * area(&along_chain) {
        return across_space;
    }
    order.select_nth_unstable(middle);
    along_chain
}

impl Strip {
    /// Turned to the principal axis of the edges' ends.
    fn around(edges: &[Edge], order: &[usize]) -> Strip {
        let ends = || order.iter().flat_map(|&index| [edges[index].part.a, edges[index].part.b]);
        let (origin, count) = (edges[order[0]].part.a, 2.0 * order.len() as f64);
        let (mut rect, [mut x, mut y, mut excess, mut xy]) = (Rect::EMPTY, [0.0; 4]);
        ends().for_each(|p| {
            let (dx, dy) = (p.x - origin.x, p.y - origin.y);
            (rect, x, y, excess, xy) = (rect.with(p), x + dx, y + dy, excess + dx * dx - dy * dy, xy + dx * dy);
        });
        let (sin, cos) = (0.5 * f64::atan2(2.0 * (xy - x * y / count), excess - (x * x - y * y) / count)).sin_cos();
        let mut strip = Strip { rect, centre: origin, axis: Point::new(cos, sin), half: Point::default() };
        let turned = ends().fold(Rect::EMPTY, |turned, p| turned.with(strip.project(p)));
        let (middle, slack) = (turned.centre(), 4.0 * SLACK * rect.magnitude());
        strip.centre =
            Point::new(origin.x + middle.x * cos - middle.y * sin, origin.y + middle.x * sin + middle.y * cos);
        strip.half = Point::new(turned.max.x - middle.x + slack, turned.max.y - middle.y + slack);
        strip
    }

    #[inline]
    fn project(&self, p: Point) -> Point {
        let (dx, dy) = (p.x - self.centre.x, p.y - self.centre.y);
        Point::new(dx * self.axis.x + dy * self.axis.y, dy * self.axis.x - dx * self.axis.y)
    }

    fn area(&self) -> f64 {
        (4.0 * self.half.x * self.half.y).min((self.rect.max.x - self.rect.min.x) * (self.rect.max.y - self.rect.min.y))
    }

    /// Rough, and zero inside.
    #[inline]
    fn distance(&self, p: Point) -> f64 {
        let p = self.project(p);
        (p.x.abs() - self.half.x).max(p.y.abs() - self.half.y).max(0.0).abs()
    }

    #[inline]
    fn may_meet(&self, window: &Rect) -> bool {
        self.rect.meets(window) && {
            let common = self.rect.intersection(*window);
            let (width, height) = (0.5 * (common.max.x - common.min.x), 0.5 * (common.max.y - common.min.y));
            let (p, cos, sin) = (self.project(common.centre()), self.axis.x.abs(), self.axis.y.abs());
            p.x.abs() <= self.half.x + width * cos + height * sin
                && p.y.abs() <= self.half.y + width * sin + height * cos
        }
    }

    #[inline]
    fn is_right_of(&self, Segment { a, b }: &Segment) -> bool {
        let ((dx, dy), (px, py)) = ((b.x - a.x, b.y - a.y), (self.centre.x - a.x, self.centre.y - a.y));
        let (along, across) = (dx * self.axis.x + dy * self.axis.y, dx * self.axis.y - dy * self.axis.x);
        let reach = across.abs() * self.half.x + along.abs() * self.half.y;
        dx * py - dy * px + reach + SLACK * (dx.abs() + dy.abs()) * (px.abs() + py.abs()) < 0.0
    }
}
