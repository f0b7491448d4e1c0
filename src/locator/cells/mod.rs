//! Quadtrees whose leaves say which region they lie in, or hold the edges that cross them.

pub mod bounded;
pub mod page;
pub mod star;
pub mod write;

use bitvec::vec::BitVec;

use super::map::Map;
use super::runs::{Beneath, Run, Scan, clip, edge_count};
use super::square::{Extent, Square};
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::Span;
use crate::geom::kernel::point::Point;
use crate::grow::{try_extend, try_marks, try_push};
use crate::value::writer::RecordId;

/// A square with no more edges than this is split only if it is wide.
const FEW: usize = 24;
/// Splitting stops before the edges of a square would be stored this many times.
const GROWTH: f64 = 6.0;

#[derive(Clone, Copy)]
enum Cell {
    Outside,
    Region(i64),
    /// A border crosses it, and another search must answer.
    Crossed,
    Edges {
        first: u32,
        count: u32,
    },
    Node(u32),
    /// A subtree that has been written.
    Page(RecordId),
}

/// A whole tree in memory.
pub struct Tree<'a> {
    extent: Extent,
    edge_boxes: &'a EdgeBoxTree,
    vertices: &'a [Point],
    top: Cell,
    nodes: Vec<[Cell; 4]>,
    runs: Vec<Run>,
    /// The area that regions or borders take, and the edges that a point there meets, summed over it.
    area: f64,
    edges_by_area: f64,
    beneath: Beneath,
    /// The squares in which a region is left out. A tree that keeps all is grown only there, and has them in order and apart.
    hiding: Vec<Span>,
}

impl<'a> Tree<'a> {
    fn empty(map: &'a Map, extent: Extent, edge_boxes: &'a EdgeBoxTree) -> Self {
        let (nodes, runs) = Default::default();
        Tree {
            extent,
            edge_boxes,
            vertices: &map.vertices,
            top: Cell::Outside,
            nodes,
            runs,
            area: 0.0,
            edges_by_area: 0.0,
            beneath: Beneath::LeftOut,
            hiding: Vec::new(),
        }
    }

    /// Of some of a sorted map's parts. A square with edges is split if it is wider than `widest`.
    pub fn of(map: &'a Map, rings: &[Run], extent: Extent, edge_boxes: &'a EdgeBoxTree, widest: f64) -> Result<Self> {
        Tree::empty(map, extent, edge_boxes).grown(rings, widest)
    }

    /// If it leaves out a region somewhere, a tree of those places that has every region.
    pub fn of_overlaps(&self, map: &'a Map) -> Result<Option<Self>> {
        let mut hiding = Vec::new();
        try_extend(&mut hiding, &self.hiding)?;
        cancel::sort(&mut hiding, &|a, b| (a.lo, b.hi).cmp(&(b.lo, a.hi)));
        hiding.dedup_by(|inner, outer| inner.lo <= outer.hi);
        let tree = Tree { beneath: Beneath::Kept, hiding, ..Tree::empty(map, self.extent, self.edge_boxes) };
        (!tree.hiding.is_empty()).then(|| tree.grown(&map.rings, f64::INFINITY)).transpose()
    }

    fn grown(mut self, rings: &[Run], widest: f64) -> Result<Self> {
        let runs = self.clip(rings, f64::INFINITY, Square::WHOLE)?;
        self.top = self.grow(Square::WHOLE, runs, widest, GROWTH)?;
        Ok(self)
    }

    fn clip(&mut self, runs: &[Run], right: f64, square: Square) -> Result<Vec<Run>> {
        cancel::check();
        if self.beneath == Beneath::Kept {
            let Span { lo, hi } = square.span();
            if self.hiding.get(self.hiding.partition_point(|own| own.hi < lo)).is_none_or(|own| own.lo > hi) {
                return Ok(Vec::new());
            }
        }
        let own = (&self.extent.near(square), self.extent.right(square));
        let (kept, hides) = clip((self.edge_boxes, self.vertices), (runs, right), own, self.beneath)?;
        if hides {
            try_push(&mut self.hiding, square.span())?;
        }
        Ok(kept)
    }

    /// Regions may lie on each other in any number, so where all are kept, those that surround a square count too.
    fn load(&self, runs: &[Run]) -> usize {
        edge_count(runs) + if self.beneath == Beneath::Kept { runs.len() } else { 0 }
    }

    /// `allowance` is the factor by which the edges below this square may still multiply.
    fn grow(&mut self, square: Square, runs: Vec<Run>, widest: f64, mut allowance: f64) -> Result<Cell> {
        let (edges, must_split) = (edge_count(&runs), self.extent.side(square) > widest);
        if edges == 0 || !self.extent.can_split(square) || (!must_split && edges <= FEW) {
            return self.leaf(square, &runs);
        }
        let (mut quarters, hiding) = (Vec::with_capacity(4), self.hiding.len());
        for quarter in square.quarters() {
            quarters.push((quarter, self.clip(&runs, self.extent.right(square), quarter)?));
        }
        // A square counts too, or splitting would never end around a vertex of many edges.
        let stored: usize = quarters.iter().map(|(_, runs)| self.load(runs) + 1).sum();
        allowance *= self.load(&runs) as f64 / stored as f64;
        if allowance < 1.0 && !must_split {
            self.hiding.truncate(hiding);
            return self.leaf(square, &runs);
        }
        drop(runs);
        let mut cells = [Cell::Outside; 4];
        for (cell, (quarter, runs)) in cells.iter_mut().zip(quarters) {
            *cell = self.grow(quarter, runs, widest, allowance)?;
        }
        self.node(cells)
    }

    fn node(&mut self, cells: [Cell; 4]) -> Result<Cell> {
        try_push(&mut self.nodes, cells)?;
        Ok(Cell::Node(self.nodes.len() as u32 - 1))
    }

    fn leaf(&mut self, square: Square, runs: &[Run]) -> Result<Cell> {
        let Some(run) = runs.first() else { return Ok(Cell::Outside) };
        let (edges, area) = (edge_count(runs), self.extent.side(square).powi(2));
        self.area += area;
        self.edges_by_area += area * edges as f64;
        if edges == 0 && runs.len() == 1 {
            return Ok(Cell::Region(run.id));
        }
        // No run takes less than a byte, and this keeps their positions in range.
        crate::value::writer::require_size(self.runs.len() + runs.len())?;
        let first = self.runs.len() as u32;
        try_extend(&mut self.runs, runs)?;
        Ok(Cell::Edges { first, count: runs.len() as u32 })
    }

    fn runs_of(&self, first: u32, count: u32) -> &[Run] {
        &self.runs[first as usize..][..count as usize]
    }

    /// How many edges the cell of a random point of the map holds.
    pub fn mean_edges(&self) -> f64 {
        self.edges_by_area / self.area
    }

    /// The tree must have its edges, and must not have been written.
    pub fn locate(&self, p: Point) -> Option<i64> {
        let (deepest, mut cell, mut depth) = (self.extent.square_of(p), self.top, 0);
        while let Cell::Node(node) = cell {
            depth += 1;
            cell = self.nodes[node as usize][deepest.ancestor(depth).position()];
        }
        match cell {
            _ if !self.extent.bounds.holds(p) => None,
            Cell::Region(id) => Some(id),
            Cell::Edges { first, count } => Scan::new(p, self.extent.right(deepest.ancestor(depth)))
                .pass(self.runs_of(first, count), self.vertices)
                .flatten(),
            _ => None,
        }
    }

    /// For each vertex, whether some cell holds the edge from it. The other edges lie beneath regions of smaller ids.
    pub fn held_edges(&self) -> Result<BitVec> {
        let mut is_held = try_marks(self.vertices.len())?;
        for run in &self.runs {
            cancel::check();
            is_held[run.start as usize..][..run.edges()].fill(true);
        }
        Ok(is_held)
    }
}
