//! Finds nodes, elements and entities by their tags.

use crate::cancel;
use crate::error::Result;
use crate::grow::try_push;

/// Is filled, sorted once, and then searched.
#[derive(Default)]
pub struct Tags<T>(Vec<(i64, T)>);

impl<T: Copy> Tags<T> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn add(&mut self, tag: i64, value: T) -> Result<()> {
        try_push(&mut self.0, (tag, value))
    }

    /// Gives a tag that is there twice, if any is.
    pub fn sort(&mut self) -> Option<i64> {
        if !self.0.is_sorted_by_key(|(tag, _)| *tag) {
            cancel::sort(&mut self.0, &|a, b| a.0.cmp(&b.0));
        }
        self.0.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| pair[0].0)
    }

    #[inline]
    pub fn get(&self, tag: i64) -> Option<T> {
        // Most files leave no gaps.
        let guess = self.0.get(tag.wrapping_sub(self.0.first()?.0) as usize).filter(|(found, _)| *found == tag);
        let search = || self.0.binary_search_by_key(&tag, |(tag, _)| *tag).ok().map(|position| &self.0[position]);
        guess.or_else(search).map(|(_, value)| *value)
    }
}
