//! Datums of the column types as [`Value`]s: TOAST is the block device, under one cache a connection.

pub mod io;

/// Exports a type's functions for text input and binary input, and its gb_check.
macro_rules! column_type {
    ($kind:ident, $check:ident: $text:ident, $binary:ident, $checker:ident) => {
        sql_function! { fn $text(call) { $crate::pg::types::value::io::from_text(call, &$kind, $check) } }
        sql_function! { fn $binary(call) { $crate::pg::types::value::io::from_binary(call, &$kind, $check) } }
        sql_function! { fn $checker(call) { $crate::pg::types::value::check(call, &$kind, $check) } }
    };
}

use pgrx::PgSqlErrorCode::ERRCODE_DATA_CORRUPTED;
use pgrx::pg_sys::{self, Datum, varlena};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, IntoDatum, JsonB};
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::pg::access::report::raise_error;
use crate::pg::ffi::raise::raise;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::varlena::{contents, in_place, toast_pointer, whole};
use crate::pg::postgis::raw_reader::RawReader;
use crate::value::cache::Cache;
use crate::value::{BLOCK_BYTES, Blocks, Header, Kind, RootSlot, Value};

/// In kilobytes.
static CACHE_SIZE: GucSetting<i32> = GucSetting::<i32>::new(64 * 1024);
/// The stored values whose headers an expression remembers.
const REMEMBERED: usize = 4096;

pub fn install() {
    GucRegistry::define_int_guc(
        c"geoblock.cache_size",
        c"Sets the memory in which a connection keeps decoded blocks of geoblock's column types.",
        c"",
        &CACHE_SIZE,
        1024,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
}

#[inline]
fn cache_budget() -> usize {
    // SAFETY: a backend has one thread. `get` would check that for every row.
    unsafe { *CACHE_SIZE.as_ptr() as usize * 1024 }
}

fn cache() -> &'static Cache {
    thread_local! {
        // Never dropped: that would only slow the end of the process.
        static CACHE: &'static Cache = Box::leak(Box::default());
    }
    let cache = CACHE.with(|cache| *cache);
    cache.set_budget(cache_budget());
    cache
}

/// A datum that stays valid as long as this is used.
struct Sliced(*mut varlena);

impl Blocks for Sliced {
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
    pub unsafe fn with<T>(&mut self, kind: &'static Kind, datum: Datum, work: impl FnOnce(Value) -> Result<T>) -> T {
        let (blocks, cache) = (Sliced(datum.cast_mut_ptr()), self.cache);
        cache.set_budget(cache_budget());
        let pointer = toast_pointer(blocks.0);
        let Opened { header, root, .. } = match &self.last {
            Some(last) if pointer.is_some() && last.pointer == pointer => last,
            _ => self.open(kind, &blocks).unwrap_or_else(|error| fail(kind, error)),
        };
        work(Value { header, blocks: &blocks, cache, root }).unwrap_or_else(|error| fail(kind, error))
    }

    unsafe fn open(&mut self, kind: &'static Kind, blocks: &Sliced) -> Result<&Opened> {
        let pointer = toast_pointer(blocks.0);
        let header = match (in_place(blocks.0), pointer.and_then(|pointer| self.headers.get(&pointer))) {
            (Some(bytes), _) => Header::read(kind, bytes, bytes.len())?,
            (_, Some(known)) => *known,
            _ => self.fetch_header(kind, blocks, pointer)?,
        };
        let same = self.last.take().filter(|last| last.header.hash == header.hash);
        Ok(self.last.insert(Opened { pointer, header, root: same.map(|last| last.root).unwrap_or_default() }))
    }

    #[cold]
    unsafe fn fetch_header(
        &mut self,
        kind: &'static Kind,
        blocks: &Sliced,
        pointer: Option<[u8; 16]>,
    ) -> Result<Header> {
        let first = blocks.read(0);
        let header = Header::read(kind, &first, pg_sys::toast_raw_datum_size(blocks.0.into()) - pg_sys::VARHDRSZ)?;
        self.cache.put_block(&header.hash, 0, first);
        if self.headers.len() == REMEMBERED {
            self.headers.clear();
        }
        self.headers.extend(pointer.map(|pointer| (pointer, header)));
        Ok(header)
    }
}

/// One call of a function whose first argument is a value and not NULL, and which takes or gives a geometry.
#[inline(always)]
pub unsafe fn query(
    call: Call,
    kind: &'static Kind,
    name: &'static str,
    work: impl FnOnce(Value, &mut RawReader) -> Result<Option<Datum>>,
) -> Datum {
    let create = || (Opener::default(), RawReader::new(call, name));
    call.give(call.with_site_state(create, |(opener, raw_reader)| {
        opener.with(kind, call.required(0), |value| work(value, raw_reader))
    }))
}

pub unsafe fn check(call: Call, kind: &'static Kind, check: fn(Value) -> Result<()>) -> Datum {
    verify(kind, whole(call.required(0)), check).unwrap_or_else(|error| fail(kind, error));
    Datum::null()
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

/// One call of a function whose first two arguments, a value and an id, are not NULL.
pub unsafe fn query_by_id(call: Call, kind: &'static Kind, work: impl FnOnce(Value) -> Result<Option<Datum>>) -> Datum {
    call.give(call.with_site_state(Opener::default, |opener| opener.with(kind, call.required(0), work)))
}

/// Runs a type's check with a cache of its own, so that it neither trusts nor fills the connection's.
fn verify(kind: &'static Kind, bytes: &[u8], check: fn(Value) -> Result<()>) -> Result<()> {
    crate::value::verify(kind, bytes, cache_budget().max(32 << 20), check)
}

/// The keys of gb_stats that all types have, and a type's own.
pub fn stats(kind: &Kind, header: &Header, used_bits: u64, mut own: serde_json::Value) -> Datum {
    own["format"] = kind.format.into();
    own["bytes"] = header.length.into();
    own["blocks"] = header.blocks().into();
    own["srid"] = header.srid.into();
    own["padding_bits"] = (8 * header.length as u64).saturating_sub(used_bits).into();
    JsonB(own).into_datum().expect("an object is not NULL")
}

sql_function! {
    fn gb_cache_stats(_call) {
        let stats = serde_json::json!({ "blocks_read": cache().blocks_read(), "bytes": cache().bytes() });
        JsonB(stats).into_datum().expect("an object is not NULL")
    }
}
