//! The entities, nodes and elements of MSH 4.1. Nodes and elements come in a block for each entity.
//!
//! `size` is the type of counts and of the tags of nodes and elements: the writer's `size_t`.

use super::elements::ElementType;
use super::mesh::{Groups, Mesh};
use super::tags::Tags;
use crate::error::Result;
use crate::formats::io::scalar::Scalar;
use crate::formats::volume::cursor::{Cursor, MISMATCH};

/// An entity of three dimensions.
#[derive(Clone, Copy, Default)]
pub struct VolumeEntity {
    groups: Groups,
    is_in_several_groups: bool,
}

pub fn read_entities(
    cursor: &mut Cursor,
    size: Scalar,
    is_partitioned: bool,
    regions: &mut Tags<VolumeEntity>,
) -> Result<()> {
    cursor.line()?;
    if is_partitioned {
        let (_partitions, ghosts) = (cursor.count(size)?, cursor.count(size)?);
        cursor.skip(Scalar::INT, ghosts.saturating_mul(2))?;
    }
    let skip_list = |cursor: &mut Cursor| cursor.count(size).and_then(|length| cursor.skip(Scalar::INT, length));
    let counts = [cursor.count(size)?, cursor.count(size)?, cursor.count(size)?, cursor.count(size)?];
    for (dimension, count) in counts.into_iter().enumerate() {
        for _ in 0..count {
            let tag = cursor.integer(Scalar::INT)?;
            let mut elementary = tag;
            if is_partitioned {
                let _parent_dimension = cursor.integer(Scalar::INT)?;
                elementary = cursor.integer(Scalar::INT)?;
                skip_list(cursor)?;
            }
            // A point's position, or a bounding box.
            cursor.skip(Scalar::DOUBLE, if dimension == 0 { 3 } else { 6 })?;
            let physicals = cursor.count(size)?;
            // The sign is the entity's orientation within its group.
            let physical = if physicals > 0 { cursor.integer(Scalar::INT)?.saturating_abs() } else { 0 };
            cursor.skip(Scalar::INT, physicals.saturating_sub(1))?;
            if dimension > 0 {
                skip_list(cursor)?;
            }
            if dimension == 3 {
                let groups = Groups { physical, elementary };
                regions.add(tag, VolumeEntity { groups, is_in_several_groups: physicals > 1 })?;
            }
            cursor.item += 1;
        }
    }
    Ok(())
}

pub fn read_nodes(cursor: &mut Cursor, size: Scalar, mesh: &mut Mesh) -> Result<()> {
    read_blocks(cursor, size, "nodes", |cursor| {
        let (dimension, _entity) = (cursor.count(Scalar::INT)?, cursor.integer(Scalar::INT)?);
        let parameters = if cursor.integer(Scalar::INT)? == 0 { 0 } else { dimension };
        let count = cursor.count(size)?;
        // The tags are gone through twice, so that none is kept for a node that is not there.
        let mut tags = *cursor;
        cursor.skip(size, count)?;
        for _ in 0..count {
            tags.item = cursor.item;
            mesh.add_node_tag(tags.integer(size)?)?;
            mesh.cells.read_vertex(cursor, Scalar::DOUBLE)?;
            cursor.skip(Scalar::DOUBLE, parameters)?;
            cursor.item += 1;
        }
        Ok(())
    })
}

/// `regions` is sorted. meshio may write none.
pub fn read_elements(cursor: &mut Cursor, size: Scalar, regions: &Tags<VolumeEntity>, mesh: &mut Mesh) -> Result<()> {
    read_blocks(cursor, size, "elements", |cursor| {
        let (_dimension, entity) = (cursor.integer(Scalar::INT)?, cursor.integer(Scalar::INT)?);
        let element = ElementType::numbered(cursor.integer(Scalar::INT)?, cursor)?;
        let unlisted = VolumeEntity { groups: Groups { physical: 0, elementary: entity }, is_in_several_groups: false };
        let region = regions.get(entity).unwrap_or(unlisted);
        for _ in 0..cursor.count(size)? {
            let tag = cursor.integer(size)?;
            if let Some(corners) = mesh.read_corners(cursor, element, size)? {
                mesh.add(tag, corners, element, region.groups)?;
                mesh.in_several_groups += usize::from(region.is_in_several_groups);
            }
            cursor.item += 1;
        }
        Ok(())
    })
}

/// `read_block` counts its items in the cursor.
fn read_blocks(
    cursor: &mut Cursor,
    size: Scalar,
    noun: &str,
    mut read_block: impl FnMut(&mut Cursor) -> Result<()>,
) -> Result<()> {
    cursor.line()?;
    let (blocks, total) = (cursor.count(size)?, cursor.count(size)?);
    // The least and the greatest tag.
    cursor.skip(size, 2)?;
    (0..blocks).try_for_each(|_| read_block(cursor))?;
    if cursor.item != total {
        return Err(cursor.fault(format_args!("the blocks have {} {noun}, and not {total}", cursor.item), MISMATCH));
    }
    Ok(())
}
