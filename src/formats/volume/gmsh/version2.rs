//! The nodes and elements of MSH 2. Their counts are text even in a binary file.

use super::elements::ElementType;
use super::mesh::{Groups, Mesh};
use crate::error::Result;
use crate::formats::io::scalar::Scalar;
use crate::formats::volume::cursor::{Cursor, MISMATCH};

pub fn read_nodes(cursor: &mut Cursor, is_parametric: bool, mesh: &mut Mesh) -> Result<()> {
    let count = cursor.written_count()?;
    cursor.line()?;
    for item in 0..count {
        cursor.item = item;
        mesh.add_node_tag(cursor.integer(Scalar::INT)?)?;
        mesh.cells.read_vertex(cursor, Scalar::DOUBLE)?;
        if is_parametric {
            let (dimension, _entity) = (cursor.count(Scalar::INT)?, cursor.integer(Scalar::INT)?);
            cursor.skip(Scalar::DOUBLE, if dimension < 3 { dimension } else { 0 })?;
        }
    }
    Ok(())
}

pub fn read_elements(cursor: &mut Cursor, mesh: &mut Mesh) -> Result<()> {
    let count = cursor.written_count()?;
    cursor.line()?;
    let mut last = Last::default();
    while cursor.item < count {
        // In binary, a run of elements shares its type and its count of tags.
        let (mut shared, mut run) = (None, 1);
        if cursor.order.is_some() {
            let element = ElementType::numbered(cursor.integer(Scalar::INT)?, cursor)?;
            run = cursor.count(Scalar::INT)?;
            shared = Some((element, cursor.count(Scalar::INT)?));
        }
        if run > count - cursor.item {
            return Err(cursor.fault(format_args!("there are more elements than the {count} declared"), MISMATCH));
        }
        for _ in 0..run {
            let tag = cursor.integer(Scalar::INT)?;
            let (element, tags) = match shared {
                Some(shared) => shared,
                None => (ElementType::numbered(cursor.integer(Scalar::INT)?, cursor)?, cursor.count(Scalar::INT)?),
            };
            let groups = read_groups(cursor, tags)?;
            if let Some(corners) = mesh.read_corners(cursor, element, Scalar::INT)? {
                if last.is_repeated_by(corners, groups) {
                    mesh.in_several_groups += usize::from(last.repeats == 1);
                } else {
                    mesh.add(tag, corners, element, groups)?;
                }
            }
            cursor.item += 1;
        }
    }
    Ok(())
}

#[inline]
fn read_groups(cursor: &mut Cursor, tags: u64) -> Result<Groups> {
    let physical = if tags > 0 { cursor.integer(Scalar::INT)? } else { 0 };
    let elementary = if tags > 1 { cursor.integer(Scalar::INT)? } else { 0 };
    cursor.skip(Scalar::INT, tags.saturating_sub(2))?;
    Ok(Groups { physical, elementary })
}

/// The last tetrahedron kept. Gmsh writes one again at once for each further physical group it is in.
#[derive(Default)]
struct Last {
    /// Sorted, since a group may turn its elements over.
    corners: Option<[u32; 4]>,
    groups: Groups,
    repeats: usize,
}

impl Last {
    /// A tetrahedron that is no repeat becomes the last.
    #[inline]
    fn is_repeated_by(&mut self, mut corners: [u32; 4], groups: Groups) -> bool {
        corners.sort_unstable();
        let is_same = self.corners == Some(corners) && self.groups.elementary == groups.elementary;
        if is_same && self.groups.physical != groups.physical {
            self.repeats += 1;
        } else {
            *self = Last { corners: Some(corners), groups, repeats: 0 };
        }
        self.repeats > 0
    }
}
