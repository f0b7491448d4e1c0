//! Bytes that are written once and then only read: in memory up to a limit, and beyond it in a mapped file.

use std::ops::Deref;

use crate::block::sort::Spill;
use crate::pg::access::report::OrRaise;
use crate::pg::access::temp_file::{MappedFile, TempFile};

/// It begins at a multiple of eight, so that datums can be used where they lie.
#[derive(Default)]
pub struct Arena {
    words: Vec<u64>,
    length: u64,
    limit: usize,
    file: TempFile,
    is_spilled: bool,
}

fn bytes(words: &[u64]) -> &[u8] {
    // SAFETY: any word is eight bytes.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
}

impl Arena {
    pub fn new(limit: usize) -> Arena {
        Arena { limit, ..Arena::default() }
    }

    pub fn in_file(file: TempFile) -> Arena {
        Arena { file, ..Arena::default() }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn finish(self) -> Finished {
        if self.is_spilled { Finished::Mapped(self.file.into_mapped()) } else { Finished::InMemory(self.words) }
    }
}

impl Spill for Arena {
    fn write_at(&mut self, offset: u64, written: &[u8]) {
        let end = offset + written.len() as u64;
        if !self.is_spilled && end > self.limit as u64 {
            self.file.write_at(0, &bytes(&std::mem::take(&mut self.words))[..self.length as usize]);
            self.is_spilled = true;
        }
        self.length = self.length.max(end);
        if self.is_spilled {
            return self.file.write_at(offset, written);
        }
        let words = self.length.div_ceil(8) as usize;
        self.words.try_reserve(words - self.words.len()).map_err(Into::into).or_raise();
        self.words.resize(words, 0);
        // SAFETY: the words now reach to the end, and any eight bytes are a word.
        unsafe { self.words.as_mut_ptr().cast::<u8>().add(offset as usize).copy_from(written.as_ptr(), written.len()) };
    }

    fn read_at(&mut self, offset: u64, into: &mut [u8]) {
        match self.is_spilled {
            true => self.file.read_at(offset, into),
            false => into.copy_from_slice(&bytes(&self.words)[offset as usize..][..into.len()]),
        }
    }
}

pub enum Finished {
    InMemory(Vec<u64>),
    Mapped(MappedFile),
}

impl Deref for Finished {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Finished::InMemory(words) => bytes(words),
            Finished::Mapped(file) => &file.map,
        }
    }
}
