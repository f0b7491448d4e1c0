//! Grows vectors whose length the input decides. A plain allocation that fails would abort the process.

use bitvec::vec::BitVec;

use crate::cancel;
use crate::error::Result;

#[inline]
pub fn try_push<T>(vector: &mut Vec<T>, value: T) -> Result<()> {
    if vector.len() == vector.capacity() {
        vector.try_reserve(1)?;
    }
    vector.push(value);
    Ok(())
}

/// The memory that it has taken.
pub fn bytes_of<T>(vector: &Vec<T>) -> usize {
    vector.capacity() * size_of::<T>()
}

/// As `vec![value; length]`, with checks for a cancel: touching fresh memory is slow.
pub fn try_filled<T: Clone>(length: usize, value: T) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(length)?;
    while length - vector.len() > 1 << 18 {
        cancel::check();
        vector.resize(vector.len() + (1 << 18), value.clone());
    }
    vector.resize(length, value);
    Ok(vector)
}

/// As [`try_push`], for a slice.
#[inline]
pub fn try_extend<T: Copy>(vector: &mut Vec<T>, values: &[T]) -> Result<()> {
    vector.try_reserve(values.len())?;
    vector.extend_from_slice(values);
    Ok(())
}

/// A vector of an entry for each position, made with checks for a cancel.
pub fn try_tabulate<T>(length: usize, entry: impl FnMut(usize) -> T) -> Result<Vec<T>> {
    let mut table = Vec::new();
    table.try_reserve_exact(length)?;
    table.extend((0..length).inspect(|&position| cancel::check_at(position)).map(entry));
    Ok(table)
}

/// Sets a position beyond the end of a vector that ends at its last value, such as a mesh's keys.
#[inline]
pub fn try_set_last<T: Clone>(vector: &mut Vec<Option<T>>, position: usize, value: Option<T>) -> Result<()> {
    if value.is_some() {
        vector.try_reserve(position + 1 - vector.len())?;
        vector.resize(position, None);
        vector.push(value);
    }
    Ok(())
}

/// So many marks, none of them set. bitvec cannot report a failed allocation, so it gets a vector that can.
pub fn try_marks(length: usize) -> Result<BitVec> {
    let mut marks = BitVec::from_vec(try_filled(length.div_ceil(usize::BITS as usize), 0)?);
    marks.truncate(length);
    Ok(marks)
}

/// As [`try_push`], for a mark.
#[inline]
pub fn try_push_mark(marks: &mut BitVec, mark: bool) -> Result<()> {
    let length = marks.len();
    if length == marks.capacity() {
        let mut words = std::mem::take(marks).into_vec();
        let reserved = words.try_reserve(1);
        *marks = BitVec::from_vec(words);
        marks.truncate(length);
        reserved?;
    }
    marks.push(mark);
    Ok(())
}
