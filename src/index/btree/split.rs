//! Makes room in a leaf. Each split commits the page, its new sibling and their parent together.

use super::descend::lock_at;
use super::page::{self, CAPACITY, Downlink, Items, LINK, Page, footprint};
use crate::block::{Block, Device};
use crate::error::Result;
use crate::geom::curve::zorder::ZKey;
use crate::index::entry::Entry;
use crate::index::key::Key;

/// Entries that wait for room in one leaf.
#[derive(Clone, Copy)]
pub struct Incoming {
    pub key: Key,
    /// The footprints of the first entry, and of all.
    pub first: usize,
    pub size: usize,
}

/// Splits the leaf for `incoming`, or else the lowest full page above it whose parent has room.
/// Does nothing if another writer has made room. The caller tries again in any case.
pub fn split(device: &impl Device, incoming: Incoming) -> Result<()> {
    for level in 1.. {
        let (parent_node, mut parent) = lock_at(device, incoming.key, level)?;
        let page = Page::parse(&parent, parent_node.block)?;
        if page.level() < level {
            return if is_full(&page, incoming) { split_root(device, &mut parent, incoming) } else { Ok(()) };
        }
        if page.room() < LINK {
            continue;
        }
        let (position, node) = parent_node.towards(&page, incoming.key)?;
        let mut left = device.lock(node.block)?;
        let copy: Block = *left;
        let page = node.open_under_parent(&copy)?;
        if !is_full(&page, incoming) {
            break;
        }
        let (left_items, separator, right_items) = divide(&page, incoming)?;
        if separator <= node.lower || separator >= node.upper {
            return Err(page.damaged("it holds a key outside its range"));
        }
        let (right_id, mut right) = device.allocate(page::is_free)?;
        device.commit([&mut parent, &mut left, &mut right], |[parent, left, right]| {
            page::set_link(parent, position, &page::fill(left, node.block, node.lower, &left_items, level - 1));
            page::insert_link(parent, position + 1, &page::fill(right, right_id, separator, &right_items, level - 1));
        });
        break;
    }
    Ok(())
}

fn is_full(page: &Page, incoming: Incoming) -> bool {
    page.room() < if page.level() == 0 { incoming.first } else { LINK }
}

fn split_root<'a, D: Device>(device: &'a D, root: &mut D::Exclusive<'a>, incoming: Incoming) -> Result<()> {
    let copy: Block = **root;
    let page = Page::parse(&copy, page::ROOT)?;
    let (left_items, separator, right_items) = divide(&page, incoming)?;
    let (left_id, mut left) = device.allocate(page::is_free)?;
    let (right_id, mut right) = device.allocate(page::is_free)?;
    device.commit([root, &mut left, &mut right], |[root, left, right]| {
        let links: Vec<Downlink> = vec![
            page::fill(left, left_id, Key::MIN, &left_items, page.level()),
            page::fill(right, right_id, separator, &right_items, page.level()),
        ];
        page::fill(root, page::ROOT, Key::MIN, &Items::Links(links), page.level() + 1);
    });
    Ok(())
}

fn divide<'a>(page: &Page<'a>, incoming: Incoming) -> Result<(Items<'a>, Key, Items<'a>)> {
    let mut left = page.items()?;
    let at = match &left {
        Items::Links(links) => links.len() / 2,
        // A long stretch of one row fills the left page if the cut is just where it goes.
        Items::Entries(_) if incoming.size > CAPACITY / 2 => page.position(incoming.key)?,
        Items::Entries(entries) => clean_cut(entries, CAPACITY / 2, CAPACITY / 8),
    };
    let right = left.split_off(at);
    let separator = if right.count() > 0 { right.key(0) } else { incoming.key };
    Ok((left, separator, right))
}

/// Where to cut two or more sorted entries so that about `target` bytes come first.
pub fn clean_cut(entries: &[Entry], target: usize, leeway: usize) -> usize {
    let gaps = entries.windows(2).map(|pair| Gap {
        size: footprint(&pair[0]),
        reach: pair[0].head.span.hi,
        next: pair[1].head.span.lo,
    });
    clean_gap(gaps, target, leeway)
}

/// The place after an entry or a downlink.
pub struct Gap {
    /// The size of the item before it, and how far that item's spans reach.
    pub size: usize,
    pub reach: ZKey,
    /// Where the item after it begins.
    pub next: ZKey,
}

/// How many items come before the last gap within `leeway` below `target` that no span crosses,
/// since a search at a key that a span crosses has to read both pages. Failing that, the last gap
/// up to the target.
pub fn clean_gap(gaps: impl Iterator<Item = Gap>, target: usize, leeway: usize) -> usize {
    let (mut size, mut reach) = (0, ZKey(0));
    let (mut last, mut clean) = (1, None);
    for (i, gap) in gaps.enumerate() {
        size += gap.size;
        reach = reach.max(gap.reach);
        if size > target {
            break;
        }
        last = i + 1;
        if size + leeway >= target && reach < gap.next {
            clean = Some(last);
        }
    }
    clean.unwrap_or(last)
}
