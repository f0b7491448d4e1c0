//! Blocks and decoded records of all values, within a budget of memory.
//!
//! An entry that was not used since the clock hand last passed it goes first. One that is in use
//! outlives its entry, so no budget is too small. Blocks are kept only for the other records that they
//! hold, so they have a clock of their own, and give way first while they take more than a sixteenth.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::hash::Hasher;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Address, BLOCK_BYTES, Hash};

/// The memory of an entry in the map and on the clock, with their spare room.
const ENTRY_BYTES: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    Block(u32),
    Record(Address),
    Derived(Address, u16),
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Key(Hash, Slot);

impl std::hash::Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from_le_bytes(self.0.as_chunks().0[0]));
        self.1.hash(state);
    }
}

struct Entry {
    contents: Rc<dyn Any>,
    bytes: usize,
    was_used: Cell<bool>,
}

#[derive(Default)]
pub struct Cache {
    entries: RefCell<FxHashMap<Key, Entry>>,
    /// Of blocks, and of all else.
    clocks: RefCell<[VecDeque<Key>; 2]>,
    budget: Cell<usize>,
    bytes: Cell<usize>,
    blocks_read: Cell<u64>,
    /// The length of every record decoded, if that is wanted.
    listed: Option<RefCell<BTreeMap<Address, usize>>>,
}

impl Cache {
    pub fn new(budget: usize) -> Cache {
        Cache { budget: budget.into(), ..Cache::default() }
    }

    /// For one value, whose records it lists.
    pub(super) fn listing(budget: usize) -> Cache {
        Cache { listed: Some(RefCell::default()), ..Cache::new(budget) }
    }

    pub(super) fn note_record(&self, address: Address, length: usize) {
        if let Some(listed) = &self.listed {
            listed.borrow_mut().insert(address, length);
        }
    }

    pub(super) fn into_listed(self) -> BTreeMap<Address, usize> {
        self.listed.unwrap_or_default().into_inner()
    }

    #[inline]
    pub fn set_budget(&self, budget: usize) {
        if self.budget.replace(budget) > budget {
            self.make_room(0);
        }
    }

    pub fn budget(&self) -> usize {
        self.budget.get()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.get()
    }

    /// How many blocks have been fetched for it.
    pub fn blocks_read(&self) -> u64 {
        self.blocks_read.get()
    }

    /// Takes a block that has just been fetched.
    pub fn put_block(&self, value: &Hash, number: usize, block: Vec<u8>) -> Rc<Vec<u8>> {
        self.blocks_read.update(|count| count + 1);
        let block = Rc::new(block);
        self.put(value, Slot::Block(number as u32), block.clone(), block.len());
        block
    }

    #[inline]
    pub(super) fn get(&self, value: &Hash, slot: Slot) -> Option<Rc<dyn Any>> {
        self.entries.borrow().get(&Key(*value, slot)).map(|entry| {
            entry.was_used.set(true);
            entry.contents.clone()
        })
    }

    pub(super) fn put(&self, value: &Hash, slot: Slot, contents: Rc<dyn Any>, bytes: usize) {
        let (key, bytes) = (Key(*value, slot), bytes + ENTRY_BYTES);
        if bytes > self.budget.get() || self.entries.borrow().contains_key(&key) {
            return;
        }
        self.make_room(bytes);
        let (mut entries, mut clocks) = (self.entries.borrow_mut(), self.clocks.borrow_mut());
        let clock = &mut clocks[usize::from(!matches!(slot, Slot::Block(_)))];
        if entries.try_reserve(1).is_ok() && clock.try_reserve(1).is_ok() {
            entries.insert(key, Entry { contents, bytes, was_used: false.into() });
            clock.push_back(key);
            self.bytes.update(|total| total + bytes);
        }
    }

    fn make_room(&self, bytes: usize) {
        let (mut entries, mut clocks) = (self.entries.borrow_mut(), self.clocks.borrow_mut());
        while self.bytes.get() + bytes > self.budget.get() {
            let has_many_blocks = 16 * clocks[0].len() * BLOCK_BYTES > self.budget.get();
            let which = usize::from(!has_many_blocks && !clocks[1].is_empty());
            let clock = &mut clocks[which];
            let Some(key) = clock.pop_front() else { return };
            if entries[&key].was_used.replace(false) {
                clock.push_back(key);
            } else if let Some(entry) = entries.remove(&key) {
                self.bytes.update(|total| total - entry.bytes);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_to_its_budget_and_keeps_what_is_used() {
        let cache = Cache::new(20_000);
        for number in 0..100 {
            cache.put_block(&[1; 32], number, vec![0; 1000]);
            assert!(cache.get(&[1; 32], Slot::Block(0)).is_some() && cache.bytes() <= 20_000);
        }
        assert!(cache.get(&[1; 32], Slot::Block(1)).is_none() && cache.get(&[2; 32], Slot::Block(0)).is_none());
        cache.set_budget(0);
        assert_eq!((cache.bytes(), cache.blocks_read()), (0, 100));
    }
}
