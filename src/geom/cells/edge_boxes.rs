//! Finds the edges of a path that come near a square or a box, without looking at most of the others.

use std::ops::Range;

use crate::error::Result;
use crate::geom::kernel::point::{Point, Rect};
use crate::geom::kernel::segment::Segment;
use crate::geom::shape::widened_box;
use crate::grow::bytes_of;
use crate::mask::marked;

/// The edges under one box of the lowest level, and the boxes under one of the next.
pub const FAN_OUT: usize = 16;

/// Widened boxes over runs of consecutive vertices, whatever paths those are of. It does not hold the vertices.
#[derive(Default)]
pub struct EdgeBoxTree {
    /// From the lowest. The last has at most [`FAN_OUT`] boxes.
    levels: Vec<Vec<Rect>>,
}

fn union(rects: &[Rect]) -> Rect {
    rects.iter().copied().fold(Rect::EMPTY, Rect::union)
}

impl EdgeBoxTree {
    pub fn new(vertices: &[Point]) -> Result<Self> {
        let mut tree = EdgeBoxTree::default();
        tree.fill(vertices).map(|()| tree)
    }

    /// Replaces the boxes.
    pub fn fill(&mut self, vertices: &[Point]) -> Result<()> {
        let starts = (0..vertices.len()).step_by(FAN_OUT);
        self.fill_with(starts.map(|start| widened_box(&vertices[start..vertices.len().min(start + FAN_OUT + 1)])))
    }

    /// The same with boxes of the caller's at the lowest level, which only [`EdgeBoxTree::search_where`] can name.
    #[inline]
    pub fn fill_with(&mut self, boxes: impl ExactSizeIterator<Item = Rect>) -> Result<()> {
        self.levels.resize(1, Vec::new());
        self.levels[0].clear();
        self.levels[0].try_reserve(boxes.len())?;
        self.levels[0].extend(boxes);
        while let Some(top) = self.levels.last().filter(|top| top.len() > FAN_OUT) {
            self.levels.push(top.chunks(FAN_OUT).map(union).collect());
        }
        Ok(())
    }

    /// Those of the lowest level.
    #[inline]
    pub fn box_count(&self) -> usize {
        self.levels.first().map_or(0, Vec::len)
    }

    /// Its memory.
    pub fn bytes(&self) -> usize {
        self.levels.iter().map(bytes_of).sum()
    }

    pub fn extent(&self) -> Rect {
        self.levels.last().map_or(Rect::EMPTY, |top| union(top))
    }

    /// Calls `found` with the first vertices of the edges under each box that meets `window`, until it returns
    /// true. Those include the last vertices of paths, and may go beyond the last of all.
    #[inline]
    pub fn search(&self, window: &Rect, mut found: impl FnMut(Range<usize>) -> bool) -> bool {
        self.search_where(|rect| rect.meets(window), |i, _| found(i * FAN_OUT..(i + 1) * FAN_OUT))
    }

    /// The same with each lowest box that is accepted, as all around it must be, and its number. They come in order.
    #[inline]
    pub fn search_where(&self, accepts: impl Fn(&Rect) -> bool, mut found: impl FnMut(usize, &Rect) -> bool) -> bool {
        self.levels.len().checked_sub(1).is_some_and(|top| self.search_under(top, 0, &accepts, &mut found))
    }

    /// The number of the first such box from `start` on.
    pub fn first_from(&self, start: usize, accepts: impl Fn(&Rect) -> bool) -> Option<usize> {
        self.first_under(self.levels.len().checked_sub(1)?, 0, start, &accepts)
    }

    fn first_under(&self, level: usize, group: usize, start: usize, accepts: &impl Fn(&Rect) -> bool) -> Option<usize> {
        let (rects, first) = (&self.levels[level], start / FAN_OUT.pow(level as u32));
        let mut accepted =
            (first.max(group * FAN_OUT)..rects.len().min((group + 1) * FAN_OUT)).filter(|&at| accepts(&rects[at]));
        accepted.find_map(|at| if level == 0 { Some(at) } else { self.first_under(level - 1, at, start, accepts) })
    }

    fn search_under(
        &self,
        level: usize,
        group: usize,
        accepts: &impl Fn(&Rect) -> bool,
        found: &mut impl FnMut(usize, &Rect) -> bool,
    ) -> bool {
        let rects = &self.levels[level][group * FAN_OUT..];
        marked(rects[..rects.len().min(FAN_OUT)].iter().map(accepts)).any(|at| match level {
            0 => found(group * FAN_OUT + at, &rects[at]),
            _ => self.search_under(level - 1, group * FAN_OUT + at, accepts, found),
        })
    }

    /// The least of `least` and of what `measure` gives for the edges under each box, as for [`EdgeBoxTree::search`]. It
    /// gives squares of distances from `rect`, and is told the least so far. Boxes that are farther are passed over.
    #[inline]
    pub fn least(&self, rect: &Rect, least: f64, mut measure: impl FnMut(Range<usize>, f64) -> f64) -> f64 {
        self.levels.len().checked_sub(1).map_or(least, |top| self.least_under((top, 0), rect, least, &mut measure))
    }

    fn least_under(
        &self,
        (level, group): (usize, usize),
        rect: &Rect,
        mut least: f64,
        measure: &mut impl FnMut(Range<usize>, f64) -> f64,
    ) -> f64 {
        let mut gaps = [f64::INFINITY; FAN_OUT];
        gaps.iter_mut().zip(&self.levels[level][group * FAN_OUT..]).for_each(|(gap, own)| *gap = own.squared_gap(rect));
        loop {
            let at = (1..FAN_OUT).fold(0, |nearest, at| if gaps[at] < gaps[nearest] { at } else { nearest });
            if std::mem::replace(&mut gaps[at], f64::INFINITY) >= least {
                return least;
            }
            let i = group * FAN_OUT + at;
            least = match level {
                0 => measure(i * FAN_OUT..(i + 1) * FAN_OUT, least),
                _ => self.least_under((level - 1, i), rect, least, measure),
            };
        }
    }

    /// Gives `keep` the first and last vertex of each stretch of `path` that is near `square`, and
    /// returns the crossings of the other edges at its centre. The path has a vertex.
    #[inline]
    pub fn sift(
        &self,
        vertices: &[Point],
        path: Range<usize>,
        square: &Rect,
        mut keep: impl FnMut(usize, usize) -> Result<()>,
    ) -> Result<i32> {
        let (centre, boxes) = (square.centre(), &self.levels[0]);
        let (mut from, last) = (path.start, path.end - 1);
        let mut crossings = 0;
        while from < last {
            let rect = &boxes[from / FAN_OUT];
            let to = last.min((from / FAN_OUT + 1) * FAN_OUT);
            if square.encloses(rect) {
                keep(from, to)?;
            } else if !square.meets(rect) {
                let below = |i: usize| i32::from(vertices[i].y <= centre.y);
                if rect.min.x > centre.x && (rect.min.y..=rect.max.y).contains(&centre.y) {
                    crossings += below(from) - below(to);
                }
            } else {
                for i in from..to {
                    let edge = Segment::new(vertices[i], vertices[i + 1]);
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
