//! Adds entries to the tree, all those of one leaf in one commit.

use super::descend::{Node, Restarts};
use super::page::{self, Page, SubtreeBounds, footprint};
use super::split::{Incoming, split};
use crate::block::Device;
use crate::cancel;
use crate::error::Result;
use crate::index::entry::Entry;

/// Inserts entries that are sorted by key, at O(log_B n) pages for each leaf that they go to.
pub fn insert(device: &impl Device, mut entries: &[Entry]) -> Result<()> {
    let mut restarts = Restarts::default();
    while !entries.is_empty() {
        cancel::check();
        match insert_some(device, entries)? {
            Ok(count) => entries = &entries[count..],
            Err(stale) => restarts.note(stale)?,
        }
    }
    Ok(())
}

/// Goes down to the first entry's leaf, and there inserts what fits or makes room. Returns how many
/// entries it inserted, or the node that it found changed.
fn insert_some(device: &impl Device, mut entries: &[Entry]) -> Result<std::result::Result<usize, Node>> {
    let key = entries[0].key();
    let mut node = Node::ROOT;
    // Each downlink is widened before anything is put below it, so it never promises too little.
    let mut follow = |node: &Node, page: &Page| -> Result<_> {
        let (position, child) = node.towards(page, key)?;
        entries = &entries[..entries.partition_point(|entry| entry.key() < child.upper)];
        let (link, needed) = (page.link(position), SubtreeBounds::of(entries));
        let wider = page::Downlink { subtree_bounds: link.subtree_bounds.with(needed), ..link };
        Ok((child, (!link.subtree_bounds.up_to(child.upper).covers(needed)).then_some((position, wider))))
    };
    while node.expected.is_none_or(|(level, _)| level > 0) {
        let held = device.read(node.block)?;
        let Some(page) = node.open(&held)? else { return Ok(Err(node)) };
        node = node.as_seen(&page);
        if page.level() == 0 {
            break;
        }
        if let (child, None) = follow(&node, &page)? {
            node = child;
            continue;
        }
        drop(held);
        let mut held = device.lock(node.block)?;
        let Some(page) = node.open(&held)? else { return Ok(Err(node)) };
        let (child, widening) = follow(&node, &page)?;
        if let Some((position, link)) = widening {
            device.commit([&mut held], |[block]| page::set_link(block, position, &link));
        }
        node = child;
    }

    let mut held = device.lock(node.block)?;
    let Some(leaf) = node.open(&held)? else { return Ok(Err(node)) };
    let mut room = leaf.room();
    let mut positions = Vec::new();
    for entry in entries {
        let Some(left) = room.checked_sub(footprint(entry)) else { break };
        let position = leaf.position(entry.key())?;
        if position < leaf.count && leaf.entry(position)?.key() == entry.key() {
            return Err(leaf.damaged("it has an entry for a row that is new"));
        }
        positions.push(position);
        room = left;
    }
    if positions.is_empty() {
        drop(held);
        split(device, Incoming { key, size: entries.iter().map(footprint).sum(), first: footprint(&entries[0]) })?;
    } else {
        device.commit([&mut held], |[block]| {
            for (before, (position, entry)) in positions.iter().zip(entries).enumerate() {
                page::insert_entry(block, position + before, entry);
            }
        });
    }
    Ok(Ok(positions.len()))
}
