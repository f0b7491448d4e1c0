//! Everything that knows about PostgreSQL.
//!
//! An ERROR in the server arrives here as a panic, and leaves as an ERROR again. Locks, pins, open
//! relations and temporary files are then released by the server's abort, so no `Drop` here calls
//! the server while a panic unwinds.
//!
//! The server's relations, slots, snapshots, nodes, lists, datums and memory contexts are behind handles. A handle
//! is made from a pointer in an `unsafe` block, where the server calls in or returns one, and its methods are safe.
//! Two rules hold throughout, which the compiler does not check and no `SAFETY` comment repeats:
//!
//! - The code runs on a backend's one thread, inside a transaction.
//! - A handle is not kept longer than the call, plan, scan or node for which the server gave it.
//!
//! `unsafe` is denied but in the modules that allow it by name. The SQL functions need none: see `sql_function!` in
//! [`fmgr::signature`].

#![deny(unsafe_code, unsafe_op_in_unsafe_fn, clippy::undocumented_unsafe_blocks)]

#[macro_use]
#[allow(unsafe_code)]
mod ffi;
#[macro_use]
#[allow(unsafe_code)]
mod fmgr;

#[allow(unsafe_code)]
mod access;
#[allow(unsafe_code)]
mod am;
mod edit;
#[allow(unsafe_code)]
mod exec;
#[allow(unsafe_code)]
mod join;
mod layer;
#[allow(unsafe_code)]
mod nodes;
mod opclass;
mod planner;
#[allow(unsafe_code)]
mod postgis;
#[allow(unsafe_code)]
mod storage;
mod types;

#[allow(unsafe_code)]
mod load {
    pgrx::pg_module_magic!();

    #[pgrx::pg_guard]
    pub extern "C-unwind" fn _PG_init() {
        crate::cancel::install(|| {
            pgrx::check_for_interrupts!();
        });
        super::ffi::boundary::keep_backtraces_from_errors();
        super::access::cache_size::install();
        super::exec::install();
        super::planner::install();
    }
}
