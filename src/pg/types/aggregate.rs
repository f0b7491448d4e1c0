//! The state of an aggregate that builds a value. It is NULL until a row counts.

use pgrx::pg_sys::{self, Datum};

use crate::error::Result;
use crate::geom::shape::raw::RawGeometry;
use crate::pg::access::report::OrRaise;
use crate::pg::ffi::memory::attach;
use crate::pg::ffi::raise::mixed_srids;
use crate::pg::fmgr::call::Call;
use crate::pg::postgis::raw_reader::RawReader;

/// The step for a row that counts. Every step of the aggregate must name the same `State`.
#[inline]
pub unsafe fn step<State: Default>(call: Call, add: impl FnOnce(&mut State) -> Result<()>) -> Datum {
    let state = call.optional(0).unwrap_or_else(|| {
        let mut memory = std::ptr::null_mut();
        assert!(pg_sys::AggCheckCallContext(call.0, &mut memory) != 0, "only an aggregate calls this");
        attach(memory, State::default).into()
    });
    add(&mut *state.cast_mut_ptr::<State>()).or_raise();
    call.give(Some(state))
}

/// The step for a row that does not count.
pub unsafe fn skip(call: Call) -> Datum {
    call.give(call.optional(0))
}

/// For the final step, which is strict and declared to change the state.
pub unsafe fn taken<State: Default>(call: Call) -> State {
    std::mem::take(&mut *call.required(0).cast_mut_ptr::<State>())
}

/// The state of an aggregate of geometries.
#[derive(Default)]
pub struct Gathered<Builder> {
    pub builder: Builder,
    pub srid: i32,
    has_begun: bool,
}

/// The step for a row whose argument at `position` is a geometry. It counts unless that is NULL or empty.
#[inline]
pub unsafe fn gather<Builder: Default>(
    call: Call,
    (name, position): (&'static str, usize),
    add: impl FnOnce(&mut Builder, &RawGeometry) -> Result<()>,
) -> Datum {
    let Some(geometry) = call.optional(position) else { return skip(call) };
    let create = || RawReader::new(call, name);
    call.with_site_state(create, |raw_reader| {
        let raw = raw_reader.read(geometry);
        if raw.is_empty() {
            return skip(call);
        }
        step(call, |state: &mut Gathered<Builder>| {
            if state.has_begun && state.srid != raw.srid {
                mixed_srids(name, ("earlier rows", state.srid), (raw.class.name(), raw.srid));
            }
            (state.srid, state.has_begun) = (raw.srid, true);
            add(&mut state.builder, raw)
        })
    })
}
