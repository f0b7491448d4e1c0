//! The keys that each of several searchers needs, matched with entries that come in the order of their keys.

use super::key_ranges::KeyRanges;
use crate::error::Result;
use crate::geom::curve::zorder::Span;
use crate::grow::try_push;

#[derive(Clone, Copy)]
struct Claim {
    span: Span,
    searcher: usize,
}

#[derive(Default)]
pub struct Claims {
    /// In the order of their first keys, once started. Those before `begun` have been made active.
    all: Vec<Claim>,
    begun: usize,
    active: Vec<Claim>,
    /// The keys that any of them needs.
    pub key_ranges: KeyRanges,
}

impl Claims {
    pub fn clear(&mut self) {
        self.all.clear();
    }

    #[inline]
    pub fn add(&mut self, searcher: usize, span: Span) -> Result<()> {
        try_push(&mut self.all, Claim { span, searcher })
    }

    /// After the last one has been added.
    pub fn start(&mut self) -> Result<()> {
        self.all.sort_unstable_by_key(|claim| claim.span.lo);
        let spans = &mut self.key_ranges.spans;
        spans.clear();
        for &Claim { span, .. } in &self.all {
            match spans.last_mut() {
                Some(last) if span.lo <= last.hi => last.hi = last.hi.max(span.hi),
                _ => try_push(spans, span)?,
            }
        }
        self.active.clear();
        self.begun = 0;
        Ok(())
    }

    /// The searcher of each claim that meets the next entry's span.
    #[inline]
    pub fn meeting(&mut self, span: Span) -> impl Iterator<Item = usize> {
        while let Some(&claim) = self.all.get(self.begun).filter(|claim| claim.span.lo <= span.lo) {
            self.active.push(claim);
            self.begun += 1;
        }
        self.active.retain(|claim| claim.span.hi >= span.lo);
        let ahead = self.all[self.begun..].iter().take_while(move |claim| claim.span.lo <= span.hi);
        self.active.iter().chain(ahead).map(|claim| claim.searcher)
    }
}
