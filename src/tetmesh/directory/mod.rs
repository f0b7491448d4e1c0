//! The tree of the cuts that made the regions, in pages. It finds regions by id and by place.
//!
//! ```text
//! page:  level (4 bits) | first number (32) | box (6 × 64) | node
//! node:  box within its parent's (6 × 10) | kind (2) | ...
//!   fork:    axis (2) | where the cut is in its box (16) | node | node
//!   region:  tetrahedra | cuts of its extent (20 × 6) | link
//!   page:    tetrahedra | link
//! ```

pub mod extent;
pub mod write;

use std::array::from_fn;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::region::TetRegion;
use super::{Element, TetMesh};
use crate::cancel;
use crate::error::{Error, Result};
use crate::geom::space::{Box3, Xyz, in_exact_range};
use crate::value::link::Link;
use crate::value::{Address, Decoded, Record, Value, require};
use extent::{CUT_BITS, Extent};

const SIDE_BITS: u32 = 10;
const PLACE_BITS: u32 = 16;
/// The regions and pages that one page links.
const FAN_OUT: usize = 180;
const COUNT_ORDER: u32 = 10;
const FORK: u64 = 0;
const REGION: u64 = 1;
const PAGE: u64 = 2;
/// From version 2: a region with no face at which the mesh may end.
const INNER_REGION: u64 = 3;

/// The coordinate so many steps along a box, of `2^bits - 1` to its other side. It never falls as they rise.
fn along(bounds: &Box3, axis: usize, steps: u64, bits: u32) -> f64 {
    let (min, max, all) = (bounds.min[axis], bounds.max[axis], (1 << bits) - 1);
    if steps == all { max } else { (min + (max - min) * (steps as f64 / all as f64)).min(max) }
}

enum Kind {
    /// The low side is the next node.
    Fork {
        axis: u8,
        at: f64,
        high: u16,
    },
    TetRegion(Link<TetRegion>),
    Page(Link<Page>),
}

/// What a node stands for.
struct Scope {
    extent: Extent,
    first: u32,
    end: u32,
}

pub struct Page {
    level: u64,
    bounds: Box3,
    nodes: Vec<Kind>,
    scopes: Vec<Scope>,
}

impl Decoded for Page {
    fn decode(record: &mut Record) -> Result<Page> {
        let (level, first) = (record.bits.take(4), record.bits.take(32) as u32);
        let [min, max] = [(); 2].map(|()| [(); 3].map(|()| record.bits.double()));
        require(in_exact_range(min) && in_exact_range(max), "a directory has a wrong box")?;
        let mut page = Page { level, bounds: Box3 { min, max }, nodes: Vec::new(), scopes: Vec::new() };
        page.read_node(record, &Box3 { min, max }, first)?;
        Ok(page)
    }

    fn heap_bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Kind>() + self.scopes.capacity() * size_of::<Scope>()
    }
}

impl Page {
    /// Gives the number after its last tetrahedron.
    fn read_node(&mut self, record: &mut Record, parent: &Box3, first: u32) -> Result<u32> {
        let (own, bits) = (self.nodes.len(), &mut record.bits);
        let [min, max] = [(); 2].map(|()| from_fn(|axis| along(parent, axis, bits.take(SIDE_BITS), SIDE_BITS)));
        let (mut extent, kind) = (Extent::uncut(Box3 { min, max }), bits.take(2));
        require(own < 2 * FAN_OUT && (0..3).all(|axis| min[axis] < max[axis]), "a directory has a wrong box")?;
        if kind == FORK {
            let axis = bits.take(2) as usize % 3;
            let at = along(&extent.bounds, axis, bits.take(PLACE_BITS), PLACE_BITS);
            self.nodes.push(Kind::Fork { axis: 0, at, high: 0 });
            self.scopes.push(Scope { extent, first, end: first });
            let middle = self.read_node(record, &extent.bounds, first)?;
            self.nodes[own] = Kind::Fork { axis: axis as u8, at, high: self.nodes.len() as u16 };
            self.scopes[own].end = self.read_node(record, &extent.bounds, middle)?;
            return Ok(self.scopes[own].end);
        }
        let count = u32::try_from(bits.number(COUNT_ORDER)).ok().filter(|&count| count > 0);
        let end = count.and_then(|count| first.checked_add(count)).ok_or(WRONG_IDS)?;
        self.nodes.push(if kind != PAGE {
            extent.is_inner = kind == INNER_REGION;
            extent.cuts = from_fn(|_| from_fn(|_| bits.take(CUT_BITS) as u8));
            Kind::TetRegion(Link::new(record.link()?))
        } else {
            Kind::Page(Link::new(record.link()?))
        });
        self.scopes.push(Scope { extent, first, end });
        Ok(end)
    }

    pub fn bounds(&self) -> &Box3 {
        &self.bounds
    }

    /// The numbers of its tetrahedra.
    pub fn numbers(&self) -> std::ops::Range<u32> {
        self.scopes[0].first..self.scopes[0].end
    }

    #[inline]
    fn below(&self, value: &Value, node: usize, link: &Link<Page>) -> Result<Rc<Page>> {
        let (below, Scope { extent, first, end }) = (link.follow(value)?, &self.scopes[node]);
        let fits = below.numbers() == (*first..*end) && extent.bounds.union(&below.bounds) == extent.bounds;
        require(fits && below.level < self.level, "a directory's pages do not fit together")?;
        Ok(below)
    }

    #[inline]
    fn region(&self, value: &Value, node: usize, link: &Link<TetRegion>) -> Result<Rc<TetRegion>> {
        let (region, Scope { first, end, .. }) = (link.follow(value)?, &self.scopes[node]);
        if (region.first, region.corners.len()) == (*first, (end - first) as usize) {
            Ok(region)
        } else {
            Err(WRONG_IDS)
        }
    }
}

const WRONG_IDS: Error = Error::DamagedValue("its ids are out of order");

/// Is given a region's address and extent, and a way to read it.
type Visit<'a> = dyn FnMut(Address, &Extent, &dyn Fn() -> Result<Rc<TetRegion>>) -> Result<()> + 'a;

impl TetMesh<'_> {
    /// The region at the end of a descent, which is told each fork's axis, cut and first number on the high side.
    #[inline]
    fn descend(&self, goes_high: impl Fn(usize, f64, &dyn Fn() -> u32) -> bool) -> Result<Option<Rc<TetRegion>>> {
        let Some(mut page) = self.top.clone() else { return Ok(None) };
        let mut node = 0;
        loop {
            match &page.nodes[node] {
                &Kind::Fork { axis, at, high } => {
                    let is_high = goes_high(axis.into(), at, &|| page.scopes[usize::from(high)].first);
                    node = if is_high { high.into() } else { node + 1 };
                }
                Kind::TetRegion(link) => return page.region(&self.value, node, link).map(Some),
                Kind::Page(link) => (page, node) = (page.below(&self.value, node, link)?, 0),
            }
        }
    }

    /// The region that most likely holds a point.
    #[inline]
    pub(super) fn region_near(&self, p: Xyz) -> Result<Option<Rc<TetRegion>>> {
        self.descend(|axis, at, _| p[axis] >= at)
    }

    pub fn element(&self, id: i64) -> Result<Option<Element>> {
        if !(1..=self.counts().tetrahedra.into()).contains(&id) {
            return Ok(None);
        }
        let number = id as u32 - 1;
        let Some(region) = self.descend(|_, _, first| number >= first())? else { return Ok(None) };
        let position = number.checked_sub(region.first).filter(|&position| (position as usize) < region.corners.len());
        Ok(Some(region.element(position.ok_or(WRONG_IDS)? as usize)))
    }

    /// Visits in order the regions whose extents are wanted. What holds a wanted one must be wanted.
    pub(super) fn search(
        &self,
        wanted: &dyn Fn(&Extent) -> bool,
        visit: &mut dyn FnMut(&Rc<TetRegion>) -> Result<()>,
    ) -> Result<()> {
        self.search_extents(wanted, &mut |_, _, read| visit(&read()?))
    }

    /// As [`Self::search`], but it reads no region unasked.
    pub(super) fn search_extents(&self, wanted: &dyn Fn(&Extent) -> bool, visit: &mut Visit) -> Result<()> {
        self.top.as_ref().map_or(Ok(()), |top| self.search_page(top, wanted, visit))
    }

    fn search_page(&self, page: &Page, wanted: &dyn Fn(&Extent) -> bool, visit: &mut Visit) -> Result<()> {
        let mut waiting = vec![0];
        while let Some(node) = waiting.pop() {
            cancel::check();
            let extent = &page.scopes[node].extent;
            match &page.nodes[node] {
                _ if !wanted(extent) => {}
                Kind::Fork { high, .. } => waiting.extend([usize::from(*high), node + 1]),
                Kind::TetRegion(link) => visit(link.address, extent, &|| page.region(&self.value, node, link))?,
                Kind::Page(link) => self.search_page(&*page.below(&self.value, node, link)?, wanted, visit)?,
            }
        }
        Ok(())
    }

    /// Visits regions by rising `distance`, which is never negative, and is `None` for those not
    /// wanted. Each visit says beyond what distance no more are wanted.
    pub(super) fn nearest_first(
        &self,
        distance: impl Fn(&Extent) -> Option<f64>,
        mut visit: impl FnMut(&Rc<TetRegion>) -> Result<f64>,
    ) -> Result<()> {
        let (mut pages, mut limit) = (Vec::from_iter(self.top.clone()), f64::INFINITY);
        let mut near = BinaryHeap::from_iter(pages.iter().map(|_| Reverse((0, 0, 0))));
        while let Some(Reverse((least, slot, node))) = near.pop()
            && f64::from_bits(least) <= limit
        {
            cancel::check();
            let page: Rc<Page> = pages[slot].clone();
            let mut offer = |page: &Page, slot: usize, node: usize| {
                near.extend(distance(&page.scopes[node].extent).map(|own| Reverse((own.abs().to_bits(), slot, node))));
            };
            match &page.nodes[node] {
                Kind::Fork { high, .. } => {
                    [node + 1, usize::from(*high)].into_iter().for_each(|half| offer(&page, slot, half))
                }
                Kind::TetRegion(link) => limit = visit(&page.region(&self.value, node, link)?)?,
                Kind::Page(link) => {
                    pages.push(page.below(&self.value, node, link)?);
                    offer(&pages[pages.len() - 1], pages.len() - 1, 0);
                }
            }
        }
        Ok(())
    }
}
