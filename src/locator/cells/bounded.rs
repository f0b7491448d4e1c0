//! A quadtree of bounded depth, whose leaves name a region or are crossed by a border (Aronov et al., section 3).

use bitvec::vec::BitVec;

use super::{Cell, Tree};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::grow::{try_marks, try_push};
use crate::locator::square::Square;

/// A mark for each square of one depth.
pub struct Grid {
    pub depth: u32,
    marks: BitVec,
}

impl Grid {
    pub fn new(depth: u32) -> Result<Grid> {
        Ok(Grid { depth, marks: try_marks(1 << (2 * depth))? })
    }

    #[inline]
    pub fn is_marked(&self, square: Square) -> bool {
        self.marks[(square.x << self.depth | square.y) as usize]
    }

    #[inline]
    pub fn mark(&mut self, square: Square) {
        self.marks.set((square.x << self.depth | square.y) as usize, true);
    }

    fn coarser(&self) -> Result<Grid> {
        let mut coarser = Grid::new(self.depth - 1)?;
        for (step, at) in self.marks.iter_ones().enumerate() {
            cancel::check_at(step);
            let (x, y) = (at as u64 >> self.depth, at as u64 % (1 << self.depth));
            coarser.mark(Square { x, y, depth: self.depth }.ancestor(coarser.depth));
        }
        Ok(coarser)
    }
}

impl<'a> Tree<'a> {
    /// Of the same map. `crossed` marks the deepest squares that an edge comes near, and `locate` gives the regions of points.
    pub fn bounded(
        &self,
        crossed: Grid,
        locate: impl FnOnce(&[Point]) -> Result<Vec<Option<i64>>>,
    ) -> Result<Tree<'a>> {
        let mut grids = vec![crossed];
        while grids[0].depth > 0 {
            grids.insert(0, grids[0].coarser()?);
        }
        let (mut tree, mut centres) =
            (Tree { nodes: Vec::new(), runs: Vec::new(), hiding: Vec::new(), ..*self }, Vec::new());
        tree.top = tree.split(Square::WHOLE, &grids, &mut centres)?;
        let regions = locate(&centres)?;
        for cell in tree.nodes.as_flattened_mut().iter_mut().chain([&mut tree.top]) {
            if let Cell::Region(centre) = *cell {
                *cell = regions[centre as usize].map_or(Cell::Outside, Cell::Region);
            }
        }
        Ok(tree)
    }

    /// A leaf has the position of its centre in place of its region.
    fn split(&mut self, square: Square, grids: &[Grid], centres: &mut Vec<Point>) -> Result<Cell> {
        cancel::check();
        if !grids[0].is_marked(square) {
            try_push(centres, self.extent.rect(square).centre())?;
            return Ok(Cell::Region(centres.len() as i64 - 1));
        } else if grids.len() == 1 {
            return Ok(Cell::Crossed);
        }
        let [a, b, c, d] = square.quarters().map(|quarter| self.split(quarter, &grids[1..], centres));
        self.node([a?, b?, c?, d?])
    }
}
