//! Carries the server's errors through Rust unchanged.
//!
//! pgrx rebuilds an error from a few of its fields, and loses a SQLSTATE that it does not know. That
//! must not happen to the errors of a user's own query, so all that runs one goes through [`pg_try`],
//! and every entry from the server that can reach such a call goes through [`guard_entry`].

use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::pg_sys::panic::{CaughtError, ErrorReportWithLevel};
use pgrx::pg_sys::{self, ErrorData};

use super::string::{copied, text};

unsafe extern "C-unwind" {
    fn ReThrowError(error: *mut ErrorData) -> !;
}

/// The payload of a panic. The error is in the memory context of the call that raised it.
struct ServerError(*mut ErrorData);

// SAFETY: a backend has one thread.
unsafe impl Send for ServerError {}

/// pgrx carries errors as panics, and where RUST_BACKTRACE is set, its hook gives each a backtrace as its
/// detail. This leaves the hook only the true panics.
pub fn keep_backtraces_from_errors() {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let payload = panic.payload();
        if !(payload.is::<CaughtError>() || payload.is::<ErrorReportWithLevel>()) {
            hook(panic);
        }
    }));
}

/// Runs functions of [`super::unbound`], which may raise. `work` must not panic or own what needs dropping.
#[inline]
pub unsafe fn pg_try<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the caller vouches that a jump skips nothing. The handler is put back on both ways out, and the result is
    // read only if `work` has returned.
    unsafe {
        let (memory, handler, contexts) =
            (pg_sys::CurrentMemoryContext, pg_sys::PG_exception_stack, pg_sys::error_context_stack);
        let mut result = MaybeUninit::uninit();
        let jumped = cee_scape::call_with_sigsetjmp(false, |buffer| {
            pg_sys::PG_exception_stack = std::ptr::from_ref(buffer).cast_mut().cast();
            result.write(work());
            0
        });
        pg_sys::PG_exception_stack = handler;
        if jumped != 0 {
            (pg_sys::CurrentMemoryContext, pg_sys::error_context_stack) = (memory, contexts);
            unwind();
        }
        result.assume_init()
    }
}

/// The same for a loop of many such calls, at the price of one. `work` may panic, but must own nothing
/// that needs dropping while it is in one of those functions. An error jumps over the frame that catches
/// panics too, which holds no state where unwinding is by tables.
#[inline]
pub unsafe fn pg_try_loop<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the caller vouches for the frames that a jump skips, and no panic leaves the closure.
    unsafe { pg_try(|| catch_unwind(AssertUnwindSafe(work))).unwrap_or_else(|payload| resume_unwind(payload)) }
}

/// An error must have been caught, and the memory context put back.
#[cold]
unsafe fn unwind() -> ! {
    // SAFETY: there is an error to copy.
    unsafe {
        let error = pg_sys::CopyErrorData();
        pg_sys::FlushErrorState();
        resume_unwind(Box::new(ServerError(error)))
    }
}

#[inline]
fn catching<T>(work: impl FnOnce() -> T) -> Result<T, *mut ErrorData> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<ServerError>() {
        Ok(error) => error.0,
        Err(other) => resume_unwind(other),
    })
}

/// Runs the body of a function that the server has called, and raises any error that leaves it. The caller
/// must own nothing that needs dropping.
#[inline]
pub unsafe fn guard_entry<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: the caller vouches for the frames that the jump back into the server skips.
    unsafe {
        match pg_sys::panic::pgrx_extern_c_guard(|| catching(work)) {
            Ok(result) => result,
            Err(error) => ReThrowError(error),
        }
    }
}

/// Lets `amend` change an error from [`pg_try`] on its way out of `work`. It must leave strings there.
pub unsafe fn amending<T>(work: impl FnOnce() -> T, amend: impl FnOnce(&mut ErrorData)) -> T {
    catching(work).unwrap_or_else(|error| {
        // SAFETY: the copy of the error is the panic's alone.
        amend(unsafe { &mut *error });
        resume_unwind(Box::new(ServerError(error)))
    })
}

/// Lets `reword` replace the message of such an error.
pub fn rewording<T>(work: impl FnOnce() -> T, reword: impl FnOnce(&str) -> Option<String>) -> T {
    // SAFETY: the old message is a string, and the new one is a copy that the server has made.
    unsafe {
        amending(work, |error| {
            if let Some(message) = reword(&text(&copied(error.message))) {
                error.message = pg_sys::pnstrdup(message.as_ptr().cast(), message.len());
            }
        })
    }
}
