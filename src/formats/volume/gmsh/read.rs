//! Goes through a file's sections, and picks the keys and the field.

use memchr::memmem;

use super::data::{self, Data};
use super::mesh::Mesh;
use super::tags::Tags;
use super::version4::VolumeEntity;
use super::{KEYS, KEYS_FOLLOW, version2, version4};
use crate::cancel;
use crate::error::{Error, Result};
use crate::formats::io::scalar::{Kind, Order, Scalar};
use crate::formats::io::text::{CUT_OFF, EXPORT_AGAIN, Quoted, Text, parse};
use crate::formats::volume::cells::{Declarations, tetrahedra};
use crate::formats::volume::choice::{Offer, pick};
use crate::formats::volume::cursor::{Cursor, MISMATCH};
use crate::formats::volume::model::{Choice, Reading};
use crate::grow::try_push;

/// meshio's names for an element's two tags, so that a name still holds after it converts a file.
const PHYSICAL: &str = "gmsh:physical";
const ELEMENTARY: &str = "gmsh:geometrical";
const MOST_NAME_BYTES: usize = 1000;

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four { size: Scalar },
}

#[derive(Default)]
struct Sections<'a> {
    version: Option<Version>,
    mesh: Mesh,
    regions: Tags<VolumeEntity>,
    /// The bytes of these two sections, once they are read.
    nodes: Option<&'a [u8]>,
    elements: Option<&'a [u8]>,
    node_data: Vec<Data<'a>>,
    element_data: Vec<Data<'a>>,
    declarations: Declarations,
    promises_keys: bool,
}

pub fn read(text: &Text, choice: Choice) -> Result<Reading> {
    let (mut cursor, mut sections) = (Cursor::new(&text.bytes), Sections::default());
    sections.mesh.is_keyed_by_entity = choice.key == Some(ELEMENTARY);
    while let Some(word) = cursor.next_word() {
        let name = word.strip_prefix(b"$").filter(|name| name.len() <= MOST_NAME_BYTES && !name.starts_with(b"End"));
        let name = name.ok_or_else(|| cursor.unexpected(word, "the start of a section"))?;
        cursor.enter(word);
        let end = [b"$End", name].concat();
        sections.read(name, &end, &mut cursor, text)?;
        let word = cursor.word()?;
        if !word.strip_suffix(b"\x1a").unwrap_or(word).eq_ignore_ascii_case(&end) {
            let hint = if end.starts_with(word) { CUT_OFF } else { MISMATCH };
            return Err(cursor.fault(format_args!("{} stands where {} should", Quoted(word), Quoted(&end)), hint));
        }
    }
    if sections.elements.is_none() {
        return Err(cursor.fault("it ends before $Elements", "The file is cut off, or was saved without its mesh."));
    }
    if sections.promises_keys && !sections.element_data.iter().any(Data::holds_whole_keys) {
        return Err(cursor.fault(format_args!("it ends before the element data {KEYS}"), CUT_OFF));
    }
    sections.choose(choice)?;
    let hint = "Mesh in three dimensions (gmsh -3). If there are physical groups, put the volumes in one too: Gmsh \
                saves nothing else.";
    sections.mesh.cells.finish(cursor, hint)
}

impl<'a> Sections<'a> {
    /// Leaves the cursor before `end`.
    fn read(&mut self, name: &[u8], end: &[u8], cursor: &mut Cursor<'a>, text: &Text) -> Result<()> {
        let (start, offset) = (cursor.rest(), cursor.offset);
        match (name, self.version) {
            (b"MeshFormat", _) => self.version = Some(read_format(cursor, text)?),
            (b"NOD", None) => return Err(other_version(b"1", cursor)),
            (b"Nodes" | b"ParametricNodes" | b"Elements", None) => {
                return Err(cursor.fault("the mesh comes before $MeshFormat", EXPORT_AGAIN));
            }
            (b"Entities" | b"PartitionedEntities", Some(Version::Four { size })) => {
                version4::read_entities(cursor, size, name != b"Entities", &mut self.regions)?;
            }
            (b"Nodes" | b"ParametricNodes", Some(version)) => {
                if let Some(first) = self.nodes {
                    return skip_copy(first, cursor);
                }
                match version {
                    Version::Two => version2::read_nodes(cursor, name != b"Nodes", &mut self.mesh)?,
                    Version::Four { size } => version4::read_nodes(cursor, size, &mut self.mesh)?,
                }
                if let Some(twice) = self.mesh.nodes.sort() {
                    return Err(cursor.fault(format_args!("two nodes have the tag {twice}"), EXPORT_AGAIN));
                }
                self.nodes = Some(&start[..cursor.offset - offset]);
            }
            (b"Elements", Some(version)) => {
                if let Some(first) = self.elements {
                    return skip_copy(first, cursor);
                }
                self.regions.sort();
                match version {
                    Version::Two => version2::read_elements(cursor, &mut self.mesh)?,
                    Version::Four { size } => version4::read_elements(cursor, size, &self.regions, &mut self.mesh)?,
                }
                self.elements = Some(&start[..cursor.offset - offset]);
            }
            (b"NodeData" | b"ElementData", _) => {
                self.declarations.count()?;
                let sections = if name == b"NodeData" { &mut self.node_data } else { &mut self.element_data };
                try_push(sections, Data::scan(cursor)?)?;
            }
            _ => {
                let is_whole_word = |&at: &usize| start.get(at + end.len()).is_none_or(|&next| next <= b' ');
                let length = memmem::find_iter(start, end).inspect(|_| cancel::check()).find(is_whole_word);
                let length = length.ok_or_else(|| cursor.fault(format_args!("no {} follows", Quoted(end)), CUT_OFF))?;
                let is_promise = cursor.take(length as u64)?.trim_ascii() == KEYS_FOLLOW.as_bytes();
                // Gmsh 4.13 copies the comment to a place after the mesh, in files that may lack the keys.
                self.promises_keys |= is_promise && self.nodes.is_none();
            }
        }
        Ok(())
    }

    fn choose(&mut self, choice: Choice) -> Result<()> {
        let Sections { mesh, node_data, element_data, .. } = self;
        let whole_keys = element_data.iter().any(Data::holds_whole_keys).then_some(KEYS);
        let tags = whole_keys.into_iter().chain([PHYSICAL, ELEMENTARY]);
        let tags = tags.map(|name| Offer { name: name.as_bytes(), is_default: true });
        match pick(tags.chain(element_data.iter().filter_map(|data| data.offer(false))), choice.key, "cell")? {
            None => mesh.cells.volume.keys.clear(),
            Some(name) if name == PHYSICAL.as_bytes() && mesh.in_several_groups > 0 => {
                let count = tetrahedra(mesh.in_several_groups);
                mesh.cells.notices.push(format!("took the first tag of {count} in several physical groups"));
            }
            Some(name) if name == PHYSICAL.as_bytes() || name == ELEMENTARY.as_bytes() => {}
            Some(name) => data::read_keys(element_data, name, mesh)?,
        }
        if choice.key.is_none()
            && mesh.cells.volume.keys.iter().all(Option::is_none)
            && let Some(Offer { name, .. }) = element_data.iter().find_map(|data| data.offer(false))
        {
            let notice = format!("there are no physical tags: to take keys from {}, pass that name", Quoted(name));
            mesh.cells.notices.push(notice);
        }
        let field = pick(node_data.iter().filter_map(|data| data.offer(true)), choice.field, "point")?;
        field.map_or(Ok(()), |name| data::read_field(node_data, name, mesh))
    }
}

fn read_format(cursor: &mut Cursor, text: &Text) -> Result<Version> {
    cursor.order = None;
    let (number, is_binary, bytes) = (cursor.word()?, cursor.written_count()? != 0, cursor.written_count()?);
    cursor.line()?;
    let version = match parse::<f64>(number) {
        Some(2.0..3.0) => Version::Two,
        Some(4.1) => Version::Four { size: Scalar { kind: Kind::Unsigned, bytes: if bytes == 4 { 4 } else { 8 } } },
        _ => return Err(other_version(number, cursor)),
    };
    if is_binary {
        if !matches!((version, bytes), (_, 8) | (Version::Four { .. }, 4)) {
            return Err(cursor.fault(format_args!("its numbers have {bytes} bytes, and not 8"), EXPORT_AGAIN));
        }
        let order = match cursor.take(4)? {
            [1, 0, 0, 0] => Order::LittleEndian,
            [0, 0, 0, 1] => Order::BigEndian,
            _ => return Err(cursor.fault("the 1 that shows the byte order is not there", MISMATCH)),
        };
        cursor.go_binary(order, text)?;
    }
    Ok(version)
}

fn other_version(number: &[u8], cursor: &Cursor) -> Error {
    let fault = format_args!("it is in version {} of MSH, and only 2 and 4.1 are read", Quoted(number));
    cursor.fault(fault, "Convert it: gmsh old.msh -save -format msh41 -o new.msh")
}

/// Gmsh writes the mesh again before each view that it appends to a file.
fn skip_copy(first: &[u8], cursor: &mut Cursor) -> Result<()> {
    if !cursor.rest().starts_with(first) {
        return Err(cursor.fault("a second mesh begins", "Open the file in Gmsh and save it as one mesh."));
    }
    cursor.take(first.len() as u64).map(drop)
}
