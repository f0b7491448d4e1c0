//! A stored quadtree. A page is a subtree with the edges of its leaves.
//!
//! ```text
//! page:  points | ids | cells in preorder | stride (3 bits) | has more (1) [| link to the rest of its last cell]
//! cell:  kind (3) | for a region its id, for a page a link, for edges the runs up to one that ends the cell
//! run:   begins a part (1) [| id | rule (2) | has a left (1) [| left (32)]] | is a hole (1) | ends (2)
//!        | is its cell's last in this page (1) | winding | count of vertices | their uses
//! ```
//!
//! [`codes`](crate::locator::codes) has the points, and [`IdCode`] the ids. A search passes the first *stride* levels
//! of a page in one step, by a grid that decoding makes of them.
//!
//! Decoded edges take six times their stored bytes. Where the cache has no room for that, a page keeps its
//! bytes and where each leaf begins in them, and a search decodes the one leaf that it comes to.

pub mod subtree;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::kernel::point::Point;
use crate::grow::try_push;
use crate::locator::codes::{PointFinder, PointReader, Uses};
use crate::locator::runs::{Ends, Rule, Run, Scan};
use crate::locator::square::{DEEPEST, Extent, Square};
use crate::value::bits::{BitReader, unzigzag};
use crate::value::link::Link;
use crate::value::numbers::IdCode;
use crate::value::{Address, Decoded, Record, Value, require};

/// Of the cells of a page, and of the vertices of its runs.
const MOST_ITEMS: usize = 8000;

/// Pages are decoded whole if the cache would hold their value so many times.
const ROOMY: usize = 9;

pub(super) const LONGEST_STRIDE: u32 = 7;

pub(super) const OUTSIDE: u64 = 0;
pub(super) const REGION: u64 = 1;
pub(super) const CROSSED: u64 = 2;
pub(super) const EDGES: u64 = 3;
pub(super) const NODE: u64 = 4;
pub(super) const PAGE: u64 = 5;

/// A kind in three bits, and a position in the page's list of that kind. It is small because the
/// time of a search is that of its misses in the processor's cache.
#[derive(Clone, Copy, Default)]
struct Cell(u16);

impl Cell {
    fn new(kind: u64, position: usize) -> Cell {
        Cell((position << 3) as u16 | kind as u16)
    }

    #[inline]
    fn kind(self) -> u64 {
        (self.0 & 7).into()
    }

    #[inline]
    fn position(self) -> usize {
        (self.0 >> 3).into()
    }
}

/// What most searches read comes first, to share a line of the processor's cache.
#[derive(Default)]
#[repr(C)]
pub struct Page {
    /// The levels of its grid, and those that count as one step of a search whatever the grid.
    stride: u32,
    free_levels: u32,
    /// Column by column.
    grid: Box<[Cell]>,
    /// The first is for points outside.
    ids: Vec<Option<i64>>,
    nodes: Vec<[Cell; 4]>,
    /// Each with its depth in this page.
    pages: Vec<(Link<Page>, u32)>,
    leaves: Vec<Leaf>,
    runs: Vec<Run>,
    vertices: Vec<Point>,
    top: Cell,
    more: Option<Link<Page>>,
    edge_count: usize,
    /// In place of the runs and their vertices.
    stored: Option<Stored>,
}

#[derive(Clone, Copy)]
struct Leaf {
    /// Its first run and its first vertex. In a page that keeps its bytes: the position of its bits, and the [`Uses`] there.
    start: [u16; 3],
    depth: u8,
}

struct Stored {
    bytes: Box<[u8]>,
    points: PointFinder,
    ids: IdCode,
}

/// Reads the next run of a leaf but for its vertices, and says whether it is the last in this page. `before` is the run before it.
#[inline]
fn next_run(bits: &mut BitReader, ids: IdCode, before: Option<Run>) -> (Run, u64, bool) {
    let (id, rule, left) = match before {
        _ if bits.flag() => (
            ids.take(bits),
            [Rule::HolesWin, Rule::ShellWins, Rule::Exact, Rule::Exact][bits.take(2) as usize],
            if bits.flag() { f32::from_bits(bits.take(32) as u32) } else { f32::NEG_INFINITY },
        ),
        Some(Run { id, rule, left, .. }) => (id, rule, left),
        None => (0, Rule::HolesWin, f32::NEG_INFINITY),
    };
    let is_hole = bits.flag();
    let ends = [Ends::Nothing, Ends::Ring, Ends::Part, Ends::Cell][bits.take(2) as usize];
    let (is_last, winding, count) = (bits.flag(), unzigzag(bits.number(0)) as i32, bits.number(2));
    (Run { id, start: 0, end: 0, winding, left, rule, is_hole, ends }, count, is_last || ends == Ends::Cell)
}

impl Stored {
    /// Visits a leaf's runs until one gives an answer. The bytes were found sound when the page was decoded.
    #[inline(never)]
    fn find_in_runs<T>(
        &self,
        [at, fresh, last]: [u16; 3],
        mut visit: impl FnMut(Run, &[Point]) -> Option<T>,
    ) -> Option<T> {
        let (mut bits, mut uses) =
            (BitReader::at(&self.bytes, at.into()), Uses { fresh: fresh.into(), last: last.into() });
        let (mut point_at, mut vertices, mut before) = (self.points.reader(&self.bytes), Vec::with_capacity(32), None);
        loop {
            let (run, count, is_last) = next_run(&mut bits, self.ids, before);
            vertices.clear();
            vertices.extend((0..count).map(|_| point_at(uses.take(&mut bits))));
            let found = visit(Run { end: count as u32, ..run }, &vertices);
            if found.is_some() || is_last {
                return found;
            }
            before = Some(run);
        }
    }
}

struct Decoder<'a, 'b> {
    record: &'a mut Record<'b>,
    points: PointReader,
    ids: IdCode,
    /// Of the ids in the page's list.
    positions: FxHashMap<i64, usize>,
    page: Page,
    cells: usize,
    keeps_bytes: bool,
}

const TOO_DEEP: &str = "its quadtree is too deep";

impl Decoder<'_, '_> {
    fn cell(&mut self, depth: u32) -> Result<Cell> {
        self.cells += 1;
        require(self.cells <= MOST_ITEMS, "a page has too many cells")?;
        let kind = self.record.bits.take(3);
        let position = match kind {
            OUTSIDE => return Ok(Cell::new(REGION, 0)),
            CROSSED => 0,
            REGION => {
                let id = self.ids.take(&mut self.record.bits);
                *self.positions.entry(id).or_insert_with(|| {
                    self.page.ids.push(Some(id));
                    self.page.ids.len() - 1
                })
            }
            EDGES => {
                let start = match self.keeps_bytes {
                    true => [self.record.bits.position(), self.points.uses.fresh, self.points.uses.last],
                    false => [self.page.runs.len(), self.page.vertices.len(), 0],
                };
                self.page.leaves.push(Leaf { start: start.map(|number| number as u16), depth: depth as u8 });
                self.runs()?;
                self.page.leaves.len() - 1
            }
            NODE => {
                require(depth < DEEPEST, TOO_DEEP)?;
                let node = self.page.nodes.len();
                self.page.nodes.push(Default::default());
                for position in 0..4 {
                    self.page.nodes[node][position] = self.cell(depth + 1)?;
                }
                node
            }
            PAGE if depth > 0 => {
                self.page.pages.push((Link::new(self.record.link()?), depth));
                self.page.pages.len() - 1
            }
            _ => return Err(Error::DamagedValue("a cell is of no known kind")),
        };
        Ok(Cell::new(kind, position))
    }

    fn runs(&mut self) -> Result<()> {
        let bits = &mut self.record.bits;
        let mut before = None;
        loop {
            let (run, count, is_last) = next_run(bits, self.ids, before);
            let start = self.page.vertices.len();
            let has_room = count <= (MOST_ITEMS - start) as u64 && self.page.runs.len() < MOST_ITEMS;
            require(has_room, "a page has too many edges")?;
            for _ in 0..count {
                let position = self.points.take(bits)?;
                self.page.vertices.push(self.points.points[position]);
            }
            let (start, end) = (start as u32, self.page.vertices.len() as u32);
            self.page.runs.push(*before.insert(Run { start, end, ..run }));
            if is_last {
                return Ok(());
            }
        }
    }
}

impl Page {
    /// As [`Scan::pass`], for one of its leaves.
    #[inline(always)]
    fn pass(&self, leaf: Leaf, scan: &mut Scan) -> Option<Option<i64>> {
        if let Some(stored) = &self.stored {
            return stored.find_in_runs(leaf.start, |run, vertices| scan.pass(&[run], vertices));
        }
        // Reading the vertices now lets their miss in the cache overlap that of the runs.
        std::hint::black_box(self.vertices.get(usize::from(leaf.start[1])).copied());
        scan.pass(&self.runs[leaf.start[0].into()..], &self.vertices)
    }

    fn spread(&mut self, cell: Cell, square: Square) {
        let below = self.stride - square.depth;
        if cell.kind() == NODE && below > 0 {
            let cells = self.nodes[cell.position()].into_iter().zip(square.quarters());
            return cells.for_each(|(cell, quarter)| self.spread(cell, quarter));
        }
        for column in square.x << below..(square.x + 1) << below {
            let first = (column << self.stride | square.y << below) as usize;
            self.grid[first..][..1 << below].fill(cell);
        }
    }
}

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let (points, ids) = (PointReader::begin(&mut record.bits)?, IdCode::read(&mut record.bits));
        let page = Page { ids: vec![None], ..Page::default() };
        let keeps_bytes = record.room < ROOMY;
        let mut decoder = Decoder { record, points, ids, positions: FxHashMap::default(), page, cells: 0, keeps_bytes };
        let top = decoder.cell(0)?;
        let (page, free_levels) = (decoder.page, record.bits.take(3) as u32);
        // Such a page's grid takes no more than an eighth of its bytes, unless it is one of the few that lead to many others.
        let is_lean = keeps_bytes && page.pages.len() < 16;
        let stride = if is_lean { free_levels.min((record.length / 16).max(1).ilog2() / 2) } else { free_levels };
        let mut page = Page { top, stride, free_levels, grid: vec![top; 1 << (2 * stride)].into(), ..page };
        page.spread(top, Square::WHOLE);
        page.more = record.bits.flag().then(|| record.link().map(Link::new)).transpose()?;
        let is_open = page.runs.last().is_some_and(|run| run.ends != Ends::Cell);
        require(is_open == page.more.is_some(), "a cell's edges do not end")?;
        page.edge_count = crate::locator::runs::edge_count(&page.runs);
        if keeps_bytes && !page.leaves.is_empty() {
            page.stored =
                Some(Stored { bytes: record.bits.bytes().into(), points: PointFinder::new(record.bits.bytes()), ids });
            (page.runs, page.vertices) = Default::default();
        }
        page.nodes.shrink_to_fit();
        page.leaves.shrink_to_fit();
        page.runs.shrink_to_fit();
        page.vertices.shrink_to_fit();
        Ok(page)
    }

    fn heap_bytes(&self) -> usize {
        self.grid.len() * size_of::<Cell>()
            + self.leaves.capacity() * size_of::<Leaf>()
            + self.stored.as_ref().map_or(0, |stored| stored.bytes.len() + stored.points.bytes())
            + self.nodes.capacity() * size_of::<[Cell; 4]>()
            + self.ids.capacity() * size_of::<Option<i64>>()
            + self.pages.capacity() * (size_of::<(Link<Page>, u32)>() + size_of::<Page>())
            + self.runs.capacity() * size_of::<Run>()
            + self.vertices.capacity() * size_of::<Point>()
    }
}

/// The answer for a point of the map's box, unless its cell is only marked as crossed.
#[inline(always)]
pub fn search(
    value: &Value,
    top: &Link<Page>,
    extent: &Extent,
    p: Point,
    cost: &mut usize,
) -> Result<Option<Option<i64>>> {
    let (deepest, mut page, mut depth) = (extent.square_of(p), top.follow(value)?, 0);
    loop {
        // The bits of the column and the row that lead on from here, at the top of a word.
        let [mut x, mut y] = [deepest.x, deepest.y].map(|bits| bits << (63 - DEEPEST) << depth << 1);
        let step = |bits: u64| (bits >> 1 >> (63 - page.stride)) as usize;
        let mut cell = page.grid[step(x) << page.stride | step(y)];
        let mut levels = page.stride;
        (x, y) = (x << page.stride, y << page.stride);
        while cell.kind() == NODE {
            cell = page.nodes[cell.position()][(x >> 63 << 1 | y >> 63) as usize];
            (x, y, levels) = (x << 1, y << 1, levels + 1);
        }
        *cost += usize::from(page.free_levels > 0) + levels.saturating_sub(page.free_levels) as usize;
        match cell.kind() {
            REGION => return Ok(Some(page.ids[cell.position()])),
            PAGE => {
                let (below, levels) = &page.pages[cell.position()];
                depth += levels;
                require(depth <= DEEPEST, TOO_DEEP)?;
                page = below.follow(value)?;
            }
            EDGES => {
                let leaf = page.leaves[cell.position()];
                depth += u32::from(leaf.depth);
                require(depth <= DEEPEST, TOO_DEEP)?;
                let mut scan = Scan::new(p, extent.right(deepest.ancestor(depth)));
                let found = match page.pass(leaf, &mut scan) {
                    Some(found) => found,
                    None => find_in_more(value, page, |page, leaf| page.pass(leaf, &mut scan))?,
                };
                *cost += scan.edges_tested;
                return Ok(Some(found));
            }
            _ => return Ok(None),
        }
    }
}

/// Visits the rest of a page's last cell, until that gives an answer.
#[cold]
fn find_in_more<T>(value: &Value, mut page: Rc<Page>, mut visit: impl FnMut(&Page, Leaf) -> Option<T>) -> Result<T> {
    // Each page that is followed by another is larger than this.
    for _ in 0..value.header.length / 64 {
        cancel::check();
        let Some(more) = &page.more else { break };
        page = more.follow(value)?;
        if let Some(found) = page.leaves.first().and_then(|&leaf| visit(&page, leaf)) {
            return Ok(found);
        }
    }
    Err(Error::DamagedValue("a cell's edges do not end"))
}

/// Verifies that the pages make a tree that every search comes through. Gives its cells and edges.
pub fn check(value: &Value, top: Address, may_be_crossed: bool) -> Result<[u64; 2]> {
    let (mut pending, mut seen, mut counts) = (vec![(top, 0, false)], FxHashSet::default(), [0; 2]);
    let mut continued = 0;
    while let Some((address, depth, continues)) = pending.pop() {
        seen.try_reserve(1)?;
        require(seen.insert(address), "a page is linked twice")?;
        let page = value.load::<Page>(address)?;
        continued += usize::from(continues);
        require(!continues || page.top.kind() == EDGES, "a cell's edges do not end")?;
        counts[1] += page.edge_count as u64;
        let mut cells = vec![(page.top, depth)];
        while let Some((cell, depth)) = cells.pop() {
            require(depth <= DEEPEST, TOO_DEEP)?;
            match cell.kind() {
                NODE => cells.extend(page.nodes[cell.position()].map(|cell| (cell, depth + 1))),
                PAGE => try_push(&mut pending, (page.pages[cell.position()].0.address, depth, false))?,
                CROSSED if !may_be_crossed => return Err(Error::DamagedValue("a cell has no answer")),
                _ => counts[0] += u64::from(!continues),
            }
        }
        page.more.iter().try_for_each(|more| try_push(&mut pending, (more.address, depth, true)))?;
    }
    require(continued < value.header.length / 64, "a cell's edges do not end")?;
    Ok(counts)
}
