//! Reads the columns of a row.

use pgrx::pg_sys::{self, Datum, Oid, TupleTableSlot};

/// A column's value, counted from 1.
#[inline(always)]
pub unsafe fn column(slot: *mut TupleTableSlot, number: i16) -> Option<Datum> {
    if (*slot).tts_nvalid < number {
        pg_sys::slot_getsomeattrs_int(slot, number.into());
    }
    let at = number as usize - 1;
    (!*(*slot).tts_isnull.add(at)).then(|| *(*slot).tts_values.add(at))
}

/// The types that ids may have.
#[derive(Clone, Copy)]
pub enum Integer {
    Small,
    Medium,
    Big,
}

impl Integer {
    pub unsafe fn of_type(type_or_domain: Oid) -> Option<Integer> {
        match pg_sys::getBaseType(type_or_domain) {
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
