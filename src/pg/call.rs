//! The server's calling convention. Functions are declared to SQL by the script in sql/.

use pgrx::pg_sys::{self, Datum, Oid};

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
            unsafe fn run($call: $crate::pg::call::Call) -> pgrx::pg_sys::Datum $body
            pgrx::pg_sys::panic::pgrx_extern_c_guard(move || run($crate::pg::call::Call(info)))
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

    pub unsafe fn function(self) -> Oid {
        (*(*self.0).flinfo).fn_oid
    }

    /// A value that lasts as long as the expression that makes this call.
    pub unsafe fn site_state<'a, T>(self, create: impl FnOnce() -> T) -> &'a mut T {
        let site = (*self.0).flinfo;
        if (*site).fn_extra.is_null() {
            (*site).fn_extra = super::memory::attach((*site).fn_mcxt, create).cast();
        }
        &mut *(*site).fn_extra.cast()
    }
}

pub fn oid(datum: Datum) -> Oid {
    Oid::from(datum.value() as u32)
}
