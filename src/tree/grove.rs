//! A grove: the parts of a forest that one record holds, in preorder.
//!
//! ```text
//! grove:  number (32 bits) | nodes (14) | has keys (1) | nodes | copies (14) | [where to go on after them]
//!         | ids of the real nodes, then of the copies | [keys of all nodes, then of the copies]
//! node:   a 0 for each node that ends before it | 1 | [parent, if it is a root] | is plain (1)
//!         [| is a stub (1) | target, or else is a fan (1) and height (3)]
//! parent, target:  has one (1) [| is in the same grove as the last (1) [| link] | step from the last]
//! ```
//!
//! A *stub* stands for a child in another grove, and has its key, so that choosing a child reads no
//! other block. The *copies* are the thesis's duplicate path: the nearest ancestors of a grove's one root.

use crate::error::{Error, Result};
use crate::value::bits::{unzigzag, zigzag};
use crate::value::catalogue::ById;
use crate::value::network::Counts;
use crate::value::writer::{Draft, RecordId};
use crate::value::{Address, Decoded, Record, keys, numbers, require};

pub const MOST_NODES: usize = (1 << COUNT_BITS) - 1;
const COUNT_BITS: u32 = 14;
const NO_PARENT: u16 = u16::MAX;

/// A grove, and the position of a node in it. In a stub's target it is the position of a root among the roots.
pub type Spot<Link = Address> = (Link, u16);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Real,
    Fan,
    Stub,
}

pub struct Top {
    pub at: u16,
    pub parent: Option<Spot>,
}

#[derive(Default)]
pub struct Grove {
    pub address: Address,
    pub number: u32,
    pub sorts: Vec<Sort>,
    /// How many levels of fans are beneath each node.
    pub heights: Vec<u8>,
    parents: Vec<u16>,
    /// The position after each node's last descendant.
    pub ends: Vec<u16>,
    /// Zero for all but real nodes.
    pub ids: Vec<i64>,
    keys: Vec<Option<i64>>,
    pub roots: Vec<Top>,
    pub stubs: Vec<(u16, Spot)>,
    pub copies: Vec<(i64, Option<i64>)>,
    pub after_copies: Option<Spot>,
    by_id: ById,
}

fn read_spot(record: &mut Record, last: &mut Option<Spot>) -> Result<Option<Spot>> {
    if !record.bits.flag() {
        return Ok(None);
    }
    let (address, from) = if record.bits.flag() { last.ok_or(MALFORMED)? } else { (record.link()?, 0) };
    *last = Some((address, from.wrapping_add(unzigzag(record.bits.number(2)) as u16)));
    Ok(*last)
}

fn write_spot(draft: &mut Draft, last: &mut Option<Spot<RecordId>>, spot: Option<Spot<RecordId>>) {
    draft.bits.flag(spot.is_some());
    let Some((grove, at)) = spot else { return };
    let from = last.replace((grove, at)).filter(|last| last.0 == grove).map(|last| last.1);
    draft.bits.flag(from.is_some());
    if from.is_none() {
        draft.link(grove);
    }
    draft.bits.number(zigzag(i64::from(at) - i64::from(from.unwrap_or(0))), 2);
}

const MALFORMED: Error = Error::DamagedValue("a grove is malformed");

impl Decoded for Grove {
    fn decode(record: &mut Record) -> Result<Grove> {
        let mut grove = Grove { address: record.address, number: record.bits.take(32) as u32, ..Grove::default() };
        let (count, has_keys) = (record.bits.take(COUNT_BITS) as u16, record.bits.flag());
        let (mut open, mut last_parent, mut last_target) = (Vec::<u16>::new(), None, None);
        grove.ends = vec![count; count.into()];
        for at in 0..count {
            while !record.bits.flag() {
                grove.ends[usize::from(open.pop().ok_or(MALFORMED)?)] = at;
            }
            grove.parents.push(open.last().copied().unwrap_or(NO_PARENT));
            if open.is_empty() {
                grove.roots.push(Top { at, parent: read_spot(record, &mut last_parent)? });
            }
            let (sort, height) = if record.bits.flag() {
                (Sort::Real, 0)
            } else if record.bits.flag() {
                grove.stubs.push((at, read_spot(record, &mut last_target)?.ok_or(MALFORMED)?));
                (Sort::Stub, 0)
            } else {
                (if record.bits.flag() { Sort::Fan } else { Sort::Real }, record.bits.take(3) as u8)
            };
            grove.sorts.push(sort);
            grove.heights.push(height);
            open.push(at);
        }
        let copies = record.bits.take(COUNT_BITS) as usize;
        require(copies == 0 || grove.roots.len() == 1, "a grove has copies for several roots")?;
        grove.after_copies = if copies > 0 { read_spot(record, &mut None)? } else { None };
        let real = grove.sorts.iter().filter(|&&sort| sort == Sort::Real).count();
        let mut ids = numbers::read(&mut record.bits, real + copies).into_iter();
        grove.ids =
            grove.sorts.iter().map(|&sort| if sort == Sort::Real { ids.next().unwrap_or(0) } else { 0 }).collect();
        grove.keys = if has_keys { keys::read(&mut record.bits, usize::from(count) + copies) } else { Vec::new() };
        grove.copies = ids.zip(usize::from(count)..).map(|(id, at)| (id, grove.key(at))).collect();
        Ok(grove)
    }

    fn heap_bytes(&self) -> usize {
        let lists = 12 * (self.roots.capacity() + self.stubs.capacity()) + 24 * self.copies.capacity();
        12 * self.ids.len() + 4 * self.parents.capacity() + 16 * self.keys.capacity() + lists
    }
}

impl Grove {
    #[inline]
    pub fn key(&self, at: usize) -> Option<i64> {
        self.keys.get(at).copied().flatten()
    }

    pub fn position_of(&self, id: i64) -> Result<usize> {
        self.by_id.find(&self.ids, |at| self.sorts[at] == Sort::Real, id)
    }

    /// Within the grove.
    #[inline]
    pub fn parent(&self, at: usize) -> Option<usize> {
        Some(self.parents[at]).filter(|&parent| parent != NO_PARENT).map(usize::from)
    }

    pub fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        let end = usize::from(self.ends[at]);
        let within = move |child: usize| (child < end).then_some(child);
        std::iter::successors(within(at + 1), move |&child| within(self.ends[child].into()))
    }

    /// The parent of one of its roots.
    pub fn above(&self, root: usize) -> Option<Spot> {
        self.roots[self.roots.binary_search_by_key(&root, |own| own.at.into()).ok()?].parent
    }

    /// Where a path from one of its roots goes on, after the copies.
    pub fn beyond(&self, root: usize) -> Option<Spot> {
        if self.copies.is_empty() { self.above(root) } else { self.after_copies }
    }

    /// `None` unless the node is a stub.
    #[inline]
    pub fn target(&self, at: usize) -> Option<Spot> {
        let stubs = if self.sorts[at] == Sort::Stub { &self.stubs[..] } else { &[] };
        stubs.binary_search_by_key(&at, |stub| stub.0.into()).ok().map(|stub| stubs[stub].1)
    }
}

/// A node that is to be written.
pub struct Entry {
    /// Within the grove.
    pub depth: usize,
    /// `None` for a fan.
    pub id: Option<i64>,
    pub key: Option<i64>,
    pub height: u8,
    /// Of a root.
    pub parent: Option<Spot<RecordId>>,
    /// Of a stub.
    pub target: Option<Spot<RecordId>>,
}

/// The ids and keys of copies, and where a path goes on after them.
pub type Copies = (Vec<(i64, Option<i64>)>, Option<Spot<RecordId>>);

/// Adds the bits of ids and keys to `counts`, less those of stubs and copies, which are topology.
pub fn draft(number: u32, entries: &[Entry], (copies, after): &Copies, counts: &mut Counts) -> Draft {
    let all_keys: Vec<_> = entries.iter().map(|entry| entry.key).chain(copies.iter().map(|copy| copy.1)).collect();
    let (mut draft, has_keys) = (Draft::default(), all_keys.iter().any(Option::is_some));
    draft.bits.put(number.into(), 32);
    draft.bits.put(entries.len() as u64, COUNT_BITS);
    draft.bits.flag(has_keys);
    let (mut open, mut last_parent, mut last_target, mut ids) = (0, None, None, Vec::new());
    for &Entry { depth, id, height, parent, target, .. } in entries {
        (depth..=open).for_each(|level| draft.bits.flag(level == open));
        open = depth + 1;
        if depth == 0 {
            write_spot(&mut draft, &mut last_parent, parent);
        }
        ids.extend(id.filter(|_| target.is_none()));
        match (id, height, target) {
            (Some(_), 0, None) => draft.bits.flag(true),
            (.., None) => draft.bits.put((u64::from(height) << 1 | u64::from(id.is_none())) << 2, 6),
            _ => {
                draft.bits.put(0b10, 2);
                write_spot(&mut draft, &mut last_target, target);
            }
        }
    }
    draft.bits.put(copies.len() as u64, COUNT_BITS);
    if !copies.is_empty() {
        write_spot(&mut draft, &mut None, *after);
    }
    let real = ids.len();
    ids.extend(copies.iter().map(|copy| copy.0));
    let share = |bits: u32, all: usize| (bits as usize * real / all.max(1)) as u32;
    counts.id_bits += share(draft.bits.measure(|bits| numbers::write(bits, &ids)), ids.len());
    if has_keys {
        counts.attribute_bits += share(draft.bits.measure(|bits| keys::write(bits, &all_keys)), all_keys.len());
    }
    draft
}
