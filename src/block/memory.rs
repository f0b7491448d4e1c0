//! A device in memory that counts reads, and can give its state after any prefix of its commits.

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::rc::Rc;

use super::sort::Spill;
use super::{BLOCK_SIZE, Block, Device, Source, gap};
use crate::error::{Error, Result};
use crate::ids::BlockId;

#[derive(Default)]
pub struct MemoryDevice {
    slots: RefCell<Vec<Slot>>,
    free: RefCell<Vec<BlockId>>,
    reads: RefCell<Vec<BlockId>>,
    /// Each block that was asked for ahead, and how many reads came before that.
    pub hints: RefCell<Vec<(BlockId, usize)>>,
    pub is_cold: Cell<bool>,
    history: RefCell<Option<Vec<Vec<Rc<Block>>>>>,
}

#[derive(Clone)]
struct Slot {
    block: Rc<Block>,
    /// Shared holders, or -1 for an exclusive one.
    holders: Rc<Cell<i32>>,
}

/// A lock on a block. Taking one that conflicts panics: a real device would deadlock.
pub struct Held {
    id: BlockId,
    slot: Slot,
}

impl Deref for Held {
    type Target = Block;

    fn deref(&self) -> &Block {
        &self.slot.block
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.slot.holders.set((self.slot.holders.get() - 1).max(0));
    }
}

impl MemoryDevice {
    /// The blocks read or locked since the last call, in order.
    pub fn take_reads(&self) -> Vec<BlockId> {
        self.reads.take()
    }

    /// Runs `work`, and returns the device as a crash would leave it after each commit.
    pub fn crashes_during(&self, work: impl FnOnce()) -> Vec<MemoryDevice> {
        self.history.replace(Some(Vec::new()));
        work();
        self.history.take().into_iter().flatten().map(MemoryDevice::of).collect()
    }

    /// A copy of the device in which one byte has the given bits flipped.
    pub fn with_byte_changed(&self, id: BlockId, at: usize, bits: u8) -> MemoryDevice {
        let mut blocks = self.blocks();
        Rc::make_mut(&mut blocks[id.0 as usize])[at] ^= bits;
        MemoryDevice::of(blocks)
    }

    fn blocks(&self) -> Vec<Rc<Block>> {
        self.slots.borrow().iter().map(|slot| Rc::clone(&slot.block)).collect()
    }

    fn of(blocks: Vec<Rc<Block>>) -> MemoryDevice {
        let slots = blocks.into_iter().map(|block| Slot { block, holders: Rc::default() });
        MemoryDevice { slots: RefCell::new(slots.collect()), ..Self::default() }
    }

    fn hold(&self, id: BlockId, exclusive: bool) -> Result<Held> {
        let slot = self.slots.borrow().get(id.0 as usize).cloned();
        let slot = slot.ok_or(Error::Damaged { block: id, reason: "it lies beyond the end" })?;
        let holders = slot.holders.get();
        assert!(holders == 0 || (holders > 0 && !exclusive), "block {id} is locked already");
        slot.holders.set(if exclusive { -1 } else { holders + 1 });
        self.reads.borrow_mut().push(id);
        Ok(Held { id, slot })
    }
}

impl Source for MemoryDevice {
    type Shared<'a> = Held;

    fn read(&self, id: BlockId) -> Result<Held> {
        self.hold(id, false)
    }

    fn prefetch(&self, id: BlockId) -> bool {
        self.hints.borrow_mut().push((id, self.reads.borrow().len()));
        self.is_cold.get()
    }
}

impl Device for MemoryDevice {
    type Exclusive<'a> = Held;

    fn block_count(&self) -> u32 {
        self.slots.borrow().len() as u32
    }

    fn lock(&self, id: BlockId) -> Result<Held> {
        self.hold(id, true)
    }

    fn allocate(&self, is_free: fn(&Block) -> bool) -> Result<(BlockId, Held)> {
        while let Some(id) = self.free.borrow_mut().pop() {
            let slot = self.slots.borrow()[id.0 as usize].clone();
            if slot.holders.get() == 0 && is_free(&slot.block) {
                return Ok((id, self.lock(id)?));
            }
        }
        let id = BlockId(self.block_count());
        self.slots.borrow_mut().push(Slot { block: Rc::new([0; BLOCK_SIZE]), holders: Rc::default() });
        Ok((id, self.lock(id)?))
    }

    fn commit<const N: usize, T>(&self, held: [&mut Held; N], change: impl FnOnce([&mut Block; N]) -> T) -> T {
        assert!(N <= 4);
        let mut blocks = held.each_ref().map(|held| *held.slot.block);
        let result = change(blocks.each_mut());
        for (held, mut block) in held.into_iter().zip(blocks) {
            let unused = gap(&block);
            block[unused].fill(0);
            held.slot.block = Rc::new(block);
            self.slots.borrow_mut()[held.id.0 as usize].block = Rc::clone(&held.slot.block);
        }
        if let Some(history) = self.history.borrow_mut().as_mut() {
            history.push(self.blocks());
        }
        result
    }

    fn recycle(&self, id: BlockId) {
        self.free.borrow_mut().push(id);
    }
}

impl Spill for Vec<u8> {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) {
        self.resize(self.len().max(offset as usize + bytes.len()), 0);
        self[offset as usize..][..bytes.len()].copy_from_slice(bytes);
    }

    fn read_at(&mut self, offset: u64, into: &mut [u8]) {
        into.copy_from_slice(&self[offset as usize..][..into.len()]);
    }
}
