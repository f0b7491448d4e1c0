//! A plane, and the polygons that it cuts from tetrahedra.

use std::array::from_fn;

use super::number::{Number, Rough, Vector, accurate_height_over};
use super::tetrahedron::Tetrahedron;
use super::{Box3, Xyz, bulk, cross, minus};

/// The normal is not zero.
pub struct Plane {
    pub origin: Xyz,
    pub normal: Xyz,
}

/// Convex, and counter-clockwise as seen from above its plane.
pub type Polygon = Vec<Xyz>;

impl Plane {
    /// A multiple of a point's distance, with the exact sign.
    #[inline]
    pub fn height(&self, p: Xyz) -> f64 {
        self.height_in::<Rough>(p).or_exactly(|| self.height_in(p))
    }

    #[inline]
    fn height_in<N: Number>(&self, p: Xyz) -> N {
        Vector::of(self.normal).dot(&Vector::between(self.origin, p))
    }

    /// The cut through a tetrahedron that has corners at these heights, some above and some below.
    /// All tetrahedra around an edge get the same point on it.
    pub fn cut(&self, tetrahedron: &Tetrahedron, heights: [f64; 4]) -> Polygon {
        let mut order = [0, 1, 2, 3];
        order.sort_by(|&a, &b| heights[a].total_cmp(&heights[b]));
        let (corners, heights) = (order.map(|i| tetrahedron.0[i]), order.map(|i| heights[i]));
        let point = |(low, high): (usize, usize)| match (heights[low], heights[high]) {
            (0.0, _) => corners[low],
            (_, 0.0) => corners[high],
            (below, above) => self.flattened(between(corners[low], corners[high], below / (below - above))),
        };
        let edges: &[(usize, usize)] = match heights {
            [_, second, ..] if second >= 0.0 => &[(0, 1), (0, 2), (0, 3)],
            [.., third, _] if third <= 0.0 => &[(0, 3), (1, 3), (2, 3)],
            _ => &[(0, 2), (0, 3), (1, 3), (1, 2)],
        };
        let mut polygon: Polygon = edges.iter().copied().map(point).collect();
        if Tetrahedron(corners).volume() < 0.0 {
            polygon.reverse();
        }
        polygon
    }

    /// On a plane across an axis, all points get the same coordinate on it.
    fn flattened(&self, p: Xyz) -> Xyz {
        let is_across = |axis: usize| self.normal[(axis + 1) % 3] == 0.0 && self.normal[(axis + 2) % 3] == 0.0;
        from_fn(|axis| if is_across(axis) { self.origin[axis] } else { p[axis] })
    }
}

fn between(a: Xyz, b: Xyz, share: f64) -> Xyz {
    from_fn(|axis| (a[axis] + share * (b[axis] - a[axis])).clamp(a[axis].min(b[axis]), a[axis].max(b[axis])))
}

/// Takes a tetrahedron's face away from polygons in the plane of that face.
pub fn subtract(polygons: Vec<Polygon>, tetrahedron: &Tetrahedron, face: usize) -> Vec<Polygon> {
    let walls = || (0..4).filter(|&wall| wall != face).map(|wall| tetrahedron.face(wall));
    let mut left = Vec::new();
    for polygon in polygons {
        let (mut inside, mut parts) = (polygon.clone(), Vec::new());
        for wall in walls() {
            parts.push(part(&inside, |p| -accurate_height_over(wall, p)));
            inside = part(&inside, |p| accurate_height_over(wall, p));
        }
        match is_sliver(&inside) {
            true => left.push(polygon),
            false => left.extend(parts.into_iter().filter(|part| !is_sliver(part))),
        }
    }
    left
}

/// Where a linear function is not negative.
fn part(polygon: &[Xyz], height: impl Fn(Xyz) -> f64) -> Polygon {
    let mut kept = Vec::new();
    for (&a, &b) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let (from, to) = (height(a), height(b));
        kept.extend((from >= 0.0).then_some(a));
        kept.extend((from.min(to) < 0.0 && from.max(to) > 0.0).then(|| between(a, b, from / (from - to))));
    }
    kept
}

/// Whether it is no wider than the rounding of its corners.
fn is_sliver(polygon: &[Xyz]) -> bool {
    let doubled_area = |pair: &[Xyz]| bulk(cross(minus(pair[0], polygon[0]), minus(pair[1], polygon[0])));
    let (bounds, area) = (Box3::of(polygon), polygon.windows(2).map(doubled_area).sum::<f64>());
    polygon.len() < 3 || area <= 16.0 * f64::EPSILON * bulk(bounds.min).max(bulk(bounds.max)) * bulk(bounds.sides())
}
