//! The small rows of a leaf that end before the other side's next cell. They need not be kept, and are mostly judged
//! without being decoded.
//!
//! Whether one comes near a cell's edges is a toss-up, so they are gathered, and sifted for each cell in loops with no branch.

use super::cell::Cell;
use crate::block::Source;
use crate::cancel;
use crate::error::Result;
use crate::geom::curve::merge::{self, Kept, in_order};
use crate::geom::curve::zorder::ZKey;
use crate::ids::Tid;
use crate::index::btree::page::Leaf;
use crate::index::entry::{Head, SinglePath};
use crate::index::reader::admit;
use crate::mask::{self, bits, sift};

pub trait Meetings: merge::Meetings<Cell> {
    /// For a row of index `own`, and a polygon's cell that holds its first vertex and has no edge near it. Returns false if it
    /// needs the row as a cell.
    fn of_single_path(&mut self, own: usize, row: (Tid, &SinglePath), cell: &mut Cell) -> Result<bool>;
}

pub struct PassingRow {
    /// Its entry's place in the leaf.
    pub slot: usize,
    pub head: Head,
    pub path: SinglePath,
}

/// Brings rows of index `own`, in the order of their keys, together with the other side's cells. `spare` is overwritten.
pub fn meet(
    rows: &[PassingRow],
    (own, device, leaf): (usize, &impl Source, &Leaf),
    spare: &mut Cell,
    other: &mut Kept<Cell>,
    meetings: &mut impl Meetings,
) -> Result<()> {
    let mut decoded = None;
    for rows in rows.chunks(mask::MOST) {
        for cell in other.at(rows[0].head.span.lo) {
            let begun = rows.partition_point(|row| row.head.span.lo <= cell.span.hi);
            let within = sift(!u64::MAX.unbounded_shl(begun as u32), |i| cell.extent.meets(&rows[i].path.extent));
            let clear = sift(within, |i| cell.is_clear_at(&rows[i].path.extent));
            // A clear row is wholly inside or outside, and the copy that holds its first vertex says which.
            let starting = sift(if cell.has_area { clear } else { 0 }, |i| {
                let PassingRow { head, path, .. } = &rows[i];
                let start = if path.is_dot { head.span.lo } else { ZKey::of(path.first) };
                head.span.holds(start) & cell.span.holds(start)
            });
            if within != clear {
                cancel::check();
            }
            for (chosen, are_clear) in [(starting, true), (within & !clear, false)] {
                for PassingRow { slot, head, path } in bits(chosen).map(|i| &rows[i]) {
                    admit(device, head)?;
                    if are_clear && meetings.of_single_path(own, (head.row, path), cell)? {
                        continue;
                    }
                    if decoded.replace(slot) != Some(slot) {
                        spare.decode(&leaf.entry(*slot)?)?;
                    }
                    meetings.of_cells(in_order(own, &*spare, cell))?;
                }
            }
        }
    }
    Ok(())
}
