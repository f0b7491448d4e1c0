//! Visits, in order, the leaves that a search is interested in. Between leaves it holds no page.

use super::descend::{Node, Restarts};
use super::page::{Page, Summary};
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::zorder::Span;
use crate::index::entry::{Entry, Glance};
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
    fn passes_over(&self, _: Glance) -> bool {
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

/// Sees exactly once each entry that is in the tree from the cursor's start to its end.
#[derive(Default)]
pub struct Cursor {
    /// Subtrees still to visit, the first one last.
    pending: Vec<(Node, Summary)>,
    /// Entries before this key are done with.
    from: Key,
    restarts: Restarts,
    pub leaves_read: u64,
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
        self.pending.push((Node::ROOT, Summary { reach: ALL_KEYS.hi, has_rows: true }));
    }

    /// Calls `visit` with the wanted entries of the next leaf, while that leaf is locked. Returns
    /// false at the end.
    #[inline]
    pub fn next_leaf(
        &mut self,
        device: &impl Source,
        interest: &mut impl Interest,
        mut visit: impl FnMut(Entry) -> Result<()>,
    ) -> Result<bool> {
        while let Some((node, promise)) = self.pending.pop() {
            let span = Span { lo: node.lower.z(), hi: promise.reach };
            let Some(bounds) = interest.wants_subtree(&span, promise.has_rows) else { continue };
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
                continue;
            }
            self.leaves_read += 1;
            page.warm(interest.is_dense());
            let start = self.from.max(Key::first_at(page.earliest_start(bounds.lo)));
            for i in if start <= node.lower { 0 } else { page.position(start)? }..page.count {
                let bytes = page.bytes(i)?;
                // Every so often one is parsed all the same, to see whether the rest are beyond the bounds.
                if i % 16 != 0 && interest.passes_over(Glance::at(bytes)) {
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
            return Ok(true);
        }
        Ok(false)
    }

    #[inline]
    fn push_children(&mut self, node: &Node, page: &Page, bounds: &Span) -> Result<()> {
        let last = page.link_to(Key::last_at(bounds.hi));
        // Links before this one matter only if a span reaches out of them.
        let direct = page.link_to(Key::first_at(bounds.lo)).saturating_sub(1);
        for i in (0..=last).rev() {
            let summary = page.link_summary(i);
            if i < direct && summary.reach < bounds.lo {
                continue;
            }
            let child = node.child(page, i)?;
            if child.upper > self.from {
                self.pending.push((child, summary.up_to(child.upper)));
            }
        }
        Ok(())
    }
}
