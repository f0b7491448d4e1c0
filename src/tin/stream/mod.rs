//! The triangulation of [`delaunay`](super::delaunay) for more points than memory holds, as tiles.
//!
//! The points are sorted along the z-order curve on disk, and inserted a tile's worth at a time. A triangle is final once its
//! circle meets the box of no point or breakline that is still to come (Isenburg, Liu, Shewchuk and Snoeyink, "Streaming
//! Computation of Delaunay Triangulations"). Theirs keeps all other triangles in memory, and a corridor or a lake's shore can
//! make those a large share of all. Here each waits on disk for the first [step](super::delaunay::step) that may change it.
//!
//! The first step also takes a thin sample of all points. That keeps circles small however the points are spread, so that a
//! step changes few triangles but its own.

mod circle;
mod crossings;
mod input;
mod plan;
mod queue;
#[cfg(test)]
mod tests;

use self::circle::Circle;
pub use self::input::Stream;
use self::plan::{Plan, Step};
use self::queue::Queue;
use super::delaunay::clashes::Clashes;
use super::delaunay::step::{Stepped, step};
use super::mesh::Mesh;
use crate::block::sort::Spill;
use crate::cancel;
use crate::error::Result;
use crate::geom::kernel::point::{Rect, Vertex};
use crate::grow::{try_extend, try_push};

/// The triangles whose circles are first tested together.
const RUN: usize = 32;

/// As in [`Triangulated`](super::delaunay::Triangulated).
#[derive(Debug, Default, PartialEq)]
pub struct Remarks {
    pub dropped: usize,
    pub first_dropped: Option<Vertex>,
    pub clashes: Option<Clashes>,
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub points_done: u64,
    pub points: u64,
    /// The most triangles that a step so far has had to load.
    pub most_loaded: usize,
}

impl<S: Spill> Stream<S> {
    /// Gives the tiles, each of about `tile_size` triangles. They depend neither on the memory nor on the input's order.
    pub fn triangulate(self, tile_size: usize, mut emit: impl FnMut(Mesh, Progress) -> Result<()>) -> Result<Remarks> {
        let (mut queue, mut remarks) = (Queue::<S>::new(self.memory / 8), Remarks::default());
        let mut plan = Plan::of(self, (tile_size / 2).max(8), &mut remarks)?;
        let mut progress = Progress { points_done: 0, points: plan.point_count(), most_loaded: 0 };
        for position in 0..plan.step_count() {
            let (now, points, stretches) = plan.read(position)?;
            progress.points_done = plan.points_up_to(position);
            let pending = queue.take(now)?;
            progress.most_loaded = progress.most_loaded.max(pending.len());
            let Some(stepped) = step(points, &stretches, &pending)? else {
                for own in pending {
                    plan.next_step(now, &Circle::of(&own)).map_or(Ok(()), |later| queue.put(later, &own))?;
                }
                continue;
            };
            drop((pending, stretches));
            remarks.clashes = Clashes::joined(remarks.clashes, stepped.clashes);
            let done = settle(&stepped, now, &plan, &mut queue)?;
            let tiles = ((done.len() + tile_size / 2) / tile_size).max(1);
            for tile in done.chunks(done.len().div_ceil(tiles).max(1)) {
                emit(stepped.mesh.part(tile)?, progress)?;
            }
        }
        Ok(remarks)
    }
}

/// Gives a step's final triangles, and queues the others.
fn settle<S: Spill>(stepped: &Stepped, now: Step, plan: &Plan<S>, queue: &mut Queue<S>) -> Result<Vec<u32>> {
    let (mut done, mut circles) = (Vec::new(), Vec::with_capacity(RUN));
    for run in stepped.triangles.chunks(RUN) {
        cancel::check();
        circles.clear();
        circles.extend(run.iter().map(|&triangle| Circle::around(stepped.mesh.triangle(triangle as usize))));
        let bounds = circles.iter().fold(Rect::EMPTY, |all, circle| all.union(circle.bounds()));
        if !plan.has_more_in(now, &bounds) {
            try_extend(&mut done, run)?;
            continue;
        }
        for (&triangle, circle) in run.iter().zip(&circles) {
            match plan.next_step(now, circle) {
                Some(later) => queue.put(later, &stepped.pending(triangle))?,
                None => try_push(&mut done, triangle)?,
            }
        }
    }
    for ghost in stepped.hull.iter().map(|&side| stepped.ghost(side)) {
        plan.next_step(now, &Circle::of(&ghost)).map_or(Ok(()), |later| queue.put(later, &ghost))?;
    }
    Ok(done)
}
