//! Builds a tree bottom-up from entries in the order of their keys.

use std::cell::Cell;

use super::meta::{self, META, Srids};
use super::page::{self, CAPACITY, Downlink, Items, LINK, ROOT, footprint};
use super::split::{Gap, clean_cut, clean_gap};
use crate::block::Device;
use crate::error::Result;
use crate::index::copies::Copies;
use crate::index::entry::{Entry, Kind};
use crate::index::key::Key;

/// Leaves keep a little room, so that the first inserts do not each split one.
const LEAF_TARGET: usize = CAPACITY * 98 / 100;
const LEAF_LEEWAY: usize = CAPACITY / 6;
/// The squares of small rows overlap in layers, so clean places are rare among them.
const SMALL_LEEWAY: usize = CAPACITY / 3;
const LINKS: usize = CAPACITY / LINK;

pub struct Builder<'a, D> {
    device: &'a D,
    /// Entries that wait for their leaf.
    waiting: Copies,
    size: usize,
    /// For each level from the leaves up, the downlinks to its pages that wait for their parent.
    levels: Vec<Vec<Downlink>>,
    blocks: Cell<u32>,
}

impl<'a, D: Device> Builder<'a, D> {
    /// Starts on an empty device.
    pub fn new(device: &'a D, srids: Srids) -> Result<Self> {
        let (meta_id, mut meta) = device.allocate(page::is_free)?;
        let (root_id, _) = device.allocate(page::is_free)?;
        assert_eq!((meta_id, root_id), (META, ROOT), "the device is not empty");
        device.commit([&mut meta], |[block]| meta::write(block, meta::FORMAT, srids));
        Ok(Builder { device, waiting: Copies::default(), size: 0, levels: Vec::new(), blocks: Cell::new(0) })
    }

    /// The block after the last one that has been written.
    #[inline]
    pub fn blocks(&self) -> u32 {
        self.blocks.get()
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) -> Result<()> {
        self.waiting.push(entry);
        self.size += footprint(&entry);
        while self.size > LEAF_TARGET {
            self.write_leaf(false)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        if self.levels.is_empty() {
            return self.write_root(&Items::Entries(self.waiting.entries()), 0);
        }
        self.write_leaf(true)?;
        let mut level = 0;
        loop {
            let links = Items::Links(std::mem::take(&mut self.levels[level]));
            level += 1;
            if level == self.levels.len() {
                return self.write_root(&links, level);
            }
            let link = self.write(&links, level)?;
            self.add_link(level, link)?;
        }
    }

    fn write_leaf(&mut self, all: bool) -> Result<()> {
        let mut entries = self.waiting.entries();
        if !all {
            let is_small = |entry: &Entry| entry.head.kind == Kind::Small;
            let leeway = if entries.iter().all(is_small) { SMALL_LEEWAY } else { LEAF_LEEWAY };
            entries.truncate(clean_cut(&entries, LEAF_TARGET, leeway));
        }
        let items = Items::Entries(entries);
        let mut link = self.write(&items, 0)?;
        let (count, size) = (items.count(), items.size());
        self.waiting.retain(|i, _| i >= count);
        self.size -= size;
        if self.levels.is_empty() {
            link.key = Key::MIN;
        }
        self.add_link(0, link)
    }

    fn add_link(&mut self, level: usize, link: Downlink) -> Result<()> {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        if self.levels[level].len() == LINKS {
            let cut = clean_link_cut(&self.levels[level], &link);
            let rest = self.levels[level].split_off(cut);
            let full = Items::Links(std::mem::replace(&mut self.levels[level], rest));
            let parent_link = self.write(&full, level + 1)?;
            self.add_link(level + 1, parent_link)?;
        }
        self.levels[level].push(link);
        Ok(())
    }

    fn write(&self, items: &Items, level: usize) -> Result<Downlink> {
        let (id, mut held) = self.device.allocate(page::is_free)?;
        self.blocks.set(id.0 + 1);
        Ok(self.device.commit([&mut held], |[block]| page::fill(block, id, items.key(0), items, level as u8)))
    }

    fn write_root(&self, items: &Items, level: usize) -> Result<()> {
        let mut root = self.device.lock(ROOT)?;
        self.device.commit([&mut root], |[block]| page::fill(block, ROOT, Key::MIN, items, level as u8));
        Ok(())
    }
}

/// How many downlinks of a full page to keep, giving up at most an eighth for a clean cut.
fn clean_link_cut(links: &[Downlink], next: &Downlink) -> usize {
    let pairs = links.iter().zip(links[1..].iter().chain([next]));
    let gaps = pairs.map(|(link, next)| Gap { size: 1, reach: link.subtree_bounds.reach, next: next.key.z() });
    clean_gap(gaps, LINKS, LINKS / 8)
}
