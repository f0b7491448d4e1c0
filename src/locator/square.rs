//! The square around a map, and those that quartering makes of it.

use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::kernel::point::{Point, Rect};

pub const DEEPEST: u32 = 36;
/// The margin's share of the map's largest coordinate: 4,096 times the rounding of a new vertex.
const MARGIN: f64 = 1.0 / (1u64 << 40) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    /// The map's box, with the margin.
    pub bounds: Rect,
    /// Rounding cannot change the answer for a point that is this far from every edge.
    pub margin: f64,
    side: f64,
    /// The deepest squares in a unit of length.
    density: f64,
}

impl Extent {
    pub fn of(vertices: &[Point]) -> Extent {
        let bounds = if vertices.is_empty() { Rect::at(Point::default()) } else { Rect::of(vertices) };
        let margin = (MARGIN * bounds.magnitude()).max(1e-58);
        Extent::new(bounds.grown(margin), margin)
    }

    pub fn new(bounds: Rect, margin: f64) -> Extent {
        let side = bounds.size();
        Extent { bounds, margin, side, density: (1u64 << DEEPEST) as f64 / side }
    }

    /// The deepest square of a point, or the nearest to it. Rounding may give one within the margin.
    #[inline]
    pub fn square_of(&self, p: Point) -> Square {
        let step = |c: f64, from: f64| (((c - from) * self.density) as i64).clamp(0, (1 << DEEPEST) - 1) as u64;
        Square { x: step(p.x, self.bounds.min.x), y: step(p.y, self.bounds.min.y), depth: DEEPEST }
    }

    #[inline]
    pub fn side(&self, square: Square) -> f64 {
        self.side * f64::from_bits(u64::from(1023 - square.depth) << 52)
    }

    #[inline]
    pub fn right(&self, square: Square) -> f64 {
        self.bounds.min.x + (square.x as i64 + 1) as f64 * self.side(square)
    }

    /// Without their upper and right sides, these tile the plane exactly.
    #[inline]
    pub fn rect(&self, square: Square) -> Rect {
        let (side, origin) = (self.side(square), self.bounds.min);
        let corner = |more: u64| {
            Point::new(origin.x + (square.x + more) as f64 * side, origin.y + (square.y + more) as f64 * side)
        };
        Rect { min: corner(0), max: corner(1) }
    }

    /// The square with the margin.
    pub fn near(&self, square: Square) -> Rect {
        self.rect(square).grown(self.margin)
    }

    /// Quarters that are no wider than their margins would keep the same edges.
    pub fn can_split(&self, square: Square) -> bool {
        square.depth < DEEPEST && self.side(square) > 8.0 * self.margin
    }
}

/// Its column and row among the squares of its depth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Square {
    pub x: u64,
    pub y: u64,
    pub depth: u32,
}

impl Square {
    pub const WHOLE: Square = Square { x: 0, y: 0, depth: 0 };

    /// In z-order.
    pub fn quarters(self) -> [Square; 4] {
        [0, 1, 2, 3].map(|i| Square { x: 2 * self.x + i / 2, y: 2 * self.y + i % 2, depth: self.depth + 1 })
    }

    #[inline]
    pub fn ancestor(self, depth: u32) -> Square {
        Square { x: self.x >> (self.depth - depth), y: self.y >> (self.depth - depth), depth }
    }

    /// Its position among its parent's quarters.
    #[inline]
    pub fn position(self) -> usize {
        (self.x & 1) as usize * 2 + (self.y & 1) as usize
    }

    /// The z-order of its first deepest square, and of its last.
    pub fn span(self) -> Span {
        let digits = (1..=self.depth).fold(0, |key, depth| key << 2 | self.ancestor(depth).position() as u128);
        let below = 2 * (DEEPEST - self.depth);
        Span { lo: ZKey(digits << below), hi: ZKey(((digits + 1) << below) - 1) }
    }
}
