//! The pages that a layer's cells are read from.

use std::ops::Deref;

use super::buffers::{Buffers, Locked};
use super::metadata;
use super::spool::spool_visible;
use crate::block::file::{FileDevice, Loaded};
use crate::block::{Block, Source};
use crate::error::Result;
use crate::ids::BlockId;
use crate::index::btree::meta::{self, Srids};
use crate::pg::access::relation::Relation;
use crate::pg::access::report::OrRaise;
use crate::pg::access::snapshot::Snapshot;
use crate::pg::access::temp_file::TempFile;
use crate::pg::ffi::memory::work_mem;

pub enum Store {
    Index(Buffers),
    /// An index built just after HOT updates lacks row versions that an older snapshot sees. The
    /// planner would scan the table; a layer gets a temporary index of the rows that it sees.
    StandIn(FileDevice<TempFile>),
}

impl Store {
    pub fn open(table: Relation, index: Relation) -> Store {
        if index.serves_our_snapshot() {
            return Store::Index(Buffers::for_search(index, Snapshot::active()));
        }
        let file = FileDevice::default();
        spool_visible(table, index, work_mem()).build(&file).or_raise_in(index);
        Store::StandIn(file)
    }

    /// Its SRIDs, as far as it matters to a probe with this one.
    pub fn srids(&self, srid: i32) -> Result<Srids> {
        match self {
            Store::Index(buffers) => metadata::srids(buffers, srid),
            Store::StandIn(file) => meta::read(file),
        }
    }
}

pub enum Held {
    Index(Locked),
    StandIn(Loaded),
}

impl Deref for Held {
    type Target = Block;

    #[inline]
    fn deref(&self) -> &Block {
        match self {
            Held::Index(locked) => locked,
            Held::StandIn(loaded) => loaded,
        }
    }
}

impl Source for Store {
    type Shared<'a> = Held;

    #[inline]
    fn read(&self, id: BlockId) -> Result<Held> {
        match self {
            Store::Index(buffers) => buffers.read(id).map(Held::Index),
            Store::StandIn(file) => file.read(id).map(Held::StandIn),
        }
    }

    fn prefetch(&self, id: BlockId) -> bool {
        matches!(self, Store::Index(buffers) if buffers.prefetch(id))
    }

    #[inline]
    fn admits_row(&self, number: u64) -> bool {
        match self {
            Store::Index(buffers) => buffers.admits_row(number),
            Store::StandIn(_) => true,
        }
    }
}
