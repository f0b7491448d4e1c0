//! Input and output of the column types. The binary form is the stored one, and the text is its hex.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::{self, ERRCODE_INVALID_BINARY_REPRESENTATION, ERRCODE_INVALID_TEXT_REPRESENTATION};
use pgrx::pg_sys::{self, Datum};

use super::verify;
use crate::cancel;
use crate::error::{Error, Result};
use crate::grow::try_filled;
use crate::pg::access::report::raise_error;
use crate::pg::ffi::raise::raise;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::signature::{FromDatum, Returned};
use crate::value::{Kind, Value};

const STEP: usize = 1 << 20;

fn accept<T: AsRef<[u8]>>(
    kind: &'static Kind,
    bytes: Result<T>,
    check: fn(Value) -> Result<()>,
    code: PgSqlErrorCode,
) -> T {
    match bytes.and_then(|bytes| verify(kind, bytes.as_ref(), check).map(|()| bytes)) {
        Ok(bytes) => bytes,
        Err(Error::DamagedValue(reason)) => raise(
            code,
            format!("invalid input for type {}: {reason}", kind.name),
            "Its input is its own output, whole and unchanged. To convert a geometry, cast it to geometry first.",
        ),
        Err(error) => raise_error(error, None),
    }
}

pub fn from_text(text: &CStr, kind: &'static Kind, check: fn(Value) -> Result<()>) -> Vec<u8> {
    let text = text.to_bytes().trim_ascii();
    accept(kind, from_hex(text.strip_prefix(b"\\x").unwrap_or(text)), check, ERRCODE_INVALID_TEXT_REPRESENTATION)
}

fn from_hex(text: &[u8]) -> Result<Vec<u8>> {
    let digits: [u8; 256] =
        std::array::from_fn(|c| char::from(c as u8).to_digit(16).map_or(u8::MAX, |digit| digit as u8));
    let ((pairs, odd), mut seen) = (text.as_chunks::<2>(), 0);
    let mut bytes = try_filled(pairs.len(), 0)?;
    for (bytes, pairs) in bytes.chunks_mut(STEP).zip(pairs.chunks(STEP)) {
        cancel::check();
        for (byte, pair) in bytes.iter_mut().zip(pairs) {
            let [high, low] = pair.map(|c| digits[usize::from(c)]);
            (*byte, seen) = (high << 4 | low, seen | high | low);
        }
    }
    crate::value::require(seen < 16 && odd.is_empty(), "it is not pairs of hexadecimal digits").map(|()| bytes)
}

/// The argument of a receive function: all that is left of the client's message.
pub struct Message<'a>(&'a [u8]);

impl FromDatum for Message<'_> {
    unsafe fn from_datum(datum: Datum) -> Self {
        let message = datum.cast_mut_ptr::<pg_sys::StringInfoData>();
        // SAFETY: the message has so many bytes left.
        unsafe {
            let length = (*message).len - (*message).cursor;
            Message(std::slice::from_raw_parts(pg_sys::pq_getmsgbytes(message, length).cast(), length as usize))
        }
    }
}

pub fn from_binary<'a>(message: Message<'a>, kind: &'static Kind, check: fn(Value) -> Result<()>) -> &'a [u8] {
    accept(kind, Ok(message.0), check, ERRCODE_INVALID_BINARY_REPRESENTATION)
}

/// Is returned as a `cstring` of its digits.
struct Hex<'a>(&'a [u8]);

impl Returned for Hex<'_> {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        let length = 2 * self.0.len();
        // SAFETY: the allocation is zeroed, and one byte longer.
        let text = unsafe { std::slice::from_raw_parts_mut(pg_sys::palloc0(length + 1).cast::<u8>(), length) };
        for (bytes, pairs) in self.0.chunks(STEP).zip(text.as_chunks_mut().0.chunks_mut(STEP)) {
            cancel::check();
            for (byte, pair) in bytes.iter().zip(pairs) {
                *pair = [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]);
            }
        }
        Some(text.as_mut_ptr().into())
    }
}

sql_function! {
    fn gb_value_out(bytes: &[u8]) -> Hex<'_> {
        Hex(bytes)
    }
}

/// A value of any column type, which is returned as a `bytea`. It is fetched straight into the result.
struct Sent(Datum);

impl FromDatum for Sent {
    unsafe fn from_datum(datum: Datum) -> Sent {
        Sent(datum)
    }
}

impl Returned for Sent {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        // SAFETY: it is an argument of variable length.
        Some(unsafe { pg_sys::pg_detoast_datum_copy(self.0.cast_mut_ptr()) }.into())
    }
}

sql_function! {
    fn gb_value_send(value: Sent) -> Sent {
        value
    }
}
