//! The layout of the tree's pages. Nothing here trusts a page's bytes.
//!
//! ```text
//! 24         26      27       28           32
//! | mark (2) | level | widest | generation | slots or downlinks →   gap   ← entries |
//!
//! slot  offset (2), length (2)                                in a leaf, in the order of the keys
//! downlink  key (24), block (4), generation (4), reach (15), has rows (1)            in an inner page
//! ```
//!
//! Leaves have level 0. No span in a leaf is longer than `2^widest`. A downlink leads to the entries
//! from its key up to the next downlink's; their spans end at its reach or the next key, whichever is
//! later. A free page has its own mark and keeps its generation.

use crate::block::{BLOCK_SIZE, Block, RESERVED, gap, set_gap};
use crate::error::{Error, Result};
use crate::geom::curve::zorder::ZKey;
use crate::ids::BlockId;
use crate::index::entry::{Entry, MAX_ENTRY};
use crate::index::key::Key;

/// The root stays in its block as the tree grows and shrinks.
pub const ROOT: BlockId = BlockId(1);

const MARK: usize = RESERVED;
const LEVEL: usize = 26;
const WIDEST: usize = 27;
const GENERATION: usize = 28;
const ITEMS: usize = 32;
const IN_USE: [u8; 2] = *b"GT";
const FREE: [u8; 2] = *b"gf";
const MAX_LEVEL: u8 = 16;
const SLOT: usize = 4;

pub const LINK: usize = 48;
/// The bytes for slots and entries, or downlinks.
pub const CAPACITY: usize = BLOCK_SIZE - ITEMS;

/// What an entry takes of a leaf's capacity.
#[inline]
pub fn footprint(entry: &Entry) -> usize {
    SLOT + entry.bytes.len()
}

/// What lets a search skip a subtree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SubtreeBounds {
    /// The last key of any span.
    pub reach: ZKey,
    /// Whether any entry stands for a whole row.
    pub has_rows: bool,
}

impl SubtreeBounds {
    pub fn of(entries: &[Entry]) -> SubtreeBounds {
        let own =
            |entry: &Entry| SubtreeBounds { reach: entry.head.span.hi, has_rows: entry.head.kind.stands_for_row() };
        entries.iter().map(own).fold(SubtreeBounds::default(), SubtreeBounds::with)
    }

    pub fn with(self, other: SubtreeBounds) -> SubtreeBounds {
        SubtreeBounds { reach: self.reach.max(other.reach), has_rows: self.has_rows | other.has_rows }
    }

    /// What a downlink with this summary promises, if `upper` is the key after its own.
    #[inline]
    pub fn up_to(self, upper: Key) -> SubtreeBounds {
        SubtreeBounds { reach: self.reach.max(upper.z()), ..self }
    }

    pub fn covers(self, other: SubtreeBounds) -> bool {
        self.with(other) == self
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Downlink {
    pub key: Key,
    pub block: BlockId,
    pub generation: u32,
    pub subtree_bounds: SubtreeBounds,
}

/// A page in use whose header is sound.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    block: &'a Block,
    pub id: BlockId,
    pub count: usize,
}

/// A copy of a page.
pub struct PageCopy {
    block: Box<Block>,
    id: BlockId,
    count: usize,
}

impl PageCopy {
    pub fn of(page: &Page) -> PageCopy {
        let block = Box::<[u8]>::from(&page.block[..]).try_into().expect("it has a block's size");
        PageCopy { block, id: page.id, count: page.count }
    }

    #[inline(always)]
    pub fn page(&self) -> Page<'_> {
        Page { block: &self.block, id: self.id, count: self.count }
    }
}

/// A copy of a leaf, and the first entry that is still to be taken from it.
pub struct Leaf {
    copy: PageCopy,
    next: usize,
}

impl Default for Leaf {
    fn default() -> Leaf {
        Leaf { copy: PageCopy { block: Box::new([0; BLOCK_SIZE]), id: ROOT, count: 0 }, next: 0 }
    }
}

impl Leaf {
    pub fn copy(&mut self, page: &Page, first: usize) {
        self.copy.block.copy_from_slice(page.block);
        (self.copy.id, self.copy.count, self.next) = (page.id, page.count, first);
    }

    /// The next entry's slot, and its bytes.
    #[inline(always)]
    pub fn take(&mut self) -> Result<Option<(usize, &[u8])>> {
        if self.next >= self.copy.count {
            return Ok(None);
        }
        self.next += 1;
        Ok(Some((self.next - 1, self.copy.page().bytes(self.next - 1)?)))
    }

    #[inline(always)]
    pub fn entry(&self, slot: usize) -> Result<Entry<'_>> {
        Entry::parse(self.copy.page().bytes(slot)?, self.copy.id)
    }
}

/// A page's items, decoded.
pub enum Items<'a> {
    Entries(Vec<Entry<'a>>),
    Links(Vec<Downlink>),
}

pub fn generation(block: &Block) -> u32 {
    u32::from_le_bytes(field(block, GENERATION))
}

/// A block that was allocated just before a crash is all zeros.
pub fn is_free(block: &Block) -> bool {
    field(block, MARK) == FREE || (is_new(block) && block[RESERVED..].iter().all(|&byte| byte == 0))
}

fn is_new(block: &Block) -> bool {
    field(block, MARK) == [0; 2]
}

#[inline]
fn field<const N: usize>(block: &Block, at: usize) -> [u8; N] {
    let mut bytes = [0; N];
    bytes.copy_from_slice(&block[at..at + N]);
    bytes
}

impl<'a> Page<'a> {
    #[inline]
    pub fn parse(block: &'a Block, id: BlockId) -> Result<Page<'a>> {
        let (gap, level) = (gap(block), block[LEVEL]);
        let (bytes, item) = (gap.start.wrapping_sub(ITEMS), if level == 0 { SLOT } else { LINK });
        let sound = field(block, MARK) == IN_USE
            && level <= MAX_LEVEL
            && block[WIDEST] <= 120
            && ITEMS <= gap.start
            && gap.start <= gap.end
            && gap.end <= BLOCK_SIZE
            && bytes.is_multiple_of(item)
            && (level == 0 || (bytes > 0 && gap.end == BLOCK_SIZE));
        let page = Page { block, id, count: bytes / item };
        if sound { Ok(page) } else { Err(page.damaged("its header is malformed")) }
    }

    pub fn damaged(&self, reason: &'static str) -> Error {
        Error::Damaged { block: self.id, reason }
    }

    #[inline]
    pub fn level(&self) -> u8 {
        self.block[LEVEL]
    }

    pub fn generation(&self) -> u32 {
        generation(self.block)
    }

    pub fn room(&self) -> usize {
        gap(self.block).len()
    }

    pub fn used(&self) -> usize {
        CAPACITY - self.room()
    }

    /// No span of this leaf that holds `z` begins before the result.
    #[inline]
    pub fn earliest_start(&self, z: ZKey) -> ZKey {
        ZKey(z.0.saturating_sub((1 << self.block[WIDEST]) - 1))
    }

    #[inline]
    pub fn entry(&self, i: usize) -> Result<Entry<'a>> {
        Entry::parse(self.bytes(i)?, self.id)
    }

    #[inline]
    pub fn bytes(&self, i: usize) -> Result<&'a [u8]> {
        let [a, b, c, d] = field(self.block, ITEMS + SLOT * i);
        let (offset, length) = (usize::from(u16::from_le_bytes([a, b])), usize::from(u16::from_le_bytes([c, d])));
        let bytes = self.block.get(offset..offset + length).filter(|_| length <= MAX_ENTRY);
        bytes.ok_or_else(|| self.damaged("a slot points outside the page"))
    }

    /// Starts loading the page into the processor's cache, so that the misses overlap: all of it, or
    /// each entry's head. Short entries lie close together, and need no help.
    #[inline]
    pub fn warm(&self, whole: bool) {
        if whole {
            std::hint::black_box(self.block.iter().step_by(64).fold(0, |all, byte| all ^ byte));
            return;
        }
        let (slots, _) = self.block[ITEMS..].as_chunks::<SLOT>();
        let heads = slots.iter().take(if self.count <= 64 { self.count } else { 0 });
        std::hint::black_box(
            heads.fold(0, |all, &[a, b, ..]| all ^ self.block[usize::from(u16::from_le_bytes([a, b])) % BLOCK_SIZE]),
        );
    }

    /// The first entry at or after `key`.
    #[inline]
    pub fn position(&self, key: Key) -> Result<usize> {
        let (mut lo, mut hi) = (0, self.count);
        while lo < hi {
            let middle = (lo + hi) / 2;
            if self.entry(middle)?.key() < key { lo = middle + 1 } else { hi = middle }
        }
        Ok(lo)
    }

    #[inline]
    pub fn link_key(&self, i: usize) -> Key {
        Key([0, 8, 16].map(|at| u64::from_le_bytes(field(self.block, ITEMS + LINK * i + at))))
    }

    #[inline]
    pub fn link_summary(&self, i: usize) -> SubtreeBounds {
        let bits = u128::from_le_bytes(field(self.block, ITEMS + LINK * i + 32));
        SubtreeBounds { reach: ZKey(bits << 8 >> 8), has_rows: bits >> 120 != 0 }
    }

    #[inline]
    pub fn link(&self, i: usize) -> Downlink {
        let [block, generation] = [24, 28].map(|at| u32::from_le_bytes(field(self.block, ITEMS + LINK * i + at)));
        Downlink { key: self.link_key(i), block: BlockId(block), generation, subtree_bounds: self.link_summary(i) }
    }

    /// The downlink that leads to `key`.
    #[inline]
    pub fn link_to(&self, key: Key) -> usize {
        let (mut lo, mut hi) = (1, self.count);
        while lo < hi {
            let middle = (lo + hi) / 2;
            if self.link_key(middle) <= key { lo = middle + 1 } else { hi = middle }
        }
        lo - 1
    }

    /// Decodes every item, and checks their order and that they would fit into a page again.
    pub fn items(&self) -> Result<Items<'a>> {
        let items = match self.level() {
            0 => Items::Entries((0..self.count).map(|i| self.entry(i)).collect::<Result<_>>()?),
            _ => Items::Links((0..self.count).map(|i| self.link(i)).collect()),
        };
        if !(1..self.count).all(|i| items.key(i - 1) < items.key(i)) {
            return Err(self.damaged("its keys are out of order"));
        }
        if items.size() != self.used() {
            return Err(self.damaged("its entries overlap or leave holes"));
        }
        Ok(items)
    }
}

impl<'a> Items<'a> {
    pub fn count(&self) -> usize {
        match self {
            Items::Entries(entries) => entries.len(),
            Items::Links(links) => links.len(),
        }
    }

    pub fn key(&self, i: usize) -> Key {
        match self {
            Items::Entries(entries) => entries[i].key(),
            Items::Links(links) => links[i].key,
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Items::Entries(entries) => entries.iter().map(footprint).sum(),
            Items::Links(links) => LINK * links.len(),
        }
    }

    pub fn subtree_bounds(&self) -> SubtreeBounds {
        match self {
            Items::Entries(entries) => SubtreeBounds::of(entries),
            Items::Links(links) => {
                links.iter().map(|link| link.subtree_bounds).fold(SubtreeBounds::default(), SubtreeBounds::with)
            }
        }
    }

    pub fn split_off(&mut self, at: usize) -> Items<'a> {
        match self {
            Items::Entries(entries) => Items::Entries(entries.split_off(at)),
            Items::Links(links) => Items::Links(links.split_off(at)),
        }
    }

    /// Both must be of one level.
    pub fn append(&mut self, other: Items<'a>) {
        match (self, other) {
            (Items::Entries(entries), Items::Entries(more)) => entries.extend(more),
            (Items::Links(links), Items::Links(more)) => links.extend(more),
            _ => unreachable!("siblings have the same level"),
        }
    }

    /// Fills a block with these items, which must fit.
    pub fn write(&self, block: &mut Block, level: u8, generation: u32) {
        format(block, IN_USE, level, generation);
        match self {
            Items::Entries(entries) => entries.iter().enumerate().for_each(|(i, entry)| insert_entry(block, i, entry)),
            Items::Links(links) => links.iter().enumerate().for_each(|(i, link)| insert_link(block, i, link)),
        }
    }
}

fn format(block: &mut Block, mark: [u8; 2], level: u8, generation: u32) {
    block[MARK..LEVEL].copy_from_slice(&mark);
    (block[LEVEL], block[WIDEST]) = (level, 0);
    set_generation(block, generation);
    set_gap(block, ITEMS..BLOCK_SIZE);
}

/// Gives a block new items and a new generation, and returns the downlink to it.
pub fn fill(block: &mut Block, id: BlockId, key: Key, items: &Items, level: u8) -> Downlink {
    // New blocks start far apart, so that no downlink takes a page that was written to the wrong place.
    let generation = if is_new(block) { id.0.wrapping_mul(0x9e37_79b9) } else { generation(block).wrapping_add(1) };
    items.write(block, level, generation);
    Downlink { key, block: id, generation, subtree_bounds: items.subtree_bounds() }
}

pub fn free(block: &mut Block) {
    format(block, FREE, 0, generation(block).wrapping_add(1));
}

pub fn set_generation(block: &mut Block, generation: u32) {
    block[GENERATION..ITEMS].copy_from_slice(&generation.to_le_bytes());
}

#[inline]
pub fn insert_entry(block: &mut Block, position: usize, entry: &Entry) {
    let (gap, slot) = (gap(block), ITEMS + SLOT * position);
    let offset = gap.end - entry.bytes.len();
    block[offset..gap.end].copy_from_slice(entry.bytes);
    block.copy_within(slot..gap.start, slot + SLOT);
    block[slot..slot + 2].copy_from_slice(&(offset as u16).to_le_bytes());
    block[slot + 2..slot + SLOT].copy_from_slice(&(entry.bytes.len() as u16).to_le_bytes());
    let length = entry.head.span.hi.0 - entry.head.span.lo.0;
    block[WIDEST] = block[WIDEST].max(128 - length.leading_zeros() as u8);
    set_gap(block, gap.start + SLOT..offset);
}

pub fn set_link(block: &mut Block, position: usize, link: &Downlink) {
    let bytes = &mut block[ITEMS + LINK * position..][..LINK];
    bytes[..24].copy_from_slice(link.key.0.map(u64::to_le_bytes).as_flattened());
    bytes[24..32].copy_from_slice([link.block.0, link.generation].map(u32::to_le_bytes).as_flattened());
    bytes[32..].copy_from_slice(
        &(link.subtree_bounds.reach.0 | u128::from(link.subtree_bounds.has_rows) << 120).to_le_bytes(),
    );
}

pub fn insert_link(block: &mut Block, position: usize, link: &Downlink) {
    let (gap, at) = (gap(block), ITEMS + LINK * position);
    block.copy_within(at..gap.start, at + LINK);
    set_link(block, position, link);
    set_gap(block, gap.start + LINK..gap.end);
}

pub fn remove_link(block: &mut Block, position: usize) {
    let (gap, at) = (gap(block), ITEMS + LINK * position);
    block.copy_within(at + LINK..gap.start, at);
    set_gap(block, gap.start - LINK..gap.end);
}
