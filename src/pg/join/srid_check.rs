//! Reports a probe whose SRID an index lacks, wherever the probe lies.
//!
//! The index's rows are all candidates for the first such probe, so that a recheck raises the error. Where other
//! conditions may be there to keep the SRIDs apart, only a few are.

use rustc_hash::FxHashSet;

use crate::ids::Tid;
use crate::index::btree::meta::{NO_SRID, Srids};
use crate::index::key::ALL_KEYS;
use crate::index::reader::Reader;
use crate::index::search::key_ranges::KeyRanges;
use crate::pg::storage::store::Store;

const FEW_ROWS: usize = 64;

#[derive(Default)]
pub struct SridCheck {
    is_guarded: bool,
    /// Pairs of a table and an SRID.
    checked: FxHashSet<(usize, i32)>,
    reader: Reader,
    srid: i32,
    rows_left: usize,
}

impl SridCheck {
    pub fn new(is_guarded: bool) -> SridCheck {
        SridCheck { is_guarded, ..SridCheck::default() }
    }

    /// Whether it has candidates to give for a probe of this SRID, which is [`NO_SRID`] if any will do. It checks the index's format too.
    pub fn start(&mut self, (table, store): (usize, &Store), srid: i32) -> bool {
        let is_lacking = matches!(store.srids(srid), Srids::Only(own) if own != srid && srid != NO_SRID);
        let is_new = is_lacking && self.checked.insert((table, srid));
        if is_new {
            self.reader.rewind();
            (self.srid, self.rows_left) = (srid, if self.is_guarded { FEW_ROWS } else { usize::MAX });
        }
        is_new
    }

    pub fn next(&mut self, store: &Store) -> Option<Tid> {
        self.rows_left = self.rows_left.checked_sub(1)?;
        let spans = vec![ALL_KEYS];
        let mut rows = KeyRanges { spans, rows_only: true, ..KeyRanges::default() };
        loop {
            let entry = store.or_raise(self.reader.next(store, &mut rows))?;
            if store.or_raise(entry.srid()) != self.srid {
                return Some(entry.head.row);
            }
        }
    }
}
