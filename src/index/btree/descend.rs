//! Follows downlinks from the root to a key, holding one page at a time.

use super::meta::META;
use super::page::{Downlink, Page, ROOT};
use crate::block::{Block, Device};
use crate::cancel;
use crate::error::{Error, Result};
use crate::ids::BlockId;
use crate::index::key::Key;

/// A page as its parent described it. The description holds while the page has that generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub block: BlockId,
    /// Level and generation. The root has none until it has been read.
    pub expected: Option<(u8, u32)>,
    pub parent: BlockId,
    /// It holds the keys `lower..upper`.
    pub lower: Key,
    pub upper: Key,
}

impl Node {
    pub const ROOT: Node = Node { block: ROOT, expected: None, parent: META, lower: Key::MIN, upper: Key::MAX };

    /// The page in `block`, or `None` if it has changed since this node was described.
    #[inline]
    pub fn open<'a>(&self, block: &'a Block) -> Result<Option<Page<'a>>> {
        if self.expected.is_some_and(|(_, generation)| generation != super::page::generation(block)) {
            return Ok(None);
        }
        let page = Page::parse(block, self.block)?;
        if self.expected.is_some_and(|(level, _)| level != page.level()) {
            return Err(page.damaged("it has the wrong level for its link"));
        }
        Ok(Some(page))
    }

    /// The same for a child whose parent is locked, which therefore cannot have changed.
    pub fn open_under_parent<'a>(&self, block: &'a Block) -> Result<Page<'a>> {
        self.open(block)?.ok_or(self.mismatch())
    }

    pub fn as_seen(&self, page: &Page) -> Node {
        Node { expected: Some((page.level(), page.generation())), ..*self }
    }

    /// The key after those that downlink `i` of this node's page leads to.
    #[inline]
    pub fn upper_of(&self, page: &Page, i: usize) -> Key {
        if i + 1 < page.count { page.link_key(i + 1) } else { self.upper }
    }

    /// Where downlink `i` of this node's page leads.
    #[inline]
    pub fn child(&self, page: &Page, i: usize) -> Result<Node> {
        let Downlink { key: lower, block, generation, .. } = page.link(i);
        let upper = self.upper_of(page, i);
        let in_range = if i == 0 { self.lower == lower } else { self.lower < lower };
        if !in_range
            || lower >= upper
            || upper > self.upper
            || block <= ROOT
            || block == page.id
            || block == self.parent
        {
            return Err(page.damaged("a link is malformed"));
        }
        Ok(Node { block, expected: Some((page.level() - 1, generation)), parent: page.id, lower, upper })
    }

    /// The position of the downlink that leads to `key`, and where it leads.
    #[inline]
    pub fn towards(&self, page: &Page, key: Key) -> Result<(usize, Node)> {
        let position = page.link_to(key);
        let child = self.child(page, position)?;
        if !(child.lower..child.upper).contains(&key) {
            return Err(page.damaged("its keys are out of order"));
        }
        Ok((position, child))
    }

    fn mismatch(&self) -> Error {
        Error::Damaged { block: self.block, reason: "it is not the page that its link names" }
    }
}

/// Tells a page that changed from one that is damaged. A page and its downlink change together, so
/// after a change the downlink read from the root again cannot be the same.
#[derive(Clone, Copy, Default)]
pub struct Restarts(Option<Node>);

impl Restarts {
    pub fn note(&mut self, stale: Node) -> Result<()> {
        cancel::check();
        if self.0.replace(stale) == Some(stale) { Err(stale.mismatch()) } else { Ok(()) }
    }
}

/// The node at `level` for `key`, or the root if the tree is lower. It may be stale at once.
pub fn descend(device: &impl Device, key: Key, level: u8, restarts: &mut Restarts) -> Result<Node> {
    let mut node = Node::ROOT;
    while node.expected.is_none_or(|(own, _)| own > level) {
        let held = device.read(node.block)?;
        node = match node.open(&held)? {
            Some(page) if page.level() <= level => node.as_seen(&page),
            Some(page) => node.towards(&page, key)?.1,
            None => {
                drop(held);
                restarts.note(node)?;
                Node::ROOT
            }
        };
    }
    Ok(node)
}

/// Locks the page at `level` for `key`, or the root if the tree is lower.
pub fn lock_at<D: Device>(device: &D, key: Key, level: u8) -> Result<(Node, D::Exclusive<'_>)> {
    let mut restarts = Restarts::default();
    loop {
        let node = descend(device, key, level, &mut restarts)?;
        let held = device.lock(node.block)?;
        if node.open(&held)?.is_some() {
            return Ok((node, held));
        }
        drop(held);
        restarts.note(node)?;
    }
}
