//! Makes pieces of an outline whose corners have been rounded.

use super::chain::flushed;
use super::{ConvexPiece, Emit};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;

/// Ends where the next one starts.
#[derive(Clone, Copy)]
pub struct Side {
    pub start: Point,
    pub support: Segment,
}

impl Side {
    pub fn cut(start: Point, end: Point) -> Side {
        Side { start, support: Segment::new(start, end) }
    }
}

/// Halves an outline that is convex but for rounding until the parts have at most four corners: twice, if it has seven.
pub fn emit_convex(sides: &mut Vec<Side>, emit: Emit) -> Result<()> {
    straighten(sides);
    match sides.len() {
        0..=2 => Ok(()),
        3 | 4 => emit(piece(sides)),
        5..=7 => halves(sides).iter_mut().try_for_each(|half| emit_convex(half, emit)),
        _ => emit_fan(sides, emit),
    }
}

/// Covers any outline, but tiles it only if its first corner sees all of it.
pub fn emit_fan(sides: &[Side], emit: Emit) -> Result<()> {
    for i in 2..sides.len() {
        cancel::check();
        let (a, b, c) = (sides[0], sides[i - 1], sides[i]);
        if Segment::new(a.start, b.start).side(c.start).is_gt() {
            let first = if i == 2 { a } else { Side::cut(a.start, b.start) };
            let last = if i + 1 == sides.len() { c } else { Side::cut(c.start, a.start) };
            emit(piece(&[first, b, last]))?;
        }
    }
    Ok(())
}

pub fn piece(sides: &[Side]) -> ConvexPiece {
    ConvexPiece {
        corners: sides.iter().map(|side| side.start).collect(),
        supports: sides.iter().map(|s| s.support).collect(),
    }
}

/// Drops the corners at which the outline does not turn left.
pub fn straighten(sides: &mut Vec<Side>) {
    let mut end = 0;
    for next in 0..sides.len() {
        while end >= 2
            && let Some(side) = joined(sides[end - 2], sides[end - 1], sides[next].start)
        {
            sides[end - 2] = side;
            end -= 1;
        }
        sides[end] = sides[next];
        end += 1;
    }
    let mut start = 0;
    while end - start >= 3 {
        if let Some(side) = joined(sides[end - 2], sides[end - 1], sides[start].start) {
            sides[end - 2] = side;
            end -= 1;
        } else if let Some(side) = joined(sides[end - 1], sides[start], sides[start + 1].start) {
            sides[end - 1] = side;
            start += 1;
        } else {
            break;
        }
    }
    sides.truncate(end);
    sides.drain(..start);
}

/// One side for two, unless they turn left.
fn joined(first: Side, second: Side, end: Point) -> Option<Side> {
    let turn = Segment::new(first.start, second.start).side(end);
    (!turn.is_gt()).then(|| {
        let (one, other) = (first.support, second.support);
        let mut lengths = (first.start.squared_distance(second.start), second.start.squared_distance(end));
        if turn.is_eq() && one.side(other.a).is_eq() && one.side(other.b).is_eq() && lengths.0.min(lengths.1) > 0.0 {
            lengths = (one.a.squared_distance(one.b), other.a.squared_distance(other.b));
        }
        Side { start: first.start, support: if lengths.0 >= lengths.1 { one } else { other } }
    })
}

/// Some line from a corner to a side opposite it halves the area, and leaves fewer corners in each half.
fn halves(sides: &[Side]) -> [Vec<Side>; 2] {
    let count = sides.len();
    let corner = |i: usize| sides[i % count].start;
    let fan = |apex: usize, end: usize| -> f64 {
        let from_apex = |i: usize| (corner(i).x - corner(apex).x, corner(i).y - corner(apex).y);
        (apex + 1..end).map(|i| (from_apex(i), from_apex(i + 1))).map(|(p, q)| p.0 * q.1 - p.1 * q.0).sum()
    };
    let half = 0.5 * fan(0, count);
    let cuts = (0..count).flat_map(|apex| [(count - 1) / 2, count / 2].map(|offset| (apex, apex + offset)));
    let miss = |&(apex, side): &(usize, usize)| (fan(apex, side) - half).max(half - fan(apex, side + 1));
    let (apex, side) = cuts.min_by(|a, b| miss(a).total_cmp(&miss(b))).unwrap_or((0, count / 2));

    let (before, after) = (fan(apex, side), fan(apex, side + 1));
    let share = if after > before { (half - before) / (after - before) } else { 0.0 };
    let (a, b) = (corner(side), corner(side + 1));
    let between = |a: f64, b: f64| flushed(a + share * (b - a)).max(a.min(b)).min(a.max(b));
    let foot = if share < 1.0 { Point::new(between(a.x, b.x), between(a.y, b.y)) } else { b };
    let support = Segment::new(corner(apex), foot);
    let run = |sides_in: std::ops::Range<usize>| sides_in.map(|i| sides[i % count]);
    let rest_of_side = Side { start: foot, ..sides[side % count] };
    [
        run(apex..side + 1).chain([Side { start: foot, support }]).collect(),
        run(side + 1..apex + count).chain([Side { start: corner(apex), support }, rest_of_side]).collect(),
    ]
}
