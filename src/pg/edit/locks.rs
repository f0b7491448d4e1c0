//! Advisory locks, held to the end of the transaction, that no user's own can equal.

use pgrx::pg_sys::{self, LockAcquireResult, Oid};

use crate::pg::ffi::unbound::ancestors_of;

/// The last field of their tags. The server's advisory functions use 1 and 2.
const OUTLINE: u16 = 0x6762;
const IDS: u16 = 0x6763;

unsafe fn acquire(table: Oid, number: u32, kind: u16, waits: bool) -> bool {
    let tag = pg_sys::LOCKTAG {
        locktag_field1: pg_sys::MyDatabaseId.to_u32(),
        locktag_field2: root_of(table).to_u32(),
        locktag_field3: number,
        locktag_field4: kind,
        locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
        locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
    };
    pg_sys::LockAcquire(&tag, pg_sys::ExclusiveLock as i32, false, !waits) != LockAcquireResult::LOCKACQUIRE_NOT_AVAIL
}

/// The same rows can be edited through a partition and through any table above it.
unsafe fn root_of(table: Oid) -> Oid {
    let above = pg_sys::get_rel_relispartition(table).then(|| ancestors_of(table));
    above.and_then(|above| above.last().copied()).unwrap_or(table)
}

pub unsafe fn await_outline(table: Oid) {
    acquire(table, 0, OUTLINE, true);
}

/// Whether this transaction may give out the ids of one range.
pub unsafe fn claim_ids(table: Oid, range: i64) -> bool {
    acquire(table, range as u32, IDS, false)
}
