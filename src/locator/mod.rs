//! A whole map as one value, which says in which region a point lies.
//!
//! Every locator has [cells](cells) that hold the map's edges, and give PostGIS's answer for any point.
//! Three methods put a [search](search) with a better bound before them, which leaves them only
//! the points within rounding of a line. 'quadtree' has a tree of bounded depth before that.
//! The cells leave out what a region of a smaller id covers. For the [`overlay`], a second tree has all regions in those places.
//!
//! ```text
//! root:  method (3 bits) | counts (8 × 32) | box (4 × 64) | margin (64) | link to the cells
//!        | has a bounded tree (1) [| link] | has a search (1) [| link] | from version 2: has overlaps (1) [| link]
//! ```

mod build;
mod cells;
mod codes;
pub mod map;
mod overlay;
mod runs;
mod search;
mod square;
#[cfg(test)]
mod tests;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::geom::curve::batch::in_z_order;
use crate::geom::kernel::point::Point;
use crate::value::link::Link;
use crate::value::writer::{Draft, RecordId};
use crate::value::{Decoded, Kind, Record, Value, require};
use square::Extent;

pub const KIND: Kind = Kind { name: "gb_locator", magic: *b"gLOC", format: 2 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Cells,
    Kirkpatrick,
    Distance,
    Quadtree,
    Star,
}

impl Method {
    /// In the order of their numbers.
    pub const ALL: [Method; 5] = [Method::Cells, Method::Kirkpatrick, Method::Distance, Method::Quadtree, Method::Star];

    pub fn name(self) -> &'static str {
        ["cells", "kirkpatrick", "distance", "quadtree", "star"][self as usize]
    }

    /// `None` for 'auto'.
    pub fn named(name: &str) -> Result<Option<Method>> {
        let found = Method::ALL.into_iter().find(|method| method.name().eq_ignore_ascii_case(name));
        if found.is_some() || name.eq_ignore_ascii_case("auto") {
            return Ok(found);
        }
        Err(Error::invalid(
            format!("a locator has no method \"{name}\""),
            "The methods are 'auto', 'cells', 'kirkpatrick', 'distance', 'quadtree' and 'star'.",
        ))
    }
}

/// What a locator has, and what it spends its bits on.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Counts {
    pub regions: u64,
    pub vertices: u64,
    pub cells: u64,
    /// With their copies in several cells.
    pub edges: u64,
    pub tests: u64,
    pub topology_bits: u64,
    pub lookup_bits: u64,
    pub coordinate_bits: u64,
}

impl Counts {
    fn numbers(&mut self) -> [&mut u64; 8] {
        let Counts { regions, vertices, cells, edges, tests, topology_bits, lookup_bits, coordinate_bits } = self;
        [regions, vertices, cells, edges, tests, topology_bits, lookup_bits, coordinate_bits]
    }

    pub fn used_bits(&self) -> u64 {
        self.topology_bits + self.lookup_bits + self.coordinate_bits
    }
}

struct Root<Cells = Link<cells::page::Page>, Search = Link<search::page::Page>> {
    method: Method,
    counts: Counts,
    extent: Extent,
    cells: Cells,
    bounded: Option<Cells>,
    search: Option<Search>,
    overlaps: Option<Cells>,
}

impl Root<RecordId, RecordId> {
    fn draft(mut self) -> Draft {
        let mut draft = Draft::default();
        draft.bits.put(self.method as u64, 3);
        self.counts.numbers().into_iter().for_each(|number| draft.bits.put(*number, 32));
        draft.bits.rect(self.extent.bounds);
        draft.bits.double(self.extent.margin);
        draft.link(self.cells);
        for link in [self.bounded, self.search, self.overlaps] {
            draft.bits.flag(link.is_some());
            link.into_iter().for_each(|link| draft.link(link));
        }
        draft
    }
}

impl Decoded for Root {
    fn decode(record: &mut Record) -> Result<Root> {
        let method =
            *Method::ALL.get(record.bits.take(3) as usize).ok_or(Error::DamagedValue("its method is unknown"))?;
        let mut counts = Counts::default();
        counts.numbers().into_iter().for_each(|number| *number = record.bits.take(32));
        let (extent, cells) = (Extent::new(record.bits.rect(), record.bits.double()), Link::new(record.link()?));
        let has_overlaps = record.format > 1;
        let mut optional = || record.bits.flag().then(|| record.link()).transpose();
        let (bounded, search) = (optional()?.map(Link::new), optional()?.map(Link::new));
        let overlaps = if has_overlaps { optional()?.map(Link::new) } else { None };
        Ok(Root { method, counts, extent, cells, bounded, search, overlaps })
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}

pub struct Locator<'a> {
    value: Value<'a>,
    root: &'a Root,
}

impl<'a> Locator<'a> {
    #[inline]
    pub fn open(value: Value<'a>) -> Result<Locator<'a>> {
        Ok(Locator { root: value.root()?, value })
    }

    pub fn method(&self) -> Method {
        self.root.method
    }

    pub fn counts(&self) -> &Counts {
        &self.root.counts
    }

    /// The smallest id among the regions that ST_Intersects accepts.
    #[inline]
    pub fn locate(&self, p: Point) -> Result<Option<i64>> {
        self.search(p, &mut 0)
    }

    /// One for the map's box, and one for each level, test and edge that the search for a point passes.
    pub fn cost(&self, p: Point) -> Result<usize> {
        let mut cost = 1;
        self.search(p, &mut cost).map(|_| cost)
    }

    pub fn locate_many(&self, points: &[Option<Point>]) -> Result<Vec<Option<i64>>> {
        in_z_order(points, |p| self.locate(p))
    }

    #[inline(always)]
    fn search(&self, p: Point, cost: &mut usize) -> Result<Option<i64>> {
        let Root { extent, cells, search, .. } = self.root;
        if !extent.bounds.holds(p) {
            return Ok(None);
        }
        if search.is_some()
            && let Some(found) = self.search_before_cells(p, cost)?
        {
            return Ok(found);
        }
        cells::page::search(&self.value, cells, extent, p, cost)?.ok_or(Error::DamagedValue("a cell has no answer"))
    }

    #[inline(never)]
    fn search_before_cells(&self, p: Point, cost: &mut usize) -> Result<Option<Option<i64>>> {
        let Root { extent, bounded, search, .. } = self.root;
        if let Some(bounded) = bounded
            && let Some(found) = cells::page::search(&self.value, bounded, extent, p, cost)?
        {
            return Ok(Some(found));
        }
        search.as_ref().map_or(Ok(None), |top| search::page::search(&self.value, top, extent.margin, p, cost))
    }
}

/// For [`crate::value::verify`]. A value that passes answers for every point. A locator holds no
/// other copy of its map, so only its hash vouches for the answers.
pub fn check(value: Value) -> Result<()> {
    let Root { counts, extent, cells, bounded, search, overlaps, .. } = value.root()?;
    let is_sound =
        extent.bounds.min.in_exact_range() && extent.bounds.max.in_exact_range() && extent.bounds.size() > 0.0;
    require(is_sound && (1e-60..1e60).contains(&extent.margin), "its box is out of range")?;
    let [own_cells, edges] = cells::page::check(&value, cells.address, false)?;
    let tests = search.as_ref().map_or(Ok(0), |top| search::page::check(&value, top.address))?;
    bounded.iter().try_for_each(|top| cells::page::check(&value, top.address, true).map(drop))?;
    overlaps.iter().try_for_each(|top| cells::page::check(&value, top.address, false).map(drop))?;
    let is_right = [own_cells, edges, tests] == [counts.cells, counts.edges, counts.tests];
    require(is_right && counts.used_bits() <= 8 * value.header.length as u64, "its counts are wrong")
}
