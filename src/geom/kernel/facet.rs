//! A triangle in space, and the plane through it.

use super::area::accurate_orient2d;
use super::point::{Point, Rect, Vertex};
use super::segment::Segment;

/// Its corners are counter-clockwise in the plane, and not on one line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Facet(pub [Vertex; 3]);

impl Facet {
    #[inline]
    pub fn points(&self) -> [Point; 3] {
        [self.0[0].point(), self.0[1].point(), self.0[2].point()]
    }

    /// Each from the corner of its number to the next.
    #[inline]
    pub fn edges(&self) -> [Segment; 3] {
        let [a, b, c] = self.points();
        [Segment::new(a, b), Segment::new(b, c), Segment::new(c, a)]
    }

    #[inline]
    pub fn rect(&self) -> Rect {
        Rect::of(&self.points())
    }

    /// In the plane.
    #[inline]
    pub fn area(&self) -> f64 {
        0.5 * self.twice_the_area_in(Vertex::point)
    }

    /// On its slope.
    pub fn surface_area(&self) -> f64 {
        let [x, y, z] = self.normal();
        0.5 * x.hypot(y).hypot(z)
    }

    #[inline]
    fn twice_the_area_in(&self, plane: fn(Vertex) -> Point) -> f64 {
        accurate_orient2d(plane(self.0[0]), plane(self.0[1]), plane(self.0[2]))
    }

    /// As long as twice its surface area. It holds for any three corners.
    #[inline]
    pub fn normal(&self) -> [f64; 3] {
        [
            self.twice_the_area_in(|v| Point::new(v.y, v.z)),
            self.twice_the_area_in(|v| Point::new(v.z, v.x)),
            self.twice_the_area_in(Vertex::point),
        ]
    }

    /// Its edges count. Exact for an in-range point.
    #[inline]
    pub fn holds(&self, p: Point) -> bool {
        self.edges().iter().all(|edge| edge.side(p).is_ge())
    }

    /// The height at a point in it, within 1e-13 of the corners' range of heights and one rounding. Exact at
    /// the corners and where it is level.
    ///
    /// A point that rounding has put outside gets the height of the nearest edge. The plane of a sliver says
    /// nothing there.
    #[inline]
    pub fn height(&self, p: Point) -> f64 {
        let [a, b, c] = self.points();
        let weights = [accurate_orient2d(b, c, p), accurate_orient2d(c, a, p), accurate_orient2d(a, b, p)];
        if weights.iter().all(|&weight| weight >= 0.0) { self.blend(weights) } else { self.height_beside(p) }
    }

    #[cold]
    fn height_beside(&self, p: Point) -> f64 {
        let distances = self.edges().map(|edge| edge.nearest(p).squared_distance(p));
        let nearest = (1..3).fold(0, |best, edge| if distances[edge] < distances[best] { edge } else { best });
        height_along(self.0[nearest], self.0[(nearest + 1) % 3], p)
    }

    /// The mean of the corners' heights by these weights, of which a negative one counts as zero.
    #[inline]
    pub fn blend(&self, weights: [f64; 3]) -> f64 {
        let weights = weights.map(|weight| weight.max(0.0));
        let heaviest =
            if weights[0] >= weights[1].max(weights[2]) { 0 } else { 1 + usize::from(weights[2] > weights[1]) };
        let base = self.0[heaviest].z;
        let rise: f64 = (0..3).map(|i| weights[i] * (self.0[i].z - base)).sum();
        if rise == 0.0 { base } else { base + rise / (weights[0] + weights[1] + weights[2]) }
    }

    /// The way of steepest descent. Its length is the fall for each unit of length. Each coordinate is
    /// within 1e-13 of itself.
    pub fn descent(&self) -> Point {
        let [x, y, z] = self.normal();
        Point::new(x / z, y / z)
    }

    /// In degrees.
    pub fn slope(&self) -> f64 {
        let descent = self.descent();
        descent.x.hypot(descent.y).atan().to_degrees()
    }

    /// The way downhill, in degrees clockwise from the y axis, from 0 to below 360. `None` if it is level.
    pub fn aspect(&self) -> Option<f64> {
        let Point { x, y } = self.descent();
        let angle = x.atan2(y).to_degrees();
        (x != 0.0 || y != 0.0).then_some(if angle < 0.0 { (angle + 360.0) % 360.0 } else { angle + 0.0 })
    }
}

/// The height above `p`, a point of the edge from `a` to `b` or within rounding of it. It is the same from `b` to `a`.
pub fn height_along(a: Vertex, b: Vertex, p: Point) -> f64 {
    let (a, b) = if (a.x, a.y) <= (b.x, b.y) { (a, b) } else { (b, a) };
    let (dx, dy) = (b.x - a.x, b.y - a.y);
    let share = if dx.abs() >= dy.abs() { (p.x - a.x) / dx } else { (p.y - a.y) / dy }.clamp(0.0, 1.0);
    if share <= 0.5 { a.z + share * (b.z - a.z) } else { b.z + (1.0 - share) * (a.z - b.z) }
}

/// How far the rounding of a point's place can move its height, on an edge or a triangle with this gradient. A
/// neighbour may be steeper, so a gradient counts as at least 1.
pub fn height_error(corners: &[Vertex], gradient: f64) -> f64 {
    let error_at = |v: &Vertex| v.z.abs() + v.x.abs().max(v.y.abs()) * gradient.max(1.0);
    128.0 * f64::EPSILON * corners.iter().map(error_at).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_plane(height: impl Fn(f64, f64) -> f64) -> Facet {
        Facet([(0.0, 0.0), (8.0, 2.0), (2.0, 6.0)].map(|(x, y)| Vertex::new(5e5 + x, 4e6 + y, height(x, y))))
    }

    #[test]
    fn a_plane_has_its_closed_forms() {
        let facet = on_plane(|x, y| 100.0 + x - y);
        assert_eq!(facet.height(Point::new(5e5 + 3.0, 4e6 + 2.0)), 101.0);
        assert!((facet.slope() - 2f64.sqrt().atan().to_degrees()).abs() < 1e-12);
        let aspects = [(0.0, -1.0), (-1.0, 0.0), (0.0, 1.0), (1.0, -1.0), (0.0, 0.0)]
            .map(|(dx, dy)| on_plane(|x, y| dx * x + dy * y).aspect());
        assert_eq!(aspects, [Some(0.0), Some(90.0), Some(180.0), Some(315.0), None]);
    }
}
