//! Removes the entries of dead rows, merges the pages that this leaves thin, and frees pages.

use super::descend::lock_at;
use super::page::{self, CAPACITY, Items, Page, ROOT};
use crate::block::{Block, Device};
use crate::error::Result;
use crate::ids::{BlockId, Tid};
use crate::index::entry::Entry;
use crate::index::key::Key;

/// Neighbours are merged if they fill no more than this, so that the next inserts do not undo it.
const MERGED: usize = CAPACITY * 3 / 4;

/// Goes through the leaves in the order of their keys, so no split can move an entry past it.
/// `observe` is called for each leaf with no page locked, and is told the entries kept and removed.
pub fn remove_dead(
    device: &impl Device,
    mut is_dead: impl FnMut(Tid) -> bool,
    mut observe: impl FnMut(&[Entry], &[Entry]) -> Result<()>,
) -> Result<()> {
    let mut from = Key::MIN;
    while from != Key::MAX {
        device.pace();
        let (node, mut held) = lock_at(device, from, 0)?;
        let copy: Block = *held;
        let leaf = Page::parse(&copy, node.block)?;
        let Items::Entries(entries) = leaf.items()? else { unreachable!("level 0 has entries") };
        // A merge brings back keys that are done with, and a name that was dead there may be a new row's by now.
        let is_removed = |entry: &&Entry| entry.key() >= from && is_dead(entry.head.row);
        let (dead, live): (Vec<Entry>, Vec<Entry>) = entries.iter().partition(is_removed);
        let kept = Items::Entries(live.clone());
        if !dead.is_empty() {
            device.commit([&mut held], |[block]| kept.write(block, 0, leaf.generation()));
        }
        drop(held);
        observe(&live[live.partition_point(|entry| entry.key() < from)..], &dead)?;
        let looser = kept.subtree_bounds().up_to(node.upper) != page::SubtreeBounds::of(&entries).up_to(node.upper);
        if kept.size() < CAPACITY / 2 || looser {
            tidy(device, from)?;
        }
        from = node.upper;
    }
    Ok(())
}

/// Merges or tightens the leaf for `key`, and then each page above it while that changes anything.
fn tidy(device: &impl Device, key: Key) -> Result<()> {
    let mut level = 1;
    while tidy_child(device, key, level)? {
        level += 1;
    }
    Ok(())
}

/// Returns whether the page at `level`, the parent, may now need the same.
fn tidy_child(device: &impl Device, key: Key, level: u8) -> Result<bool> {
    let (parent_node, mut parent) = lock_at(device, key, level)?;
    let parent_copy: Block = *parent;
    let page = Page::parse(&parent_copy, parent_node.block)?;
    if page.level() < level {
        return Ok(false);
    }
    let position = page.link_to(key);
    let left_position = position.saturating_sub(1);
    let left_node = parent_node.child(&page, left_position)?;
    let mut left = device.lock(left_node.block)?;
    let left_copy: Block = *left;
    let mut items = left_node.open_under_parent(&left_copy)?.items()?;

    if page.count == 1 && page.id == ROOT {
        device.commit([&mut parent, &mut left], |[root, child]| {
            page::fill(root, ROOT, Key::MIN, &items, level - 1);
            page::free(child);
        });
        drop((parent, left));
        device.recycle(left_node.block);
        return if level > 1 { tidy_child(device, key, level - 1) } else { Ok(false) };
    }
    let (node, mut held, subtree_bounds) = if page.count == 1 {
        (left_node, left, items.subtree_bounds())
    } else {
        let right_node = parent_node.child(&page, left_position + 1)?;
        if right_node.block == left_node.block {
            return Err(page.damaged("two links lead to one page"));
        }
        let mut right = device.lock(right_node.block)?;
        let right_copy: Block = *right;
        let right_items = right_node.open_under_parent(&right_copy)?.items()?;
        if items.size() + right_items.size() <= MERGED || items.count() == 0 || right_items.count() == 0 {
            items.append(right_items);
            device.commit([&mut parent, &mut left, &mut right], |[parent, left, right]| {
                page::set_link(
                    parent,
                    left_position,
                    &page::fill(left, left_node.block, left_node.lower, &items, level - 1),
                );
                page::remove_link(parent, left_position + 1);
                page::free(right);
            });
            drop((parent, left, right));
            device.recycle(right_node.block);
            // A root that is left with one child is replaced by it.
            return if page.count == 2 && page.id == ROOT { tidy_child(device, key, level) } else { Ok(true) };
        }
        if position == 0 {
            (left_node, left, items.subtree_bounds())
        } else {
            (right_node, right, right_items.subtree_bounds())
        }
    };

    let link = page.link(position);
    if subtree_bounds.up_to(node.upper) == link.subtree_bounds.up_to(node.upper) {
        return Ok(page.count == 1);
    }
    // The new generation turns back a writer that widened this downlink and has not yet arrived.
    let generation = link.generation.wrapping_add(1);
    device.commit([&mut parent, &mut held], |[parent, child]| {
        page::set_link(parent, position, &page::Downlink { generation, subtree_bounds, ..link });
        page::set_generation(child, generation);
    });
    Ok(true)
}

/// Offers every free block for reuse, since a crash loses such offers. Returns how many there are.
pub fn recycle_free(device: &impl Device) -> Result<u32> {
    let mut free = 0;
    for id in (ROOT.0 + 1..device.block_count()).map(BlockId) {
        device.pace();
        if page::is_free(&*device.read(id)?) {
            device.recycle(id);
            free += 1;
        }
    }
    Ok(free)
}
