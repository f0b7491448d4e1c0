//! Tells in constant time that a box meets the box of none of a clipped shape's edges.

use super::clipped::ClippedShape;
use crate::geom::kernel::point::{Point, Rect};

const SLABS: usize = 32;

/// Cuts a square into slabs along each axis, the outer ones unbounded. Edges are bits, shared if there
/// are more than 64.
#[derive(Default)]
pub struct Slabs {
    origin: Point,
    scale: f64,
    /// For each axis and slab, the edges that begin in or before it, and those that end in or after it.
    begun: [[u64; SLABS]; 2],
    unended: [[u64; SLABS]; 2],
}

impl Slabs {
    /// Any square gives right answers. That of the clipped shape's cell gives the sharpest.
    pub fn fill(&mut self, clipped: &ClippedShape, square: &Rect) {
        *self = Slabs { origin: square.min, scale: SLABS as f64 / square.size().abs(), ..Slabs::default() };
        let shift = (clipped.vertices.len() / 64 + 1).next_power_of_two().trailing_zeros();
        for run in clipped.runs {
            let [first, rest @ ..] = clipped.points(run) else { continue };
            let mut a = self.of(*first);
            for (i, &vertex) in run.range().zip(rest) {
                let (b, bit) = (self.of(vertex), 1 << (i >> shift));
                for axis in 0..2 {
                    self.begun[axis][a[axis].min(b[axis])] |= bit;
                    self.unended[axis][a[axis].max(b[axis])] |= bit;
                }
                a = b;
            }
        }
        for axis in 0..2 {
            for i in 1..SLABS {
                self.begun[axis][i] |= self.begun[axis][i - 1];
                self.unended[axis][SLABS - 1 - i] |= self.unended[axis][SLABS - i];
            }
        }
    }

    /// Never falls as a coordinate grows, whatever the rounding.
    #[inline]
    fn of(&self, p: Point) -> [usize; 2] {
        [p.x - self.origin.x, p.y - self.origin.y].map(|offset| usize::from((offset * self.scale) as u8).min(SLABS - 1))
    }

    #[inline]
    pub fn may_meet(&self, rect: &Rect) -> bool {
        let (min, max) = (self.of(rect.min), self.of(rect.max));
        self.begun[0][max[0]] & self.begun[1][max[1]] & self.unended[0][min[0]] & self.unended[1][min[1]] != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::samples::{Dice, circle, grid_shape};

    #[test]
    fn no_box_near_an_edge_is_missed_and_most_others_are_told_apart() {
        let (mut dice, mut slabs, mut false_alarms) = (Dice(1), Slabs::default(), 0);
        for i in 0..300 {
            let shape = if i % 2 == 0 { grid_shape(&mut dice) } else { circle(dice.point(-3.0, 3.0), 9.0, i + 3) };
            let square = Rect::at(Point::new(0.0, 0.0)).grown(if i % 10 == 0 { i as f64 % 3.0 - 1.0 } else { 12.0 });
            slabs.fill(&shape.clipped_shape(), &square);
            for size in [0.0, 0.5].repeat(50) {
                let p = dice.point(-14.0, 14.0);
                let rect = Rect::at(Point::new(p.x.round(), p.y.round())).grown(size);
                let meets = shape.clipped_shape().edges().any(|edge| edge.rect().meets(&rect));
                assert!(slabs.may_meet(&rect) || !meets);
                false_alarms += usize::from(slabs.may_meet(&rect) && !meets && square.size() == 24.0);
            }
        }
        assert!(false_alarms < 3000, "{false_alarms}");
    }
}
