//! The state of an aggregate that builds a value. It is NULL until a row counts.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum};

use super::site::Site;
use crate::error::Result;
use crate::geom::shape::raw::RawGeometry;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::signature::{Argument, Arguments, Returned};
use crate::pg::postgis::geometry::Geometry;

/// The first argument of each function of an aggregate. All of them must name the same `T`.
pub struct State<'a, T> {
    call: Call,
    datum: Option<Datum>,
    state: PhantomData<&'a mut T>,
}

impl<T> Argument for State<'_, T> {
    #[inline(always)]
    unsafe fn take(arguments: &mut Arguments) -> Option<Self> {
        Some(State { call: arguments.call, datum: arguments.datum(), state: PhantomData })
    }
}

/// The state as a step hands it on.
pub struct Stepped(Option<Datum>);

impl Returned for Stepped {
    #[inline(always)]
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        self.0
    }
}

impl<T: Default + 'static> State<'_, T> {
    /// For a row that counts.
    #[inline]
    pub fn step(self, add: impl FnOnce(&mut T) -> Result<()>) -> Stepped {
        let datum = self.datum.unwrap_or_else(|| {
            let mut memory = std::ptr::null_mut();
            // SAFETY: the call lasts as long as this, and the aggregate's memory as long as its group.
            unsafe {
                assert!(pg_sys::AggCheckCallContext(self.call.raw(), &mut memory) != 0, "only an aggregate calls this");
                MemoryContext::of(memory).attach(T::default).into()
            }
        });
        // SAFETY: a step of this aggregate made it as a `T`, and only this call has it now.
        add(unsafe { &mut *datum.cast_mut_ptr::<T>() }).or_raise();
        Stepped(Some(datum))
    }

    /// For a row that does not count.
    pub fn skip(self) -> Stepped {
        Stepped(self.datum)
    }

    /// For the final function, which is declared to change the state.
    pub fn taken(self) -> T {
        // SAFETY: as in `step`.
        self.datum.map(|datum| std::mem::take(unsafe { &mut *datum.cast_mut_ptr::<T>() })).unwrap_or_default()
    }
}

/// The state of an aggregate of geometries.
#[derive(Default)]
pub struct Gathered<Builder> {
    pub builder: Builder,
    pub srid: i32,
    has_begun: bool,
}

impl<Builder: Default + 'static> State<'_, Gathered<Builder>> {
    /// For a row with a geometry. It counts unless that is NULL or empty.
    #[inline]
    pub fn gather(
        self,
        (mut site, name): (Site, &'static str),
        geometry: Option<Geometry>,
        add: impl FnOnce(&mut Builder, &RawGeometry) -> Result<()>,
    ) -> Stepped {
        let Some(geometry) = geometry else { return self.skip() };
        site.read(name, |raw_reader| {
            let raw = raw_reader.read(geometry);
            if raw.is_empty() {
                return self.skip();
            }
            self.step(|state| {
                if state.has_begun && state.srid != raw.srid {
                    mixed_srids(name, ("earlier rows", state.srid), (raw.class.name(), raw.srid));
                }
                (state.srid, state.has_begun) = (raw.srid, true);
                add(&mut state.builder, raw)
            })
        })
    }
}
