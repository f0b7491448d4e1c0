//! What a function of a column type keeps from one call to the next of the same expression.

#![deny(unsafe_op_in_unsafe_fn)]

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum};

use super::value::{Opener, Stored};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::pg::ffi::memory::within;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::signature::{Argument, Arguments, Returned};
use crate::pg::postgis::PostGis;
use crate::pg::postgis::raw_reader::RawReader;
use crate::value::{Kind, Value};

/// The place in an expression that calls a function. A function may take one beside its arguments.
pub struct Site<'a>(Call, PhantomData<&'a mut Kept>);

struct Kept {
    opener: Opener,
    raw_reader: Option<RawReader>,
    /// It owns this.
    memory: pg_sys::MemoryContext,
}

impl Argument for Site<'_> {
    #[inline(always)]
    unsafe fn take(arguments: &mut Arguments) -> Option<Self> {
        Some(Site(arguments.call, PhantomData))
    }
}

impl Site<'_> {
    #[inline(always)]
    fn with_kept<T>(&mut self, work: impl FnOnce(&mut Kept) -> T) -> T {
        // SAFETY: a safe function keeps no other state at its site, and `&mut self` lets it take this only once.
        unsafe {
            let create = || Kept { opener: Opener::default(), raw_reader: None, memory: pg_sys::CurrentMemoryContext };
            self.0.with_site_state(create, work)
        }
    }

    #[inline(always)]
    fn with_both<T>(&mut self, name: &'static str, work: impl FnOnce(&mut Opener, &mut RawReader) -> T) -> T {
        let call = self.0;
        self.with_kept(|Kept { opener, raw_reader, memory }| {
            // SAFETY: the call lasts as long as the site, and the reader no longer than the memory that owns it.
            let create = || unsafe { within(*memory, || RawReader::of(PostGis::of_extension(call.function()), name)) };
            work(opener, raw_reader.get_or_insert_with(create))
        })
    }

    #[inline(always)]
    pub fn open<T>(&mut self, kind: &'static Kind, stored: Stored, work: impl FnOnce(Value) -> Result<T>) -> T {
        self.with_kept(|kept| kept.opener.with(kind, stored, work))
    }

    /// `name` is the SQL function's, for errors.
    #[inline(always)]
    pub fn read<T>(&mut self, name: &'static str, work: impl FnOnce(&mut RawReader) -> T) -> T {
        self.with_both(name, |_, raw_reader| work(raw_reader))
    }

    /// Both [`Site::open`] and [`Site::read`].
    #[inline(always)]
    pub fn query<T>(
        &mut self,
        (kind, stored): (&'static Kind, Stored),
        name: &'static str,
        work: impl FnOnce(Value, &mut RawReader) -> Result<T>,
    ) -> T {
        self.with_both(name, |opener, raw_reader| opener.with(kind, stored, |value| work(value, raw_reader)))
    }
}

/// For `geometry`.
impl Returned for Writer {
    unsafe fn into_datum(self, call: Call) -> Option<Datum> {
        // SAFETY: the function's own site has gone with its body, and the call's memory context is current.
        Some(Site(call, PhantomData).read("geoblock", |raw_reader| unsafe { raw_reader.make(&self) }))
    }
}
