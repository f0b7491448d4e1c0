//! Finds the edges of a path that come near a square, without looking at most of the others.

use std::ops::Range;

use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::widened_box;

/// Edges that share one precomputed box, so that they are taken or left together.
pub const BUNDLE: usize = 16;

pub struct Bundles<'a> {
    pub vertices: &'a [Point],
    boxes: Vec<Rect>,
}

impl<'a> Bundles<'a> {
    pub fn new(vertices: &'a [Point]) -> Result<Self> {
        let mut boxes = Vec::new();
        boxes.try_reserve(vertices.len().div_ceil(BUNDLE))?;
        for start in (0..vertices.len()).step_by(BUNDLE) {
            boxes.push(widened_box(&vertices[start..vertices.len().min(start + BUNDLE + 1)]));
        }
        Ok(Bundles { vertices, boxes })
    }

    pub fn extent(&self) -> Rect {
        self.boxes.iter().fold(Rect::EMPTY, |all, bundle| all.union(*bundle))
    }

    /// Gives `keep` the first and last vertex of each stretch of `path` that is near `square`, and
    /// returns the crossings of the other edges at its centre. The path has a vertex.
    #[inline]
    pub fn sift(
        &self,
        path: Range<usize>,
        square: &Rect,
        mut keep: impl FnMut(usize, usize) -> Result<()>,
    ) -> Result<i32> {
        let centre = square.centre();
        let (mut from, last) = (path.start, path.end - 1);
        let mut crossings = 0;
        while from < last {
            let bundle = &self.boxes[from / BUNDLE];
            let to = last.min((from / BUNDLE + 1) * BUNDLE);
            if square.encloses(bundle) {
                keep(from, to)?;
            } else if !square.meets(bundle) {
                let below = |i: usize| i32::from(self.vertices[i].y <= centre.y);
                if bundle.min.x > centre.x && (bundle.min.y..=bundle.max.y).contains(&centre.y) {
                    crossings += below(from) - below(to);
                }
            } else {
                for i in from..to {
                    let edge = Segment::new(self.vertices[i], self.vertices[i + 1]);
                    if square.holds(edge.a) || edge.nears(square) {
                        keep(i, i + 1)?;
                    } else {
                        crossings += edge.crossing(centre);
                    }
                }
            }
            from = to;
        }
        Ok(crossings)
    }
}
