//! Exports SQL functions, and turns their datums into Rust's types and back, so that their bodies can be safe.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{IntoDatum, JsonB};

use super::call::Call;
use super::text::in_utf8;
use super::varlena::{datum_of, whole};

/// Exports a function for `CREATE FUNCTION ... LANGUAGE c`, with the symbol that marks its convention.
///
/// It takes [`Argument`]s and gives a [`Returned`] value. Its signature must be the one that the script in sql/
/// declares: that is all it is trusted for. If an argument is NULL and not an `Option`, so is the result.
macro_rules! sql_function {
    ($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? $body:block) => {
        const _: () = {
            #[inline(always)]
            #[allow(unused_mut, clippy::too_many_arguments)]
            fn body($(mut $argument: $type),*) $(-> $result)? $body

            #[allow(unsafe_code)]
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($name)))]
            extern "C" fn convention() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }

            $(#[$doc])*
            #[allow(unsafe_code, unused_imports, unused_mut, unused_variables)]
            #[unsafe(no_mangle)]
            pub unsafe extern "C-unwind" fn $name(info: pgrx::pg_sys::FunctionCallInfo) -> pgrx::pg_sys::Datum {
                use $crate::pg::fmgr::signature::{Argument, Arguments, Returned};
                // SAFETY: the server calls this, as the script declares it.
                unsafe {
                    $crate::pg::ffi::boundary::guard_entry(move || {
                        let call = $crate::pg::fmgr::call::Call::new(info);
                        let mut arguments = Arguments::of(call);
                        $(let Some($argument) = Argument::take(&mut arguments) else { return call.give(None) };)*
                        call.give(Returned::into_datum(body($($argument),*), call))
                    })
                }
            }
        };
    };
}

/// Those of a call that have not been taken yet.
pub struct Arguments {
    pub call: Call,
    position: usize,
}

impl Arguments {
    #[inline(always)]
    pub fn of(call: Call) -> Arguments {
        Arguments { call, position: 0 }
    }

    /// `None` if it is NULL, or if this overload lacks it.
    #[inline(always)]
    pub fn datum(&mut self) -> Option<Datum> {
        self.position += 1;
        self.call.argument(self.position - 1)
    }
}

/// A parameter of an SQL function: the next argument, or something else that the call provides.
pub trait Argument: Sized {
    /// The function must be declared so, and the result must not outlast the call.
    unsafe fn take(arguments: &mut Arguments) -> Option<Self>;
}

pub trait FromDatum {
    /// The datum must be of the matching SQL type, and last as long as the result.
    unsafe fn from_datum(datum: Datum) -> Self;
}

impl<T: FromDatum> Argument for T {
    #[inline(always)]
    unsafe fn take(arguments: &mut Arguments) -> Option<T> {
        // SAFETY: the caller vouches for the type, and an argument lasts as long as its call.
        arguments.datum().map(|datum| unsafe { T::from_datum(datum) })
    }
}

impl<T: FromDatum> Argument for Option<T> {
    #[inline(always)]
    unsafe fn take(arguments: &mut Arguments) -> Option<Option<T>> {
        // SAFETY: the caller's promise is the same.
        Some(unsafe { T::take(arguments) })
    }
}

impl Argument for Option<String> {
    unsafe fn take(arguments: &mut Arguments) -> Option<Option<String>> {
        // SAFETY: the caller vouches that it is text.
        let bytes = unsafe { <Option<&[u8]> as Argument>::take(arguments) }?;
        Some(bytes.map(|bytes| in_utf8(bytes, arguments.position)))
    }
}

/// For what does not depend on the arguments' types.
impl Argument for Call {
    unsafe fn take(arguments: &mut Arguments) -> Option<Call> {
        Some(arguments.call)
    }
}

/// For `oid` and `regclass`.
impl FromDatum for Oid {
    unsafe fn from_datum(datum: Datum) -> Oid {
        Oid::from(datum.value() as u32)
    }
}

/// For `name` and `cstring`.
impl FromDatum for &CStr {
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: both end in a zero.
        unsafe { CStr::from_ptr(datum.cast_mut_ptr()) }
    }
}

/// For `bytea`, and for `text` in the server's encoding.
impl FromDatum for &[u8] {
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: it is a varlena, and any copy is in the call's memory context.
        unsafe { whole(datum) }
    }
}

/// The result of an SQL function.
pub trait Returned {
    /// The function must be declared with the matching SQL type.
    unsafe fn into_datum(self, call: Call) -> Option<Datum>;
}

macro_rules! passed_by_value {
    ($($type:ty: $from:expr, $into:expr;)*) => {$(
        impl FromDatum for $type {
            #[inline(always)]
            unsafe fn from_datum(datum: Datum) -> $type {
                $from(datum.value())
            }
        }

        impl Returned for $type {
            #[inline(always)]
            unsafe fn into_datum(self, _: Call) -> Option<Datum> {
                Some($into(self))
            }
        }
    )*};
}

passed_by_value! {
    bool: |word| word != 0, Datum::from;
    i32: |word| word as i32, Datum::from;
    i64: |word| word as i64, Datum::from;
    f64: |word| f64::from_bits(word as u64), |number: f64| Datum::from(number.to_bits());
}

/// For `void`, and for a function that gives its rows as a set.
impl Returned for () {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        Some(Datum::null())
    }
}

impl<T: Returned> Returned for Option<T> {
    #[inline(always)]
    unsafe fn into_datum(self, call: Call) -> Option<Datum> {
        // SAFETY: the caller's promise is the same.
        unsafe { self?.into_datum(call) }
    }
}

/// For `bytea` and the column types.
impl Returned for &[u8] {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        Some(datum_of(self))
    }
}

impl Returned for Vec<u8> {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        Some(datum_of(&self))
    }
}

impl Returned for serde_json::Value {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        JsonB(self).into_datum()
    }
}

/// The one row of a function that has several OUT arguments.
pub struct Record<Columns>(pub Columns);

/// The function must be declared with these columns.
unsafe fn row_of<const N: usize>(call: Call, columns: [Option<Datum>; N]) -> Option<Datum> {
    let (mut values, mut nulls) = (columns.map(|own| own.unwrap_or(Datum::null())), columns.map(|own| own.is_none()));
    let mut description = std::ptr::null_mut();
    // SAFETY: the caller vouches for the columns. A row that is returned needs a blessed type.
    unsafe {
        pg_sys::get_call_result_type(call.raw(), std::ptr::null_mut(), &mut description);
        let row = pg_sys::heap_form_tuple(pg_sys::BlessTupleDesc(description), values.as_mut_ptr(), nulls.as_mut_ptr());
        Some(pg_sys::HeapTupleHeaderGetDatum((*row).t_data))
    }
}

impl<T: Returned, const N: usize> Returned for Record<[T; N]> {
    unsafe fn into_datum(self, call: Call) -> Option<Datum> {
        // SAFETY: the function is declared with so many such columns.
        unsafe { row_of(call, self.0.map(|column| column.into_datum(call))) }
    }
}

impl<A: Returned, B: Returned, C: Returned, D: Returned> Returned for Record<(A, B, C, D)> {
    unsafe fn into_datum(self, call: Call) -> Option<Datum> {
        let (a, b, c, d) = self.0;
        // SAFETY: the function is declared with these columns.
        unsafe { row_of(call, [a.into_datum(call), b.into_datum(call), c.into_datum(call), d.into_datum(call)]) }
    }
}
