//! Advisory locks that no user's own can equal.

use crate::pg::access::lock::advisory_lock;
use crate::pg::access::relation::Relation;

/// Their kinds. The same rows can be edited through a partition and through any table above it, so each names the root.
const OUTLINE: u16 = 0x6762;
const IDS: u16 = 0x6763;

pub fn await_outline(table: Relation) {
    advisory_lock(table.partition_root(), 0, OUTLINE, true);
}

/// Whether this transaction may give out the ids of one range.
pub fn claim_ids(table: Relation, range: i64) -> bool {
    advisory_lock(table.partition_root(), range as u32, IDS, false)
}
