//! Entries copied out of a page, or not yet written to one.

use std::ops::Range;

use super::entry::{Entry, Head};

#[derive(Default)]
pub struct Copies {
    heads: Vec<(Head, Range<usize>)>,
    bytes: Vec<u8>,
}

impl Copies {
    #[inline]
    pub fn push(&mut self, entry: Entry) {
        self.heads.push((entry.head, self.bytes.len()..self.bytes.len() + entry.bytes.len()));
        self.bytes.extend_from_slice(entry.bytes);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.heads.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub fn get(&self, i: usize) -> Entry<'_> {
        let (head, range) = &self.heads[i];
        Entry { head: *head, bytes: &self.bytes[range.clone()] }
    }

    #[inline]
    pub fn heads(&self) -> impl Iterator<Item = &Head> {
        self.heads.iter().map(|(head, _)| head)
    }

    pub fn entries(&self) -> Vec<Entry<'_>> {
        (0..self.count()).map(|i| self.get(i)).collect()
    }

    #[inline]
    pub fn clear(&mut self) {
        self.heads.clear();
        self.bytes.clear();
    }

    pub fn shrink_to_fit(&mut self) {
        self.heads.shrink_to_fit();
        self.bytes.shrink_to_fit();
    }

    /// Keeps the entries that `keep` accepts, given their positions and heads.
    pub fn retain(&mut self, mut keep: impl FnMut(usize, &Head) -> bool) {
        let (mut i, mut end) = (0, 0);
        self.heads.retain_mut(|(head, range)| {
            i += 1;
            let kept = keep(i - 1, head);
            if kept {
                self.bytes.copy_within(range.clone(), end);
                *range = end..end + range.len();
                end = range.end;
            }
            kept
        });
        self.bytes.truncate(end);
    }
}
