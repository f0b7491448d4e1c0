//! The rows of a set-returning function. The server keeps them within work_mem, and spills the rest.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum};

use super::call::Call;
use super::signature::{Argument, Arguments, Returned};
use super::text::TextMaker;
use super::varlena::datum_of;
use crate::pg::ffi::memory::MemoryContext;

/// A set-returning function takes this before its arguments, so that a NULL among those gives no rows.
/// `R` is a tuple of its columns.
pub struct Set<'a, R: Row> {
    store: *mut pg_sys::Tuplestorestate,
    description: pg_sys::TupleDesc,
    makers: R::Makers,
    call: PhantomData<&'a ()>,
}

impl<R: Row> Argument for Set<'_, R> {
    unsafe fn take(&mut Arguments { call, .. }: &mut Arguments) -> Option<Self> {
        // SAFETY: the server refuses a call that takes no set, and otherwise makes the store and its description.
        let set = unsafe {
            // A set of a plain type has no row type of its own.
            pg_sys::InitMaterializedSRF(call.raw(), if R::WIDTH == 1 { pg_sys::MAT_SRF_USE_EXPECTED_DESC } else { 0 });
            let set = &*(*call.raw()).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            assert_eq!((*set.setDesc).natts as usize, R::WIDTH);
            set
        };
        Some(Set { store: set.setResult, description: set.setDesc, makers: R::makers(call), call: PhantomData })
    }
}

impl<R: Row> Set<'_, R> {
    #[inline]
    pub fn add(&mut self, row: R::Values<'_>) {
        R::with_datums(row, &mut self.makers, |values, nulls| {
            // SAFETY: the function is declared with these columns, and the server copies the row.
            unsafe {
                pg_sys::tuplestore_putvalues(self.store, self.description, values.as_mut_ptr(), nulls.as_mut_ptr())
            }
        });
    }
}

/// A column's type.
///
/// # Safety
/// Its datums must be of the matching SQL type, and last until their maker is used again.
pub unsafe trait Column {
    type Value<'a>;
    type Maker;

    fn maker(call: Call) -> Self::Maker;
    fn datum(value: Self::Value<'_>, maker: &mut Self::Maker) -> Option<Datum>;
}

macro_rules! plain_columns {
    ($($type:ty),*) => {$(
        // SAFETY: a number is passed by value.
        unsafe impl Column for $type {
            type Value<'a> = $type;
            type Maker = Call;

            fn maker(call: Call) -> Call {
                call
            }

            #[inline(always)]
            fn datum(value: $type, call: &mut Call) -> Option<Datum> {
                // SAFETY: a number's datum does not depend on the call.
                unsafe { value.into_datum(*call) }
            }
        }
    )*};
}

plain_columns!(i32, i64, f64, Option<i32>, Option<i64>, Option<f64>);

// SAFETY: the datum is in the maker's memory, and stays until the next.
unsafe impl Column for &[u8] {
    type Value<'a> = &'a [u8];
    type Maker = MemoryContext;

    fn maker(_: Call) -> MemoryContext {
        MemoryContext::new()
    }

    fn datum(value: &[u8], memory: &mut MemoryContext) -> Option<Datum> {
        // SAFETY: the last datum has been copied into its row.
        unsafe { memory.reset() };
        Some(memory.run(|| datum_of(value)))
    }
}

/// A column of `text`, in which a value often repeats.
pub struct Text;

// SAFETY: the datum is in the maker's own memory, and stays until another text comes.
unsafe impl Column for Text {
    type Value<'a> = Option<&'a str>;
    type Maker = TextMaker;

    fn maker(_: Call) -> TextMaker {
        TextMaker::default()
    }

    #[inline]
    fn datum(value: Option<&str>, maker: &mut TextMaker) -> Option<Datum> {
        value.map(|text| maker.datum(text))
    }
}

/// A tuple of [`Column`]s.
///
/// # Safety
/// It must give `WIDTH` datums, each as its column does.
pub unsafe trait Row {
    const WIDTH: usize;
    type Values<'a>;
    type Makers;

    fn makers(call: Call) -> Self::Makers;
    fn with_datums(row: Self::Values<'_>, makers: &mut Self::Makers, take: impl FnOnce(&mut [Datum], &mut [bool]));
}

macro_rules! rows {
    ($($width:literal: $($column:ident $place:tt),*;)*) => {$(
        // SAFETY: it gives one datum for each column.
        unsafe impl<$($column: Column),*> Row for ($($column,)*) {
            const WIDTH: usize = $width;
            type Values<'a> = ($($column::Value<'a>,)*);
            type Makers = ($($column::Maker,)*);

            fn makers(call: Call) -> Self::Makers {
                ($($column::maker(call),)*)
            }

            #[inline(always)]
            fn with_datums(
                row: Self::Values<'_>,
                makers: &mut Self::Makers,
                take: impl FnOnce(&mut [Datum], &mut [bool]),
            ) {
                let row: [_; $width] = [$($column::datum(row.$place, &mut makers.$place)),*];
                take(&mut [$(row[$place].unwrap_or(Datum::null())),*], &mut [$(row[$place].is_none()),*]);
            }
        }
    )*};
}

rows! {
    1: A 0;
    2: A 0, B 1;
    3: A 0, B 1, C 2;
    4: A 0, B 1, C 2, D 3;
    5: A 0, B 1, C 2, D 3, E 4;
}
