//! The tree as a search by distance sees it: boxes within boxes, which are made from copies of its pages on demand.
//!
//! Every row that a snapshot sees was in the index before the snapshot was taken. So a copy never lacks one, and serves
//! all the searches under that snapshot.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use crate::block::{BLOCK_SIZE, Source};
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::span_boxes::boxes_of;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::{FloatBox, Point, Rect};
use crate::geom::shape::widened;
use crate::index::btree::descend::{Node, Restarts};
use crate::index::btree::page::{PageCopy, SubtreeBounds};
use crate::index::entry::{DecodeBuffer, Entry, EntryPreview, Kind};
use crate::index::key::{BOX_SPACE, EMPTY_KEY, Key};

/// The downlinks or entries that are looked at together.
pub const FAN_OUT: usize = 16;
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

/// A leaf, or some consecutive downlinks of an inner page.
pub struct Subtree {
    visit: Rc<Visit>,
    /// Of its children, each of which may have several. In a leaf of many entries, of every [`FAN_OUT`] of those.
    pub boxes: Vec<Rect>,
    pub below: Below,
}

pub enum Below {
    Children { of_box: Vec<u8>, children: Vec<Child> },
    Entries { slots: Vec<u16>, boxes: Vec<Rect> },
}

pub struct Child {
    links: Range<usize>,
    kept: OnceCell<Rc<Subtree>>,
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

    /// The places of all the boxes that stand for the same as this one.
    #[inline]
    pub fn boxes_with(&self, at: usize) -> Range<usize> {
        let Below::Children { of_box, .. } = &self.below else { return at..at + 1 };
        let is_same = |child: &&u8| **child == of_box[at];
        at - of_box[..at].iter().rev().take_while(is_same).count()..at + of_box[at..].iter().take_while(is_same).count()
    }

    fn size(&self) -> usize {
        let below = match &self.below {
            Below::Children { children, .. } => size_of_val(&children[..]),
            Below::Entries { slots, boxes } => size_of_val(&slots[..]) + size_of::<Rect>() * boxes.capacity(),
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

    #[inline]
    pub fn enter(&mut self, device: &impl Source, parent: &Subtree, child: &Child) -> Result<Rc<Subtree>> {
        child.kept.get().cloned().map_or_else(|| self.make(device, &parent.visit, child), Ok)
    }

    fn make(&mut self, device: &impl Source, visit: &Rc<Visit>, child: &Child) -> Result<Rc<Subtree>> {
        let subtree = if child.links.len() > 1 {
            let subtree = self.of_links(visit.clone(), child.links.clone());
            self.used += subtree.size();
            Rc::new(subtree)
        } else {
            let node = visit.node.child(&visit.page.page(), child.links.start)?;
            let keys = node.lower.max(visit.keys.start)..node.upper.min(visit.keys.end);
            self.read(device, node, keys, visit.restarts)?
        };
        if self.used <= self.memory {
            child.kept.get_or_init(|| subtree.clone());
        }
        Ok(subtree)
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
            // A search passes over downlinks by their keys alone.
            (first..end).try_for_each(|link| node.child(&page, link).map(drop))?;
            self.of_links(visit, first..end)
        };
        self.used += BLOCK_SIZE + size_of::<Visit>() + subtree.size();
        Ok(Rc::new(subtree))
    }

    fn of_links(&self, visit: Rc<Visit>, links: Range<usize>) -> Subtree {
        let (page, step) = (visit.page.page(), links.len().div_ceil(FAN_OUT).max(1));
        let (mut boxes, mut of_box) = (Vec::with_capacity(3 * FAN_OUT), Vec::with_capacity(3 * FAN_OUT));
        let mut children = Vec::with_capacity(FAN_OUT);
        for first in links.clone().step_by(step) {
            let links = first..links.end.min(first + step);
            let bounds =
                links.clone().map(|link| page.link_summary(link)).fold(SubtreeBounds::default(), SubtreeBounds::with);
            let upper = visit.node.upper_of(&page, links.end - 1).min(visit.keys.end);
            let span = Span { lo: page.link_key(first).max(visit.keys.start).z(), hi: bounds.up_to(upper).reach };
            match self.entries {
                Entries::Cells => boxes_of(span, &mut |rect| boxes.push(rect)),
                Entries::Boxes if !bounds.has_rows => continue,
                Entries::Boxes => {
                    let on_second = |key: ZKey| ZKey(key.0.saturating_sub(BOX_SPACE));
                    let second =
                        (span.hi.0 >= BOX_SPACE).then(|| Span { lo: on_second(span.lo), hi: on_second(span.hi) });
                    for span in [span].into_iter().chain(second) {
                        boxes_of(span, &mut |rect| boxes.push(FloatBox::around(&rect).rect()));
                    }
                }
            }
            boxes.extend((span.hi >= EMPTY_KEY).then_some(NOWHERE));
            of_box.resize(boxes.len(), children.len() as u8);
            children.push(Child { links, kept: OnceCell::new() });
        }
        Subtree { visit, boxes, below: Below::Children { of_box, children } }
    }

    fn of_leaf(&mut self, visit: Rc<Visit>) -> Result<Subtree> {
        self.leaves_read += 1;
        let (page, node) = (visit.page.page(), visit.node);
        let all = match visit.keys == (node.lower..node.upper) {
            true => 0..page.count,
            false => page.position(visit.keys.start)?..page.position(visit.keys.end)?,
        };
        let (mut slots, mut boxes) = (Vec::with_capacity(all.len()), Vec::with_capacity(all.len()));
        for slot in all {
            let bytes = page.bytes(slot)?;
            let rect = match EntryPreview::at(bytes) {
                EntryPreview::Point(point) if point.is_finite() => Some(self.of_row(Rect::at(point))),
                _ => self.box_of(Entry::parse(bytes, page.id)?)?,
            };
            if let Some(rect) = rect {
                slots.push(slot as u16);
                boxes.push(rect);
            }
        }
        let of_group = |group: &[Rect]| group.iter().copied().fold(NOWHERE, Rect::union);
        let groups = if boxes.len() > 2 * FAN_OUT { boxes.chunks(FAN_OUT).map(of_group).collect() } else { Vec::new() };
        Ok(Subtree { visit, boxes: groups, below: Below::Entries { slots, boxes } })
    }

    #[inline]
    fn of_row(&self, extent: Rect) -> Rect {
        if self.entries == Entries::Boxes { FloatBox::around(&extent).rect() } else { extent }
    }

    /// Of an entry that is searched. For a cell it holds the row's points that the cell owns.
    fn box_of(&mut self, entry: Entry) -> Result<Option<Rect>> {
        Ok(Some(match (entry.head.kind, self.entries) {
            (Kind::Cell | Kind::Chunk, Entries::Boxes) | (Kind::Box, Entries::Cells) => return Ok(None),
            (Kind::Point, _) => self.of_row(Rect::at(entry.point()?)),
            (Kind::Small, _) => {
                let extent = match entry.single_path() {
                    Some(path) => path.extent,
                    None => widened(Rect::of(entry.contents(&mut self.scratch)?.view.clipped.vertices)),
                };
                self.of_row(extent)
            }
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
