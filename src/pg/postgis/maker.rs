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
    /// That value if it is a point, and the start of its EWKB. The next such point only overwrites its coordinates.
    point: Option<([u8; 9], Datum)>,
}

impl PostGis {
    pub fn maker(&self) -> GeometryMaker {
        let from_ewkb = self.function(c"st_geomfromewkb", &[pg_sys::BYTEAOID]);
        GeometryMaker { postgis: *self, from_ewkb, memory: MemoryContext::new(), point: None }
    }
}

impl GeometryMaker {
    /// In the current memory context.
    pub fn datum(&mut self, written: &Writer) -> Datum {
        // SAFETY: it takes a bytea.
        unsafe { self.from_ewkb.call(&[datum_of(&written.bytes)]) }
    }

    #[inline]
    pub fn make(&mut self, written: &Writer) -> Geometry<'_> {
        let (memory, point) = (self.memory, written.as_point());
        // SAFETY: the last value was borrowed from `self`, and so is this one. A point's value ends in its coordinates.
        unsafe {
            if let Some(((_, coordinates), (_, datum))) = point.zip(self.point).filter(|(new, last)| new.0 == last.0) {
                let end = datum.cast_mut_ptr::<u8>().add(pgrx::varlena::varsize_any(datum.cast_mut_ptr()));
                std::ptr::copy_nonoverlapping(coordinates.as_ptr(), end.sub(coordinates.len()), coordinates.len());
                return Geometry::new(datum);
            }
            self.point = None;
            memory.reset();
            let datum = memory.run(|| self.datum(written));
            let made = Geometry::new(datum);
            // One with a box would need that changed too.
            let is_plain = cfg!(target_endian = "little") && made.as_point().is_some();
            self.point = point.filter(|_| is_plain).map(|(head, _)| (head, datum));
            made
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

// SAFETY: as for a writer that is given up.
unsafe impl Column for &Writer {
    type Value<'a> = &'a Writer;
    type Maker = GeometryMaker;

    fn maker(call: Call) -> GeometryMaker {
        <Writer as Column>::maker(call)
    }

    #[inline]
    fn datum(value: &Writer, maker: &mut GeometryMaker) -> Option<Datum> {
        Some(maker.make(value).datum())
    }
}
