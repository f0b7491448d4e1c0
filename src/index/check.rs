//! Verifies an index, while others may write to it.

use super::btree::cursor::Everything;
use super::btree::descend::{Node, Restarts, descend};
use super::btree::meta::{self, META};
use super::btree::page::{self, Items, Page, ROOT, SubtreeBounds};
use super::entry::{DecodeBuffer, Kind};
use super::key::Key;
use super::reader::Reader;
use crate::block::Device;
use crate::block::sort::{Sorter, Spill};
use crate::cancel;
use crate::error::{Error, Result};
use crate::ids::{BlockId, Tid};

/// Checks every page by itself, and against the downlink that leads to it.
pub fn check_structure(device: &impl Device) -> Result<()> {
    meta::read(device)?;
    let mut scratch = DecodeBuffer::default();
    for id in (ROOT.0..device.block_count().max(ROOT.0 + 1)).map(BlockId) {
        cancel::check();
        let held = device.read(id)?;
        if id == ROOT || !page::is_free(&held) {
            check_page(&Page::parse(&held, id)?, &mut scratch)?;
        }
    }
    let height = Page::parse(&*device.read(ROOT)?, ROOT)?.level();
    for level in 1..=height {
        let (mut from, mut restarts) = (Key::MIN, Restarts::default());
        while from != Key::MAX {
            cancel::check();
            let node = descend(device, from, level, &mut restarts)?;
            match check_link(device, &node, from)? {
                Some(next) => from = next,
                None => restarts.note(node)?,
            }
        }
    }
    Ok(())
}

fn check_page(page: &Page, scratch: &mut DecodeBuffer) -> Result<()> {
    let Items::Entries(entries) = page.items()? else { return Ok(()) };
    for entry in entries {
        if page.earliest_start(entry.head.span.hi) > entry.head.span.lo {
            return Err(page.damaged("it holds a longer span than it says"));
        }
        match entry.head.kind {
            Kind::Point | Kind::Small | Kind::Cell => entry.contents(scratch).map(drop)?,
            Kind::Chunk => entry.chunk().map(drop)?,
            Kind::Box | Kind::Opaque => entry.float_box().map(drop)?,
            Kind::Unbounded | Kind::Empty => entry.srid().map(drop)?,
            Kind::Version if entry.alias().is_alias() && !entry.head.row.is_alias() => {}
            Kind::Version => return Err(page.damaged("a version is malformed")),
        }
    }
    Ok(())
}

/// Checks the child of `node` that holds `key`, with both pages locked. Returns the key after the
/// child's, or `None` if the node has changed.
fn check_link(device: &impl Device, node: &Node, key: Key) -> Result<Option<Key>> {
    let held = device.read(node.block)?;
    let Some(page) = node.open(&held)? else { return Ok(None) };
    if page.level() == 0 {
        return Ok(Some(Key::MAX));
    }
    let (position, child) = node.towards(&page, key)?;
    let child_held = device.read(child.block)?;
    let child_page = child.open_under_parent(&child_held)?;
    let items = child_page.items()?;
    let range = child.lower..child.upper;
    if items.count() > 0 && !(range.contains(&items.key(0)) && range.contains(&items.key(items.count() - 1))) {
        return Err(child_page.damaged("it holds a key outside its range"));
    }
    let promised: SubtreeBounds = page.link_summary(position).up_to(child.upper);
    if !promised.covers(items.subtree_bounds()) {
        return Err(page.damaged("a link hides entries below it"));
    }
    Ok(Some(child.upper))
}

/// Compares the index with `expected`, the entries of the rows that a snapshot sees. Any other
/// entry must be of a row that it does not see.
pub fn check_rows(
    device: &impl Device,
    expected: Sorter<impl Spill>,
    mut is_visible: impl FnMut(Tid) -> bool,
) -> Result<()> {
    let (srids, is_shared) = (meta::read(device)?, meta::shares_cells(device)?);
    let mut reader = Reader::default();
    reader.rewind();
    let mut block = ROOT;
    let mut expect = |key: Key, bytes: &[u8]| {
        while let Some(entry) = reader.next_stored(device, &mut Everything)? {
            block = entry.head.block;
            if entry.key() > key {
                break;
            }
            if entry.key() == key && entry.bytes == bytes {
                let reason = match entry.head.kind {
                    Kind::Version if !is_shared && entry.alias().untagged() != entry.head.row => {
                        "it denies that cells are shared"
                    }
                    Kind::Version | Kind::Chunk => return Ok(()),
                    _ if srids.include(entry.srid()?) => return Ok(()),
                    _ => "it lacks an SRID",
                };
                return Err(Error::Damaged { block: META, reason });
            }
            if entry.key() == key || is_visible(entry.head.row) {
                return Err(Error::WrongCell { block, row: entry.head.row });
            }
        }
        if key == Key::MAX { Ok(()) } else { Err(Error::MissingCell { block, row: key.row() }) }
    };
    expected.finish(|key, bytes| expect(Key(key), bytes))?;
    expect(Key::MAX, &[])
}
