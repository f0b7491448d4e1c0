//! The pages that cells are read from: those of an index, or some that were built for one statement.

use std::ops::Deref;

use super::arena::{Arena, Finished};
use super::buffers::{Buffers, Locked};
use super::metadata;
use super::spool::spool_visible;
use crate::block::file::FileDevice;
use crate::block::{BLOCK_SIZE, Block, Device, Source};
use crate::error::{Error, Result};
use crate::ids::BlockId;
use crate::index::btree::meta::{self, Srids};
use crate::index::write::Load;
use crate::pg::access::relation::Relation;
use crate::pg::access::report::{OrRaise, raise_error};
use crate::pg::access::snapshot::Snapshot;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;

pub enum Store {
    Index(Buffers),
    Built(Built),
}

/// Pages, after anything else that their arena holds.
pub struct Built {
    pub bytes: Finished,
    pub start: usize,
}

impl Built {
    pub fn of(load: Load<TempFile>, arena: Arena) -> Built {
        let start = arena.length();
        let device = FileDevice::starting_at(arena, start);
        load.build(&device).or_raise();
        Built { bytes: device.into_file().finish(), start: start as usize }
    }
}

impl Store {
    /// An index built just after HOT updates lacks row versions that an older snapshot sees. The
    /// planner would scan the table; a layer gets a temporary index of the rows that it sees.
    pub fn open(table: Relation, index: Relation) -> Store {
        match index.serves_our_snapshot() {
            true => Store::Index(Buffers::for_search(index, Snapshot::active())),
            false => {
                Store::Built(Built::of(spool_visible(table, index, Default::default(), work_mem()), Arena::default()))
            }
        }
    }

    /// Its SRIDs, as far as it matters to a probe with this one.
    pub fn srids(&self, srid: i32) -> Srids {
        self.or_raise(match self {
            Store::Index(buffers) => metadata::srids(buffers, srid),
            Store::Built(_) => meta::read(self),
        })
    }

    pub fn pages(&self) -> usize {
        match self {
            Store::Index(buffers) => buffers.block_count() as usize,
            Store::Built(Built { bytes, start }) => (bytes.len() - start) / BLOCK_SIZE,
        }
    }

    pub fn index(&self) -> Option<Relation> {
        if let Store::Index(buffers) = self { Some(buffers.index) } else { None }
    }

    /// With the name of the index, if it is one.
    #[cold]
    pub fn raise(&self, error: Error) -> ! {
        raise_error(error, self.index())
    }

    #[inline]
    pub fn or_raise<T>(&self, result: Result<T>) -> T {
        result.unwrap_or_else(|error| self.raise(error))
    }
}

pub enum Held<'a> {
    Index(Locked),
    Built(&'a Block),
}

impl Deref for Held<'_> {
    type Target = Block;

    #[inline]
    fn deref(&self) -> &Block {
        match self {
            Held::Index(locked) => locked,
            Held::Built(block) => block,
        }
    }
}

impl Source for Store {
    type Shared<'a> = Held<'a>;

    #[inline]
    fn read(&self, id: BlockId) -> Result<Held<'_>> {
        match self {
            Store::Index(buffers) => buffers.read(id).map(Held::Index),
            Store::Built(Built { bytes, start }) => Ok(Held::Built(&bytes[*start..].as_chunks().0[id.0 as usize])),
        }
    }

    fn prefetch(&self, id: BlockId) -> bool {
        matches!(self, Store::Index(buffers) if buffers.prefetch(id))
    }

    #[inline]
    fn admits_row(&self, number: u64) -> bool {
        match self {
            Store::Index(buffers) => buffers.admits_row(number),
            Store::Built(_) => true,
        }
    }
}
