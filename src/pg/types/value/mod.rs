//! Datums of the column types as [`Value`]s: TOAST is the block device, under one cache a connection.

pub mod io;

/// Exports a type's functions for text input and binary input, and its gb_check.
macro_rules! column_type {
    ($kind:ident, $check:ident: $text:ident, $binary:ident, $checker:ident) => {
        sql_function! {
            fn $text(text: &std::ffi::CStr) -> Vec<u8> { $crate::pg::types::value::io::from_text(text, &$kind, $check) }
        }
        sql_function! {
            fn $binary(message: $crate::pg::types::value::io::Message<'_>) -> &[u8] {
                $crate::pg::types::value::io::from_binary(message, &$kind, $check)
            }
        }
        sql_function! { fn $checker(bytes: &[u8]) { $crate::pg::types::value::check(&$kind, bytes, $check) } }
    };
}

use std::marker::PhantomData;

use pgrx::PgSqlErrorCode::ERRCODE_DATA_CORRUPTED;
use pgrx::pg_sys::{self, Datum, varlena};
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::pg::access::cache_size::cache_budget;
use crate::pg::access::report::raise_error;
use crate::pg::ffi::raise::raise;
use crate::pg::fmgr::signature::FromDatum;
use crate::pg::fmgr::varlena::{Varlena, contents, in_place, toast_pointer};
use crate::value::cache::Cache;
use crate::value::{BLOCK_BYTES, Blocks, Header, Kind, RootSlot, Value};

/// The stored values whose headers an expression remembers.
const REMEMBERED: usize = 4096;

fn cache() -> &'static Cache {
    thread_local! {
        // Never dropped: that would only slow the end of the process.
        static CACHE: &'static Cache = Box::leak(Box::default());
    }
    let cache = CACHE.with(|cache| *cache);
    cache.set_budget(cache_budget());
    cache
}

/// A datum of a column type, stored in any way, that is valid for so long.
#[derive(Clone, Copy)]
pub struct Stored<'a>(*mut varlena, PhantomData<&'a [u8]>);

impl FromDatum for Stored<'_> {
    #[inline(always)]
    unsafe fn from_datum(datum: Datum) -> Self {
        Stored(datum.cast_mut_ptr(), PhantomData)
    }
}

impl Stored<'_> {
    #[inline(always)]
    fn toast_pointer(self) -> Option<[u8; 16]> {
        // SAFETY: the datum is valid.
        unsafe { toast_pointer(self.0) }
    }

    #[inline(always)]
    fn in_place(&self) -> Option<&[u8]> {
        // SAFETY: the datum is valid.
        unsafe { in_place(self.0) }
    }

    fn length(self) -> usize {
        // SAFETY: the datum is valid.
        unsafe { pg_sys::toast_raw_datum_size(self.0.into()) - pg_sys::VARHDRSZ }
    }
}

/// A copy of a row's datum, which outlasts the row's slot.
pub struct Kept(Vec<u64>);

impl Kept {
    pub fn of(datum: Varlena) -> Kept {
        let word = |bytes: &[u8]| u64::from_ne_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0)));
        Kept(datum.bytes().chunks(8).map(word).collect())
    }

    pub fn stored(&self) -> Stored<'_> {
        Stored(self.0.as_ptr().cast_mut().cast(), PhantomData)
    }
}

impl Blocks for Stored<'_> {
    fn read(&self, number: usize) -> Vec<u8> {
        // SAFETY: the datum is valid, and the server returns a copy of the slice.
        unsafe {
            if let Some(bytes) = in_place(self.0) {
                return Blocks::read(&bytes, number);
            }
            let slice = pg_sys::pg_detoast_datum_slice(self.0, (number * BLOCK_BYTES) as i32, BLOCK_BYTES as i32);
            let block = contents(slice).to_vec();
            pg_sys::pfree(slice.cast());
            block
        }
    }
}

/// Opens the values that one expression is given.
pub struct Opener {
    cache: &'static Cache,
    /// By TOAST pointer. No pointer is reused for another value while a transaction can still hold the first.
    headers: FxHashMap<[u8; 16], Header>,
    last: Option<Opened>,
}

struct Opened {
    pointer: Option<[u8; 16]>,
    header: Header,
    root: RootSlot,
}

impl Default for Opener {
    fn default() -> Opener {
        Opener { cache: cache(), headers: FxHashMap::default(), last: None }
    }
}

impl Opener {
    #[inline(always)]
    pub fn with<T>(&mut self, kind: &'static Kind, blocks: Stored, work: impl FnOnce(Value) -> Result<T>) -> T {
        let cache = self.cache;
        cache.set_budget(cache_budget());
        let pointer = blocks.toast_pointer();
        let Opened { header, root, .. } = match &self.last {
            Some(last) if pointer.is_some() && last.pointer == pointer => last,
            _ => self.open(kind, &blocks).unwrap_or_else(|error| fail(kind, error)),
        };
        work(Value { header, blocks: &blocks, cache, root }).unwrap_or_else(|error| fail(kind, error))
    }

    fn open(&mut self, kind: &'static Kind, blocks: &Stored) -> Result<&Opened> {
        let pointer = blocks.toast_pointer();
        let header = match (blocks.in_place(), pointer.and_then(|pointer| self.headers.get(&pointer))) {
            (Some(bytes), _) => Header::read(kind, bytes, bytes.len())?,
            (_, Some(known)) => *known,
            _ => self.fetch_header(kind, blocks, pointer)?,
        };
        let same = self.last.take().filter(|last| last.header.hash == header.hash);
        Ok(self.last.insert(Opened { pointer, header, root: same.map(|last| last.root).unwrap_or_default() }))
    }

    #[cold]
    fn fetch_header(&mut self, kind: &'static Kind, blocks: &Stored, pointer: Option<[u8; 16]>) -> Result<Header> {
        let first = blocks.read(0);
        let header = Header::read(kind, &first, blocks.length())?;
        self.cache.put_block(&header.hash, 0, first);
        if self.headers.len() == REMEMBERED {
            self.headers.clear();
        }
        self.headers.extend(pointer.map(|pointer| (pointer, header)));
        Ok(header)
    }
}

pub fn check(kind: &'static Kind, bytes: &[u8], check: fn(Value) -> Result<()>) {
    verify(kind, bytes, check).unwrap_or_else(|error| fail(kind, error));
}

#[cold]
fn fail(kind: &Kind, error: Error) -> ! {
    let Error::DamagedValue(reason) = error else { raise_error(error, None) };
    raise(
        ERRCODE_DATA_CORRUPTED,
        format!("a {} is damaged: {reason}", kind.name),
        "Build it again, or restore it from a backup.",
    )
}

/// Runs a type's check with a cache of its own, so that it neither trusts nor fills the connection's.
fn verify(kind: &'static Kind, bytes: &[u8], check: fn(Value) -> Result<()>) -> Result<()> {
    crate::value::verify(kind, bytes, cache_budget().max(32 << 20), check)
}

/// The keys of gb_stats that all types have, and a type's own.
pub fn stats(header: &Header, used_bits: u64, mut own: serde_json::Value) -> serde_json::Value {
    own["format"] = header.format.into();
    own["bytes"] = header.length.into();
    own["blocks"] = header.blocks().into();
    own["srid"] = header.srid.into();
    own["padding_bits"] = (8 * header.length as u64).saturating_sub(used_bits).into();
    own
}

sql_function! {
    fn gb_cache_stats() -> serde_json::Value {
        serde_json::json!({ "blocks_read": cache().blocks_read(), "bytes": cache().bytes() })
    }
}

/// Opens two values of one SRID. `name` is the SQL function's.
pub fn with_both<T>(
    name: &str,
    kind: &'static Kind,
    [a, b]: [Stored; 2],
    work: impl FnOnce(Value, Value) -> Result<T>,
) -> T {
    Opener::default().with(kind, a, |a| {
        Ok(Opener::default().with(kind, b, |b| {
            if a.header.srid != b.header.srid {
                crate::pg::ffi::raise::mixed_srids(name, (kind.name, a.header.srid), (kind.name, b.header.srid));
            }
            work(a, b)
        }))
    })
}
