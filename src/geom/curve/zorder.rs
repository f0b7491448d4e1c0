//! The z-order curve over all finite doubles, and its canonical squares.
//!
//! The curve depends on no bounds. Each quadrant is mirrored onto the first and seen as nested
//! squares `[0, 2^e)²`. Each of those is the next smaller one plus three *tiles*, so a quadrant is
//! a sequence of 6,139 tiles, and inside a tile the larger coordinate has exactly 52 bits:
//!
//! ```text
//! bit 118        117  116      104  103                              0
//!     x < 0    y < 0     tile       52 bits each of x and y, interleaved
//! ```
//!
//! Every canonical square is then one interval of keys, as in section 2.2 of de Berg, Haverkort,
//! Thite and Toma, "I/O-Efficient Map Overlay and Point Location in Low-Density Subdivisions".

use crate::geom::kernel::point::{Point, Rect};

/// Levels of squares inside a tile.
pub const TILE_DEPTH: u32 = 52;
const TILE_BITS: u32 = 2 * TILE_DEPTH;
const QUADRANT_SHIFT: u32 = TILE_BITS + 13;
const LAST_TILE: u32 = 3 * 2046;
/// Keys of points lie below `1 << KEY_BITS`.
pub const KEY_BITS: u32 = QUADRANT_SHIFT + 2;

/// A position on the curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ZKey(pub u128);

impl ZKey {
    /// The key of a finite point. Both zeros count as positive.
    #[inline]
    pub fn of(p: Point) -> ZKey {
        let quadrant = u32::from(p.x < 0.0) << 1 | u32::from(p.y < 0.0);
        ZKey::in_quadrant(quadrant, p)
    }

    #[inline]
    fn in_quadrant(quadrant: u32, p: Point) -> ZKey {
        let (x, y) = (p.x.abs().to_bits(), p.y.abs().to_bits());
        let exponent = (x.max(y) >> 52).max(1);
        let aligned = |bits: u64| {
            let own = (bits >> 52).max(1);
            (bits - ((own - 1) << 52)) >> (exponent - own).min(63)
        };
        let (x, y) = (aligned(x), aligned(y));
        let tile = 3 * (exponent - 1) + ((x >> 52) << 1 | y >> 52);
        let half = |shift: u32| u128::from(interleave(x >> shift, y >> shift));
        let head = u128::from(u64::from(quadrant) << 13 | tile);
        ZKey(head << TILE_BITS | half(26) << 52 | half(0))
    }

    /// The first 64 bits of the key of a point.
    #[inline]
    pub fn high_bits(self) -> u64 {
        (self.0 >> (KEY_BITS - 64)) as u64
    }

    /// Whether a finite point has this key.
    #[inline]
    pub fn is_of_a_point(self) -> bool {
        self <= Span::PLANE.hi && self.tile() <= LAST_TILE
    }

    fn tile(self) -> u32 {
        (self.0 >> TILE_BITS) as u32 & 0x1fff
    }

    fn quadrant_start(self) -> ZKey {
        ZKey(self.0 & !low_bits(QUADRANT_SHIFT))
    }
}

const fn low_bits(count: u32) -> u128 {
    (1 << count) - 1
}

/// Each 13-bit number with a zero put before every bit.
static SPREAD: [u32; 1 << 13] = {
    let mut table = [0; 1 << 13];
    let mut i = 1;
    while i < table.len() {
        table[i] = table[i >> 1] << 2 | (i as u32 & 1);
        i += 1;
    }
    table
};

/// Interleaves the low 26 bits of `x` and `y`.
#[inline]
fn interleave(x: u64, y: u64) -> u64 {
    let spread = |v: u64| u64::from(SPREAD[v as usize & 0x1fff]);
    (spread(x >> 13) << 1 | spread(y >> 13)) << 26 | spread(x) << 1 | spread(y)
}

/// Gathers every second one of the low 104 bits.
fn gather(bits: u128) -> u64 {
    let half = |v: u64| {
        let mut v = v & 0x0005_5555_5555_5555;
        v = (v | v >> 1) & 0x3333_3333_3333_3333;
        v = (v | v >> 2) & 0x0f0f_0f0f_0f0f_0f0f;
        v = (v | v >> 4) & 0x00ff_00ff_00ff_00ff;
        v = (v | v >> 8) & 0x0000_ffff_0000_ffff;
        (v | v >> 16) & 0xffff_ffff
    };
    half((bits >> 52) as u64) << 26 | half(bits as u64)
}

/// A closed interval of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub lo: ZKey,
    pub hi: ZKey,
}

impl Span {
    pub const PLANE: Span = Span { lo: ZKey(0), hi: ZKey(low_bits(KEY_BITS)) };

    #[inline]
    pub fn at(key: ZKey) -> Span {
        Span { lo: key, hi: key }
    }

    #[inline]
    pub fn holds(&self, key: ZKey) -> bool {
        (self.lo <= key) & (key <= self.hi)
    }

    #[inline]
    pub fn meets(&self, other: &Span) -> bool {
        self.lo <= other.hi && other.lo <= self.hi
    }

    /// The common part of two spans that meet.
    #[inline]
    pub fn intersection(&self, other: &Span) -> Span {
        Span { lo: self.lo.max(other.lo), hi: self.hi.min(other.hi) }
    }
}

/// Whether a key of `span` belongs to a point of `window`. May also be true if one comes very close.
pub fn span_meets_window(span: &Span, window: &Rect) -> bool {
    /// Levels to look down; the answer is "perhaps" below them.
    const LEVELS: u32 = 6;
    fn meets(square: Square, span: &Span, window: &Rect, levels: u32) -> bool {
        if !square.0.meets(span) || !square.rect().meets(window) {
            return false;
        }
        match square.quarters() {
            Some(quarters) if levels > 0 && square.0.intersection(span) != square.0 => {
                quarters.iter().any(|&quarter| meets(quarter, span, window, levels - 1))
            }
            _ => true,
        }
    }
    span.lo.quadrant_start() != span.hi.quadrant_start()
        || meets(Square::around(span.lo, span.hi), span, window, LEVELS)
}

/// A canonical square. It owns the points whose keys lie in its span; they lie in its closed box.
///
/// ```
/// use geoblock::geom::curve::zorder::{Square, ZKey};
/// use geoblock::geom::kernel::point::Point;
///
/// let key = |x, y| ZKey::of(Point::new(x, y));
/// let square = Square::around(key(4.5, 4.5), key(5.5, 5.5));
/// assert_eq!((square.rect().min, square.rect().max), (Point::new(4.0, 4.0), Point::new(6.0, 6.0)));
/// assert!(square.span().holds(key(4.1, 5.9)) && !square.span().holds(key(6.1, 5.0)));
/// # Ok::<(), geoblock::error::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Square(Span);

impl Square {
    /// The square `depth` levels below a tile that holds `key`.
    #[inline]
    pub fn in_tile(key: ZKey, depth: u32) -> Square {
        let rest = low_bits(TILE_BITS - 2 * depth);
        Square(Span { lo: ZKey(key.0 & !rest), hi: ZKey(key.0 | rest) })
    }

    /// The smallest square with a corner at the origin that holds the tile of `key`.
    pub fn at_origin(key: ZKey) -> Square {
        let lo = key.quadrant_start();
        let last = u128::from(key.tile().min(LAST_TILE).next_multiple_of(3));
        Square(Span { lo, hi: ZKey(lo.0 | last << TILE_BITS | low_bits(TILE_BITS)) })
    }

    /// The square of a level with a corner at the origin, in the quadrant of `key`.
    pub fn at_origin_of_level(key: ZKey, level: i32) -> Square {
        let last_tile = 3 * (1022 - level).clamp(0, 2046) as u128;
        Square::at_origin(ZKey(key.quadrant_start().0 | last_tile << TILE_BITS))
    }

    /// The smallest square that holds two keys of one quadrant.
    pub fn around(a: ZKey, b: ZKey) -> Square {
        let differing = 128 - (a.0 ^ b.0).leading_zeros();
        match TILE_BITS.checked_sub(differing) {
            Some(shared) => Square::in_tile(a, shared / 2),
            None => Square::at_origin(a.max(b)),
        }
    }

    /// The smallest square inside this one whose closed box holds `rect`, a part of this one's.
    pub fn tightened(&self, rect: &Rect) -> Square {
        let quadrant = (self.0.lo.0 >> QUADRANT_SHIFT) as u32;
        let last = self.rect_in_first_quadrant().max;
        let key = |p: Point| {
            let inside = |c: f64, end: f64| c.abs().min(end.next_down());
            ZKey::in_quadrant(quadrant, Point::new(inside(p.x, last.x), inside(p.y, last.y)))
        };
        let mirrored = Rect::of(&[rect.min, rect.max].map(|p| Point::new(p.x.abs(), p.y.abs())));
        Square::around(key(mirrored.min), key(mirrored.max))
    }

    #[inline]
    pub fn span(&self) -> Span {
        self.0
    }

    /// Levels below its tile, or `None` for a square of several tiles.
    #[inline]
    pub fn depth(&self) -> Option<u32> {
        let bits = 128 - (self.0.hi.0 - self.0.lo.0).leading_zeros();
        TILE_BITS.checked_sub(bits).map(|spare| spare / 2)
    }

    /// The side is `2^-level`.
    pub fn level(&self) -> i32 {
        let tile_level = 1023 - exponent_of(self.0.hi.tile()) as i32;
        tile_level + self.depth().map_or(-1, |depth| depth as i32)
    }

    /// The four quarters in z-order, or `None` at the resolution of doubles.
    pub fn quarters(&self) -> Option<[Square; 4]> {
        let Span { lo, hi } = self.0;
        let from_end = |back: u128, depth: u32| Square::in_tile(ZKey(hi.0 - (back << (TILE_BITS - 2 * depth))), depth);
        match self.depth() {
            Some(TILE_DEPTH) => None,
            Some(depth) => Some([3, 2, 1, 0].map(|back| from_end(back, depth + 1))),
            None => {
                let inner = Square(Span { lo, hi: ZKey(hi.0 - (3 << TILE_BITS)) });
                Some([inner, from_end(2, 0), from_end(1, 0), from_end(0, 0)])
            }
        }
    }

    pub fn rect(&self) -> Rect {
        let Rect { mut min, mut max } = self.rect_in_first_quadrant();
        if self.0.lo.0 >> (QUADRANT_SHIFT + 1) & 1 == 1 {
            (min.x, max.x) = (-max.x, -min.x);
        }
        if self.0.lo.0 >> QUADRANT_SHIFT & 1 == 1 {
            (min.y, max.y) = (-max.y, -min.y);
        }
        Rect { min, max }
    }

    #[inline(always)]
    fn rect_in_first_quadrant(&self) -> Rect {
        let tile = self.0.hi.tile();
        let exponent = exponent_of(tile);
        let unit = f64::from_bits(match exponent.checked_sub(53) {
            Some(normal) => u64::from(normal + 1) << 52,
            None => 1 << (exponent - 1),
        });
        let (x, y, side) = match self.depth() {
            None => (0, 0, 1 << 53),
            Some(depth) => {
                let corner = u64::from(tile - 3 * (exponent - 1));
                let x = (corner >> 1) << 52 | gather(self.0.lo.0 >> 1);
                let y = (corner & 1) << 52 | gather(self.0.lo.0);
                (x, y, 1u64 << (TILE_DEPTH - depth))
            }
        };
        // A signed integer is converted in one instruction.
        let corner = |x: u64, y: u64| Point::new(x as i64 as f64 * unit, y as i64 as f64 * unit);
        Rect { min: corner(x, y), max: corner(x + side, y + side) }
    }
}

/// The biased exponent of the larger coordinate in a tile.
fn exponent_of(tile: u32) -> u32 {
    tile.div_ceil(3).max(1)
}

/// At most four disjoint squares, in z-order.
#[derive(Clone, Copy, Debug)]
pub struct Squares {
    squares: [Square; 4],
    count: usize,
}

impl Squares {
    /// Squares that own every point of a finite box: its parts in a grid whose side is the least
    /// power of two above `ratio` (1 or more) times its size, each in the smallest square that fits.
    pub fn owning(rect: &Rect, ratio: f64) -> Squares {
        let size = (rect.size() * ratio).max(f64::MIN_POSITIVE);
        let side = 2.0 * f64::from_bits(size.to_bits() & 0x7ff << 52);
        let mut result = Squares { squares: [Square(Span::PLANE); 4], count: 0 };
        for (x_negative, x0, x1) in cut(rect.min.x, rect.max.x, side).into_iter().flatten() {
            for (y_negative, y0, y1) in cut(rect.min.y, rect.max.y, side).into_iter().flatten() {
                let quadrant = u32::from(x_negative) << 1 | u32::from(y_negative);
                let key = |x, y| ZKey::in_quadrant(quadrant, Point::new(x, y));
                result.squares[result.count] = Square::around(key(x0, y0), key(x1, y1));
                result.count += 1;
            }
        }
        result.squares[..result.count].sort_unstable();
        // Keys drop the low bits of the smaller coordinate, so parts of a tiny box can share one.
        let parts = std::mem::take(&mut result.count);
        for i in 0..parts {
            if result.last() != Some(&result.squares[i]) {
                result.squares[result.count] = result.squares[i];
                result.count += 1;
            }
        }
        result
    }
}

impl std::ops::Deref for Squares {
    type Target = [Square];

    fn deref(&self) -> &[Square] {
        &self.squares[..self.count]
    }
}

/// Cuts a range shorter than `side` at the multiple of `side` inside it. Gives each part's sign,
/// and its least and greatest magnitude.
fn cut(lo: f64, hi: f64, side: f64) -> [Option<(bool, f64, f64)>; 2] {
    if lo < 0.0 && hi >= 0.0 {
        return [Some((true, 0.0, -lo)), Some((false, 0.0, hi))];
    }
    let negative = lo < 0.0;
    let (near, far) = if negative { (-hi, -lo) } else { (lo, hi) };
    let border = (far / side).floor() * side;
    if near < border && border <= far {
        [Some((negative, near, border.next_down())), Some((negative, border, far))]
    } else {
        [Some((negative, near, far)), None]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geom::samples::{any_point, seeded};

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn every_square_on_the_way_to_a_point_holds_it(p in any_point()) {
            let key = ZKey::of(p);
            let mut square = Square::at_origin(ZKey(key.0 + (9 << TILE_BITS)));
            while let Some(quarters) = square.quarters() {
                prop_assert!(square.rect().holds(p));
                prop_assert_eq!(quarters[0].span().lo, square.span().lo);
                prop_assert_eq!(quarters[3].span().hi, square.span().hi);
                for pair in quarters.windows(2) {
                    prop_assert_eq!(pair[0].span().hi.0 + 1, pair[1].span().lo.0);
                }
                let next = *quarters.iter().find(|q| q.span().holds(key)).unwrap();
                prop_assert_eq!(next.level(), square.level() + 1);
                let rect = next.rect();
                if rect.size().is_finite() {
                    prop_assert_eq!(rect.max.x - rect.min.x, rect.max.y - rect.min.y);
                    prop_assert_eq!(rect.size().log2(), -f64::from(next.level()));
                }
                square = next;
            }
            prop_assert_eq!(square.span(), Span::at(key));
        }

        #[test]
        fn one_square_owns_each_point_of_a_box(a in any_point(), b in any_point(), c in any_point(), tiny: bool) {
            let b = if tiny { Point::new(a.x.next_down(), a.y.next_down()) } else { b };
            let rect = Rect::of(&[a, b]).intersection(Rect::PLANE);
            let squares = Squares::owning(&rect, 1.0);
            prop_assert!(squares.windows(2).all(|s| s[0].span().hi < s[1].span().lo));
            let clamped = Point::new(c.x.clamp(rect.min.x, rect.max.x), c.y.clamp(rect.min.y, rect.max.y));
            for p in [rect.min, rect.max, Point::new(rect.min.x, rect.max.y), clamped] {
                prop_assert!(squares.iter().any(|s| s.span().holds(ZKey::of(p))));
            }
        }
    }

    #[test]
    fn both_zeros_have_one_key() {
        assert_eq!(ZKey::of(Point::new(-0.0, -0.0)), ZKey::of(Point::new(0.0, 0.0)));
    }
}
