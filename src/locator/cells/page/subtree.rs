//! Goes down a stored quadtree square by square.

use std::rc::Rc;

use super::{Cell, EDGES, Leaf, NODE, PAGE, Page, REGION, TOO_DEEP, find_in_more};
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::grow::{try_extend, try_push};
use crate::locator::runs::{Ends, Rule, Run};
use crate::locator::square::{DEEPEST, Square};
use crate::value::link::Link;
use crate::value::{Value, require};

/// It holds its page.
#[derive(Clone)]
pub struct Subtree {
    page: Rc<Page>,
    cell: Cell,
    pub square: Square,
}

impl Subtree {
    pub fn at(value: &Value, page: &Link<Page>, square: Square) -> Result<Subtree> {
        page.follow(value).map(|page| Subtree { cell: page.top, page, square })
    }

    /// Whether it is a leaf that no region meets.
    pub fn is_outside(&self) -> bool {
        self.cell.kind() == REGION && self.page.ids[self.cell.position()].is_none()
    }

    /// `None` for a leaf. If it is another page, it becomes that page's top first.
    pub fn quarters(&mut self, value: &Value) -> Result<Option<[Subtree; 4]>> {
        if self.cell.kind() == PAGE {
            *self = Subtree::at(value, &self.page.pages[self.cell.position()].0, self.square)?;
        }
        if self.cell.kind() != NODE {
            return Ok(None);
        }
        require(self.square.depth < DEEPEST, TOO_DEEP)?;
        let (cells, squares) = (self.page.nodes[self.cell.position()], self.square.quarters());
        Ok(Some([0, 1, 2, 3].map(|at| Subtree { page: self.page.clone(), cell: cells[at], square: squares[at] })))
    }

    /// Appends a leaf's runs and their vertices. A region that surrounds it is a run with none.
    pub fn read(&self, value: &Value, runs: &mut Vec<Run>, vertices: &mut Vec<Point>) -> Result<()> {
        let mut add = |run: Run, own: &[Point]| {
            let (start, end) = (vertices.len() as u32, (vertices.len() + own.len()) as u32);
            let added = try_extend(vertices, own).and_then(|()| try_push(runs, Run { start, end, ..run }));
            (added.is_err() || run.ends == Ends::Cell).then_some(added)
        };
        let mut add_all = |page: &Page, leaf: Leaf| match &page.stored {
            Some(stored) => stored.find_in_runs(leaf.start, &mut add),
            None => page.runs[leaf.start[0].into()..].iter().find_map(|&run| add(run, &page.vertices[run.range()])),
        };
        match self.cell.kind() {
            EDGES => match add_all(&self.page, self.page.leaves[self.cell.position()]) {
                Some(added) => added,
                None => find_in_more(value, self.page.clone(), add_all)?,
            },
            REGION => self.page.ids[self.cell.position()].map_or(Ok(()), |id| {
                let (left, rule, ends) = (f32::NEG_INFINITY, Rule::Exact, Ends::Cell);
                try_push(runs, Run { id, start: 0, end: 0, winding: 1, left, rule, is_hole: false, ends })
            }),
            _ => require(false, "a cell has no answer"),
        }
    }
}
