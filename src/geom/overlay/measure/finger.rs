//! Shortens searches in a deep tree of boxes that come close together, as those along a path or a curve do.

use crate::geom::cells::edge_boxes::{EdgeBoxTree, FAN_OUT};
use crate::geom::kernel::point::Rect;
use crate::mask::marked;

const MOST_BOXES: usize = 64;

/// The lowest boxes that meet a window around the last search.
#[derive(Default)]
pub struct Finger {
    /// Empty if they are not known.
    window: Rect,
    last: Rect,
    boxes: Vec<(usize, Rect)>,
    /// How far the next window may reach beyond its search. It follows the density of the boxes.
    radius: f64,
}

impl Finger {
    /// For a new tree.
    pub fn reset(&mut self) {
        (self.window, self.last, self.radius) = Default::default();
    }

    /// As [`EdgeBoxTree::search_where`], for the boxes that meet `window` and are accepted.
    #[inline]
    pub fn search(
        &mut self,
        tree: &EdgeBoxTree,
        window: &Rect,
        accepts: impl Fn(&Rect) -> bool,
        mut found: impl FnMut(usize, &Rect) -> bool,
    ) -> bool {
        if tree.box_count() <= FAN_OUT * FAN_OUT || !(self.window.encloses(window) || self.move_to(tree, window)) {
            return tree.search_where(|rect| rect.meets(window) && accepts(rect), found);
        }
        let mut meeting = marked(self.boxes.iter().map(|(_, rect)| rect.meets(window))).map(|at| &self.boxes[at]);
        meeting.any(|(number, rect)| accepts(rect) && found(*number, rect))
    }

    /// False if the search is far from the last one, or has too many boxes around it.
    fn move_to(&mut self, tree: &EdgeBoxTree, window: &Rect) -> bool {
        if self.radius == 0.0 {
            self.radius = tree.extent().size() / (tree.box_count() as f64).sqrt();
        }
        let (last, wider) = (std::mem::take(&mut self.window).union(self.last), window.grown(self.radius));
        self.last = *window;
        if !wider.meets(&last) {
            return false;
        }
        self.boxes.clear();
        let keep = |number, rect: &Rect| {
            self.boxes.push((number, *rect));
            self.boxes.len() == MOST_BOXES
        };
        if tree.search_where(|rect| rect.meets(&wider), keep) {
            // A search that is wide itself says nothing about the radius.
            self.radius *= if window.size() < self.radius { 0.5 } else { 1.0 };
            return false;
        }
        if self.boxes.len() < FAN_OUT {
            self.radius *= 1.5;
        }
        self.window = wider;
        true
    }
}
