//! Writes MSH 2.2, in which tetrahedra keep their order: 4.1 would group them by their keys.

use std::collections::HashMap;

use super::{KEYS, KEYS_FOLLOW};
use crate::error::Result;
use crate::formats::io::output::Output;
use crate::formats::volume::cells::tetrahedra;
use crate::formats::volume::model::Volume;

const TETRAHEDRON: u32 = 4;
/// The physical and the elementary one.
const TAGS: u32 = 2;

/// Gives notices. Counts fit in 32 bits, since the file fits in a bytea.
pub fn write(volume: &Volume, is_binary: bool, output: &mut Output) -> Result<Vec<String>> {
    let untagged = volume.keys.iter().flatten().filter(|&&key| physical_tag(key).is_none()).count();
    let mut file = File { output, is_binary };
    writeln!(file.output, "$MeshFormat\n2.2 {} 8", u8::from(is_binary))?;
    if is_binary {
        file.integers(&[1])?;
    }
    file.end("MeshFormat")?;
    if untagged > 0 {
        writeln!(file.output, "$Comments\n{KEYS_FOLLOW}\n$EndComments")?;
    }
    writeln!(file.output, "$Nodes\n{}", volume.vertices.len())?;
    file.rows("Nodes", volume.vertices.iter().map(|vertex| [vertex.x, vertex.y, vertex.z]))?;
    file.elements(volume)?;
    if !volume.field.is_empty() {
        file.data("NodeData", "field", volume.field.iter().map(|&value| [value]))?;
    }
    if untagged == 0 {
        return Ok(Vec::new());
    }
    let parts = |key: i64| [(key >> 32) as f64, f64::from(key as u32), 1.0];
    file.data("ElementData", KEYS, volume.keys.iter().map(|key| key.map_or([0.0; 3], parts)))?;
    Ok(vec![format!(
        "other programs will find no physical tag on {} with a key outside 1 to {}",
        tetrahedra(untagged),
        i32::MAX
    )])
}

fn physical_tag(key: i64) -> Option<u32> {
    (1..=i32::MAX.into()).contains(&key).then_some(key as u32)
}

struct File<'a> {
    output: &'a mut Output,
    is_binary: bool,
}

impl File<'_> {
    fn integers(&mut self, integers: &[u32]) -> Result<()> {
        integers.iter().try_for_each(|integer| self.output.put(&integer.to_le_bytes()))
    }

    fn end(&mut self, section: &str) -> Result<()> {
        writeln!(self.output, "{}$End{section}", if self.is_binary { "\n" } else { "" })
    }

    fn elements(&mut self, volume: &Volume) -> Result<()> {
        let count = volume.tetrahedra.len();
        writeln!(self.output, "$Elements\n{count}")?;
        if self.is_binary && count > 0 {
            self.integers(&[TETRAHEDRON, count as u32, TAGS])?;
        }
        // Gmsh puts whole entities into groups, so each physical tag needs an entity of its own.
        let mut entities = HashMap::new();
        for (position, corners) in volume.tetrahedra.iter().enumerate() {
            let physical = volume.key(position).and_then(physical_tag).unwrap_or(0);
            entities.try_reserve(1)?;
            let next = entities.len() as u32 + 1;
            let (tag, entity) = (position as u32 + 1, *entities.entry(physical).or_insert(next));
            let [a, b, c, d] = corners.map(|corner| corner + 1);
            if self.is_binary {
                self.integers(&[tag, physical, entity, a, b, c, d])?;
            } else {
                writeln!(self.output, "{tag} {TETRAHEDRON} {TAGS} {physical} {entity} {a} {b} {c} {d}")?;
            }
        }
        self.end("Elements")
    }

    /// At time 0, in step 0.
    fn data<const N: usize>(
        &mut self,
        section: &str,
        name: &str,
        rows: impl ExactSizeIterator<Item = [f64; N]>,
    ) -> Result<()> {
        writeln!(self.output, "${section}\n1\n\"{name}\"\n1\n0\n3\n0\n{N}\n{}", rows.len())?;
        self.rows(section, rows)
    }

    /// Tags the rows from 1, and ends the section.
    fn rows<const N: usize>(&mut self, section: &str, rows: impl Iterator<Item = [f64; N]>) -> Result<()> {
        for (tag, row) in (1..).zip(rows) {
            if self.is_binary {
                self.integers(&[tag])?;
                row.iter().try_for_each(|value| self.output.put(&value.to_le_bytes()))?;
                continue;
            }
            write!(self.output, "{tag}")?;
            for value in row {
                // Rust leaves out the sign of a NaN.
                write!(self.output, " {}{value:?}", if value.is_nan() && value.is_sign_negative() { "-" } else { "" })?;
            }
            self.output.put(b"\n")?;
        }
        self.end(section)
    }
}
