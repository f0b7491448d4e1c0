//! The forms that a datum of variable length takes. Each function must be given one that lasts long enough.

use pgrx::pg_sys::{self, Datum, varlena};
use pgrx::varlena::{
    set_varsize_4b, varatt_is_1b, varatt_is_1b_e, varatt_is_4b_u, vardata_any, varsize_any, varsize_any_exhdr,
};

/// The bytes after the length, unless they are compressed or elsewhere.
#[inline]
pub unsafe fn in_place<'a>(value: *const varlena) -> Option<&'a [u8]> {
    // SAFETY: its header says where its bytes are.
    unsafe {
        let plain = varatt_is_4b_u(value) || (varatt_is_1b(value) && !varatt_is_1b_e(value));
        plain.then(|| contents(value))
    }
}

/// Of a value that is neither compressed nor elsewhere.
#[inline]
pub unsafe fn contents<'a>(value: *const varlena) -> &'a [u8] {
    // SAFETY: the caller vouches that its bytes follow its header.
    unsafe { std::slice::from_raw_parts(vardata_any(value).cast(), varsize_any_exhdr(value)) }
}

/// Whether a value only points to one that lasts no longer than its row, such as an expanded array.
#[inline]
pub unsafe fn points_into_memory(value: *const varlena) -> bool {
    // SAFETY: an external value has its tag after its header.
    unsafe { varatt_is_1b_e(value) && u32::from(*value.cast::<u8>().add(1)) != pg_sys::vartag_external::VARTAG_ONDISK }
}

/// Its two sizes, its id and its TOAST table, if it is stored in one.
#[inline]
pub unsafe fn toast_pointer(value: *const varlena) -> Option<[u8; 16]> {
    // SAFETY: a value on disk has these bytes after its tag.
    unsafe {
        (varatt_is_1b_e(value) && !points_into_memory(value))
            .then(|| value.cast::<u8>().add(2).cast::<[u8; 16]>().read())
    }
}

/// A varlena in the current memory context.
pub fn datum_of(bytes: &[u8]) -> Datum {
    // SAFETY: the allocation has room for the header and the bytes, and the server refuses one that is too large.
    unsafe {
        let value = pg_sys::palloc(pg_sys::VARHDRSZ + bytes.len()).cast::<u8>();
        set_varsize_4b(value.cast(), (pg_sys::VARHDRSZ + bytes.len()) as i32);
        std::ptr::copy_nonoverlapping(bytes.as_ptr(), value.add(pg_sys::VARHDRSZ), bytes.len());
        value.into()
    }
}

/// The whole of a datum, in the current memory context.
pub unsafe fn whole<'a>(datum: Datum) -> &'a [u8] {
    // SAFETY: what the server gives back is neither compressed nor elsewhere.
    unsafe { contents(pg_sys::pg_detoast_datum_packed(datum.cast_mut_ptr())) }
}

/// All the bytes of a stored row's datum, its header included.
pub struct Varlena<'a>(&'a [u8]);

impl<'a> Varlena<'a> {
    /// It must not point into memory.
    pub unsafe fn of(datum: Datum) -> Varlena<'a> {
        // SAFETY: its header says how long it is.
        Varlena(unsafe { std::slice::from_raw_parts(datum.cast_mut_ptr(), varsize_any(datum.cast_mut_ptr())) })
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.0
    }
}
