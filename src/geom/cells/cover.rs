//! Covers one shape with the cells of its compressed quadtree, in z-order.
//!
//! Follows de Berg et al., sections 2.1 and 3.1. A square is not split if its edges are few, if
//! they share a vertex, or if it holds at most one corner of their boxes. Where those corners
//! cluster, the rest of the square becomes one donut. The paper's linear size needs low density,
//! which real rows need not have, so splitting also stops before the cells would hold more than
//! [`GROWTH`] times the shape's edges. Cells outside the shape are left out.
//!
//! The paper has one subdivision, and here each row has its own, so a vast cell around a few islets
//! or one long edge would be in the way of every search for the rows beneath it. In the index, a
//! cell with edges is therefore no wider than [`SPARSENESS`] times the shape's mean edge. That adds
//! O(n / SPARSENESS) cuts to n edges.
//!
//! These rules and constants are part of the index's format: `gb_index_check` recomputes the cells.

use super::clipped::{ClippedShape, Frame};
use super::edge_boxes::{EdgeBoxTree, FAN_OUT};
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::zorder::{Span, Square, Squares, TILE_DEPTH, ZKey};
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::{Segment, WIDENING};
use crate::geom::shape::{Role, Run};
use crate::grow::try_push;

/// A square with no more edges than this is a cell of the index.
pub const CELL_EDGES: usize = 48;
const GROWTH: f64 = 4.0;
const SPARSENESS: f64 = 128.0;
/// Smaller squares would have centres that are not in the exact range or not exact.
const FINEST_LEVEL: i32 = 270;
const DEEPEST: u32 = TILE_DEPTH - 2;

/// A square, or the keys of a donut before or after those of its hole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cell {
    Square(Square),
    Before { square: Square, hole: Square },
    After { square: Square, hole: Square },
}

impl Cell {
    #[inline]
    pub fn span(&self) -> Span {
        match self {
            Cell::Square(square) => square.span(),
            Cell::Before { square, hole } => Span { hi: ZKey(hole.span().lo.0.saturating_sub(1)), ..square.span() },
            Cell::After { square, hole } => Span { lo: ZKey(hole.span().hi.0 + 1), ..square.span() },
        }
    }

    #[inline]
    pub fn square(&self) -> Square {
        let (Cell::Square(square) | Cell::Before { square, .. } | Cell::After { square, .. }) = self;
        *square
    }

    #[inline]
    pub fn hole(&self) -> Option<Square> {
        match self {
            Cell::Square(_) => None,
            Cell::Before { hole, .. } | Cell::After { hole, .. } => Some(*hole),
        }
    }

    pub fn frame(&self) -> Frame {
        Frame { right: self.square().rect().max.x, hole: self.hole().map(|hole| hole.rect()) }
    }

    /// The fewest squares that make up the cell, in z-order.
    pub fn squares(&self) -> Vec<Square> {
        let span = self.span();
        let (mut squares, mut pending) = (Vec::new(), vec![self.square()]);
        while let Some(square) = pending.pop() {
            if span.holds(square.span().lo) && span.holds(square.span().hi) {
                squares.push(square);
            } else if span.meets(&square.span()) {
                pending.extend(square.quarters().into_iter().flatten().rev());
            }
        }
        squares
    }
}

#[derive(Clone, Copy)]
pub struct Limits {
    /// A square with no more edges than this need not be split.
    pub few: usize,
    /// A square with edges is always split if it is wider than this.
    pub widest: f64,
}

impl Limits {
    pub const IN_MEMORY: Limits = Limits { few: CELL_EDGES, widest: f64::INFINITY };

    pub fn in_index(shape: ClippedShape) -> Limits {
        let length: f64 = shape.edges().map(|edge| edge.rect().size()).sum();
        let widest = if length > 0.0 { SPARSENESS * length / shape.edge_count() as f64 } else { f64::INFINITY };
        Limits { few: CELL_EDGES, widest }
    }
}

/// Calls `emit` with each cell of an in-range shape that meets `window`, and the shape's clipped shape there.
pub fn cover(
    shape: ClippedShape,
    window: &Rect,
    limits: Limits,
    mut emit: impl FnMut(Cell, ClippedShape) -> Result<()>,
) -> Result<()> {
    let clipper = Clipper(EdgeBoxTree::new(shape.vertices)?);
    let extent = clipper.0.extent();
    if !extent.meets(window) {
        return Ok(());
    }
    let mut pending = Vec::new();
    for &square in Squares::owning(&extent.intersection(*window), 1.0).iter().rev() {
        let square = coarse_enough(square);
        // Coarsening can make two squares one.
        if pending.last().is_none_or(|node: &Node| node.cell.square() != square) {
            pending.push(clipper.clip(shape, square)?);
        }
    }
    let allowance = GROWTH / growth(shape, &pending);
    pending.iter_mut().for_each(|root| root.allowance = allowance);
    while let Some(node) = pending.pop() {
        if node.runs.is_empty() {
            continue;
        }
        let clipped = ClippedShape { runs: &node.runs, frame: node.cell.frame(), ..shape };
        let edges = clipped.edge_count();
        let too_wide = edges > 0 && node.cell.square().rect().size() > limits.widest;
        let mut children = match node.cell {
            Cell::Square(square) if too_wide || (edges > limits.few && !share_a_vertex(clipped)) => {
                clipper.divide(clipped, square, too_wide)?
            }
            _ => Vec::new(),
        };
        let allowance = if too_wide { node.allowance.max(1.0) } else { node.allowance / growth(clipped, &children) };
        if children.is_empty() || allowance < 1.0 {
            emit(node.cell, clipped)?;
            continue;
        }
        children.retain(|child| child.cell.square().rect().meets(window));
        pending.extend(children.into_iter().rev().map(|child| Node { allowance, ..child }));
    }
    Ok(())
}

struct Node {
    cell: Cell,
    runs: Vec<Run>,
    /// By what factor the edges below this node may still multiply.
    allowance: f64,
}

/// How many times more the children store than their parent would.
fn growth(parent: ClippedShape, children: &[Node]) -> f64 {
    let stored = |runs: &[Run]| runs.iter().map(|run| run.edges().max(1)).sum::<usize>() as f64;
    children.iter().map(|child| stored(&child.runs)).sum::<f64>() / stored(parent.runs)
}

fn can_split(square: Square) -> bool {
    square.level() < FINEST_LEVEL && square.depth().is_none_or(|depth| depth < DEEPEST)
}

/// The square, or its largest ancestor that cannot be split.
fn coarse_enough(square: Square) -> Square {
    if can_split(square) {
        return square;
    }
    let key = square.span().hi;
    let tile_level = Square::in_tile(key, 0).level();
    match u32::try_from(FINEST_LEVEL - tile_level) {
        Ok(depth) if square.depth().is_some() => Square::in_tile(key, depth.min(DEEPEST)),
        _ => Square::at_origin_of_level(key, FINEST_LEVEL),
    }
}

fn share_a_vertex(clipped: ClippedShape) -> bool {
    let shared = |v: Point| clipped.edges().all(|edge| edge.a == v || edge.b == v);
    clipped.edges().next().is_some_and(|first| shared(first.a) || shared(first.b))
}

struct Clipper(EdgeBoxTree);

impl Clipper {
    /// The children of a square in z-order, or none if it is to be a cell.
    fn divide(&self, clipped: ClippedShape, square: Square, too_wide: bool) -> Result<Vec<Node>> {
        cancel::check();
        let Some(quarters) = square.quarters().filter(|_| can_split(square)) else {
            return Ok(Vec::new());
        };
        let hole = match guards(clipped, &square.rect()) {
            guards if guards.size() > 0.0 || (too_wide && guards.size() == 0.0) => {
                coarse_enough(square.tightened(&guards))
            }
            _ if too_wide => square,
            _ => return Ok(Vec::new()),
        };
        if hole.level() >= square.level() + 2 {
            let runs = self.outside(clipped, &hole.rect())?;
            if !too_wide || runs.iter().all(|run| run.edges() == 0) {
                let donut = |cell| Node { cell, runs: runs.clone(), allowance: 0.0 };
                let before = (square.span().lo < hole.span().lo).then(|| donut(Cell::Before { square, hole }));
                let after = (hole.span().hi < square.span().hi).then(|| donut(Cell::After { square, hole }));
                return Ok([before, Some(self.clip(clipped, hole)?), after].into_iter().flatten().collect());
            }
        }
        quarters.iter().map(|&quarter| self.clip(clipped, quarter)).collect()
    }

    /// The clipped shape of a square inside the cell of `clipped`. Each ring's constant is set so that both
    /// clipped shapes give the same winding number at the square's centre.
    fn clip(&self, clipped: ClippedShape, square: Square) -> Result<Node> {
        let rect = square.rect();
        let (centre, frame) = (rect.centre(), Frame { right: rect.max.x, hole: None });
        let mut kept = Selection::default();
        for path in clipped.paths() {
            let first = kept.runs.len();
            let mut winding = path[0].winding;
            for run in path.iter().filter(|run| run.edges() > 0) {
                winding += clipped.frame.ends(clipped.points(run), centre);
                winding += self.0.sift(clipped.vertices, run.range(), &rect, |from, to| kept.add(run, from, to))?;
            }
            for run in &kept.runs[first..] {
                winding -= frame.ends(clipped.points(run), centre);
            }
            kept.end_path(path[0].role, winding & path[0].winding_mask())?;
        }
        Ok(Node { cell: Cell::Square(square), runs: kept.finish(), allowance: 0.0 })
    }

    /// The clipped shape without the edges that lie well inside `hole`. No constant changes.
    fn outside(&self, clipped: ClippedShape, hole: &Rect) -> Result<Vec<Run>> {
        let margin = 4.0 * WIDENING * hole.size();
        let deep = |v: Point| {
            let gaps = [v.x - hole.min.x, hole.max.x - v.x, v.y - hole.min.y, hole.max.y - v.y];
            gaps.iter().all(|&gap| gap > margin)
        };
        let mut kept = Selection::default();
        for path in clipped.paths() {
            for run in path {
                for (i, edge) in run.range().zip(clipped.edges_of(run)) {
                    if !(deep(edge.a) && deep(edge.b)) {
                        kept.add(run, i, i + 1)?;
                    }
                }
            }
            kept.end_path(path[0].role, path[0].winding)?;
        }
        Ok(kept.finish())
    }
}

/// A box around the corners of edges' boxes in `rect`. Once they are too far apart to fit into a
/// hole, the rest are not looked at.
fn guards(clipped: ClippedShape, rect: &Rect) -> Rect {
    let mut guards = Rect::EMPTY;
    let mut spread_out = |p: Point| {
        if rect.holds(p) {
            guards = guards.with(p);
        }
        guards.size() > 0.25 * rect.size()
    };
    let sampled = clipped.runs.iter().any(|run| clipped.points(run).iter().step_by(FAN_OUT).any(|&p| spread_out(p)));
    let corners = |Segment { a, b }| [a, b, Point::new(a.x, b.y), Point::new(b.x, a.y)];
    let _ = sampled || clipped.edges().flat_map(corners).any(spread_out);
    guards
}

/// Collects the runs of a clipped shape, path by path, without the paths that have no bearing on its cell.
#[derive(Default)]
struct Selection {
    runs: Vec<Run>,
    path_start: usize,
    /// Where the last shell begins, until its part is settled.
    part_start: Option<usize>,
    /// A part holds the whole cell, so later parts matter only for their edges.
    covered: bool,
    /// The last shell does not reach the cell, so its holes matter only for their edges.
    shell_absent: bool,
}

impl Selection {
    #[inline]
    fn add(&mut self, source: &Run, from: usize, to: usize) -> Result<()> {
        let continues = self.runs.len() > self.path_start;
        match self.runs.last_mut() {
            Some(last) if continues && last.end as usize == from + 1 => {
                last.end = to as u32 + 1;
                Ok(())
            }
            _ => {
                let opens = source.opens && source.start as usize == from;
                let run = Run { start: from as u32, end: to as u32 + 1, continues, opens, winding: 0, ..*source };
                try_push(&mut self.runs, run)
            }
        }
    }

    #[inline]
    fn end_path(&mut self, role: Role, winding: i32) -> Result<()> {
        let has_edges = self.runs.len() > self.path_start;
        let bare =
            |role, winding| Run { start: 0, end: 0, role, continues: false, opens: false, orientation: 0, winding };
        if role != Role::Hole {
            self.settle_part();
            self.shell_absent = !has_edges && winding == 0;
            self.part_start = (role == Role::Shell).then_some(self.path_start);
        }
        if has_edges && role.is_ring() {
            self.runs[self.path_start].winding = winding;
            if role == Role::Hole && std::mem::take(&mut self.shell_absent) {
                self.runs.try_reserve(1)?;
                self.runs.insert(self.path_start, bare(Role::Shell, 0));
            }
        } else if role.is_ring() && winding != 0 && !self.shell_absent {
            try_push(&mut self.runs, bare(role, 1))?;
        }
        self.path_start = self.runs.len();
        Ok(())
    }

    /// Drops the part before the current path if it has no edges here and decides nothing.
    fn settle_part(&mut self) {
        let Some(start) = self.part_start.take() else { return };
        let part = &self.runs[start..self.path_start];
        if part.iter().any(|run| run.edges() > 0) {
            return;
        }
        if part.len() == 1 && !self.covered {
            self.covered = true;
        } else {
            self.runs.drain(start..self.path_start);
            self.path_start = start;
        }
    }

    fn finish(mut self) -> Vec<Run> {
        self.settle_part();
        self.runs
    }
}

#[cfg(test)]
mod tests;
