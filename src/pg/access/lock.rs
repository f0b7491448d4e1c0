//! Advisory locks, held to the end of the transaction.

use pgrx::pg_sys::{self, LockAcquireResult, Oid};

/// False if another transaction holds it, unless it `waits`. The server's own advisory functions use the kinds 1 and 2.
pub fn advisory_lock(table: Oid, number: u32, kind: u16, waits: bool) -> bool {
    // SAFETY: an advisory lock's tag may hold any numbers.
    unsafe {
        let tag = pg_sys::LOCKTAG {
            locktag_field1: pg_sys::MyDatabaseId.to_u32(),
            locktag_field2: table.to_u32(),
            locktag_field3: number,
            locktag_field4: kind,
            locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
            locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
        };
        let outcome = pg_sys::LockAcquire(&tag, pg_sys::ExclusiveLock as i32, false, !waits);
        outcome != LockAcquireResult::LOCKACQUIRE_NOT_AVAIL
    }
}
