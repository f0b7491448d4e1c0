//! `$NodeData` and `$ElementData`: the field, and keys other than tags.
//!
//! An array may be spread over sections of one name: one for each time step and partition.

use super::KEYS;
use super::mesh::Mesh;
use crate::error::Result;
use crate::formats::io::scalar::Scalar;
use crate::formats::io::text::{EXPORT_AGAIN, Quoted, count_of};
use crate::formats::volume::choice::Offer;
use crate::formats::volume::cursor::Cursor;
use crate::grow::{try_filled, try_marks};

pub struct Data<'a> {
    name: &'a [u8],
    step: u64,
    components: u64,
    rows: u64,
    /// At the first row. A row is a tag and its components.
    cursor: Cursor<'a>,
}

impl<'a> Data<'a> {
    /// Reads the heading, which is always text, and skips the rows.
    pub fn scan(cursor: &mut Cursor<'a>) -> Result<Data<'a>> {
        let mut name = None;
        for _ in 0..cursor.written_count()? {
            let line = cursor.filled_line()?;
            name.get_or_insert(line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line));
        }
        (0..cursor.written_count()?).try_for_each(|_| cursor.word().map(drop))?;
        let Some(further) = cursor.written_count()?.checked_sub(3) else {
            return Err(cursor.fault("data lacks its time step or its counts", EXPORT_AGAIN));
        };
        let (step, components, rows) = (cursor.written_count()?, cursor.written_count()?, cursor.written_count()?);
        (0..further).try_for_each(|_| cursor.word().map(drop))?;
        cursor.line()?;
        let data = Data { name: name.unwrap_or_default(), step, components, rows, cursor: *cursor };
        for row in 0..rows {
            cursor.item = row;
            cursor.skip(Scalar::INT, 1)?;
            cursor.skip(Scalar::DOUBLE, components)?;
        }
        Ok(data)
    }

    pub fn holds_whole_keys(&self) -> bool {
        self.name == KEYS.as_bytes() && self.components == 3
    }

    pub fn offer(&self, is_default: bool) -> Option<Offer<'a>> {
        (self.components == 1).then_some(Offer { name: self.name, is_default })
    }
}

/// Has `read_row` read the components of each row of an array's first time step. Gives a notice if it has more.
fn read_rows(
    sections: &[Data],
    name: &[u8],
    components: u64,
    mut read_row: impl FnMut(i64, &mut Cursor) -> Result<()>,
) -> Result<Option<String>> {
    let (mut step, mut has_more) = (None, false);
    for data in sections.iter().filter(|data| data.name == name && data.components == components) {
        if *step.get_or_insert(data.step) != data.step {
            has_more = true;
            continue;
        }
        let mut cursor = data.cursor;
        for row in 0..data.rows {
            cursor.item = row;
            read_row(cursor.integer(Scalar::INT)?, &mut cursor)?;
        }
    }
    Ok(has_more.then(|| format!("took the first time step of {}", Quoted(name))))
}

pub fn read_field(sections: &[Data], name: &[u8], mesh: &mut Mesh) -> Result<()> {
    let (mut field, mut is_given) = (try_filled(mesh.nodes.len(), f64::NAN)?, try_marks(mesh.nodes.len())?);
    let notice = read_rows(sections, name, 1, |tag, cursor| {
        let value = cursor.real(Scalar::DOUBLE)?;
        // Gmsh may leave out nodes that are in no physical group, and keep their values.
        if let Some(node) = mesh.nodes.get(tag) {
            field[node as usize] = value;
            is_given.set(node as usize, true);
        }
        Ok(())
    })?;
    mesh.cells.notices.extend(notice);
    let lacking = is_given.count_zeros();
    if lacking > 0 {
        let nodes = count_of(lacking, "node");
        mesh.cells.notices.push(format!("the field is NaN at {nodes} for which {} has no value", Quoted(name)));
    }
    mesh.cells.volume.field = field;
    Ok(())
}

/// Replaces the keys. A tetrahedron without a row gets none.
pub fn read_keys(sections: &[Data], name: &[u8], mesh: &mut Mesh) -> Result<()> {
    let is_whole = name == KEYS.as_bytes() && sections.iter().any(Data::holds_whole_keys);
    let (twice, keys) = (mesh.elements.sort(), &mut mesh.cells.volume.keys);
    keys.fill(None);
    let notice = read_rows(sections, name, if is_whole { 3 } else { 1 }, |tag, cursor| {
        if let Some(twice) = twice {
            return Err(cursor.fault(format_args!("two tetrahedra have the tag {twice}"), EXPORT_AGAIN));
        }
        let Some(tetrahedron) = mesh.elements.get(tag) else {
            return cursor.skip(Scalar::DOUBLE, if is_whole { 3 } else { 1 });
        };
        keys[tetrahedron as usize] = if is_whole {
            let mut part = || cursor.integer(Scalar::DOUBLE);
            let (high, low, has_key) = (part()?, part()?, part()?);
            (has_key != 0).then_some(high << 32 | i64::from(low as u32))
        } else {
            cursor.key(Scalar::DOUBLE)?
        };
        Ok(())
    })?;
    mesh.cells.notices.extend(notice);
    Ok(())
}
