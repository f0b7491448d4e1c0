//! Points and axis-parallel boxes.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    pub const fn new(x: f64, y: f64) -> Self {
        Point { x, y }
    }

    #[inline]
    pub fn at_height(self, z: f64) -> Vertex {
        Vertex::new(self.x, self.y, z)
    }

    #[inline]
    pub fn squared_distance(self, other: Point) -> f64 {
        let (dx, dy) = (self.x - other.x, self.y - other.y);
        dx * dx + dy * dy
    }

    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }

    /// Whether products of differences of such coordinates neither overflow nor underflow. The
    /// exact predicates and the error bounds hold only for in-range points.
    #[inline]
    pub fn in_exact_range(self) -> bool {
        // Bits compare as magnitudes do, in one step.
        let (least, most) = (1e-100f64.to_bits(), 1e100f64.to_bits());
        let is_in_range = |c: f64| c.abs().to_bits().wrapping_sub(least) <= most - least || c == 0.0;
        is_in_range(self.x) && is_in_range(self.y)
    }

    /// The nearest point of the same signs that is in the exact range. `None` if it is too large for that.
    #[inline]
    pub fn to_exact_range(self) -> Option<Point> {
        let flushed = |c: f64| if c != 0.0 && c.abs() < 1e-100 { 1e-100f64.copysign(c) } else { c };
        Some(Point::new(flushed(self.x), flushed(self.y))).filter(|p| p.in_exact_range())
    }

    /// Equal for points that differ only in the signs of zeros.
    #[inline]
    pub fn identity(self) -> [u64; 2] {
        [self.x, self.y].map(|coordinate| (coordinate + 0.0).to_bits())
    }
}

impl From<Point> for robust::Coord<f64> {
    #[inline]
    fn from(Point { x, y }: Point) -> Self {
        robust::Coord { x, y }
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "({} {})", self.x, self.y)
    }
}

/// A point with a height.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vertex {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Vertex {
    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Vertex { x, y, z }
    }

    #[inline]
    pub fn point(self) -> Point {
        Point::new(self.x, self.y)
    }

    #[inline]
    pub fn xyz(self) -> [f64; 3] {
        [self.x, self.y, self.z]
    }
}

impl From<Point> for Vertex {
    fn from(p: Point) -> Vertex {
        p.at_height(0.0)
    }
}

impl From<[f64; 3]> for Vertex {
    fn from([x, y, z]: [f64; 3]) -> Vertex {
        Vertex { x, y, z }
    }
}

/// A closed box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    pub min: Point,
    pub max: Point,
}

impl Default for Rect {
    fn default() -> Rect {
        Rect::EMPTY
    }
}

impl Rect {
    /// The box of no points, which meets no finite box.
    pub const EMPTY: Rect =
        Rect { min: Point::new(f64::INFINITY, f64::INFINITY), max: Point::new(f64::NEG_INFINITY, f64::NEG_INFINITY) };
    pub const PLANE: Rect = Rect { min: Point::new(f64::MIN, f64::MIN), max: Point::new(f64::MAX, f64::MAX) };

    #[inline]
    pub fn at(point: Point) -> Rect {
        Rect { min: point, max: point }
    }

    #[inline]
    pub fn of(points: &[Point]) -> Rect {
        points.iter().fold(Rect::EMPTY, |rect, &p| rect.with(p))
    }

    #[inline]
    pub fn with(self, p: Point) -> Rect {
        self.union(Rect::at(p))
    }

    #[inline]
    pub fn union(self, other: Rect) -> Rect {
        Rect { min: lower(self.min, other.min), max: upper(self.max, other.max) }
    }

    /// The common part of two boxes that meet.
    #[inline]
    pub fn intersection(self, other: Rect) -> Rect {
        Rect { min: upper(self.min, other.min), max: lower(self.max, other.max) }
    }

    #[inline]
    pub fn meets(&self, other: &Rect) -> bool {
        (self.min.x <= other.max.x)
            & (other.min.x <= self.max.x)
            & (self.min.y <= other.max.y)
            & (other.min.y <= self.max.y)
    }

    #[inline]
    pub fn holds(&self, p: Point) -> bool {
        self.meets(&Rect::at(p))
    }

    /// With room on every side.
    #[inline]
    pub fn surrounds(&self, other: &Rect) -> bool {
        let Rect { min, max } = self;
        (min.x < other.min.x) & (min.y < other.min.y) & (other.max.x < max.x) & (other.max.y < max.y)
    }

    #[inline]
    pub fn encloses(&self, other: &Rect) -> bool {
        (self.min.x <= other.min.x)
            & (other.max.x <= self.max.x)
            & (self.min.y <= other.min.y)
            & (other.max.y <= self.max.y)
    }

    /// The square of the distance to a point. Rounding never makes it more than that of a point inside.
    #[inline]
    pub fn squared_distance(&self, p: Point) -> f64 {
        self.nearest(p).squared_distance(p)
    }

    #[inline]
    pub fn nearest(&self, p: Point) -> Point {
        upper(self.min, lower(self.max, p))
    }

    /// Its outline, closed and counter-clockwise from the low corner.
    pub fn ring(&self) -> [Point; 5] {
        let Rect { min, max } = *self;
        [min, Point::new(max.x, min.y), max, Point::new(min.x, max.y), min]
    }

    /// The square of the distance to another box. It is infinite if that is empty.
    #[inline]
    pub fn squared_gap(&self, other: &Rect) -> f64 {
        let before = Point::new(other.min.x - self.max.x, other.min.y - self.max.y);
        let after = Point::new(self.min.x - other.max.x, self.min.y - other.max.y);
        upper(upper(Point::default(), before), after).squared_distance(Point::default())
    }

    /// The longer side.
    #[inline]
    pub fn size(&self) -> f64 {
        (self.max.x - self.min.x).max(self.max.y - self.min.y)
    }

    /// The largest coordinate, whatever its sign.
    #[inline]
    pub fn magnitude(&self) -> f64 {
        let Point { x, y } = upper(upper(Point::default(), self.max), Point::new(-self.min.x, -self.min.y));
        if y > x { y } else { x }
    }

    #[inline]
    pub fn centre(&self) -> Point {
        Point::new(0.5 * self.min.x + 0.5 * self.max.x, 0.5 * self.min.y + 0.5 * self.max.y)
    }

    #[inline]
    pub fn grown(&self, by: f64) -> Rect {
        Rect { min: Point::new(self.min.x - by, self.min.y - by), max: Point::new(self.max.x + by, self.max.y + by) }
    }
}

#[inline]
fn lower(a: Point, b: Point) -> Point {
    Point::new(if b.x < a.x { b.x } else { a.x }, if b.y < a.y { b.y } else { a.y })
}

#[inline]
fn upper(a: Point, b: Point) -> Point {
    Point::new(if b.x > a.x { b.x } else { a.x }, if b.y > a.y { b.y } else { a.y })
}

/// A box rounded outwards to single precision and clamped to its finite range: what `&&` compares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FloatBox {
    pub xmin: f32,
    pub xmax: f32,
    pub ymin: f32,
    pub ymax: f32,
}

impl FloatBox {
    pub const PLANE: FloatBox = FloatBox { xmin: f32::MIN, xmax: f32::MAX, ymin: f32::MIN, ymax: f32::MAX };

    #[inline]
    pub fn around(rect: &Rect) -> FloatBox {
        let down = |c: f64| {
            let near = (c as f32).clamp(f32::MIN, f32::MAX);
            // As `next_down`, with no branch to guess.
            let step = (near.to_bits().cast_signed() >> 31 | 1) * i32::from((f64::from(near) > c) & (near > f32::MIN));
            f32::from_bits(near.to_bits().wrapping_add_signed(-step))
        };
        FloatBox { xmin: down(rect.min.x), xmax: -down(-rect.max.x), ymin: down(rect.min.y), ymax: -down(-rect.max.y) }
    }

    /// Whether the bounds are finite and in order.
    pub fn is_sound(&self) -> bool {
        self.xmin <= self.xmax && self.ymin <= self.ymax && Rect::PLANE.encloses(&self.rect())
    }

    #[inline]
    pub fn meets(&self, other: &FloatBox) -> bool {
        self.rect().meets(&other.rect())
    }

    #[inline]
    pub fn rect(&self) -> Rect {
        Rect {
            min: Point::new(self.xmin.into(), self.ymin.into()),
            max: Point::new(self.xmax.into(), self.ymax.into()),
        }
    }

    /// A box that meets every box whose rounding meets this one.
    pub fn loosened(&self) -> Rect {
        let down = |c: f32| f64::from(c.next_down()).max(f64::MIN);
        Rect {
            min: Point::new(down(self.xmin), down(self.ymin)),
            max: Point::new(-down(-self.xmax), -down(-self.ymax)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_float_box_is_the_tightest_that_holds_the_point() {
        for x in [0.0, 0.1, -0.1, 1.0, 1e-300, -1e-300, 16_777_217.0] {
            let rounded = FloatBox::around(&Rect::at(Point::new(x, x)));
            assert!(rounded.rect().holds(Point::new(x, x)));
            assert!(rounded.xmax <= rounded.xmin.next_up());
        }
    }

    #[test]
    fn boxes_beyond_single_precision_all_meet() {
        let far = FloatBox::around(&Rect::at(Point::new(1e300, -1e300)));
        assert_eq!((far.xmin, far.xmax, far.ymax), (f32::MAX, f32::MAX, f32::MIN));
        assert!(far.loosened().holds(Point::new(1e50, -1e308)));
    }
}
