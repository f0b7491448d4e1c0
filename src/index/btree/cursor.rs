//! Visits, in order, the leaves that a search is interested in. Between leaves it holds no page.

use super::ahead::ReadAhead;
use super::descend::{Node, Restarts};
use super::page::{Leaf, Page, SubtreeBounds};
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::zorder::Span;
use crate::index::entry::Entry;
use crate::index::key::{ALL_KEYS, Key};

/// Which spans a search needs. It may come to need fewer as it goes, but never more.
pub trait Interest {
    /// If it may need an entry whose span lies within `span`: a span that each such entry meets.
    fn wants_subtree(&mut self, span: &Span, has_rows: bool) -> Option<Span>;

    fn wants_entry(&mut self, entry: &Entry) -> Result<bool>;

    /// Whether it will want much of the subtree that it was last asked about.
    fn is_dense(&self) -> bool {
        false
    }

    /// A quicker no, for an entry that has not been parsed.
    fn passes_over(&self, _: &[u8]) -> bool {
        false
    }
}

pub struct Everything;

impl Interest for Everything {
    fn wants_subtree(&mut self, span: &Span, _: bool) -> Option<Span> {
        Some(*span)
    }

    fn wants_entry(&mut self, _: &Entry) -> Result<bool> {
        Ok(true)
    }
}

/// The entries whose spans meet this one.
impl Interest for Span {
    fn wants_subtree(&mut self, span: &Span, _: bool) -> Option<Span> {
        self.meets(span).then(|| self.intersection(span))
    }

    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        Ok(self.meets(&entry.head.span))
    }
}

/// Sees exactly once each entry that is in the tree from the cursor's start to its end.
#[derive(Default)]
pub struct Cursor {
    /// Subtrees still to visit, the first one last.
    pending: Vec<(Node, SubtreeBounds)>,
    /// Entries before this key are done with.
    from: Key,
    restarts: Restarts,
    ahead: ReadAhead,
    pub leaves_read: u64,
    /// The last one held the keys from the first of these up to the second.
    pub last_leaf: [Key; 2],
}

impl Cursor {
    /// Goes to the start. A new cursor is at its end.
    pub fn rewind(&mut self) {
        self.restarts = Restarts::default();
        self.restart_at(Key::MIN);
    }

    fn restart_at(&mut self, from: Key) {
        self.from = from;
        self.pending.clear();
        self.pending.push((Node::ROOT, SubtreeBounds { reach: ALL_KEYS.hi, has_rows: true }));
    }

    /// Calls `visit` with the wanted entries of the next leaf, while that leaf is locked. Returns
    /// false at the end.
    #[inline]
    pub fn next_leaf<I: Interest>(
        &mut self,
        device: &impl Source,
        interest: &mut I,
        mut visit: impl FnMut(Entry) -> Result<()>,
    ) -> Result<bool> {
        self.with_next_leaf(device, interest, |page, first, bounds, interest| {
            page.warm(interest.is_dense());
            for i in first()?..page.count {
                let bytes = page.bytes(i)?;
                // Every so often one is parsed all the same, to see whether the rest are beyond the bounds.
                if i % 16 != 0 && interest.passes_over(bytes) {
                    continue;
                }
                let entry = Entry::parse(bytes, page.id)?;
                if entry.head.span.lo > bounds.hi {
                    break;
                }
                if entry.head.span.hi >= bounds.lo && interest.wants_entry(&entry)? {
                    visit(entry)?;
                }
            }
            Ok(())
        })
    }

    /// The same for a caller that wants most entries, and picks them itself.
    pub fn copy_leaf(&mut self, device: &impl Source, interest: &mut impl Interest, leaf: &mut Leaf) -> Result<bool> {
        self.with_next_leaf(device, interest, |page, first, _, _| first().map(|first| leaf.copy(page, first)))
    }

    /// `visit` gets the page, a way to find its first entry that may be wanted, and a span that those meet.
    #[inline]
    fn with_next_leaf<I: Interest>(
        &mut self,
        device: &impl Source,
        interest: &mut I,
        visit: impl FnOnce(&Page, &dyn Fn() -> Result<usize>, Span, &mut I) -> Result<()>,
    ) -> Result<bool> {
        let bounds_of = |interest: &mut I, (node, promise): &(Node, SubtreeBounds)| {
            interest.wants_subtree(&Span { lo: node.lower.z(), hi: promise.reach }, promise.has_rows)
        };
        while let Some(next @ (node, _)) = self.pending.pop() {
            let Some(bounds) = bounds_of(interest, &next) else { continue };
            cancel::check();
            let held = device.read(node.block)?;
            let Some(page) = node.open(&held)? else {
                drop(held);
                self.restarts.note(node)?;
                self.restart_at(self.from.max(node.lower));
                continue;
            };
            if page.level() > 0 {
                self.push_children(&node, &page, &bounds)?;
                self.ahead.refill(self.pending.len());
                continue;
            }
            (self.leaves_read, self.last_leaf) = (self.leaves_read + 1, [node.lower, node.upper]);
            let start = self.from.max(Key::first_at(page.earliest_start(bounds.lo)));
            visit(&page, &|| if start <= node.lower { Ok(0) } else { page.position(start) }, bounds, interest)?;
            drop(held);
            let pending = &self.pending;
            self.ahead.step(device, pending.len(), |i| bounds_of(interest, &pending[i]).map(|_| pending[i].0.block));
            return Ok(true);
        }
        Ok(false)
    }

    #[inline]
    fn push_children(&mut self, node: &Node, page: &Page, bounds: &Span) -> Result<()> {
        let last = page.link_to(Key::last_at(bounds.hi));
        // Downlinks before this one matter only if a span reaches out of them.
        let direct = page.link_to(Key::first_at(bounds.lo)).saturating_sub(1);
        for i in (0..=last).rev() {
            let subtree_bounds = page.link_summary(i);
            if i < direct && subtree_bounds.reach < bounds.lo {
                continue;
            }
            let child = node.child(page, i)?;
            if child.upper > self.from {
                self.pending.push((child, subtree_bounds.up_to(child.upper)));
            }
        }
        Ok(())
    }
}
