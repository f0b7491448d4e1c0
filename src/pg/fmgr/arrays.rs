//! Reads arrays, and makes arrays of bigint.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, ArrayType, Datum};

use crate::cancel;
use crate::error::Result;

/// An array's dimensions. It lasts as long as the current memory context.
#[derive(Clone, Copy)]
pub struct Dimensions(*mut ArrayType);

pub unsafe fn each_element(array: Datum, mut visit: impl FnMut(Option<Datum>) -> Result<()>) -> Result<Dimensions> {
    let array = pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast();
    let elements = pg_sys::array_create_iterator(array, 0, null_mut());
    let (mut value, mut is_null) = (Datum::null(), false);
    while pg_sys::array_iterate(elements, &mut value, &mut is_null) {
        cancel::check();
        visit((!is_null).then_some(value))?;
    }
    Ok(Dimensions(array))
}

/// With the dimensions of an array of as many elements, or else one that counts from 1.
pub unsafe fn bigint_array(values: &[Option<i64>], like: Option<Dimensions>) -> Datum {
    let mut line = [values.len() as i32, 1];
    // The lengths follow an array's header, and the lower bounds follow them.
    let (count, lengths) =
        like.map_or((1, line.as_mut_ptr()), |Dimensions(array)| ((*array).ndim, array.add(1).cast()));
    let datums = pg_sys::palloc(values.len() * size_of::<Datum>()).cast::<Datum>();
    let nulls = pg_sys::palloc(values.len()).cast::<bool>();
    for (position, value) in values.iter().enumerate() {
        datums.add(position).write(value.unwrap_or(0).into());
        nulls.add(position).write(value.is_none());
    }
    let (bounds, alignment) = (lengths.add(count as usize), pg_sys::TYPALIGN_DOUBLE as std::ffi::c_char);
    pg_sys::construct_md_array(datums, nulls, count, lengths, bounds, pg_sys::INT8OID, 8, true, alignment).into()
}
