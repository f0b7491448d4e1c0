//! Copies of datums that outlive their rows, and are freed together.

use pgrx::pg_sys::{self, Datum};
use pgrx::varlena::varsize_any;

use crate::pg::geometry::points_into_memory;
use crate::pg::raise::OrRaise;

/// How a type is passed: its length as in pg_type, or `None` if by value.
#[derive(Clone, Copy)]
pub struct Layout(pub Option<i16>);

impl Layout {
    pub const VARIABLE: Layout = Layout(Some(-1));

    /// Of a slot's column, counted from 0.
    pub unsafe fn of(slot: *mut pg_sys::TupleTableSlot, column: usize) -> Layout {
        let attribute = &*(*(*slot).tts_tupleDescriptor).attrs.as_ptr().add(column);
        Layout((!attribute.attbyval).then_some(attribute.attlen))
    }
}

#[derive(Default)]
pub struct Stash {
    /// None is ever moved: each is filled only up to its first capacity.
    chunks: Vec<Vec<u64>>,
    bytes: usize,
}

impl Stash {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn clear(&mut self) {
        self.chunks.clear();
        self.bytes = 0;
    }

    /// A value in TOAST stays there.
    #[inline]
    pub unsafe fn keep(&mut self, value: Datum, Layout(length): Layout) -> Datum {
        let source = value.cast_mut_ptr::<pg_sys::varlena>();
        match length {
            None => value,
            Some(-1) if points_into_memory(source) => {
                let flat = pg_sys::pg_detoast_datum(source);
                let copy = self.copy(flat.cast(), varsize_any(flat));
                pg_sys::pfree(flat.cast());
                copy
            }
            Some(-1) => self.copy(source.cast(), varsize_any(source)),
            Some(-2) => self.copy(source.cast(), std::ffi::CStr::from_ptr(source.cast()).count_bytes() + 1),
            Some(fixed) => self.copy(source.cast(), fixed as usize),
        }
    }

    #[inline]
    unsafe fn copy(&mut self, source: *const u8, bytes: usize) -> Datum {
        let words = bytes.div_ceil(8);
        if self.chunks.last().is_none_or(|chunk| chunk.capacity() - chunk.len() < words) {
            let mut chunk = Vec::new();
            chunk.try_reserve_exact(words.max((self.bytes / 64).clamp(256, 8192))).map_err(Into::into).or_raise();
            self.bytes += 8 * chunk.capacity();
            self.chunks.push(chunk);
        }
        let last = self.chunks.len() - 1;
        let chunk = &mut self.chunks[last];
        let start = chunk.len();
        chunk.resize(start + words, 0);
        let copy = chunk.as_mut_ptr().add(start).cast::<u8>();
        std::ptr::copy_nonoverlapping(source, copy, bytes);
        copy.into()
    }
}
