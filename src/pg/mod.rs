//! Everything that knows about PostgreSQL.
//!
//! An ERROR in the server arrives here as a panic, and leaves as an ERROR again. Locks, pins, open
//! relations and temporary files are then released by the server's abort, so no `Drop` here calls
//! the server while a panic unwinds.
//!
//! An `unsafe fn` here needs a backend inside a transaction, and pointers that are what the server
//! passed or returned; it says so if it needs more. The SQL functions of the column types are safe:
//! see `sql_function!` in [`fmgr::signature`].

#![allow(unsafe_op_in_unsafe_fn)]

#[macro_use]
mod fmgr;

mod access;
mod am;
mod edit;
mod exec;
mod ffi;
mod join;
mod layer;
mod opclass;
mod planner;
mod postgis;
mod storage;
mod types;

use pgrx::pg_guard;

pgrx::pg_module_magic!();

#[pg_guard]
pub extern "C-unwind" fn _PG_init() {
    crate::cancel::install(|| {
        pgrx::check_for_interrupts!();
    });
    ffi::boundary::keep_backtraces_from_errors();
    types::value::install();
    // SAFETY: the server calls this once in each process, which has one thread.
    unsafe {
        exec::install();
        planner::install();
    }
}
