//! One triangle in little-endian EWKB, and others written just like it.

use super::ewkb::{HAS_M, HAS_SRID, HAS_Z, SURFACE, TIN, TRIANGLE};
use super::paths::{COLLECTION, MULTIPOLYGON, POLYGON};
use crate::block::bytes::Bytes;
use crate::geom::kernel::point::Point;
use crate::geom::kernel::segment::Segment;

/// x, y, z and m. What the geometry lacks is zero.
pub type Ordinates = [f64; 4];

/// All that a triangle has besides its corners: its type, SRID, dimensions and winding.
#[derive(Clone, Debug, PartialEq)]
pub struct Form {
    head: Vec<u8>,
    has: [bool; 4],
    is_clockwise: bool,
}

impl Form {
    /// With the corners, counter-clockwise. `None` unless it is a ring of four points that has an area,
    /// alone or as the one member of a collection.
    pub fn read(value: &[u8]) -> Option<(Form, [Ordinates; 3])> {
        let mut rest = Bytes(value);
        let flags = loop {
            rest.u8().filter(|&order| order == 1)?;
            let flags = rest.u32()?;
            rest.take(if flags & HAS_SRID == 0 { 0 } else { 4 })?;
            rest.u32().filter(|&members_or_rings| members_or_rings == 1)?;
            match flags & 0xff {
                POLYGON | TRIANGLE => break flags,
                MULTIPOLYGON | COLLECTION | SURFACE | TIN => {}
                _ => return None,
            }
        };
        rest.u32().filter(|&points| points == 4)?;
        let (head, has) =
            (value[..value.len() - rest.0.len()].to_vec(), [true, true, flags & HAS_Z != 0, flags & HAS_M != 0]);
        let mut corners = [[0.0; 4]; 3];
        for (ordinate, _) in corners.iter_mut().flat_map(|corner| corner.iter_mut().zip(has)).filter(|(_, has)| *has) {
            *ordinate = rest.f64()?;
        }
        let [a, b, c] = corners.map(|[x, y, ..]| Point::new(x, y));
        let side = Some(Segment::new(a, b).side(c)).filter(|side| side.is_ne())?;
        if side.is_lt() {
            corners.swap(1, 2);
        }
        Some((Form { head, has, is_clockwise: side.is_lt() }, corners))
    }

    /// The corners are counter-clockwise.
    pub fn write(&self, [a, b, c]: [Ordinates; 3]) -> Vec<u8> {
        let ring = if self.is_clockwise { [a, c, b, a] } else { [a, b, c, a] };
        let ordinates = ring.into_iter().flat_map(|corner| corner.into_iter().zip(self.has)).filter(|(_, has)| *has);
        self.head.iter().copied().chain(ordinates.flat_map(|(ordinate, _)| ordinate.to_le_bytes())).collect()
    }
}
