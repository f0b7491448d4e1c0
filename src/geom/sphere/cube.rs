//! The six faces of a cube about the sphere, laid side by side in the plane.
//!
//! Seen from the centre, an arc of a great circle is a straight line on each face. A face is a square of side 2, and
//! has a square of side 4 to itself:
//!
//! ```text
//!        x: 17 to 19    21 to 23
//! y: 25 to 27   north       south
//!    21 to 23   90° east    90° west
//!    17 to 19   0°          180°
//! ```
//!
//! All lie in one tile of the curve, so a key has 48 bits of each coordinate of a face. This is part of the index's format.

use crate::geom::kernel::point::{Point, Rect};
use crate::geom::space::{Box3, Xyz, dot};

/// What is this near a face's square is stored on that face too.
const RIM: f64 = 1e-6;
/// No point of the sphere on a face is less far along its axis.
const LEAST_HEIGHT: f64 = 0.577;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Face(u8);

impl Face {
    pub const ALL: [Face; 6] = [Face(0), Face(1), Face(2), Face(3), Face(4), Face(5)];

    #[inline]
    pub fn of(p: Xyz) -> Face {
        let [x, y, z] = p.map(f64::abs);
        let axis = if x >= y.max(z) { 0 } else { 1 + usize::from(y < z) };
        Face(2 * axis as u8 + u8::from(p[axis] < 0.0))
    }

    /// That whose part of the plane has this point, or is nearest to it.
    #[inline]
    pub fn at(p: Point) -> Face {
        Face(2 * (u8::from(p.y >= 20.0) + u8::from(p.y >= 24.0)) + u8::from(p.x >= 20.0))
    }

    #[inline]
    fn centre(self) -> Point {
        Point::new(18.0 + 4.0 * f64::from(self.0 % 2), 18.0 + 4.0 * f64::from(self.0 / 2))
    }

    /// With its rim.
    #[inline]
    pub fn square(self) -> Rect {
        Rect::at(self.centre()).grown(1.0 + RIM)
    }

    /// Along the face's two axes, and towards it.
    #[inline]
    pub fn turned(self, [x, y, z]: Xyz) -> Xyz {
        let [u, v, height] = [[y, z, x], [z, x, y], [x, y, z]][usize::from(self.0 / 2)];
        [u, v, if self.0.is_multiple_of(2) { height } else { -height }]
    }

    /// Of a vector that has been [turned](Face::turned).
    #[inline]
    pub fn place(self, [u, v, height]: Xyz) -> Point {
        Point::new(self.centre().x + u / height, self.centre().y + v / height)
    }
}

#[inline]
pub fn project(p: Xyz) -> Point {
    Face::of(p).place(Face::of(p).turned(p))
}

/// The unit vector of a point on a face or near one.
#[inline]
pub fn unproject(p: Point) -> Xyz {
    let face = Face::at(p);
    let [u, v, height] =
        [p.x - face.centre().x, p.y - face.centre().y, if face.0.is_multiple_of(2) { 1.0 } else { -1.0 }];
    let own = [[height, u, v], [v, height, u], [u, v, height]][usize::from(face.0 / 2)];
    let scale = dot(own, own).sqrt().recip();
    own.map(|own| own * scale)
}

/// Whether it meets the square of the face where it begins. An edge that does not is there only to close a ring, or is on
/// another face too.
#[inline]
pub fn is_on_a_face(rect: &Rect) -> bool {
    Face::at(rect.min).square().meets(rect)
}

/// On each face that has any, a box around the points of the sphere that are in `space`.
#[inline]
pub fn windows(space: &Box3) -> impl Iterator<Item = Rect> {
    seen_from_centre(space, LEAST_HEIGHT)
}

/// The same for the directions of all the points of `space`. If two such boxes meet, so do two of these.
pub fn shadows(space: &Box3) -> impl Iterator<Item = Rect> {
    seen_from_centre(space, 1e-9)
}

#[inline]
fn seen_from_centre(space: &Box3, least_height: f64) -> impl Iterator<Item = Rect> {
    Face::ALL.into_iter().filter_map(move |face| {
        let [low, high] = [space.min, space.max].map(|corner| face.turned(corner));
        let (near, far) = (low[2].min(high[2]).max(least_height), low[2].max(high[2]));
        let least = |own: f64| if own < 0.0 { own / near } else { own / far };
        let corner = |u: f64, v: f64| face.place([u, v, 1.0]);
        let rect = || {
            Rect { min: corner(least(low[0]), least(low[1])), max: corner(-least(-high[0]), -least(-high[1])) }
                .grown(1e-13)
        };
        (far >= near).then(rect).filter(|rect| rect.meets(&face.square())).map(|rect| rect.intersection(face.square()))
    })
}

/// For each face that has a part of a box, the ring around that in longitude and latitude.
pub fn outlines(rect: &Rect) -> impl Iterator<Item = [Point; 5]> {
    let squares = Face::ALL.map(|face| Rect::at(face.centre()).grown(1.0));
    let parts = squares
        .into_iter()
        .map(|square| square.intersection(*rect))
        .filter(|own| own.min.x < own.max.x && own.min.y < own.max.y);
    parts.map(|part| part.ring().map(|p| super::degrees(unproject(p))))
}

/// The distance in space from `space` that no point of the faces in `rect` comes nearer than.
#[inline]
pub fn gap(space: &Box3, rect: &Rect) -> f64 {
    // No two points are farther apart on the sphere than on a face.
    let from = |own: Rect| {
        space.squared_distance(unproject(own.centre())).sqrt() - own.min.squared_distance(own.max).sqrt() / 2.0
    };
    let least = match Face::at(rect.min).square().encloses(rect) && rect.min.x <= rect.max.x {
        true => from(*rect),
        false => Face::ALL
            .map(Face::square)
            .into_iter()
            .filter(|own| own.meets(rect))
            .map(|own| from(own.intersection(*rect)))
            .fold(f64::INFINITY, f64::min),
    };
    least.max(0.0)
}

/// The square of such a distance from a unit vector. Near the box it is tighter than [`gap`], and takes no root.
#[inline]
pub fn squared_gap(p: Xyz, rect: &Rect) -> f64 {
    let face = Face::at(rect.min);
    let ([u, v, height], centre) = (face.turned(p), face.centre());
    // How far `p` is beyond the plane through the centre and the nearer side, and that side.
    let beyond = |own: f64, low: f64, high: f64| match own > high * height {
        true => (own - high * height, high),
        false => ((own - low * height).min(0.0), low),
    };
    let (a, c) = beyond(u, rect.min.x - centre.x, rect.max.x - centre.x);
    let (b, d) = beyond(v, rect.min.y - centre.y, rect.max.y - centre.y);
    // Any blend of the two planes has all the box on one side.
    let (s, t) = (a * (1.0 + d * d), b * (1.0 + c * c));
    let near = (s * a + t * b).powi(2) / (s * s + t * t + (s * c + t * d).powi(2) + f64::MIN_POSITIVE);
    // That is the sine of an angle, which is near its chord only while it is small.
    match face.square().encloses(rect) && rect.min.x <= rect.max.x && height > 0.0 {
        true if near < 0.01 => near,
        true => near.max(gap(&Box3::at(p), rect).powi(2)),
        false => gap(&Box3::at(p), rect).powi(2),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::samples::Dice;
    use crate::geom::space::squared_distance;
    use crate::geom::sphere::unit_vector;

    #[test]
    fn a_point_comes_back_from_its_face_and_is_in_the_windows_of_a_box_around_it() {
        let mut dice = Dice(1);
        for i in 0..20_000 {
            let on_grid =
                Point::new(dice.below(9) as f64 * 45.0 - 180.0, [-90.0, -45.0, 0.0, 35.264389682754654, 90.0][i % 5]);
            let p = unit_vector(if i % 2 == 0 {
                on_grid
            } else {
                Point::new(dice.between(-180.0, 180.0), dice.between(-90.0, 90.0))
            });
            assert!(squared_distance(unproject(project(p)), p) < 1e-28);
            let size = [0.0, 1e-5, 0.1, 2.0][i % 4];
            let space = Box3::of(&[
                p,
                p.map(|own| own + dice.between(-size, size)),
                p.map(|own| own + dice.between(-size, size)),
            ]);
            assert!(
                windows(&space).any(|own| own.holds(project(p))) && shadows(&space).any(|own| own.holds(project(p)))
            );
            assert!(gap(&space, &Rect::at(project(p)).with(dice.point(10.0, 30.0))) < 1e-14);
            let other = project(unit_vector(Point::new(dice.between(-180.0, 180.0), dice.between(-90.0, 90.0))));
            let near = Face::of(p).square().nearest(Point::new(project(p).x + dice.between(-size, size), project(p).y));
            for q in [other, near] {
                let rect =
                    Rect::at(q).with(Point::new(q.x + dice.between(-size, size), q.y + dice.between(-size, size)));
                assert!(squared_gap(p, &rect).sqrt() <= squared_distance(p, unproject(q)).sqrt() + 1e-14);
            }
        }
    }
}
