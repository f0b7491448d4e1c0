//! The groups of stretches that cross one another, or come within rounding of it.
//!
//! A rounded crossing bends both lines over their whole length. So a group is inserted in one step, and no later step
//! touches its edges.

use rustc_hash::FxHashMap;

use super::input::{STRETCH_BYTES, edge_of};
use crate::block::sort::Spill;
use crate::block::tape::Tape;
use crate::cancel;
use crate::error::Result;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::kernel::point::Rect;
use crate::geom::kernel::segment::Segment;
use crate::grow::try_push;
use crate::tin::walk::Course;

/// The stretches that are read together.
const RUN: u64 = 1024;

/// A union-find of positions on a tape. It has no entry for a stretch that crosses none.
#[derive(Default)]
pub struct Crossings(FxHashMap<u64, u64>);

/// To share an end is not to cross.
fn cross(s: Segment, t: Segment, bend: f64) -> bool {
    let is_end = |line: Segment, p| line.a == p || line.b == p;
    let is_near = |line: Segment, p| !is_end(line, p) && line.squared_distance(p) <= bend * bend;
    [(s, t.a), (s, t.b), (t, s.a), (t, s.b)].into_iter().any(|(line, p)| is_near(line, p))
        || (!is_end(s, t.a) && !is_end(s, t.b) && s.meets(&t))
}

/// Calls `visit` with the position of the first stretch of each run, and its bytes.
pub fn each_run(tape: &mut Tape<impl Spill>, mut visit: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
    (0..tape.length().div_ceil(RUN * STRETCH_BYTES)).try_for_each(|run| visit(run * RUN, &bytes_of_run(tape, run)?))
}

fn bytes_of_run(tape: &mut Tape<impl Spill>, run: u64) -> Result<Vec<u8>> {
    let (start, mut bytes) = (run * RUN * STRETCH_BYTES, Vec::new());
    tape.read(start..tape.length().min(start + RUN * STRETCH_BYTES), &mut bytes).map(|()| bytes)
}

fn edges_in(bytes: &[u8]) -> impl ExactSizeIterator<Item = Segment> {
    bytes.chunks(STRETCH_BYTES as usize).map(edge_of)
}

impl Crossings {
    /// It is quick if the tape has short stretches before long ones, and those of one size along the curve.
    pub fn of(tape: &mut Tape<impl Spill>, bend: f64) -> Result<Crossings> {
        let (mut crossings, mut extents) = (Crossings::default(), Vec::new());
        let (mut runs, mut boxes) = (EdgeBoxTree::default(), EdgeBoxTree::default());
        each_run(tape, |_, bytes| {
            try_push(&mut extents, edges_in(bytes).fold(Rect::EMPTY, |all, edge| all.union(edge.rect())).grown(bend))
        })?;
        runs.fill_with(extents.iter().copied())?;
        for (run, extent) in (0..).zip(&extents) {
            let (held, mut later) = (Vec::from_iter(edges_in(&bytes_of_run(tape, run)?)), Vec::new());
            boxes.fill_with(held.iter().map(|edge| edge.rect().grown(2.0 * bend)))?;
            runs.search_where(
                |rect| rect.meets(extent),
                |other, _| {
                    later.extend(Some(other as u64).filter(|&other| other >= run));
                    false
                },
            );
            for other in later {
                for (position, edge) in (other * RUN..).zip(edges_in(&bytes_of_run(tape, other)?)) {
                    cancel::check();
                    crossings.0.try_reserve(RUN as usize + 1)?;
                    let bounds = edge.rect();
                    boxes.search_where(
                        |rect| rect.meets(&bounds) && Course(edge).meets_box(rect),
                        |at, _| {
                            let own = run * RUN + at as u64;
                            if own < position && cross(held[at], edge, bend) {
                                crossings.join(own, position);
                            }
                            false
                        },
                    );
                }
            }
        }
        Ok(crossings)
    }

    fn join(&mut self, a: u64, b: u64) {
        let [a, b] = [a, b].map(|own| self.first_with(own).unwrap_or(own));
        self.0.insert(a, a.min(b));
        self.0.insert(b, a.min(b));
    }

    /// The first of a stretch's group, if it is in one.
    pub fn first_with(&mut self, mut position: u64) -> Option<u64> {
        loop {
            let above = self.0[self.0.get(&position)?];
            if self.0.insert(position, above) == Some(above) {
                return Some(above);
            }
            position = above;
        }
    }
}
