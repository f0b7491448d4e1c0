//! Quadtrees whose leaves say which region they lie in, or hold the edges that cross them.

pub mod page;
pub mod star;
pub mod write;

use super::map::Map;
use super::runs::{Run, Scan, clip, edge_count};
use super::square::{Extent, Square};
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_marks, try_push};
use crate::value::writer::RecordId;

/// A square with no more edges than this is split only if it is wide.
const FEW: usize = 24;
/// Splitting stops before the edges of a square would be stored this many times.
const GROWTH: f64 = 6.0;

#[derive(Clone, Copy)]
enum Cell {
    Outside,
    CornerPolygon(i64),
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

#[derive(Clone, Copy)]
pub enum Stop {
    /// At few edges, in a square no wider than this.
    AtFewEdges { widest: f64 },
    /// At this depth, where the edges are dropped (Aronov et al., section 3).
    AtDepth(u32),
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
        }
    }

    /// The map must be sorted.
    pub fn of(map: &'a Map, extent: Extent, edge_boxes: &'a EdgeBoxTree, stop: Stop) -> Result<Self> {
        let mut tree = Tree::empty(map, extent, edge_boxes);
        let runs = tree.clip(&map.rings, f64::INFINITY, Square::WHOLE)?;
        tree.top = tree.grow(Square::WHOLE, runs, stop, GROWTH)?;
        Ok(tree)
    }

    fn clip(&self, runs: &[Run], right: f64, square: Square) -> Result<Vec<Run>> {
        cancel::check();
        clip((self.edge_boxes, self.vertices), runs, right, (&self.extent.near(square), self.extent.right(square)))
    }

    /// `allowance` is the factor by which the edges below this square may still multiply.
    fn grow(&mut self, square: Square, runs: Vec<Run>, stop: Stop, mut allowance: f64) -> Result<Cell> {
        let (edges, can_split) = (edge_count(&runs), self.extent.can_split(square));
        let must_split = match stop {
            _ if edges == 0 => return self.leaf(square, &runs),
            Stop::AtDepth(depth) if square.depth >= depth || !can_split => return Ok(Cell::Crossed),
            Stop::AtDepth(_) => true,
            Stop::AtFewEdges { widest } => self.extent.side(square) > widest,
        };
        if !can_split || (!must_split && edges <= FEW) {
            return self.leaf(square, &runs);
        }
        let mut quarters = Vec::with_capacity(4);
        for quarter in square.quarters() {
            quarters.push((quarter, self.clip(&runs, self.extent.right(square), quarter)?));
        }
        // A square counts too, or splitting would never end around a vertex of many edges.
        let stored: usize = quarters.iter().map(|(_, runs)| edge_count(runs) + 1).sum();
        allowance *= edges as f64 / stored as f64;
        if allowance < 1.0 && !must_split {
            return self.leaf(square, &runs);
        }
        drop(runs);
        let mut cells = [Cell::Outside; 4];
        for (cell, (quarter, runs)) in cells.iter_mut().zip(quarters) {
            *cell = self.grow(quarter, runs, stop, allowance)?;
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
        if edges == 0 {
            return Ok(Cell::CornerPolygon(run.id));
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
            Cell::CornerPolygon(id) => Some(id),
            Cell::Edges { first, count } => Scan::new(p, self.extent.right(deepest.ancestor(depth)))
                .pass(self.runs_of(first, count), self.vertices)
                .flatten(),
            _ => None,
        }
    }

    /// Each edge that some cell holds, once. The others lie beneath regions of smaller ids.
    pub fn each_edge(&self, mut visit: impl FnMut(Segment) -> Result<()>) -> Result<()> {
        let vertices = self.vertices;
        let mut is_seen = try_marks(vertices.len())?;
        for run in &self.runs {
            cancel::check();
            for (start, edge) in run.range().zip(run.segments(vertices)) {
                if !is_seen.replace(start, true) {
                    visit(edge)?;
                }
            }
        }
        Ok(())
    }
}
