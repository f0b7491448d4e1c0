//! Cuts a quadtree into pages, from the bottom up.

use super::page::{CROSSED, EDGES, LONGEST_STRIDE, NODE, OUTSIDE, PAGE, REGION};
use super::{Cell, Tree};
use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;
use crate::locator::Counts;
use crate::locator::codes::PointWriter;
use crate::locator::runs::{Ends, Run, edge_count};
use crate::locator::square::Square;
use crate::value::bits::zigzag;
use crate::value::numbers::IdCode;
use crate::value::writer::{Draft, RecordId, Writer};

/// The cells, runs and vertices with which a page is first tried.
const LOAD: usize = 3000;
/// A subtree of no more load is not worth a page of its own.
const LIGHT: usize = 24;
/// Longer runs are cut, and so many runs and vertices always fit a page.
const SURE_LOAD: usize = 150;

/// The most cells in the grid of a page, for each of its own.
const GRID_CELLS: usize = 16;

struct Pager<'a, 'b> {
    tree: Tree<'b>,
    takes_strides: bool,
    writer: &'a mut Writer,
    counts: &'a mut Counts,
}

/// Gives the top page. Strides spend memory for speed.
pub fn write(tree: Tree, takes_strides: bool, writer: &mut Writer, counts: &mut Counts) -> Result<RecordId> {
    let (top, mut pager) = (tree.top, Pager { tree, takes_strides, writer, counts });
    pager.lighten(top, Square::WHOLE)?;
    pager.page(top, Square::WHOLE)
}

fn load_of(runs: &[Run]) -> usize {
    runs.iter().map(|run| 1 + run.range().len()).sum()
}

impl Pager<'_, '_> {
    fn load(&self, cell: Cell) -> usize {
        match cell {
            Cell::Node(node) => 1 + self.tree.nodes[node as usize].iter().map(|&cell| self.load(cell)).sum::<usize>(),
            Cell::Edges { first, count } => 1 + load_of(self.tree.runs_of(first, count)),
            Cell::Page(_) => 3,
            _ => 1,
        }
    }

    /// Writes parts of a subtree until the rest is no more than a page's load. Gives that load, and the
    /// pages on the longest way down. Lower parts go first, so that the upper pages reach far.
    fn lighten(&mut self, cell: Cell, square: Square) -> Result<(usize, usize)> {
        let Cell::Node(node) = cell else {
            self.counts.cells += 1;
            return Ok((self.load(cell), 0));
        };
        let mut parts = [(0, 0); 4];
        for (position, quarter) in square.quarters().into_iter().enumerate() {
            parts[position] = self.lighten(self.tree.nodes[node as usize][position], quarter)?;
        }
        let mut height = parts.iter().fold(0, |height, part| height.max(part.1));
        loop {
            for (position, part) in parts.iter_mut().enumerate().filter(|(_, part)| part.1 < height && part.0 > LIGHT) {
                part.0 = self.shed(node, square, position)?;
            }
            match parts.iter().map(|part| part.0).sum::<usize>() {
                load if load <= LOAD => return Ok((1 + load, height)),
                _ => height += 1,
            }
        }
    }

    /// Makes a page of a node's quarter, and gives the load of the link to it.
    fn shed(&mut self, node: u32, square: Square, position: usize) -> Result<usize> {
        let page = Cell::Page(self.page(self.tree.nodes[node as usize][position], square.quarters()[position])?);
        self.tree.nodes[node as usize][position] = page;
        Ok(self.load(page))
    }

    fn page(&mut self, top: Cell, square: Square) -> Result<RecordId> {
        loop {
            cancel::check();
            if self.load(top) <= LOAD + 1 {
                let mut cells = Vec::new();
                self.list(top, square, &mut cells);
                let page = self.draft(&cells, None);
                if page.draft.fits() {
                    return page.add_to(self.writer, self.counts);
                }
            }
            match top {
                Cell::Node(node) => {
                    let heaviest = (0..4).max_by_key(|&position| self.load(self.tree.nodes[node as usize][position]));
                    self.shed(node, square, heaviest.expect("there are four"))?;
                }
                Cell::Edges { first, count } => return self.chain(first, count, square),
                _ => unreachable!("one cell without edges fits a page"),
            }
        }
    }

    /// Writes a cell of too many edges for one page.
    fn chain(&mut self, first: u32, count: u32, square: Square) -> Result<RecordId> {
        let mut runs = Vec::new();
        for mut run in self.tree.runs_of(first, count).iter().copied() {
            while run.range().len() >= SURE_LOAD {
                let end = run.start + SURE_LOAD as u32 - 1;
                try_push(&mut runs, Run { end, winding: 0, ends: Ends::Nothing, ..run })?;
                run.start = end - 1;
            }
            try_push(&mut runs, run)?;
        }
        let (mut rest, mut more) = (&runs[..], None);
        while !rest.is_empty() {
            cancel::check();
            let fitting =
                (1..=rest.len()).take_while(|count| load_of(&rest[rest.len() - count..]) <= SURE_LOAD).count();
            let lot = rest.split_off(rest.len() - fitting..).expect("they were counted");
            let page = self.draft(&[(Cell::Edges { first, count }, lot, square)], more);
            more = Some(page.add_to(self.writer, self.counts)?);
        }
        Ok(more.expect("the cell has a run"))
    }

    /// In preorder.
    fn list<'a>(&'a self, cell: Cell, square: Square, cells: &mut Vec<(Cell, &'a [Run], Square)>) {
        let runs = if let Cell::Edges { first, count } = cell { self.tree.runs_of(first, count) } else { &[] };
        cells.push((cell, runs, square));
        if let Cell::Node(node) = cell {
            for (&cell, quarter) in self.tree.nodes[node as usize].iter().zip(square.quarters()) {
                self.list(cell, quarter, cells);
            }
        }
    }

    fn draft(&self, cells: &[(Cell, &[Run], Square)], more: Option<RecordId>) -> Drafted {
        let (mut draft, vertices) = (Draft::default(), self.tree.vertices);
        let runs = || cells.iter().flat_map(|cell| cell.1);
        let mut points = PointWriter::begin(&mut draft.bits, runs().flat_map(|run| &vertices[run.range()]).copied());
        let coordinate_bits = draft.bits.length();
        let regions = cells.iter().filter_map(|cell| if let Cell::Region(id) = cell.0 { Some(id) } else { None });
        let ids = IdCode::write(&mut draft.bits, regions.chain(runs().map(|run| run.id)));
        for &(cell, runs, square) in cells {
            let kind = match cell {
                Cell::Outside => OUTSIDE,
                Cell::Region(_) => REGION,
                Cell::Crossed => CROSSED,
                Cell::Edges { .. } => EDGES,
                Cell::Node(_) => NODE,
                Cell::Page(_) => PAGE,
            };
            draft.bits.put(kind, 3);
            match cell {
                Cell::Region(id) => ids.put(&mut draft.bits, id),
                Cell::Page(page) => draft.link(page),
                _ => {}
            }
            let bits = &mut draft.bits;
            for (position, run) in runs.iter().enumerate() {
                let begins = position == 0 || runs[position - 1].ends == Ends::Part;
                bits.flag(begins);
                if begins {
                    ids.put(bits, run.id);
                    bits.put(run.rule as u64, 2);
                    let has_left = self.tree.extent.near(square).min.x <= run.left.into();
                    bits.flag(has_left);
                    bits.put(u64::from(has_left) * u64::from(run.left.to_bits()), 32 * u32::from(has_left));
                }
                bits.flag(run.is_hole);
                bits.put(run.ends as u64, 2);
                bits.flag(position + 1 == runs.len());
                bits.number(zigzag(run.winding.into()), 0);
                bits.number(run.range().len() as u64, 2);
                vertices[run.range()].iter().for_each(|&p| points.put(bits, p));
            }
        }
        let height = cells.iter().map(|cell| cell.2.depth - cells[0].2.depth).max().unwrap_or(0);
        let stride = height.min((GRID_CELLS * cells.len()).ilog2() / 2).min(LONGEST_STRIDE);
        draft.bits.put(if self.takes_strides { stride.into() } else { 0 }, 3);
        draft.bits.flag(more.is_some());
        more.into_iter().for_each(|more| draft.link(more));
        Drafted { draft, coordinate_bits, edges: cells.iter().map(|cell| edge_count(cell.1)).sum() }
    }
}

struct Drafted {
    draft: Draft,
    coordinate_bits: usize,
    edges: usize,
}

impl Drafted {
    fn add_to(self, writer: &mut Writer, counts: &mut Counts) -> Result<RecordId> {
        counts.edges += self.edges as u64;
        counts.coordinate_bits += self.coordinate_bits as u64;
        counts.topology_bits += (8 * self.draft.length() - self.coordinate_bits) as u64;
        writer.add(self.draft)
    }
}
