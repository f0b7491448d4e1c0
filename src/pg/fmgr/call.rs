//! The server's calling convention, for calls from it and to it. Functions are declared to SQL by the script in sql/.

use pgrx::pg_sys::{self, Datum, InvalidOid, Oid};

use crate::pg::ffi::boundary::pg_try;

/// A call from the server.
#[derive(Clone, Copy)]
pub struct Call(pg_sys::FunctionCallInfo);

impl Call {
    /// It must be what the server passed.
    #[inline(always)]
    pub unsafe fn new(call: pg_sys::FunctionCallInfo) -> Call {
        Call(call)
    }

    #[inline(always)]
    pub fn raw(self) -> pg_sys::FunctionCallInfo {
        self.0
    }

    /// `None` if it is NULL, or if this overload lacks it.
    #[inline(always)]
    pub fn argument(self, position: usize) -> Option<Datum> {
        // SAFETY: the call has so many arguments.
        let argument = unsafe { *(*self.0).args.as_slice((*self.0).nargs as usize).get(position)? };
        (!argument.isnull).then_some(argument.value)
    }

    /// Those that are NULL included.
    #[inline(always)]
    pub fn argument_count(self) -> usize {
        // SAFETY: the call has not returned.
        unsafe { (*self.0).nargs as usize }
    }

    /// The function's result, which may be NULL.
    #[inline(always)]
    pub fn give(self, result: Option<Datum>) -> Datum {
        // SAFETY: the call has not returned.
        unsafe { (*self.0).isnull = result.is_none() };
        result.unwrap_or(Datum::null())
    }

    pub fn function(self) -> Oid {
        // SAFETY: a call of a function in a library always says which.
        unsafe { (*(*self.0).flinfo).fn_oid }
    }

    #[inline(always)]
    pub fn collation(self) -> Oid {
        // SAFETY: the call has not returned.
        unsafe { (*self.0).fncollation }
    }
}

/// A function that has been looked up. It keeps its caches in the memory context that was current then.
pub struct Function(pg_sys::FmgrInfo);

impl Function {
    pub fn new(function: Oid) -> Function {
        // SAFETY: the server fills all of it, or refuses the OID.
        unsafe {
            let mut info = std::mem::zeroed();
            pg_sys::fmgr_info(function, &mut info);
            Function(info)
        }
    }

    /// Lets it know that it is called many times, for this expression.
    pub fn for_expression<T>(self, expression: crate::pg::ffi::node::NodeRef<T>) -> Function {
        Function(pg_sys::FmgrInfo { fn_expr: expression.raw().cast(), ..self.0 })
    }

    /// The same without its caches, for the memory context that is current now.
    pub fn afresh(&self) -> Function {
        let fn_mcxt = crate::pg::ffi::memory::MemoryContext::current().raw();
        Function(pg_sys::FmgrInfo { fn_mcxt, fn_extra: std::ptr::null_mut(), ..self.0 })
    }

    /// The arguments must be of its types. A result that is NULL is an error.
    #[inline]
    pub unsafe fn call(&mut self, arguments: &[Datum]) -> Datum {
        // SAFETY: the caller's promise is the same.
        unsafe { self.call_with_collation(InvalidOid, arguments) }
    }

    /// As [`Function::call`], for a function of two arguments whose result may be NULL.
    #[inline]
    pub unsafe fn call_nullable(&mut self, arguments: [Datum; 2]) -> Option<Datum> {
        #[repr(C)]
        struct WithArguments(pg_sys::FunctionCallInfoBaseData, [pg_sys::NullableDatum; 2]);
        let base = pg_sys::FunctionCallInfoBaseData { flinfo: &raw mut self.0, nargs: 2, ..Default::default() };
        let mut call = WithArguments(base, arguments.map(|value| pg_sys::NullableDatum { value, isnull: false }));
        let (function, info) = (self.0.fn_addr.expect("it has been looked up"), (&raw mut call).cast());
        // SAFETY: the arguments follow the other fields, as the function expects, and the caller vouches for them.
        let result = unsafe { pg_try(|| function(info)) };
        (!call.0.isnull).then_some(result)
    }

    /// As [`Function::call`].
    #[inline]
    pub unsafe fn call_with_collation(&mut self, collation: Oid, arguments: &[Datum]) -> Datum {
        let info = &raw mut self.0;
        // SAFETY: the caller vouches for the arguments.
        unsafe {
            match *arguments {
                [a] => pg_sys::FunctionCall1Coll(info, collation, a),
                [a, b] => pg_sys::FunctionCall2Coll(info, collation, a, b),
                [a, b, c] => pg_sys::FunctionCall3Coll(info, collation, a, b, c),
                [a, b, c, d] => pg_sys::FunctionCall4Coll(info, collation, a, b, c, d),
                _ => unreachable!("no function that is called takes so many"),
            }
        }
    }
}
