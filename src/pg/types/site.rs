//! What a function of a column type keeps from one call to the next of the same expression.

use pgrx::pg_sys::Datum;

use super::value::{Opener, Stored};
use crate::error::Result;
use crate::formats::postgis::ewkb::Writer;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::signature::{Argument, Arguments, Returned};
use crate::pg::postgis::PostGis;
use crate::pg::postgis::raw_reader::RawReader;
use crate::value::{Kind, Value};

pub type Site<'a> = crate::pg::fmgr::site::Site<'a, Kept>;

pub struct Kept {
    opener: Opener,
    raw_reader: Option<RawReader>,
    /// It owns this.
    memory: MemoryContext,
}

impl Site<'_> {
    #[inline(always)]
    fn with_kept<T>(&mut self, work: impl FnOnce(&mut Kept) -> T) -> T {
        self.with_state(|| Kept { opener: Opener::default(), raw_reader: None, memory: MemoryContext::current() }, work)
    }

    #[inline(always)]
    fn with_both<T>(&mut self, name: &'static str, work: impl FnOnce(&mut Opener, &mut RawReader) -> T) -> T {
        let call = self.call;
        self.with_kept(|Kept { opener, raw_reader, memory }| {
            let create = || memory.run(|| RawReader::of(PostGis::of_extension(call.function()), name));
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

/// For `geometry`, from a function that has this kind of site or none.
impl Returned for Writer {
    unsafe fn into_datum(self, call: Call) -> Option<Datum> {
        // SAFETY: the function's own site has gone with its body.
        let mut site = unsafe { Site::take(&mut Arguments::of(call)) }?;
        Some(site.read("geoblock", |raw_reader| raw_reader.make(&self)))
    }
}
