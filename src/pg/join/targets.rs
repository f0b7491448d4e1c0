//! Which tables the probes of a batch are searched for in, once partitions have been pruned.

use bitvec::vec::BitVec;

/// The default is all of them.
#[derive(Default)]
pub struct Targets {
    /// A bit for each table that any probe needs.
    pub tables: Option<BitVec>,
    /// Where the probes differ: the sets of tables that they need, and each probe's place among those.
    pub sets: Vec<BitVec>,
    pub set_of_probe: Vec<u32>,
}

impl Targets {
    pub fn has_table(&self, table: usize) -> bool {
        self.tables.as_ref().is_none_or(|tables| tables[table])
    }

    pub fn differ(&self) -> bool {
        self.sets.len() > 1
    }

    /// Whether a probe needs a table that some probe does.
    #[inline]
    pub fn has(&self, table: usize, probe: usize) -> bool {
        self.set_of_probe.get(probe).is_none_or(|&set| self.sets[set as usize][table])
    }
}
