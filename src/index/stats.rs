//! Counts what an index holds, and lists its cells. In the counts, dead rows stay until they are vacuumed.

use serde::Serialize;

use super::btree::cursor::Everything;
use super::btree::meta;
use super::btree::page::{self, Page, ROOT};
use super::entry::{DecodeBuffer, Entry, Kind};
use super::key::BOX_SPACE;
use super::reader::Reader;
use super::row::{box_extent, small_extent};
use crate::block::{BLOCK_SIZE, Device, Source};
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::cover::Cell;
use crate::geom::curve::zorder::{Square, TILE_DEPTH, ZKey};
use crate::geom::shape::Role;
use crate::ids::{BlockId, Tid};

#[derive(Debug, Default, Serialize)]
pub struct Stats {
    pub format: u32,
    pub bytes: u64,
    pub pages: u64,
    pub leaves: u64,
    pub free_pages: u64,
    pub height: u8,
    /// Rows that are not NULL.
    pub features: u64,
    /// Those of them that are indexed by their box alone, and rechecked at every use.
    pub opaque_features: u64,
    pub cells: u64,
    pub interior_cells: u64,
    pub edges: u64,
}

/// One row's cell.
pub struct CellInfo {
    pub cell: Cell,
    pub edges: usize,
    pub srid: i32,
}

/// Whether this is the one entry by which its row is counted.
pub fn counts_row(entry: &Entry, scratch: &mut DecodeBuffer) -> Result<bool> {
    let extent = match entry.head.kind {
        Kind::Point | Kind::Unbounded | Kind::Empty => return Ok(true),
        Kind::Cell | Kind::Chunk | Kind::Version => return Ok(false),
        _ if entry.is_on_further_face() => return Ok(false),
        Kind::Small => small_extent(entry.contents(scratch)?.view.clipped.vertices),
        kind @ (Kind::Box | Kind::Opaque) => box_extent(kind, &entry.float_box()?),
    };
    Ok(entry.head.span.holds(ZKey(ZKey::of(extent.min).0 | entry.head.span.lo.0 & BOX_SPACE)))
}

fn cell_of(entry: &Entry, scratch: &mut DecodeBuffer) -> Result<Option<CellInfo>> {
    let (cell, edges) = match entry.head.kind {
        Kind::Point => (Cell::Square(Square::in_tile(entry.head.span.lo, TILE_DEPTH)), 0),
        Kind::Opaque => (entry.cell()?, 0),
        Kind::Small | Kind::Cell => {
            let runs = entry.contents(scratch)?.view.clipped.runs.iter();
            (entry.cell()?, runs.filter(|run| run.role != Role::Dot).map(|run| run.edges()).sum())
        }
        _ => return Ok(None),
    };
    Ok(Some(CellInfo { cell, edges, srid: entry.srid()? }))
}

fn each_entry(device: &impl Source, mut visit: impl FnMut(&Entry, &mut DecodeBuffer) -> Result<()>) -> Result<u64> {
    meta::read(device)?;
    let (mut reader, mut scratch) = (Reader::default(), DecodeBuffer::default());
    reader.rewind();
    while let Some(entry) = reader.next(device, &mut Everything)? {
        visit(&entry, &mut scratch)?;
    }
    Ok(reader.leaves_read())
}

/// Calls `emit` with every cell of the rows that are shown, in z-order.
pub fn cells(
    device: &impl Source,
    mut is_shown: impl FnMut(Tid) -> bool,
    mut emit: impl FnMut(CellInfo),
) -> Result<()> {
    each_entry(device, |entry, scratch| {
        cell_of(entry, scratch)?.filter(|_| is_shown(entry.head.row)).map(&mut emit);
        Ok(())
    })?;
    Ok(())
}

/// Adds an index's counts to `stats`.
pub fn count(device: &impl Device, stats: &mut Stats) -> Result<()> {
    let leaves = each_entry(device, |entry, scratch| {
        if counts_row(entry, scratch)? {
            stats.features += 1;
            stats.opaque_features += u64::from(matches!(entry.head.kind, Kind::Opaque | Kind::Unbounded));
        }
        if let Some(info) = cell_of(entry, scratch)? {
            stats.cells += 1;
            stats.edges += info.edges as u64;
            let interior = entry.head.kind == Kind::Cell && entry.contents(scratch)?.view.clipped.is_interior();
            stats.interior_cells += u64::from(interior);
        }
        Ok(())
    })?;
    let pages = device.block_count();
    stats.leaves += leaves;
    stats.pages += u64::from(pages);
    stats.bytes = stats.pages * BLOCK_SIZE as u64;
    stats.height = stats.height.max(Page::parse(&*device.read(ROOT)?, ROOT)?.level() + 1);
    for id in (ROOT.0 + 1..pages).map(BlockId) {
        cancel::check();
        stats.free_pages += u64::from(page::is_free(&*device.read(id)?));
    }
    Ok(())
}
