//! Reads arrays, and makes arrays of bigint.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, ArrayType, Datum};

use super::call::Call;
use super::signature::{FromDatum, Returned};
use crate::cancel;
use crate::error::Result;

/// An array of `T` that is neither compressed nor elsewhere.
pub struct Array<'a, T>(*mut ArrayType, PhantomData<&'a [T]>);

impl<T> FromDatum for Array<'_, T> {
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: it is an array, and any copy is in the call's memory context.
        Array(unsafe { pg_sys::pg_detoast_datum(datum.cast_mut_ptr()) }.cast(), PhantomData)
    }
}

impl<T: FromDatum> Array<'_, T> {
    pub fn each(&self, mut visit: impl FnMut(Option<T>) -> Result<()>) -> Result<()> {
        let (mut value, mut is_null) = (Datum::null(), false);
        // SAFETY: the array lasts as long as `self`, and its elements are of `T` and lie in it.
        unsafe {
            let elements = pg_sys::array_create_iterator(self.0, 0, null_mut());
            while pg_sys::array_iterate(elements, &mut value, &mut is_null) {
                cancel::check();
                visit((!is_null).then(|| T::from_datum(value)))?;
            }
        }
        Ok(())
    }

    /// An array with the same dimensions, and one of the values for each element.
    pub fn with_values(&self, values: Vec<Option<i64>>) -> Bigints {
        // SAFETY: the lengths follow an array's header, and the lower bounds follow them.
        let dimensions: &[i32] =
            unsafe { std::slice::from_raw_parts(self.0.add(1).cast(), 2 * (*self.0).ndim as usize) };
        let lengths = dimensions[..dimensions.len() / 2].iter().map(|&length| length as usize);
        assert_eq!(values.len(), lengths.reduce(|a, b| a * b).unwrap_or(0));
        Bigints { values, dimensions: dimensions.to_vec() }
    }
}

pub struct Bigints {
    values: Vec<Option<i64>>,
    /// The lengths, and then the lower bounds.
    dimensions: Vec<i32>,
}

impl Bigints {
    /// With one dimension, which counts from 1.
    pub fn new(values: Vec<Option<i64>>) -> Bigints {
        Bigints { dimensions: vec![values.len() as i32, 1], values }
    }
}

impl Returned for Bigints {
    unsafe fn into_datum(self, _: Call) -> Option<Datum> {
        let Bigints { values, mut dimensions } = self;
        let (count, alignment) = (dimensions.len() / 2, pg_sys::TYPALIGN_DOUBLE as std::ffi::c_char);
        // SAFETY: both allocations have a place for each value, and the dimensions hold just so many.
        unsafe {
            let datums = pg_sys::palloc(values.len() * size_of::<Datum>()).cast::<Datum>();
            let nulls = pg_sys::palloc(values.len()).cast::<bool>();
            for (position, value) in values.iter().enumerate() {
                datums.add(position).write(value.unwrap_or(0).into());
                nulls.add(position).write(value.is_none());
            }
            let lengths = dimensions.as_mut_ptr();
            let (bounds, kind) = (lengths.add(count), pg_sys::INT8OID);
            Some(
                pg_sys::construct_md_array(datums, nulls, count as i32, lengths, bounds, kind, 8, true, alignment)
                    .into(),
            )
        }
    }
}
