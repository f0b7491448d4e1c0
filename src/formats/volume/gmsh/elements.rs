//! Gmsh's numbers for the types of elements.

use crate::error::Result;
use crate::formats::io::text::EXPORT_AGAIN;
use crate::formats::volume::cells::other_solid;
use crate::formats::volume::cursor::Cursor;

/// Each is a type's number and its count of nodes, for the complete and incomplete orders up to 10.
#[rustfmt::skip]
const TETRAHEDRA: &[(i64, u64)] = &[
    (4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (71, 84), (72, 120), (73, 165), (74, 220), (75, 286),
    (137, 16), (32, 22), (33, 28), (79, 34), (80, 40), (81, 46), (82, 52), (83, 58),
];
#[rustfmt::skip]
const SKIPPED: &[(i64, u64)] = &[
    // Triangles.
    (2, 3), (9, 6), (21, 10), (23, 15), (25, 21), (42, 28), (43, 36), (44, 45), (45, 55), (46, 66),
    (20, 9), (22, 12), (24, 15), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30), (85, 1),
    // The point, and lines.
    (15, 1), (1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11), (84, 1),
    // Quadrangles.
    (3, 4), (10, 9), (36, 16), (37, 25), (38, 36), (47, 49), (48, 64), (49, 81), (50, 100), (51, 121),
    (16, 8), (39, 12), (40, 16), (41, 20), (57, 24), (58, 28), (59, 32), (60, 36), (61, 40), (86, 1),
];

#[derive(Clone, Copy)]
pub struct ElementType {
    /// Its first four nodes are then its corners.
    pub is_tetrahedron: bool,
    pub nodes: u64,
}

impl ElementType {
    /// Fails for a solid that is not a tetrahedron.
    #[inline]
    pub fn numbered(number: i64, cursor: &Cursor) -> Result<ElementType> {
        for (is_tetrahedron, types) in [(true, TETRAHEDRA), (false, SKIPPED)] {
            if let Some(&(_, nodes)) = types.iter().find(|(known, _)| *known == number) {
                return Ok(ElementType { is_tetrahedron, nodes });
            }
        }
        let name = match number {
            5 | 12 | 17 | 88 | 92..=105 => "hexahedron",
            6 | 13 | 18 | 89..=91 | 106..=117 => "prism",
            7 | 14 | 19 | 118..=132 => "pyramid",
            35 => "polyhedron",
            140 => "trihedron",
            _ => return Err(cursor.fault(format_args!("the element type {number} is unknown"), EXPORT_AGAIN)),
        };
        Err(other_solid(name, cursor))
    }
}
