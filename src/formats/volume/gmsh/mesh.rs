//! Nodes and elements, as both versions have them.

use super::elements::ElementType;
use super::tags::Tags;
use crate::error::Result;
use crate::formats::io::scalar::Scalar;
use crate::formats::io::text::EXPORT_AGAIN;
use crate::formats::volume::cells::Cells;
use crate::formats::volume::cursor::Cursor;

/// What an element belongs to. A tag of 0 is none.
#[derive(Clone, Copy, Default)]
pub struct Groups {
    pub physical: i64,
    pub elementary: i64,
}

#[derive(Default)]
pub struct Mesh {
    pub cells: Cells,
    /// Positions among the vertices.
    pub nodes: Tags<u32>,
    /// Positions among the tetrahedra.
    pub elements: Tags<u32>,
    /// Whether keys are elementary tags, and not physical ones.
    pub is_keyed_by_entity: bool,
    /// The tetrahedra that are in more than one physical group.
    pub in_several_groups: usize,
}

impl Mesh {
    /// Tags are given in the order of their nodes' coordinates.
    #[inline]
    pub fn add_node_tag(&mut self, tag: i64) -> Result<()> {
        self.nodes.add(tag, self.nodes.len() as u32)
    }

    /// Reads an element's nodes. Gives none unless it is a tetrahedron.
    #[inline]
    pub fn read_corners(&mut self, cursor: &mut Cursor, element: ElementType, tag: Scalar) -> Result<Option<[u32; 4]>> {
        if !element.is_tetrahedron {
            self.cells.skip();
            return cursor.skip(tag, element.nodes).map(|()| None);
        }
        let mut corners = [0; 4];
        for corner in &mut corners {
            let node = cursor.integer(tag)?;
            *corner = self.nodes.get(node).ok_or_else(|| {
                cursor.fault(format_args!("a tetrahedron has node {node}, which is not among the nodes"), EXPORT_AGAIN)
            })?;
        }
        cursor.skip(tag, element.nodes - 4).map(|()| Some(corners))
    }

    #[inline]
    pub fn add(&mut self, tag: i64, corners: [u32; 4], element: ElementType, groups: Groups) -> Result<()> {
        let key = if self.is_keyed_by_entity { groups.elementary } else { groups.physical };
        self.elements.add(tag, self.elements.len() as u32)?;
        self.cells.add(corners, element.nodes, Some(key).filter(|&key| key != 0))
    }
}
