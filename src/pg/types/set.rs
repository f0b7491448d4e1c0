//! The rows that a safe function returns.

#![deny(unsafe_op_in_unsafe_fn)]

use std::marker::PhantomData;

use pgrx::pg_sys::Datum;

use crate::formats::postgis::ewkb::Writer;
use crate::pg::ffi::memory::MemoryContext;
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::results::Results;
use crate::pg::fmgr::signature::{Argument, Arguments, Returned};
use crate::pg::postgis::{GeometryMaker, PostGis};

/// A set-returning function takes this before its arguments, so that a NULL among those gives no rows.
/// `R` is a tuple of its columns.
pub struct Set<'a, R: Row> {
    results: R::Results,
    making: Making,
    call: PhantomData<&'a ()>,
}

pub struct Making {
    call: Call,
    /// With the memory for one row's geometry, if a column is one.
    geometry: Option<(GeometryMaker, MemoryContext)>,
}

impl<R: Row> Argument for Set<'_, R> {
    unsafe fn take(&mut Arguments { call, .. }: &mut Arguments) -> Option<Self> {
        // SAFETY: the caller vouches for the columns, and all this is in the call's memory context.
        unsafe {
            let geometry =
                R::HAS_GEOMETRY.then(|| (PostGis::of_function(call.function()).maker(), MemoryContext::new()));
            Some(Set { results: R::begin(call), making: Making { call, geometry }, call: PhantomData })
        }
    }
}

impl<R: Row> Set<'_, R> {
    #[inline]
    pub fn add(&mut self, row: R) {
        let per_tuple = self.making.geometry.as_ref().map(|&(_, memory)| memory);
        // SAFETY: the call lasts as long as this. The server copies a row, so its datums may be freed.
        unsafe {
            let add = || row.add_to(&mut self.results, &mut self.making);
            match per_tuple {
                Some(memory) => memory.run_and_reset(add),
                None => add(),
            }
        }
    }
}

pub trait Column {
    const IS_GEOMETRY: bool = false;

    /// The call must still last.
    unsafe fn datum(self, making: &mut Making) -> Option<Datum>;
}

macro_rules! plain_columns {
    ($($type:ty),*) => {$(
        impl Column for $type {
            #[inline(always)]
            unsafe fn datum(self, making: &mut Making) -> Option<Datum> {
                // SAFETY: a number is passed by value.
                unsafe { self.into_datum(making.call) }
            }
        }
    )*};
}

plain_columns!(i32, i64, f64, Option<i64>, Option<f64>);

impl Column for Writer {
    const IS_GEOMETRY: bool = true;

    unsafe fn datum(self, making: &mut Making) -> Option<Datum> {
        // SAFETY: the maker is in the call's memory context.
        making.geometry.as_mut().map(|(maker, _)| unsafe { maker.make(&self) })
    }
}

pub trait Row {
    const HAS_GEOMETRY: bool;
    type Results;

    /// The function must be declared with these columns.
    unsafe fn begin(call: Call) -> Self::Results;
    /// The call must still last.
    unsafe fn add_to(self, results: &mut Self::Results, making: &mut Making);
}

macro_rules! rows {
    ($($width:literal: $($column:ident $place:tt),*;)*) => {$(
        impl<$($column: Column),*> Row for ($($column,)*) {
            const HAS_GEOMETRY: bool = $($column::IS_GEOMETRY)||*;
            type Results = Results<$width>;

            unsafe fn begin(call: Call) -> Results<$width> {
                // SAFETY: the caller's promise is the same.
                unsafe { Results::begin(call) }
            }

            #[inline(always)]
            unsafe fn add_to(self, results: &mut Results<$width>, making: &mut Making) {
                // SAFETY: each datum is of its column's type, as `begin` required.
                unsafe { results.add([$(self.$place.datum(making)),*]) }
            }
        }
    )*};
}

rows! {
    1: A 0;
    2: A 0, B 1;
    3: A 0, B 1, C 2;
    4: A 0, B 1, C 2, D 3;
}

/// Rows of a step, from 1, and an id. An id that repeats the one before it is no step.
pub struct Steps<'a> {
    set: Set<'a, (i32, i64)>,
    last: (i32, Option<i64>),
}

impl Argument for Steps<'_> {
    unsafe fn take(arguments: &mut Arguments) -> Option<Self> {
        // SAFETY: the caller's promise is the same.
        Some(Steps { set: unsafe { Set::take(arguments) }?, last: (0, None) })
    }
}

impl Steps<'_> {
    pub fn add(&mut self, id: i64) {
        if self.last.1 != Some(id) {
            self.last = (self.last.0.saturating_add(1), Some(id));
            self.set.add((self.last.0, id));
        }
    }
}
