//! The first polygon that covers each triangle of an arrangement, in O(n log n) however thin or deeply nested they are.
//!
//! A depth-first search changes a ring's winding number as it crosses the ring, and changes it back as it returns.

use std::collections::BTreeSet;

use crate::cancel;
use crate::error::Result;
use crate::grow::{try_filled, try_marks, try_push};
use crate::locator::runs::{Run, parts};
use crate::tin::delaunay::arrangement::Arrangement;
use crate::tin::mesh::{NONE, next, previous};

#[derive(Clone, Copy)]
struct Ring {
    /// Of its part, if that counts.
    shell: u32,
    winding: i32,
    /// For a shell: its holes that surround the triangle.
    holes: u32,
}

struct Windings<'a> {
    arrangement: &'a Arrangement,
    rings: Vec<Ring>,
    /// The shells of the parts that cover the triangle.
    covering: BTreeSet<u32>,
}

impl Windings<'_> {
    /// Enters a triangle by one of its sides for a `turn` of 1, and leaves it for -1.
    fn cross(&mut self, side: usize, turn: i32) {
        for (path, is_along) in self.arrangement.paths_along(side) {
            let position = self.arrangement.source_of(path);
            let ring = &mut self.rings[position as usize];
            let (shell, was_outside) = (ring.shell, ring.winding == 0);
            ring.winding += if is_along { turn } else { -turn };
            let change = i32::from(was_outside) - i32::from(ring.winding == 0);
            let Some(own) = self.rings.get_mut(shell as usize) else { continue };
            own.holes = own.holes.wrapping_add_signed(if shell == position { 0 } else { change });
            match own.winding != 0 && own.holes == 0 {
                true => self.covering.insert(shell),
                false => self.covering.remove(&shell),
            };
        }
    }
}

/// For each triangle the position of that shell, or [`NONE`]. A path's source is its ring's position, and only parts that
/// `counts` accepts are looked at.
pub fn covers(arrangement: &Arrangement, rings: &[Run], counts: impl Fn(&[Run]) -> bool) -> Result<Vec<u32>> {
    let (twins, count) = (&arrangement.mesh.twins, arrangement.mesh.triangle_count());
    let mut windings = Windings { arrangement, rings: Vec::new(), covering: BTreeSet::new() };
    for part in parts(rings) {
        let shell = if counts(part) { windings.rings.len() as u32 } else { NONE };
        part.iter().try_for_each(|_| try_push(&mut windings.rings, Ring { shell, winding: 0, holes: 0 }))?;
    }
    let (mut covers, mut is_reached) = (try_filled(count, NONE)?, try_marks(count)?);
    let mut gates = Vec::from_iter(twins.iter().position(|&twin| twin == NONE).map(|side| (side as u32, 1)));
    while let Some((gate, turn)) = gates.pop() {
        cancel::check();
        let gate = gate as usize;
        if turn < 0 {
            windings.cross(gate, turn);
        } else if !is_reached.replace(gate / 3, true) {
            windings.cross(gate, turn);
            covers[gate / 3] = windings.covering.first().copied().unwrap_or(NONE);
            try_push(&mut gates, (gate as u32, -1))?;
            for twin in [next(gate), previous(gate)].map(|side| twins[side]).into_iter().filter(|&twin| twin != NONE) {
                try_push(&mut gates, (twin, 1))?;
            }
        }
    }
    Ok(covers)
}
