//! Makes one point of those that differ only by rounding.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::geom::kernel::point::Point;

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
}
