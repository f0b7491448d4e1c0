//! Datums of the column types as [`Value`]s: TOAST is the block device, under one cache a connection.

pub mod io;

use pgrx::PgSqlErrorCode::ERRCODE_DATA_CORRUPTED;
use pgrx::pg_sys::{self, Datum, varlena};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, IntoDatum, JsonB};
use rustc_hash::FxHashMap;

use super::raise::{raise, raise_error};
use super::varlena::{contents, in_place, toast_pointer};
use crate::error::{Error, Result};
use crate::value::cache::Cache;
use crate::value::{BLOCK_BYTES, Blocks, Header, Kind, Value};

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

fn cache_budget() -> usize {
    CACHE_SIZE.get() as usize * 1024
}

#[inline]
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
#[derive(Default)]
pub struct Opener {
    /// By TOAST pointer. No pointer is reused for another value while a transaction can still hold the first.
    headers: FxHashMap<[u8; 16], Header>,
}

impl Opener {
    #[inline]
    pub unsafe fn with<T>(&mut self, kind: &'static Kind, datum: Datum, work: impl FnOnce(Value) -> Result<T>) -> T {
        let (blocks, cache) = (Sliced(datum.cast_mut_ptr()), cache());
        let header = self.header(kind, &blocks, cache);
        header
            .and_then(|header| work(Value { header: &header, blocks: &blocks, cache }))
            .unwrap_or_else(|error| fail(kind, error))
    }

    #[inline]
    unsafe fn header(&mut self, kind: &'static Kind, blocks: &Sliced, cache: &Cache) -> Result<Header> {
        if let Some(bytes) = in_place(blocks.0) {
            return Header::read(kind, bytes, bytes.len());
        }
        let pointer = toast_pointer(blocks.0);
        if let Some(header) = pointer.and_then(|pointer| self.headers.get(&pointer)) {
            return Ok(*header);
        }
        let first = blocks.read(0);
        let header = Header::read(kind, &first, pg_sys::toast_raw_datum_size(blocks.0.into()) - pg_sys::VARHDRSZ)?;
        cache.put_block(&header.hash, 0, first);
        if self.headers.len() == REMEMBERED {
            self.headers.clear();
        }
        self.headers.extend(pointer.map(|pointer| (pointer, header)));
        Ok(header)
    }
}

#[cold]
pub fn fail(kind: &Kind, error: Error) -> ! {
    let Error::DamagedValue(reason) = error else { raise_error(error, None) };
    raise(
        ERRCODE_DATA_CORRUPTED,
        format!("a {} is damaged: {reason}", kind.name),
        "Build it again, or restore it from a backup.",
    )
}

/// The whole of a datum, in the current memory context.
pub unsafe fn whole<'a>(datum: Datum) -> &'a [u8] {
    contents(pg_sys::pg_detoast_datum_packed(datum.cast_mut_ptr()))
}

/// Runs a type's check with a cache of its own, so that it neither trusts nor fills the connection's.
pub fn verify(kind: &'static Kind, bytes: &[u8], check: fn(Value) -> Result<()>) -> Result<()> {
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
