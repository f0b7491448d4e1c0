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
use crate::pg::fmgr::varlena::{datum_of, whole};
use crate::value::{Kind, Value};

const STEP: usize = 1 << 20;

unsafe fn accept(
    kind: &'static Kind,
    bytes: Result<&[u8]>,
    check: fn(Value) -> Result<()>,
    code: PgSqlErrorCode,
) -> Datum {
    match bytes.and_then(|bytes| verify(kind, bytes, check).map(|()| bytes)) {
        Ok(bytes) => datum_of(bytes),
        Err(Error::DamagedValue(reason)) => raise(
            code,
            format!("invalid input for type {}: {reason}", kind.name),
            "Its input is its own output, whole and unchanged. To convert a geometry, cast it to geometry first.",
        ),
        Err(error) => raise_error(error, None),
    }
}

pub unsafe fn from_text(call: Call, kind: &'static Kind, check: fn(Value) -> Result<()>) -> Datum {
    let text = CStr::from_ptr(call.required(0).cast_mut_ptr()).to_bytes().trim_ascii();
    match from_hex(text.strip_prefix(b"\\x").unwrap_or(text)) {
        Ok(bytes) => accept(kind, Ok(&bytes), check, ERRCODE_INVALID_TEXT_REPRESENTATION),
        Err(error) => accept(kind, Err(error), check, ERRCODE_INVALID_TEXT_REPRESENTATION),
    }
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

pub unsafe fn from_binary(call: Call, kind: &'static Kind, check: fn(Value) -> Result<()>) -> Datum {
    let message = call.required(0).cast_mut_ptr::<pg_sys::StringInfoData>();
    let length = (*message).len - (*message).cursor;
    let bytes = std::slice::from_raw_parts(pg_sys::pq_getmsgbytes(message, length).cast(), length as usize);
    accept(kind, Ok(bytes), check, ERRCODE_INVALID_BINARY_REPRESENTATION)
}

sql_function! {
    unsafe fn gb_value_out(call) {
        let bytes = whole(call.required(0));
        let text = std::slice::from_raw_parts_mut(pg_sys::palloc0(2 * bytes.len() + 1).cast::<u8>(), 2 * bytes.len());
        for (bytes, pairs) in bytes.chunks(STEP).zip(text.as_chunks_mut().0.chunks_mut(STEP)) {
            cancel::check();
            for (byte, pair) in bytes.iter().zip(pairs) {
                *pair = [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]);
            }
        }
        text.as_mut_ptr().into()
    }
}

sql_function! {
    unsafe fn gb_value_send(call) {
        pg_sys::pg_detoast_datum_copy(call.required(0).cast_mut_ptr()).into()
    }
}
