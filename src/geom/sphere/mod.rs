//! Geography: points of the unit sphere, and the plane in which the index sees them.

pub mod arc;
pub mod cube;
pub mod edges;
pub mod projection;

use super::kernel::point::Point;
use super::space::Xyz;

/// Of a longitude and a latitude in degrees.
#[inline]
pub fn unit_vector(degrees: Point) -> Xyz {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (degrees.x.to_radians().sin_cos(), degrees.y.to_radians().sin_cos());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

pub fn degrees([x, y, z]: Xyz) -> Point {
    Point::new(y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees())
}

/// The length of the chord of an angle. Any beyond half a turn is longer than all chords.
pub fn chord(angle: f64) -> f64 {
    if angle < std::f64::consts::PI { 2.0 * (angle / 2.0).sin() } else { 3.0 }
}

#[inline]
pub fn angle(chord: f64) -> f64 {
    2.0 * (chord / 2.0).min(1.0).asin()
}
