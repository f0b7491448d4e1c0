//! Runs statements as the caller's own, with their triggers, privileges and errors.

use std::ffi::{CStr, CString, c_char};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum};

use crate::pg::ffi::boundary::pg_try;
use crate::pg::ffi::unbound::{SPI_execute_snapshot, SPI_prepare};

/// Text of the server's as part of a statement: a character for each byte, whatever the encoding.
pub unsafe fn fragment(text: *const c_char) -> String {
    CStr::from_ptr(text).to_bytes().iter().copied().map(char::from).collect()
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
    pub unsafe fn with<T>(work: impl FnOnce(&Spi) -> T) -> T {
        pg_sys::SPI_connect();
        let result = work(&Spi(()));
        pg_sys::SPI_finish();
        result
    }

    /// Calls `row` with each result of a query that has at least so many columns.
    pub unsafe fn run<const COLUMNS: usize>(
        &self,
        sql: &str,
        visibility: SpiSnapshot,
        mut row: impl FnMut([Option<Datum>; COLUMNS]),
    ) {
        let sql = CString::new(bytes_of(sql)).expect("a statement has no zero byte");
        let (text, only_reads) = (sql.as_ptr(), matches!(visibility, SpiSnapshot::Callers));
        let plan = pg_try(|| SPI_prepare(text, 0, null_mut()));
        let snapshot = match visibility {
            SpiSnapshot::Usual => null_mut(),
            SpiSnapshot::Callers if pg_sys::ActiveSnapshotSet() => null_mut(),
            SpiSnapshot::Callers => pg_sys::GetTransactionSnapshot(),
            SpiSnapshot::Latest => pg_sys::GetLatestSnapshot(),
        };
        let status =
            pg_try(|| SPI_execute_snapshot(plan, null_mut(), null_mut(), snapshot, null_mut(), only_reads, true, 0));
        assert_eq!(status, pg_sys::SPI_OK_SELECT as i32);
        let table = pg_sys::SPI_tuptable;
        for position in 0..(*table).numvals as usize {
            row(std::array::from_fn(|column| {
                let mut is_null = false;
                let value = pg_sys::SPI_getbinval(
                    *(*table).vals.add(position),
                    (*table).tupdesc,
                    column as i32 + 1,
                    &mut is_null,
                );
                (!is_null).then_some(value)
            }));
        }
        pg_sys::SPI_freetuptable(table);
        pg_sys::SPI_freeplan(plan);
    }
}
