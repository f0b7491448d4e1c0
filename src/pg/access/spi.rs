//! Runs statements as the caller's own, with their triggers, privileges and errors.

use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ItemPointerData, Oid};

use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::unbound::{SPI_execute_snapshot, SPI_prepare};
use crate::pg::fmgr::slot::base_type;
use crate::pg::fmgr::varlena::whole;

/// Text of the server's as part of a statement: a character for each byte, whatever the encoding.
pub fn fragment(text: &CStr) -> String {
    text.to_bytes().iter().copied().map(char::from).collect()
}

/// A [`fragment`] for a message.
pub fn shown(fragment: &str) -> String {
    String::from_utf8_lossy(&bytes_of(fragment)).into_owned()
}

fn bytes_of(sql: &str) -> Vec<u8> {
    sql.chars().map(|c| u8::try_from(c).expect("a statement is made of ASCII and fragments")).collect()
}

/// A connection to the server's programming interface. After an error the abort closes it.
pub struct Spi(());

/// What a statement sees.
#[derive(Clone, Copy)]
pub enum SpiSnapshot {
    /// What a new statement of the transaction would.
    Usual,
    /// All that is committed by now, whatever the isolation level.
    Latest,
    /// What the calling statement does. It only reads, so it may run in a parallel plan.
    Callers,
}

impl Spi {
    /// What `work` allocates in the current memory context is freed afterwards.
    pub fn with<T>(work: impl FnOnce(&Spi) -> T) -> T {
        // SAFETY: connections may nest.
        unsafe { pg_sys::SPI_connect() };
        let result = work(&Spi(()));
        // SAFETY: it was opened above.
        unsafe { pg_sys::SPI_finish() };
        result
    }

    /// Calls `row` with each result of a query.
    pub fn run(&self, sql: &str, visibility: SpiSnapshot, mut row: impl FnMut(&SpiRow)) {
        // SAFETY: the connection is open, and a SELECT leaves a table, which is read before it is freed.
        unsafe {
            let sql = CString::new(bytes_of(sql)).expect("a statement has no zero byte");
            let (text, only_reads) = (sql.as_ptr(), matches!(visibility, SpiSnapshot::Callers));
            let plan = pg_try(|| SPI_prepare(text, 0, null_mut()));
            let snapshot = match visibility {
                SpiSnapshot::Usual => null_mut(),
                SpiSnapshot::Callers if pg_sys::ActiveSnapshotSet() => null_mut(),
                SpiSnapshot::Callers => pg_sys::GetTransactionSnapshot(),
                SpiSnapshot::Latest => pg_sys::GetLatestSnapshot(),
            };
            let status = pg_try(|| {
                SPI_execute_snapshot(plan, null_mut(), null_mut(), snapshot, null_mut(), only_reads, true, 0)
            });
            assert_eq!(status, pg_sys::SPI_OK_SELECT as i32);
            let table = pg_sys::SPI_tuptable;
            for position in 0..(*table).numvals as usize {
                row(&SpiRow { tuple: *(*table).vals.add(position), description: (*table).tupdesc });
            }
            pg_sys::SPI_freetuptable(table);
            pg_sys::SPI_freeplan(plan);
        }
    }
}

/// Its columns count from 1. Each must be of a type that its getter reads, and is `None` if it is NULL.
pub struct SpiRow {
    tuple: pg_sys::HeapTuple,
    description: pg_sys::TupleDesc,
}

impl SpiRow {
    fn datum(&self, column: i32, types: &[Oid]) -> Option<Datum> {
        let mut is_null = false;
        // SAFETY: the tuple is of this description, and the server checks the number.
        let value = unsafe {
            assert!(types.contains(&base_type(pg_sys::SPI_gettypeid(self.description, column))));
            pg_sys::SPI_getbinval(self.tuple, self.description, column, &mut is_null)
        };
        (!is_null).then_some(value)
    }

    pub fn integer(&self, column: i32) -> Option<i32> {
        self.datum(column, &[pg_sys::INT4OID]).map(|value| value.value() as i32)
    }

    pub fn bigint(&self, column: i32) -> Option<i64> {
        self.datum(column, &[pg_sys::INT8OID]).map(|value| value.value() as i64)
    }

    pub fn oid(&self, column: i32) -> Option<u32> {
        self.datum(column, &[pg_sys::OIDOID]).map(|value| value.value() as u32)
    }

    pub fn tid(&self, column: i32) -> Option<ItemPointerData> {
        // SAFETY: its type has been checked.
        self.datum(column, &[pg_sys::TIDOID]).map(|value| unsafe { *value.cast_mut_ptr() })
    }

    pub fn bytes(&self, column: i32) -> Option<&[u8]> {
        let value = self.datum(column, &[pg_sys::BYTEAOID, pg_sys::TEXTOID, pg_sys::VARCHAROID])?;
        // SAFETY: its type has been checked, and any copy lasts as long as the connection.
        Some(unsafe { whole(value) })
    }
}
