//! Copies of datums that outlive their rows, and are freed together.

use pgrx::pg_sys::{self, Datum};
use pgrx::varlena::varsize_any;

use crate::pg::access::report::OrRaise;
use crate::pg::fmgr::slot::Slot;
use crate::pg::fmgr::varlena::points_into_memory;

/// How a type is passed: its length as in pg_type, or `None` if by value.
#[derive(Clone, Copy)]
pub struct Layout(pub Option<i16>);

impl Layout {
    pub const VARIABLE: Layout = Layout(Some(-1));

    /// Of a slot's column, counted from 0.
    pub fn of(slot: Slot, column: usize) -> Layout {
        let attribute = &slot.attributes()[column];
        Layout((!attribute.attbyval).then_some(attribute.attlen))
    }

    /// Gives `read` all the bytes of a value, which must be of this layout. One in TOAST stays there.
    #[inline]
    pub unsafe fn with_bytes<T>(self, value: Datum, read: impl FnOnce(&[u8]) -> T) -> T {
        // SAFETY: the layout says how long the value is, and a flat copy is read before it is freed.
        unsafe {
            let source = value.cast_mut_ptr::<pg_sys::varlena>();
            let bytes =
                |start: *mut pg_sys::varlena, length: usize| std::slice::from_raw_parts(start.cast::<u8>(), length);
            match self.0 {
                None => read(&value.value().to_ne_bytes()),
                Some(-1) if points_into_memory(source) => {
                    let flat = pg_sys::pg_detoast_datum(source);
                    let result = read(bytes(flat, varsize_any(flat)));
                    pg_sys::pfree(flat.cast());
                    result
                }
                Some(-1) => read(bytes(source, varsize_any(source))),
                Some(-2) => read(std::ffi::CStr::from_ptr(source.cast()).to_bytes_with_nul()),
                Some(fixed) => read(bytes(source, fixed as usize)),
            }
        }
    }
}

#[derive(Default)]
pub struct DatumStore {
    /// None is ever moved: each is filled only up to its first capacity.
    chunks: Vec<Vec<u64>>,
    bytes: usize,
}

impl DatumStore {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn clear(&mut self) {
        self.chunks.clear();
        self.bytes = 0;
    }

    /// The value must be of this layout.
    #[inline]
    pub unsafe fn keep(&mut self, value: Datum, layout: Layout) -> Datum {
        // SAFETY: the caller's promise is the same.
        unsafe { layout.0.map_or(value, |_| layout.with_bytes(value, |bytes| self.keep_bytes(bytes, layout))) }
    }

    /// The value whose bytes [`Layout::with_bytes`] gave.
    #[inline]
    pub fn keep_bytes(&mut self, bytes: &[u8], layout: Layout) -> Datum {
        if let (None, Some(&word)) = (layout.0, bytes.first_chunk()) {
            return usize::from_ne_bytes(word).into();
        }
        let words = bytes.len().div_ceil(8);
        if self.chunks.last().is_none_or(|chunk| chunk.capacity() - chunk.len() < words) {
            let mut chunk = Vec::new();
            chunk.try_reserve_exact(words.max((self.bytes / 64).clamp(256, 8192))).map_err(Into::into).or_raise();
            self.bytes += 8 * chunk.capacity();
            self.chunks.push(chunk);
        }
        let last = self.chunks.len() - 1;
        let chunk = &mut self.chunks[last];
        let (start, (whole, rest)) = (chunk.len(), bytes.as_chunks());
        chunk.extend(whole.iter().copied().map(u64::from_ne_bytes));
        if !rest.is_empty() {
            chunk.push(u64::from_ne_bytes(std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0))));
        }
        chunk.as_mut_ptr().wrapping_add(start).into()
    }
}
