//! Takes long triangles out of their regions, with the triangles around them.
//!
//! Slivers along a hull, or across a lake, let a path pass many regions in a few steps. The thesis
//! bounds such a path by storing a copy of each border triangle's neighbourhood. Here the
//! neighbourhoods of the slivers alone become regions, in place of a copy. They are cut like the
//! rest, and the triangles that are long even for them are taken out again.

use super::{Cutter, DraftRegion};
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::facet::Facet;
use crate::geom::kernel::point::Rect;
use crate::grow::{try_filled, try_push};
use crate::tin::mesh::{Mesh, NONE};

/// A triangle is long if this many would cross its region. Those that do cross it together are a shortcut.
pub(super) const LONG: f32 = 10.0;
/// The same among triangles that have been carved, nearly half of which are long by the first measure.
const VERY_LONG: f32 = 3.0;
/// The steps from a long triangle to the edge of its neighbourhood.
const RADIUS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    /// It is in none of the pieces, or has been dealt with.
    Absent,
    Short,
    Long,
    Carved,
}

/// Gives the triangles that it took. They are at most half of all.
pub(super) fn carve(cutter: &mut Cutter, pieces: &mut Vec<DraftRegion>) -> Result<Vec<u32>> {
    if pieces.len() < 4 {
        return Ok(Vec::new());
    }
    let mesh = cutter.encoder.mesh;
    let (mut marks, mut long, mut total) = (try_filled(mesh.triangle_count(), Mark::Absent)?, Vec::new(), 0);
    for piece in pieces.iter() {
        total += piece.body.gates.len();
        piece.body.gates.iter().for_each(|&gate| marks[gate as usize / 3] = Mark::Short);
        for &triangle in &piece.long {
            marks[triangle as usize] = Mark::Long;
            try_push(&mut long, (triangle, piece.size))?;
        }
    }

    let mut carved = Vec::new();
    for (start, size) in long {
        let kept = carved.len();
        if marks[start as usize] == Mark::Long {
            marks[start as usize] = Mark::Carved;
            try_push(&mut carved, start)?;
            spread(mesh, &mut marks, &mut carved, kept, usize::MAX, Mark::Long)?;
            let rects = carved[kept..].iter().map(|&triangle| Facet(mesh.triangle(triangle as usize)).rect());
            if rects.fold(Rect::EMPTY, Rect::union).size() * cutter.unit < f64::from(size) {
                carved.drain(kept..).for_each(|triangle| marks[triangle as usize] = Mark::Short);
            }
        }
    }
    // An outline of few edges is itself a shortcut, also where its triangles are small.
    let outline =
        || pieces.iter().flat_map(|piece| &piece.body.borders).filter(|&&side| mesh.twins[side as usize] == NONE);
    if 4 * outline().count() < carved.len() || (cutter.long == VERY_LONG && !carved.is_empty()) {
        for triangle in outline().map(|side| side / 3) {
            if std::mem::replace(&mut marks[triangle as usize], Mark::Carved) != Mark::Carved {
                try_push(&mut carved, triangle)?;
            }
        }
    }
    spread(mesh, &mut marks, &mut carved, 0, RADIUS, Mark::Short)?;
    if 2 * carved.len() > total {
        return Ok(Vec::new());
    }

    let mut kept = Vec::new();
    for piece in pieces.drain(..) {
        let triangles = piece.body.gates.iter().map(|gate| gate / 3);
        let rest: Vec<u32> = triangles.filter(|&triangle| marks[triangle as usize] != Mark::Carved).collect();
        if rest.len() == piece.body.gates.len() {
            try_push(&mut kept, piece)?;
        } else if !rest.is_empty() {
            cutter.region(&mut cutter.items(rest.into_iter())?, &mut kept)?;
        }
    }
    (*pieces, cutter.long) = (kept, VERY_LONG);
    Ok(carved)
}

/// Carves the triangles with a mark that are within `steps` of `carved[from..]`.
fn spread(
    mesh: &Mesh,
    marks: &mut [Mark],
    carved: &mut Vec<u32>,
    from: usize,
    steps: usize,
    wanted: Mark,
) -> Result<()> {
    let mut ring = from..carved.len();
    for _ in 0..steps {
        if ring.is_empty() {
            break;
        }
        for position in ring.clone() {
            cancel::check_at(position);
            for &twin in &mesh.twins[3 * carved[position] as usize..][..3] {
                if let Some(mark) = marks.get_mut(twin as usize / 3).filter(|mark| **mark == wanted) {
                    *mark = Mark::Carved;
                    try_push(carved, twin / 3)?;
                }
            }
        }
        ring = ring.end..carved.len();
    }
    Ok(())
}
