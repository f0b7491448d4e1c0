//! Lets the versions of a large row share its cells, so that an update which leaves its geometry as it is adds one entry.
//!
//! The entries of such a row name it by an *alias*: the id of its first version, with a tag in bits that no row's id
//! uses. A Version entry ties each version to the alias. Those are written before the cells and removed after them, so the
//! tag keeps an alias apart from that of a later row in the same slot. docs/index-safety.md says why this is right.

use rustc_hash::{FxHashMap, FxHashSet};

use super::btree::insert::insert;
use super::btree::meta;
use super::btree::vacuum::remove_dead;
use super::entry::writer::Writer;
use super::entry::{Entry, Kind};
use super::key::{VERSIONS, in_box_space, key_of_versions};
use super::reader::Reader;
use super::row::boxes_of;
use crate::block::{Device, Source};
use crate::error::Result;
use crate::geom::curve::zorder::{Span, ZKey};
use crate::geom::shape::Shape;
use crate::grow::try_push;
use crate::ids::Tid;

/// A row with no more vertices is cut into cells again about as quickly as its last version is found.
pub const MOST_VERTICES_WITHOUT: usize = 64;
/// The highest bits of a row's place in its block.
const TAG: u64 = 0xf000;
/// So many boxes are read in the time that one candidate is tried in the table.
const BOXES_PER_CANDIDATE: usize = 64;

impl Tid {
    #[inline]
    pub fn is_alias(self) -> bool {
        self.0 & TAG != 0
    }

    /// For an alias, the id that its first version had. That may be another row's by now, if any cells have been shared.
    #[inline]
    pub fn untagged(self) -> Tid {
        Tid(self.0 & !TAG)
    }
}

/// The aliases that a row may get. In a new index it gets the first.
pub fn aliases_for(row: Tid, shape: &Shape, format: u32) -> impl Iterator<Item = Tid> + use<> {
    let gets_one = format > 1 && shape.vertices.len() > MOST_VERTICES_WITHOUT;
    (1..=if gets_one { 15 } else { 0 }).map(move |tag| Tid(row.0 | tag << TAG.trailing_zeros()))
}

/// What the entries of a new row are to name it by. If that is an alias, it has been tied to the row.
pub fn name_new_row(device: &impl Device, row: Tid, shape: &Shape, format: u32) -> Result<Tid> {
    for alias in aliases_for(row, shape, format) {
        if versions(device, alias)?.is_empty() {
            return insert_version(device, alias, row).map(|()| alias);
        }
    }
    Ok(row)
}

/// Adds a version to an alias, one of whose versions must be safe from vacuum meanwhile.
pub fn share(device: &impl Device, alias: Tid, row: Tid) -> Result<()> {
    meta::note_sharing(device)?;
    insert_version(device, alias, row)
}

fn insert_version(device: &impl Device, alias: Tid, row: Tid) -> Result<()> {
    Writer { row, srid: 0, buffer: &mut Vec::new(), emit: |entry: Entry| insert(device, &[entry]) }.version(alias)
}

/// In order. No snapshot sees more than one of them.
pub fn versions(device: &impl Source, alias: Tid) -> Result<Vec<Tid>> {
    let mut rows = Vec::new();
    each_entry(device, Span::at(key_of_versions(alias)), |entry| try_push(&mut rows, entry.head.row))?;
    Ok(rows)
}

/// The aliases of rows that have the box of this shape, which need have no more than that. It gives up after `most`, and
/// after as many other boxes as take that long.
pub fn with_same_box(device: &impl Source, shape: &Shape, most: usize) -> Result<Vec<Tid>> {
    let (mut aliases, boxes) = (Vec::new(), boxes_of(shape));
    let Some(&own) = boxes.first().filter(|own| own.rect().min.is_finite()) else { return Ok(aliases) };
    let (mut reader, mut corner) = (Reader::default(), in_box_space(Span::at(ZKey::of(own.rect().min))));
    reader.rewind();
    for _ in 0..most.saturating_mul(BOXES_PER_CANDIDATE) {
        let Some(entry) = reader.next(device, &mut corner)?.filter(|_| aliases.len() < most) else { break };
        if entry.head.kind == Kind::Box && entry.head.row.is_alias() && entry.float_box()? == own {
            try_push(&mut aliases, entry.head.row)?;
        }
    }
    Ok(aliases)
}

/// Removes the entries of dead rows, and of the aliases whose versions are all dead. `is_dead` is asked about every row and
/// version, and about no alias. `observe` is that of [`remove_dead`].
pub fn vacuum(
    device: &impl Device,
    mut is_dead: impl FnMut(Tid) -> bool,
    observe: impl FnMut(&[Entry], &[Entry]) -> Result<()>,
) -> Result<()> {
    let (mut dead, mut last) = (FxHashSet::default(), None);
    each_entry(device, VERSIONS, |entry| {
        let (alias, is_dead) = (entry.alias(), is_dead(entry.head.row));
        let is_first = last.replace(alias) != Some(alias);
        if !is_dead {
            dead.remove(&alias);
        } else if is_first {
            dead.try_reserve(1)?;
            dead.insert(alias);
        }
        Ok(())
    })?;
    remove_dead(device, |row| if row.is_alias() { dead.contains(&row) } else { is_dead(row) }, observe)
}

/// The alias of each version that has one.
pub fn by_version(device: &impl Source) -> Result<FxHashMap<Tid, Tid>> {
    let mut aliases = FxHashMap::default();
    each_entry(device, VERSIONS, |entry| {
        aliases.try_reserve(1)?;
        aliases.insert(entry.head.row, entry.alias());
        Ok(())
    })?;
    Ok(aliases)
}

fn each_entry(device: &impl Source, mut keys: Span, mut visit: impl FnMut(Entry) -> Result<()>) -> Result<()> {
    let mut reader = Reader::default();
    reader.rewind();
    while let Some(entry) = reader.next_stored(device, &mut keys)? {
        visit(entry)?;
    }
    Ok(())
}
