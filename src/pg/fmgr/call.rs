//! The server's calling convention. Functions are declared to SQL by the script in sql/.

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::ffi::memory::{MemoryContext, attach, release};

/// Exports a function for `CREATE FUNCTION ... LANGUAGE c`, with the symbol that marks its convention.
macro_rules! sql_function {
    ($(#[$doc:meta])* fn $name:ident($call:ident) $body:block) => {
        $(#[$doc])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C-unwind" fn $name(info: pgrx::pg_sys::FunctionCallInfo) -> pgrx::pg_sys::Datum {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($name)))]
            extern "C" fn convention() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
            unsafe fn run($call: $crate::pg::fmgr::call::Call) -> pgrx::pg_sys::Datum $body
            $crate::pg::ffi::boundary::guard_entry(move || run($crate::pg::fmgr::call::Call(info)))
        }
    };
}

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

    pub unsafe fn bigint(self, position: usize) -> i64 {
        self.required(position).value() as i64
    }

    pub unsafe fn optional_bigint(self, position: usize) -> Option<i64> {
        self.if_declared(position).map(|datum| datum.value() as i64)
    }

    pub unsafe fn optional_double(self, position: usize) -> Option<f64> {
        self.if_declared(position).map(|datum| f64::from_bits(datum.value() as u64))
    }

    /// Whether any of the first arguments is NULL.
    pub unsafe fn lacks_any(self, count: usize) -> bool {
        (0..count).any(|position| self.optional(position).is_none())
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
