//! Reads the columns of a row.

use std::ptr::NonNull;

use pgrx::pg_sys::{self, Datum, Oid, TupleTableSlot};

use crate::pg::ffi::versions;

/// A slot that holds a row.
#[derive(Clone, Copy)]
pub struct Slot(NonNull<TupleTableSlot>);

impl Slot {
    /// It must hold a row whenever it is read.
    #[inline(always)]
    pub unsafe fn new(slot: *mut TupleTableSlot) -> Slot {
        Slot(NonNull::new(slot).expect("the server has made this slot"))
    }

    #[inline(always)]
    pub fn raw(self) -> *mut TupleTableSlot {
        self.0.as_ptr()
    }

    /// A column's value, counted from 1.
    #[inline(always)]
    pub fn column(self, number: i16) -> Option<Datum> {
        let (slot, at) = (self.raw(), usize::from(number.cast_unsigned()).wrapping_sub(1));
        // SAFETY: the arrays are read only below `tts_nvalid`. The server refuses a number beyond the last column.
        unsafe {
            if at >= (*slot).tts_nvalid as usize {
                assert!(number > 0);
                pg_sys::slot_getsomeattrs_int(slot, number.into());
            }
            (!*(*slot).tts_isnull.add(at)).then(|| *(*slot).tts_values.add(at))
        }
    }

    #[inline]
    pub fn attributes(&self) -> &[pg_sys::FormData_pg_attribute] {
        // SAFETY: a slot keeps its descriptor.
        unsafe { versions::attributes((*self.raw()).tts_tupleDescriptor) }
    }

    /// For a slot of a table: whether no row has NULL in a column, counted from 0.
    pub fn is_never_null(self, column: usize) -> bool {
        // SAFETY: a slot keeps its descriptor.
        unsafe { versions::is_never_null((*self.raw()).tts_tupleDescriptor, column) }
    }

    /// That of the row version itself, for a slot of a table.
    pub fn tid(self) -> pg_sys::ItemPointerData {
        // SAFETY: it is a slot.
        unsafe { (*self.raw()).tts_tid }
    }
}

/// The type under a domain, or the type itself.
pub fn base_type(type_or_domain: Oid) -> Oid {
    // SAFETY: the server refuses an OID that is no type's.
    unsafe { pg_sys::getBaseType(type_or_domain) }
}

/// The types that ids may have.
#[derive(Clone, Copy)]
pub enum Integer {
    Small,
    Medium,
    Big,
}

impl Integer {
    pub fn of_type(type_or_domain: Oid) -> Option<Integer> {
        match base_type(type_or_domain) {
            pg_sys::INT2OID => Some(Integer::Small),
            pg_sys::INT4OID => Some(Integer::Medium),
            pg_sys::INT8OID => Some(Integer::Big),
            _ => None,
        }
    }

    #[inline]
    pub fn read(self, datum: Datum) -> i64 {
        match self {
            Integer::Small => (datum.value() as i16).into(),
            Integer::Medium => (datum.value() as i32).into(),
            Integer::Big => datum.value() as i64,
        }
    }
}

/// For a datum of the type `float8`.
#[inline]
pub fn double(value: Datum) -> f64 {
    f64::from_bits(value.value() as u64)
}
