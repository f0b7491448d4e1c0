//! The keys that a scan needs.

use crate::error::Result;
use crate::geom::curve::zorder::{Span, Square, Squares, ZKey, span_meets_window};
use crate::geom::kernel::point::Rect;
use crate::geom::shape::widened;
use crate::index::btree::cursor::Interest;
use crate::index::entry::{Entry, EntryPreview, Kind, float_box_at, path_box_at};
use crate::index::key::{BOX_SPACE, EMPTY_KEY, in_box_space};

#[derive(Default)]
pub struct KeyRanges {
    /// Sorted and disjoint.
    pub spans: Vec<Span>,
    /// Of those, only the keys of points in this box.
    pub window: Option<Rect>,
    /// Only the entries that stand for whole rows.
    pub rows_only: bool,
    pub skips_points: bool,
}

impl KeyRanges {
    /// Covers a window with squares, which fit it more closely unless it is tiny.
    pub fn set_window(&mut self, window: Rect, is_tiny: bool) {
        self.window = Some(window);
        for &square in Squares::owning(&window, 1.0).iter() {
            self.add(square, &window, if is_tiny { 0 } else { 2 });
        }
    }

    /// The same for windows on several faces of the cube.
    pub fn set_windows(&mut self, windows: &[Rect], are_tiny: bool) {
        windows.iter().for_each(|&window| self.set_window(window, are_tiny));
        self.spans.sort_unstable();
        self.window = windows.iter().copied().reduce(Rect::union);
    }

    /// Only the entries that stand for rows whose box may meet a window, on both curves.
    pub fn set_boxes(&mut self, window: Rect, is_tiny: bool) {
        self.spans.clear();
        self.set_window(window, is_tiny);
        self.take_boxes();
    }

    /// Makes the keys that have been set those of such entries.
    pub fn take_boxes(&mut self) {
        let count = self.spans.len();
        self.spans.extend_from_within(..);
        self.spans[count..].iter_mut().for_each(|span| *span = in_box_space(*span));
        self.rows_only = true;
    }

    fn add(&mut self, square: Square, window: &Rect, levels: u32) {
        if let Some(quarters) = square.quarters().filter(|_| levels > 0) {
            let near = quarters.into_iter().filter(|quarter| quarter.rect().meets(window));
            return near.for_each(|quarter| self.add(quarter, window, levels - 1));
        }
        match self.spans.last_mut() {
            Some(last) if last.hi.0 + 1 == square.span().lo.0 => last.hi = square.span().hi,
            _ => self.spans.push(square.span()),
        }
    }

    #[inline]
    fn spans_from(&self, z: ZKey) -> &[Span] {
        &self.spans[self.spans.partition_point(|span| span.hi < z)..]
    }
}

impl Interest for KeyRanges {
    #[inline]
    fn wants_subtree(&mut self, span: &Span, has_rows: bool) -> Option<Span> {
        let spans = self.spans_from(span.lo);
        let spans = &spans[..spans.partition_point(|own| own.lo <= span.hi)];
        let bounds = Span { lo: spans.first()?.lo, hi: spans.last()?.hi }.intersection(span);
        let in_window = |window: &Rect| {
            let on_one_curve = |span: Span| Span { lo: ZKey(span.lo.0 & !BOX_SPACE), hi: ZKey(span.hi.0 & !BOX_SPACE) };
            spans.len() > 8 || spans.iter().any(|own| span_meets_window(&on_one_curve(own.intersection(span)), window))
        };
        let is_wanted = (has_rows || !self.rows_only) && self.window.as_ref().is_none_or(in_window);
        (is_wanted || bounds.hi == EMPTY_KEY).then_some(bounds)
    }

    #[inline]
    fn passes_over(&self, bytes: &[u8]) -> bool {
        match EntryPreview::at(bytes) {
            EntryPreview::Point(point) => self.skips_points || self.window.is_some_and(|window| !window.holds(point)),
            EntryPreview::PartOfRow => self.rows_only,
            EntryPreview::Other => self.window.is_some_and(|window| {
                path_box_at(bytes).map(widened).or_else(|| float_box_at(bytes)).is_some_and(|own| !own.meets(&window))
            }),
        }
    }

    #[inline]
    fn wants_entry(&mut self, entry: &Entry) -> Result<bool> {
        let head = &entry.head;
        if let (Kind::Point, Some(window)) = (head.kind, &self.window) {
            return Ok(!self.skips_points && window.holds(entry.point()?));
        }
        let meets = self.spans_from(head.span.lo).first().is_some_and(|own| own.lo <= head.span.hi);
        if !meets || (self.rows_only && !head.kind.stands_for_row()) {
            return Ok(false);
        }
        Ok(match (head.kind, &self.window) {
            (Kind::Box, Some(window)) => entry.float_box()?.rect().meets(window),
            (Kind::Small, Some(window)) => entry.single_path().is_none_or(|own| own.extent.meets(window)),
            _ => true,
        })
    }
}
