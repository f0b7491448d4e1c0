//! Makes `geometry` datums.

use pgrx::pg_sys::{self, Datum};

use super::PostGis;
use super::geometry::Geometry;
use crate::formats::postgis::ewkb::Writer;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::call::{Call, Function};
use crate::pg::fmgr::set::Column;
use crate::pg::fmgr::varlena::datum_of;

/// Belongs to the memory context that was current at its creation.
pub struct GeometryMaker {
    postgis: PostGis,
    from_ewkb: Function,
    /// Holds the last value.
    memory: MemoryContext,
}

impl PostGis {
    pub fn maker(&self) -> GeometryMaker {
        let from_ewkb = self.function(c"st_geomfromewkb", &[pg_sys::BYTEAOID]);
        GeometryMaker { postgis: *self, from_ewkb, memory: MemoryContext::new() }
    }
}

impl GeometryMaker {
    /// In the current memory context.
    pub fn datum(&mut self, written: &Writer) -> Datum {
        // SAFETY: it takes a bytea.
        unsafe { self.from_ewkb.call(&[datum_of(&written.bytes)]) }
    }

    pub fn make(&mut self, written: &Writer) -> Geometry<'_> {
        let memory = self.memory;
        // SAFETY: the last value was borrowed from `self`, and so is this one.
        unsafe {
            memory.reset();
            Geometry::new(memory.run(|| self.datum(written)))
        }
    }

    /// The union of a collection's members.
    pub fn make_union(&mut self, collection: &Writer) -> Geometry<'_> {
        let (postgis, memory) = (self.postgis, self.memory);
        // SAFETY: the union lasts until the next value is made, as any other does.
        memory.run(|| unsafe { postgis.dissolve(self.make(collection)) })
    }
}

// SAFETY: the maker gives a geometry, which lasts until it makes the next.
unsafe impl Column for Writer {
    type Value<'a> = Writer;
    type Maker = GeometryMaker;

    fn maker(call: Call) -> GeometryMaker {
        PostGis::of_function(call.function()).maker()
    }

    fn datum(value: Writer, maker: &mut GeometryMaker) -> Option<Datum> {
        Some(maker.make(&value).datum())
    }
}
