//! Edges on the sphere. Distances are given as the squares of their chords.

use crate::geom::space::{Box3, Xyz, cross, dot, minus, squared_distance};

/// More than rounding to single precision moves the sides of two boxes in space.
pub const FLOAT_ERROR: f64 = 2e-7;

/// The shorter arc of a great circle between two unit vectors.
#[derive(Clone, Copy)]
pub struct Arc {
    pub a: Xyz,
    pub b: Xyz,
}

impl Arc {
    #[inline]
    pub fn squared_distance(&self, p: Xyz) -> f64 {
        let (Arc { a, b }, from_a, from_b) = (*self, minus(p, self.a), minus(p, self.b));
        let (normal, to_ends) = (cross(a, minus(b, a)), dot(from_a, from_a).min(dot(from_b, from_b)));
        if dot(cross(normal, a), from_a) <= 0.0 || dot(cross(normal, b), from_b) >= 0.0 {
            return to_ends;
        }
        let sine_squared = (dot(from_a, normal).powi(2) / dot(normal, normal)).min(1.0);
        (2.0 * sine_squared / (1.0 + (1.0 - sine_squared).sqrt())).min(to_ends)
    }

    /// The least from an end of either to the other, which is their distance unless they cross.
    #[inline]
    pub fn squared_distance_of_ends(&self, other: &Arc) -> f64 {
        let to = |arc: &Arc, ends: &Arc| {
            if ends.a == ends.b {
                arc.squared_distance(ends.a)
            } else {
                arc.squared_distance(ends.a).min(arc.squared_distance(ends.b))
            }
        };
        match (self.a == self.b, other.a == other.b) {
            (true, _) => to(other, self),
            (_, true) => to(self, other),
            _ => to(self, other).min(to(other, self)),
        }
    }

    #[inline]
    pub fn bounds(&self) -> Box3 {
        // It bulges from its chord by less than this.
        Box3::of(&[self.a, self.b]).grown(squared_distance(self.a, self.b) / 4.0)
    }
}

/// A box that holds PostGIS's own for any geography with vertices in this box, if that is on one face of the cube.
pub fn with_bulge(vertices: Box3) -> Box3 {
    vertices.grown(squared_distance(vertices.min, vertices.max) + FLOAT_ERROR)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::kernel::point::Point;
    use crate::geom::samples::Dice;
    use crate::geom::sphere::unit_vector;

    #[test]
    fn no_point_of_an_arc_is_nearer_than_its_distance_or_outside_its_box() {
        let mut dice = Dice(1);
        for size in [1e-6, 0.1, 170.0].into_iter().cycle().take(600) {
            let (from, step, away) = (dice.point(-90.0, 90.0), dice.point(-size, size), dice.point(-size, size));
            let [a, b, p] =
                [Point::default(), step, away].map(|by| unit_vector(Point::new(from.x + by.x, from.y + by.y / 4.0)));
            let (arc, mut least) = (Arc { a, b }, f64::INFINITY);
            for share in (0..=4000).map(|i| f64::from(i) / 4000.0) {
                let on_chord: Xyz = std::array::from_fn(|axis| a[axis] + share * (b[axis] - a[axis]));
                let on_arc = on_chord.map(|own| own / dot(on_chord, on_chord).sqrt());
                assert!(arc.bounds().grown(1e-15).holds(on_arc));
                least = least.min(squared_distance(on_arc, p).sqrt());
            }
            let error = least - arc.squared_distance(p).sqrt();
            assert!((-1e-15..size / 1e4).contains(&error), "{error} at {size}");
        }
    }
}
