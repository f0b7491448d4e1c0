//! A device in a temporary file, for one user.

use std::cell::{Cell, RefCell};
use std::ops::Deref;

use super::sort::Spill;
use super::{BLOCK_SIZE, Block, Device, Source};
use crate::error::Result;
use crate::ids::BlockId;

#[derive(Default)]
pub struct FileDevice<S> {
    file: RefCell<S>,
    start: u64,
    blocks: Cell<u32>,
}

pub struct Loaded(BlockId, Box<Block>);

impl Deref for Loaded {
    type Target = Block;

    fn deref(&self) -> &Block {
        &self.1
    }
}

impl<S> FileDevice<S> {
    /// In a file that has so many bytes already.
    pub fn starting_at(file: S, start: u64) -> Self {
        FileDevice { file: RefCell::new(file), start, blocks: Cell::new(0) }
    }

    pub fn into_file(self) -> S {
        self.file.into_inner()
    }

    fn offset(&self, id: BlockId) -> u64 {
        self.start + u64::from(id.0) * BLOCK_SIZE as u64
    }
}

impl<S: Spill> Source for FileDevice<S> {
    type Shared<'a>
        = Loaded
    where
        S: 'a;

    fn read(&self, id: BlockId) -> Result<Loaded> {
        let mut block = Box::new([0; BLOCK_SIZE]);
        self.file.borrow_mut().read_at(self.offset(id), &mut *block);
        Ok(Loaded(id, block))
    }
}

impl<S: Spill> Device for FileDevice<S> {
    type Exclusive<'a>
        = Loaded
    where
        S: 'a;

    fn block_count(&self) -> u32 {
        self.blocks.get()
    }

    fn lock(&self, id: BlockId) -> Result<Loaded> {
        self.read(id)
    }

    fn allocate(&self, _: fn(&Block) -> bool) -> Result<(BlockId, Loaded)> {
        let id = BlockId(self.blocks.replace(self.blocks.get() + 1));
        let mut zeros = Loaded(id, Box::new([0; BLOCK_SIZE]));
        self.commit([&mut zeros], |_| ());
        Ok((id, zeros))
    }

    fn commit<const N: usize, T>(&self, mut blocks: [&mut Loaded; N], change: impl FnOnce([&mut Block; N]) -> T) -> T {
        let result = change(blocks.each_mut().map(|loaded| &mut *loaded.1));
        for Loaded(id, block) in blocks {
            self.file.borrow_mut().write_at(self.offset(*id), &**block);
        }
        result
    }

    fn recycle(&self, _: BlockId) {}
}
