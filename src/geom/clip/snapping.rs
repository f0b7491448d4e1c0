//! Makes one point of those that differ only by rounding.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::geom::point::Point;
use crate::geom::segment::Segment;

pub struct Snapper {
    pub tolerance: f64,
    /// The points that were kept, by their square in a grid of that side.
    kept: FxHashMap<(i64, i64), Point>,
}

impl Snapper {
    pub fn new(tolerance: f64) -> Snapper {
        Snapper { tolerance, kept: FxHashMap::default() }
    }

    /// An earlier point within the tolerance on both axes, or else this one.
    pub fn snap(&mut self, p: Point) -> Result<Point> {
        let (x, y) = ((p.x / self.tolerance).floor() as i64, (p.y / self.tolerance).floor() as i64);
        let squares = [0, -1, 1].into_iter().flat_map(|dx| [0, -1, 1].map(|dy| (x + dx, y + dy)));
        let is_near = |q: &&Point| (q.x - p.x).abs().max((q.y - p.y).abs()) <= self.tolerance;
        if let Some(&earlier) = squares.filter_map(|square| self.kept.get(&square)).find(is_near) {
            return Ok(earlier);
        }
        self.kept.try_reserve(1)?;
        Ok(*self.kept.entry((x, y)).or_insert(p))
    }

    /// Whether a point lies beside an edge, between its ends and within half the tolerance.
    pub fn is_on(&self, Segment { a, b }: Segment, p: Point) -> bool {
        let ((dx, dy), (px, py)) = ((b.x - a.x, b.y - a.y), (p.x - a.x, p.y - a.y));
        let (along, length) = (dx * px + dy * py, dx.hypot(dy));
        p != a
            && p != b
            && 0.0 < along
            && along < length * length
            && (dx * py - dy * px).abs() <= 0.5 * self.tolerance * length
    }
}
