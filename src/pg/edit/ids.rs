//! Unused ids for a key that has no default.

use pgrx::pg_sys;

use super::locks;
use super::table::Table;
use crate::pg::access::spi::{Spi, SpiSnapshot};

/// A transaction claims so many ids at a time, so that it needs few locks.
const RANGE: i64 = 256;

/// The first of `count` ids that follow the one that `largest` selects. Ranges that other
/// transactions have claimed are skipped, so none waits for another, or takes an id that it cannot see yet.
pub fn unused(spi: &Spi, table: &Table, largest: &str, count: i64) -> i64 {
    let after_largest = || {
        let mut found = 0;
        seeing_all_rows(table, || spi.run(largest, SpiSnapshot::Latest, |row| found = row.bigint(1).unwrap_or(0)));
        found.saturating_add(1)
    };
    let (mut first, mut claimed) = (after_largest(), None);
    loop {
        crate::cancel::check();
        let ranges = first.div_euclid(RANGE)..=first.saturating_add(count - 1).div_euclid(RANGE);
        if claimed.as_ref() == Some(&ranges) {
            return first;
        }
        match ranges.clone().find(|&range| !locks::claim_ids(*table.relation, range)) {
            Some(taken) => first = (taken + 1).saturating_mul(RANGE),
            // Its last holder may have committed since the largest id was read.
            None => (first, claimed) = (first.max(after_largest()), Some(ranges)),
        }
    }
}

/// Hidden rows have ids too, so this acts as the table's owner, as the check of a foreign key does.
fn seeing_all_rows(table: &Table, work: impl FnOnce()) {
    if !table.relation.is_under_row_security() {
        return work();
    }
    table.relation.as_owner_with(pg_sys::SECURITY_LOCAL_USERID_CHANGE | pg_sys::SECURITY_NOFORCE_RLS, work);
}
