//! Everything that knows about PostgreSQL.
//!
//! An ERROR in the server arrives here as a panic, and leaves as an ERROR again. Locks, pins, open
//! relations and temporary files are then released by the server's abort, so no `Drop` here calls
//! the server while a panic unwinds.
//!
//! An `unsafe fn` here needs a backend inside a transaction, and pointers that are what the server
//! passed or returned; it says so if it needs more.

#![allow(unsafe_op_in_unsafe_fn)]

#[macro_use]
mod call;
#[macro_use]
mod value;

mod aggregate;
mod am;
mod arrays;
mod boundary;
mod buffers;
mod columns;
mod edit;
mod evaluate;
mod exec;
mod figures;
mod geometry;
mod graph;
mod inspect;
mod known;
mod layer;
mod locate;
mod locator;
mod memory;
mod network;
mod node;
mod operators;
mod overlay;
mod planner;
mod postgis;
mod query;
mod raise;
mod relation;
mod results;
mod slot;
mod snapshot;
mod spi;
mod strategy;
mod systems;
mod temp_file;
mod tetmesh;
mod text;
mod tin;
mod tree;
mod unbound;
mod varlena;
mod versions;

use pgrx::pg_guard;

pgrx::pg_module_magic!();

#[pg_guard]
pub extern "C-unwind" fn _PG_init() {
    crate::cancel::install(|| {
        pgrx::check_for_interrupts!();
    });
    boundary::keep_backtraces_from_errors();
    value::install();
    // SAFETY: the server calls this once in each process, which has one thread.
    unsafe {
        exec::install();
        planner::install();
    }
}
