//! Divides an overlay among processes, by the rows of its first index.
//!
//! A pair then belongs to one process, so none has to tell another what it has found. Ranges of keys
//! would divide the reading too, but two rows may meet in many ranges.

use crate::index::entry::row_at;

#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub number: u32,
    pub count: u32,
    /// Rows that differ only in so many low bits are in one share.
    pub shift: u32,
}

impl Share {
    pub const ALL: Share = Share { number: 0, count: 1, shift: 0 };

    /// Takes an entry that has not been parsed.
    #[inline(always)]
    pub fn may_hold(&self, entry: &[u8]) -> bool {
        let share_of =
            |row: u64| (((row >> self.shift).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) * u64::from(self.count)) >> 32;
        self.count == 1 || row_at(entry).is_none_or(|row| share_of(row.0) == u64::from(self.number))
    }
}
