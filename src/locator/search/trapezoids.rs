//! A trapezoidal map, built by inserting segments one by one, with its history as the search graph.
//!
//! Points are ordered by x and then y, so no segment is vertical. All tests are exact.

use std::cmp::Ordering;

use bitvec::vec::BitVec;

use super::{Graph, Next, height_order};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, by_x_then_y};
use crate::grow::{try_filled, try_push, try_push_mark};

/// Segment `s` runs from point `2s` to the greater point `2s + 1`.
#[derive(Clone, Copy)]
struct Trapezoid {
    bottom: u32,
    top: u32,
    left: u32,
    right: u32,
}

#[derive(Clone, Copy)]
enum Cut {
    None,
    /// The vertical line through a point.
    Wall(u32),
    Segment(u32),
}

#[derive(Clone, Copy)]
struct Node {
    trapezoid: Trapezoid,
    cut: Cut,
    /// Before the wall or below the segment, and after or above. They are later nodes.
    children: [u32; 2],
}

pub struct Trapezoids {
    points: Vec<Point>,
    /// For each segment, whether it is an edge of the map.
    is_edge: BitVec,
    nodes: Vec<Node>,
    crossed: Vec<u32>,
    pending: Vec<(u32, Point, Point)>,
}

impl Trapezoids {
    /// Segments must keep clear of the frame.
    pub fn within(Rect { min, max }: Rect) -> Trapezoids {
        let points = vec![min, Point::new(max.x, min.y), Point::new(min.x, max.y), max];
        let whole =
            Node { trapezoid: Trapezoid { bottom: 0, top: 1, left: 0, right: 3 }, cut: Cut::None, children: [0; 2] };
        Trapezoids {
            points,
            is_edge: BitVec::repeat(false, 2),
            nodes: vec![whole],
            crossed: Vec::new(),
            pending: Vec::new(),
        }
    }

    fn segment(&self, segment: u32) -> Segment {
        Segment::new(self.points[2 * segment as usize], self.points[2 * segment as usize + 1])
    }

    /// Adds a segment that has a length. If it shares more than an end with another, gives that one instead.
    pub fn insert(&mut self, segment: Segment, is_edge: bool) -> Result<Option<Segment>> {
        cancel::check();
        let segment = segment.ordered();
        if let Some(obstacle) = self.trace(segment)? {
            return Ok(Some(obstacle));
        }
        let number = self.is_edge.len() as u32;
        try_push_mark(&mut self.is_edge, is_edge)?;
        crate::grow::try_extend(&mut self.points, &[segment.a, segment.b])?;
        let last = self.crossed.len() - 1;
        self.crossed[0] = self.wall(self.crossed[0], 2 * number, 1)?;
        self.crossed[last] = self.wall(self.crossed[last], 2 * number + 1, 0)?;

        let mut children = [0; 2];
        for position in 0..=last {
            let node = self.crossed[position] as usize;
            let old = self.nodes[node].trapezoid;
            let parts = [Trapezoid { top: number, ..old }, Trapezoid { bottom: number, ..old }];
            // A wall now ends at the segment, and the trapezoids on its other side merge.
            let merged = (position > 0).then(|| usize::from(segment.side(self.points[old.left as usize]).is_lt()));
            for (side, part) in parts.into_iter().enumerate() {
                if merged == Some(side) {
                    self.nodes[children[side] as usize].trapezoid.right = old.right;
                } else {
                    children[side] = self.leaf(part)?;
                }
            }
            self.nodes[node] = Node { trapezoid: old, cut: Cut::Segment(number), children };
        }
        Ok(None)
    }

    /// Lists the trapezoids that a segment crosses, from left to right.
    fn trace(&mut self, segment: Segment) -> Result<Option<Segment>> {
        self.crossed.clear();
        self.pending.clear();
        self.pending.push((0, segment.a, segment.b));
        while let Some((mut node, from, mut to)) = self.pending.pop() {
            loop {
                let Node { cut, children, .. } = self.nodes[node as usize];
                node = match cut {
                    Cut::None => break,
                    Cut::Wall(point) => {
                        let wall = self.points[point as usize];
                        let is_after = by_x_then_y(&from, &wall).is_ge();
                        if !is_after && by_x_then_y(&wall, &to).is_lt() {
                            try_push(&mut self.pending, (children[1], wall, to))?;
                            to = wall;
                        }
                        children[usize::from(is_after)]
                    }
                    Cut::Segment(other) => match height_order(segment, self.segment(other)) {
                        Ordering::Equal => return Ok(Some(self.segment(other))),
                        order => children[usize::from(order.is_gt())],
                    },
                };
            }
            if self.crossed.last() != Some(&node) {
                try_push(&mut self.crossed, node)?;
            }
        }
        Ok(None)
    }

    fn leaf(&mut self, trapezoid: Trapezoid) -> Result<u32> {
        crate::value::writer::require_size(4 * self.nodes.len())?;
        try_push(&mut self.nodes, Node { trapezoid, cut: Cut::None, children: [0; 2] })?;
        Ok(self.nodes.len() as u32 - 1)
    }

    /// Cuts a trapezoid at a point unless it ends there, and gives the part on one side.
    fn wall(&mut self, node: u32, point: u32, side: usize) -> Result<u32> {
        let old = self.nodes[node as usize].trapezoid;
        if self.points[[old.right, old.left][side] as usize] == self.points[point as usize] {
            return Ok(node);
        }
        let children = [self.leaf(Trapezoid { right: point, ..old })?, self.leaf(Trapezoid { left: point, ..old })?];
        self.nodes[node as usize] = Node { trapezoid: old, cut: Cut::Wall(point), children };
        Ok(children[side])
    }

    /// The tests on the ways to the middle of a segment from above and from below.
    pub fn depth_beside(&self, segment: Segment) -> usize {
        let middle = segment.rect().centre();
        let depth = |is_above: bool| {
            let below = |node: &Node| {
                let is_after = match node.cut {
                    Cut::None => return None,
                    Cut::Wall(point) => by_x_then_y(&middle, &self.points[point as usize]).is_ge(),
                    Cut::Segment(other) if self.segment(other) == segment => is_above,
                    Cut::Segment(other) => self.segment(other).side(middle).is_gt(),
                };
                Some(self.nodes[node.children[usize::from(is_after)] as usize])
            };
            std::iter::successors(Some(self.nodes[0]), below).count()
        };
        depth(true) + depth(false)
    }

    /// A search stops at the first trapezoid that no edge of the map came to cross.
    pub fn into_graph(self) -> Result<(Graph, Next)> {
        let (mut graph, mut made) = (Graph::default(), try_filled(self.nodes.len(), None)?);
        for (number, node) in self.nodes.iter().enumerate().rev() {
            cancel::check();
            let (ends, is_edge) = match node.cut {
                Cut::None => continue,
                Cut::Wall(point) => ([point; 2], false),
                Cut::Segment(segment) => ([2 * segment, 2 * segment + 1], self.is_edge[segment as usize]),
            };
            if is_edge || node.children.iter().any(|&child| matches!(made[child as usize], Some(Next::Test(_)))) {
                let [first, second] = node.children.map(|child| self.entry(child, &mut made, &mut graph));
                made[number] = Some(graph.test(ends, [first?, second?])?);
            }
        }
        let top = self.entry(0, &mut made, &mut graph)?;
        Ok((Graph { points: self.points, ..graph }, top))
    }

    fn entry(&self, node: u32, made: &mut [Option<Next>], graph: &mut Graph) -> Result<Next> {
        let next =
            made[node as usize].map_or_else(|| graph.leaf(self.middle(self.nodes[node as usize].trapezoid)), Ok)?;
        Ok(*made[node as usize].insert(next))
    }

    fn middle(&self, Trapezoid { bottom, top, left, right }: Trapezoid) -> Point {
        let x = self.points[left as usize].x.midpoint(self.points[right as usize].x);
        let [low, high] = [bottom, top].map(|segment| {
            let Segment { a, b } = self.segment(segment);
            if a.x == b.x { a.y } else { a.y + (x - a.x) / (b.x - a.x) * (b.y - a.y) }
        });
        Point::new(x, low.midpoint(high))
    }
}
