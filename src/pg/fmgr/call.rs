//! The server's calling convention. Functions are declared to SQL by the script in sql/.

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::ffi::memory::{MemoryContext, attach, release};

#[derive(Clone, Copy)]
pub struct Call(pub pg_sys::FunctionCallInfo);

impl Call {
    /// The function must have been declared with that many arguments.
    pub unsafe fn optional(self, position: usize) -> Option<Datum> {
        let argument = *(*self.0).args.as_ptr().add(position);
        (!argument.isnull).then_some(argument.value)
    }

    /// An argument of a strict function.
    pub unsafe fn required(self, position: usize) -> Datum {
        (*(*self.0).args.as_ptr().add(position)).value
    }

    /// An argument that only some overloads have.
    pub unsafe fn if_declared(self, position: usize) -> Option<Datum> {
        if position < (*self.0).nargs as usize { self.optional(position) } else { None }
    }

    /// The function's result, which may be NULL.
    #[inline]
    pub unsafe fn give(self, result: Option<Datum>) -> Datum {
        (*self.0).isnull = result.is_none();
        result.unwrap_or(Datum::null())
    }

    pub unsafe fn function(self) -> Oid {
        (*(*self.0).flinfo).fn_oid
    }

    /// Runs `work` with a value that lasts as long as the expression that makes this call.
    #[inline(always)]
    pub unsafe fn with_site_state<S, T>(self, create: impl FnOnce() -> S, work: impl FnOnce(&mut S) -> T) -> T {
        let site = (*self.0).flinfo;
        let (state, per_tuple) = match (*site).fn_extra.is_null() || (*site).fn_expr.is_null() {
            true => self.new_site_state(create),
            false => ((*site).fn_extra.cast(), None),
        };
        let result = work(&mut *state);
        if let Some(MemoryContext(memory)) = per_tuple {
            release(state);
            pg_sys::MemoryContextDelete(memory);
        }
        result
    }

    /// Also gives the state's memory if it is for this call alone.
    #[cold]
    unsafe fn new_site_state<S>(self, create: impl FnOnce() -> S) -> (*mut S, Option<MemoryContext>) {
        let site = (*self.0).flinfo;
        // Without an expression the caller may come with a new site each time, as an exclusion constraint does.
        if (*site).fn_expr.is_null() {
            let memory = MemoryContext::new();
            return (attach(memory.0, create), Some(memory));
        }
        (*site).fn_extra = attach((*site).fn_mcxt, create).cast();
        ((*site).fn_extra.cast(), None)
    }
}

/// A function that is called many times for one expression, in the current memory context.
pub unsafe fn site_for(function: Oid, expression: *mut pg_sys::Expr) -> pg_sys::FmgrInfo {
    let mut site = std::mem::zeroed();
    pg_sys::fmgr_info(function, &mut site);
    pg_sys::FmgrInfo { fn_expr: expression.cast(), ..site }
}

pub fn oid(datum: Datum) -> Oid {
    Oid::from(datum.value() as u32)
}
