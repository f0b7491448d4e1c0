//! The tree as a search by distance sees it: boxes within boxes, which are made from copies of its pages on demand.
//!
//! Every row that a snapshot sees was in the index before the snapshot was taken. So a copy never lacks one, and serves
//! all the searches under that snapshot.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::rc::Rc;

use crate::block::{BLOCK_SIZE, Source};
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::span_boxes::{box_of, boxes_of};
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::shape::widened;
use crate::index::btree::descend::{Node, Restarts};
use crate::index::btree::page::{Page, PageCopy, SubtreeBounds};
use crate::index::entry::{DecodeBuffer, Entry, EntryPreview, Kind, path_box_at};
use crate::index::key::{BOX_SPACE, EMPTY_KEY, Key};
use crate::index::row::small_extent;

/// The downlinks or entries that are looked at together.
const FAN_OUT: usize = 16;
/// Where empty rows are.
const NOWHERE: Rect = Rect::EMPTY;

/// Which entries are searched.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Entries {
    /// All but the boxes of large rows.
    #[default]
    Cells,
    /// Those that stand for whole rows, by the boxes that PostGIS keeps.
    Boxes,
}

/// A page, of which only some keys count if it was reached by starting again at the root.
pub struct Visit {
    page: PageCopy,
    node: Node,
    keys: Range<Key>,
    restarts: Restarts,
}

/// Some consecutive downlinks or entries of a page.
pub struct Subtree {
    visit: Rc<Visit>,
    /// One for each child or entry. That of a child shrinks once it has been made.
    pub boxes: Vec<Cell<Rect>>,
    pub below: Below,
}

pub enum Below {
    Children(Vec<Child>),
    /// By their slots.
    Entries(Vec<u16>),
}

/// A part of a subtree's downlinks or entries.
pub struct Child {
    items: Range<usize>,
    /// For downlinks, the keys of all that is below them.
    span: Option<Span>,
    boxes: OnceCell<Vec<Rect>>,
    kept: OnceCell<Rc<Subtree>>,
}

impl Child {
    fn new(items: Range<usize>, span: Option<Span>) -> Child {
        Child { items, span, boxes: OnceCell::new(), kept: OnceCell::new() }
    }
}

#[derive(Default)]
pub struct Subtrees {
    /// What may be kept from one search to the next.
    pub memory: usize,
    pub leaves_read: u64,
    used: usize,
    entries: Entries,
    /// For each kind of entries.
    roots: [Option<Rc<Subtree>>; 2],
    scratch: DecodeBuffer,
}

impl Subtree {
    #[inline]
    pub fn entry(&self, slot: u16) -> Result<Entry<'_>> {
        self.visit.page.page().entry(slot.into())
    }

    fn size(&self) -> usize {
        let below = match &self.below {
            Below::Children(children) => size_of_val(&children[..]) + 4 * size_of::<Rect>() * children.len(),
            Below::Entries(slots) => size_of_val(&slots[..]),
        };
        size_of::<Subtree>() + size_of::<Rect>() * self.boxes.capacity() + below
    }
}

impl Subtrees {
    /// Begins a search. What has been kept is dropped once it is too much, so that it follows the probes.
    pub fn root(&mut self, device: &impl Source, entries: Entries) -> Result<Rc<Subtree>> {
        if self.used > self.memory {
            (self.roots, self.used) = ([None, None], 0);
        }
        self.entries = entries;
        if let Some(root) = &self.roots[entries as usize] {
            return Ok(root.clone());
        }
        let root = self.read(device, Node::ROOT, Key::MIN..Key::MAX, Restarts::default())?;
        Ok(self.roots[entries as usize].insert(root).clone())
    }

    /// That of the child at this place.
    #[inline]
    pub fn enter(
        &mut self,
        device: &impl Source,
        parent: &Subtree,
        (at, child): (usize, &Child),
    ) -> Result<Rc<Subtree>> {
        if let Some(kept) = child.kept.get() {
            return Ok(kept.clone());
        }
        let subtree = self.make(device, &parent.visit, child)?;
        parent.boxes[at].update(|own| own.intersection(subtree.boxes.iter().map(Cell::get).fold(NOWHERE, Rect::union)));
        if self.used <= self.memory {
            child.kept.get_or_init(|| subtree.clone());
        }
        Ok(subtree)
    }

    fn make(&mut self, device: &impl Source, visit: &Rc<Visit>, child: &Child) -> Result<Rc<Subtree>> {
        let subtree = match child.span {
            None => self.of_entries(visit.clone(), child.items.clone())?,
            Some(_) if child.items.len() > 1 => self.of_links(visit.clone(), child.items.clone())?,
            Some(_) => {
                let node = visit.node.child(&visit.page.page(), child.items.start)?;
                let keys = node.lower.max(visit.keys.start)..node.upper.min(visit.keys.end);
                return self.read(device, node, keys, visit.restarts);
            }
        };
        self.used += subtree.size();
        Ok(Rc::new(subtree))
    }

    fn read(
        &mut self,
        device: &impl Source,
        mut node: Node,
        keys: Range<Key>,
        mut restarts: Restarts,
    ) -> Result<Rc<Subtree>> {
        cancel::check();
        let page = loop {
            let held = device.read(node.block)?;
            if let Some(page) = node.open(&held)? {
                break PageCopy::of(&page);
            }
            drop(held);
            restarts.note(node)?;
            node = Node::ROOT;
        };
        let visit = Rc::new(Visit { page, node, keys, restarts });
        let page = visit.page.page();
        let subtree = if page.level() == 0 {
            self.of_leaf(visit)?
        } else {
            let (first, last) = (page.link_to(visit.keys.start), page.link_to(visit.keys.end));
            let end = last + usize::from(last == first || page.link_key(last) < visit.keys.end);
            self.of_links(visit, first..end)?
        };
        self.used += BLOCK_SIZE + size_of::<Visit>() + subtree.size();
        Ok(Rc::new(subtree))
    }

    fn of_links(&self, visit: Rc<Visit>, links: Range<usize>) -> Result<Subtree> {
        let (page, step) = (visit.page.page(), links.len().div_ceil(FAN_OUT).max(1));
        let (mut boxes, mut children) = (Vec::with_capacity(FAN_OUT), Vec::with_capacity(FAN_OUT));
        for first in links.clone().step_by(step) {
            let links = first..links.end.min(first + step);
            let bounds =
                links.clone().map(|link| page.link_summary(link)).fold(SubtreeBounds::default(), SubtreeBounds::with);
            let upper = visit.node.upper_of(&page, links.end - 1).min(visit.keys.end);
            let span = Span { lo: page.link_key(first).max(visit.keys.start).z(), hi: bounds.up_to(upper).reach };
            if span.lo > span.hi {
                return Err(page.damaged("its keys are out of order"));
            }
            let is_wanted = match self.entries {
                Entries::Cells => span.lo.0 < BOX_SPACE || span.hi >= EMPTY_KEY,
                Entries::Boxes => bounds.has_rows,
            };
            if is_wanted {
                let on_one_curve = if span.lo.0 < BOX_SPACE { span } else { on_second_curve(span) };
                boxes.push(Cell::new(self.rounded(box_of(on_one_curve))));
                children.push(Child::new(links, Some(span)));
            }
        }
        Ok(Subtree { visit, boxes, below: Below::Children(children) })
    }

    /// Boxes that fit a child better than the one that its parent has, if it is one of downlinks.
    #[inline]
    pub fn boxes_of<'a>(&self, child: &'a Child) -> Option<&'a [Rect]> {
        let span = child.span?;
        Some(child.boxes.get_or_init(|| {
            let mut boxes = Vec::with_capacity(4);
            let second = (self.entries == Entries::Boxes && span.hi.0 >= BOX_SPACE).then(|| on_second_curve(span));
            [span]
                .into_iter()
                .chain(second)
                .for_each(|span| boxes_of(span, &mut |rect| boxes.push(self.rounded(rect))));
            boxes.extend((span.hi >= EMPTY_KEY).then_some(NOWHERE));
            boxes
        }))
    }

    fn of_leaf(&mut self, visit: Rc<Visit>) -> Result<Subtree> {
        self.leaves_read += 1;
        let (page, node) = (visit.page.page(), visit.node);
        let all = match visit.keys == (node.lower..node.upper) {
            true => 0..page.count,
            false => page.position(visit.keys.start)?..page.position(visit.keys.end)?,
        };
        if all.len() <= 2 * FAN_OUT {
            return self.of_entries(visit, all);
        }
        let count = all.len().div_ceil(FAN_OUT);
        let (mut boxes, mut children) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for first in all.clone().step_by(FAN_OUT) {
            let (slots, mut extent, mut is_wanted) = (first..all.end.min(first + FAN_OUT), NOWHERE, false);
            self.each_box(&page, slots.clone(), |_, rect| (extent, is_wanted) = (extent.union(rect), true))?;
            if is_wanted {
                boxes.push(Cell::new(self.rounded(extent)));
                children.push(Child::new(slots, None));
            }
        }
        Ok(Subtree { visit, boxes, below: Below::Children(children) })
    }

    fn of_entries(&mut self, visit: Rc<Visit>, all: Range<usize>) -> Result<Subtree> {
        let (mut slots, mut boxes) = (Vec::with_capacity(all.len()), Vec::with_capacity(all.len()));
        self.each_box(&visit.page.page(), all, |slot, rect| {
            slots.push(slot as u16);
            boxes.push(Cell::new(rect));
        })?;
        boxes.iter().for_each(|own| own.update(|own| self.rounded(own)));
        Ok(Subtree { visit, boxes, below: Below::Entries(slots) })
    }

    /// Gives each entry that is searched, by its slot.
    #[inline(always)]
    fn each_box(&mut self, page: &Page, slots: Range<usize>, mut found: impl FnMut(usize, Rect)) -> Result<()> {
        for slot in slots {
            let bytes = page.bytes(slot)?;
            match EntryPreview::at(bytes) {
                EntryPreview::Point(point) => found(slot, Rect::at(point)),
                _ if let Some(rect) = path_box_at(bytes) => found(slot, widened(rect)),
                _ => self.of_entry(Entry::parse(bytes, page.id)?)?.into_iter().for_each(|rect| found(slot, rect)),
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn rounded(&self, extent: Rect) -> Rect {
        if self.entries == Entries::Boxes && extent != NOWHERE { FloatBox::around(&extent).rect() } else { extent }
    }

    /// Of an entry that is searched. For a cell it holds the row's points that the cell owns.
    #[inline(never)]
    fn of_entry(&mut self, entry: Entry) -> Result<Option<Rect>> {
        Ok(Some(match (entry.head.kind, self.entries) {
            (Kind::Cell | Kind::Chunk, Entries::Boxes) | (Kind::Box, Entries::Cells) | (Kind::Version, _) => {
                return Ok(None);
            }
            (Kind::Point, _) => Rect::at(entry.point()?),
            (Kind::Small, _) => small_extent(entry.contents(&mut self.scratch)?.view.clipped.vertices),
            (Kind::Cell, _) => {
                let (clipped, square) =
                    (entry.contents(&mut self.scratch)?.view.clipped, entry.cell()?.square().rect());
                let edges = widened(Rect::of(clipped.vertices));
                if clipped.has_area() || !edges.meets(&square) { square } else { edges.intersection(square) }
            }
            (Kind::Chunk, _) => entry.cell()?.square().rect(),
            (Kind::Box | Kind::Opaque, Entries::Boxes) => entry.float_box()?.rect(),
            (Kind::Opaque, Entries::Cells) => entry.float_box()?.loosened(),
            (Kind::Unbounded, _) => Rect::at(Point::default()).grown(f64::INFINITY),
            (Kind::Empty, _) => NOWHERE,
        }))
    }
}

/// The part of a span that is on the second curve, as keys of the first.
fn on_second_curve(span: Span) -> Span {
    let [lo, hi] = [span.lo, span.hi].map(|key| ZKey(key.0.saturating_sub(BOX_SPACE)));
    Span { lo, hi }
}
