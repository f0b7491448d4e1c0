//! Reads a PostGIS `geometry` value in place, from the byte after its length.
//!
//! ```text
//! SRID (3, high first) | flags | more flags (8, optional) | float box (optional) | geometry
//! geometry: type (4) | count (4) | a polygon's ring sizes, padded to 8 | vertices or members
//! ```
//!
//! All is in the machine's byte order. Versions 1 and 2 differ only in the optional flags.

use super::paths::*;
use crate::block::bytes::Bytes;
use crate::error::{Error, Result};
use crate::geom::kernel::point::{FloatBox, Point, Rect, Vertex};
use crate::geom::shape::Role;
use crate::geom::space::Box3;

pub const HEADER_BYTES: usize = 28;
pub const SHORT_BYTES: usize = 44;
const HAS_Z: u8 = 0x01;
const HAS_M: u8 = 0x02;
const HAS_BOX: u8 = 0x04;
const GEODETIC: u8 = 0x08;
const MORE_FLAGS: u8 = 0x10;
const VERSION_2: u8 = 0x40;
const LATER_VERSION: u8 = 0x80;
const SURFACE: u32 = 13;
const TRIANGLE: u32 = 14;
const TIN: u32 = 15;
/// PostGIS keeps a type in a byte, and adds types without a new version. 16 is its NURBS curve.
const LATER_TYPES: std::ops::RangeInclusive<u32> = 16..=255;

/// Whether [`read`] knows the value's version.
pub fn is_known(value: &[u8]) -> bool {
    value.get(3).is_some_and(|flags| flags & LATER_VERSION == 0)
}

fn has_heights(value: &[u8]) -> bool {
    is_known(value) && value[3] & HAS_Z != 0
}

#[inline]
fn srid([high, middle, low]: [u8; 3]) -> i32 {
    i32::from_be_bytes([0, high, middle, low]) << 11 >> 11
}

/// The SRID and the point of a value that is one in-range point, stored as PostGIS stores them by default.
#[inline]
pub fn read_point(value: &[u8]) -> Option<(i32, Point)> {
    let mut rest = Bytes(value);
    let [high, middle, low, flags] = rest.array()?;
    let [kind, count] = [rest.array()?, rest.array()?].map(u32::from_ne_bytes);
    let [x, y] = [rest.array()?, rest.array()?].map(f64::from_ne_bytes);
    let plain = flags & (HAS_BOX | MORE_FLAGS | LATER_VERSION) == 0 && (kind, count) == (POINT, 1);
    (plain && Point::new(x, y).in_exact_range()).then_some((srid([high, middle, low]), Point::new(x, y)))
}

/// As [`read_point`], for a point with Z.
#[inline]
pub fn read_vertex(value: &[u8]) -> Option<(i32, Vertex)> {
    let (srid, point) = read_point(value).filter(|_| has_heights(value))?;
    Some((srid, point.at_height(f64::from_ne_bytes(*value.get(28..)?.first_chunk()?))))
}

/// The stored box, of which it needs only the value's first [`HEADER_BYTES`].
#[inline]
pub fn read_box(value: &[u8]) -> Option<Rect> {
    let [left, right, bottom, top] = read_bounds(value)?;
    Some(Rect { min: Point::new(left, bottom), max: Point::new(right, top) })
}

/// The stored box of a geography, which is in space.
#[inline]
pub fn read_space_box(value: &[u8]) -> Option<Box3> {
    let [x0, x1, y0, y1, z0, z1] = read_bounds(value).filter(|_| value[3] & GEODETIC != 0)?;
    Some(Box3 { min: [x0, y0, z0], max: [x1, y1, z1] })
}

/// The first numbers of a stored box.
#[inline]
fn read_bounds<const N: usize>(value: &[u8]) -> Option<[f64; N]> {
    let mut rest = Bytes(value);
    let [.., flags] = rest.array::<4>().filter(|own| own[3] & (HAS_BOX | LATER_VERSION) == HAS_BOX)?;
    rest.take(if flags & (VERSION_2 | MORE_FLAGS) == VERSION_2 | MORE_FLAGS { 8 } else { 0 })?;
    let (bounds, _) = rest.take(4 * N)?.as_chunks();
    Some(std::array::from_fn(|at| f32::from_ne_bytes(bounds[at]).into()))
}

/// True only for two values of one SRID and with finite coordinates, whose boxes do not meet.
#[inline]
pub fn are_apart(values: [&[u8]; 2]) -> bool {
    let around =
        |value: &[u8]| read_box(value).or_else(|| Some(FloatBox::around(&Rect::at(read_point(value)?.1)).rect()));
    let Some((a, b)) = around(values[0]).zip(around(values[1])) else { return false };
    // A box may leave out what comes before a NaN. Counts and boxes take whole words, and are finite when read as doubles.
    let is_finite = |value: &[u8]| {
        value[4..].as_chunks().0.iter().fold(true, |all, &word| all & f64::from_ne_bytes(word).is_finite())
    };
    !a.meets(&b) && values[0][..3] == values[1][..3] && values.into_iter().all(is_finite)
}

/// The low corner of the stored box, or else the first vertex of a point or a line. It may be wrong
/// for other values, and serves only to sort them.
#[inline]
pub fn read_corner(value: &[u8]) -> Option<Point> {
    let mut rest = Bytes(value);
    let [.., flags] = rest.array::<4>()?;
    let corner = if flags & HAS_BOX == 0 {
        rest.take(8)?;
        Point::new(f64::from_ne_bytes(rest.array()?), f64::from_ne_bytes(rest.array()?))
    } else {
        let [x, _, y] = [rest.array()?, rest.array()?, rest.array()?].map(f32::from_ne_bytes);
        Point::new(x.into(), y.into())
    };
    corner.is_finite().then_some(corner)
}

/// Writes a point, or a line of two vertices. With an SRID it is a geography. Gives the number of bytes.
#[inline]
pub fn write_short(vertices: &[Point], srid: Option<i32>, value: &mut [u8; SHORT_BYTES]) -> usize {
    let head = srid
        .map_or(u32::from(VERSION_2), |srid| (srid as u32 & 0x1f_ffff) << 8 | u32::from(VERSION_2 | GEODETIC))
        .to_be_bytes();
    let kind = if vertices.len() == 1 { POINT } else { LINE };
    value[..12].copy_from_slice([head, kind.to_ne_bytes(), (vertices.len() as u32).to_ne_bytes()].as_flattened());
    for (bytes, p) in value[12..].as_chunks_mut::<16>().0.iter_mut().zip(vertices) {
        bytes.copy_from_slice([p.x, p.y].map(f64::to_ne_bytes).as_flattened());
    }
    12 + 16 * vertices.len()
}

pub fn read(value: &[u8], paths: &mut impl Paths) -> Result<()> {
    read_all(Bytes(value), paths).unwrap_or(Err(Error::MalformedGeometry))
}

fn read_all(mut rest: Bytes, paths: &mut impl Paths) -> Option<Result<()>> {
    let space_box = read_space_box(rest.0);
    let [high, middle, low, flags] = rest.array()?;
    let dimensions = 2 + (flags & 3).count_ones() as usize;
    if flags & (VERSION_2 | MORE_FLAGS) == VERSION_2 | MORE_FLAGS {
        rest.take(8)?;
    }
    let mut stored = None;
    if flags & HAS_BOX != 0 {
        let (bounds, _) = rest.take(8 * if flags & GEODETIC == 0 { dimensions } else { 3 })?.as_chunks();
        let [xmin, xmax, ymin, ymax] = [0, 1, 2, 3].map(|i| f32::from_ne_bytes(bounds[i]));
        stored = Some(FloatBox { xmin, xmax, ymin, ymax });
    }
    paths.begin(class_of(u32::from_ne_bytes(*rest.0.first_chunk()?)), srid([high, middle, low]));
    space_box.inspect(|&own| paths.note_space_box(own));
    while !rest.0.is_empty() {
        let [kind, count] = [rest.array()?, rest.array()?].map(u32::from_ne_bytes);
        if is_collection(kind) {
            paths.note_collection();
        }
        if kind == ARCS || CURVED_COLLECTIONS.contains(&kind) {
            paths.note_curve();
        }
        if count == 0 {
            paths.note_gap();
        }
        let own = [count.to_ne_bytes()];
        let sizes = match kind {
            POINT | LINE | ARCS | TRIANGLE => &own,
            POLYGON => &rest.take((4 * count as usize).next_multiple_of(8))?.as_chunks().0[..count as usize],
            MULTIPOINT..=COLLECTION | SURFACE | TIN => continue,
            _ if CURVED_COLLECTIONS.contains(&kind) => continue,
            // Its layout is unknown, and with that where the next member begins. Only its box is of use.
            _ if LATER_TYPES.contains(&kind) => {
                if count > 0 || stored.is_some() {
                    paths.note_unknown();
                }
                paths.finish(stored);
                return Some(Ok(()));
            }
            _ => return None,
        };
        for (position, size) in sizes.iter().enumerate() {
            let role = match kind {
                POINT => Role::Dot,
                LINE | ARCS => Role::Line,
                _ => ring_role(position),
            };
            let vertices = rest.take(8 * dimensions * u32::from_ne_bytes(*size) as usize)?;
            if let Err(error) = paths.add(role, points(vertices, 8 * dimensions, f64::from_ne_bytes)) {
                return Some(Err(error));
            }
            if flags & HAS_Z != 0
                && let Err(error) = paths.add_heights(with_heights(vertices, 8 * dimensions, f64::from_ne_bytes))
            {
                return Some(Err(error));
            }
            if flags & HAS_M != 0
                && let Err(error) = paths.add_measures(measures(vertices, 8 * dimensions, f64::from_ne_bytes))
            {
                return Some(Err(error));
            }
        }
    }
    paths.finish(stored);
    Some(Ok(()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::shape::{Flaw, Shape};

    /// SRID=4326;GEOMETRYCOLLECTION Z (POINT Z EMPTY, POLYGON Z ((0 0 9, 4 0 9, 0 3 9, 0 0 9)))
    fn collection(flags: u8) -> Vec<u8> {
        let mut value = vec![0, 0x10, 0xe6, flags | 1 | HAS_BOX];
        value.resize(if flags == VERSION_2 | MORE_FLAGS { 12 } else { 4 }, 0);
        value.extend([0.0f32, 4.0, 0.0, 3.0, 9.0, 9.0].map(f32::to_ne_bytes).as_flattened());
        value.extend([COLLECTION, 2, POINT, 0, POLYGON, 1, 4, 0].map(u32::to_ne_bytes).as_flattened());
        value.extend([0, 0, 9, 4, 0, 9, 0, 3, 9, 0, 0, 9].map(|c| f64::from(c).to_ne_bytes()).as_flattened());
        value
    }

    #[test]
    fn both_versions_give_the_paths_in_the_plane() {
        for flags in [0, MORE_FLAGS, VERSION_2, VERSION_2 | MORE_FLAGS] {
            let mut shape = Shape::default();
            read(&collection(flags), &mut shape).unwrap();
            assert_eq!((shape.srid, shape.flaw, shape.summary.parts), (4326, Flaw::None, 1));
            assert_eq!(shape.vertices, [(0.0, 0.0), (4.0, 0.0), (0.0, 3.0), (0.0, 0.0)].map(|(x, y)| Point::new(x, y)));
        }
    }

    #[test]
    fn a_cut_off_value_is_an_error_and_a_later_version_is_not_known() {
        let value = collection(VERSION_2);
        assert_eq!(read(&value[..value.len() - 8], &mut Shape::default()), Err(Error::MalformedGeometry));
        assert!(is_known(&value) && !is_known(&collection(LATER_VERSION)));
    }
}
