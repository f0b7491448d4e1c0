//! Which points and breaklines each step inserts, and the boxes that say where those are.
//!
//! A *batch* of points is a stretch of the curve that ends at the border of a large square, so that tiles are compact. A
//! breakline comes with the last batch that is near it, since it must pass through each point that lies on it, and with
//! those that it [crosses](super::crossings). If a batch has many lines, further steps follow it that have only lines.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Remarks;
use super::circle::Circle;
use super::crossings::{Crossings, each_run};
use super::input::{STRETCH_BYTES, Stream, VERTEX_BYTES, bytes_of, each_place, edge_of, take_vertex};
use crate::block::bytes::Bytes;
use crate::block::sort::{Sorter, Spill};
use crate::block::tape::Tape;
use crate::cancel;
use crate::chance::hash;
use crate::error::Result;
use crate::geom::cells::edge_boxes::EdgeBoxTree;
use crate::geom::curve::zorder::ZKey;
use crate::geom::kernel::point::{Point, Rect, Vertex};
use crate::geom::kernel::segment::Segment;
use crate::grow::{try_extend, try_push};
use crate::tin::delaunay::step::Stretch;
use crate::tin::walk::Course;

/// A box has at most so many points, or more if there would otherwise be more boxes than about [`MOST_BOXES`].
const BOX_POINTS: usize = 256;
const BOX_LINES: usize = 32;
const MOST_BOXES: u64 = 200_000;
/// The sample has one of so many points, and no more than a batch.
const SAMPLED: u64 = 256;
/// A long line has a box for each such share of its batch's width.
const PIECE: f64 = 1.0 / 128.0;
/// The boxes of long lines in one step, which then cover about as much as a batch.
const STEP_PIECES: usize = 4096;

/// A batch, and the number of the step among those that it has.
pub type Step = (u32, u32);

/// Boxes in the order of their steps.
#[derive(Default)]
struct Boxes {
    rects: Vec<Rect>,
    steps: Vec<Step>,
    tree: EdgeBoxTree,
}

impl Boxes {
    fn add(&mut self, step: Step, rect: Rect) -> Result<()> {
        try_push(&mut self.steps, step)?;
        try_push(&mut self.rects, rect)
    }

    fn finish(&mut self) -> Result<()> {
        self.tree.fill_with(std::mem::take(&mut self.rects).into_iter())
    }

    fn first_after(&self, now: Step, accepts: impl Fn(&Rect) -> bool) -> Option<Step> {
        self.tree.first_from(self.steps.partition_point(|&step| step <= now), accepts).map(|at| self.steps[at])
    }
}

struct Batch {
    /// On the tape.
    end: u64,
    /// Of a square as large as its boxes, which may lie far apart.
    width: f64,
}

#[derive(Default)]
pub struct Plan<S> {
    points: Tape<S>,
    stretches: Tape<S>,
    sample: Vec<Vertex>,
    batches: Vec<Batch>,
    /// Each with its stretches on their tape.
    steps: Vec<(Step, Range<u64>)>,
    point_boxes: Boxes,
    line_boxes: Boxes,
    /// By how much rounding can bend a line.
    bend: f64,
}

impl<S: Spill> Plan<S> {
    /// `size` is about how many points a batch has.
    pub fn of(stream: Stream<S>, size: usize, remarks: &mut Remarks) -> Result<Self> {
        let (mut plan, Stream { memory, vertices, stretches }) = (Plan::default(), stream);
        plan.place_points(vertices, size, remarks)?;
        plan.bend = 64.0 * f64::EPSILON * plan.point_boxes.tree.extent().magnitude();
        plan.place_lines(stretches, size, memory)?;
        Ok(plan)
    }

    fn place_points(&mut self, vertices: Sorter<S>, size: usize, remarks: &mut Remarks) -> Result<()> {
        let spacing = SAMPLED.max(vertices.count() / size as u64);
        let in_a_box = BOX_POINTS.min(size / 8).max((vertices.count() / MOST_BOXES) as usize).max(1);
        let (mut waiting, mut count, mut is_flat) = (Vec::<(ZKey, Vertex)>::new(), 0u64, true);
        each_place(vertices, remarks, |place @ (_, vertex)| {
            // The sample begins with three points that are not on one line, so that the first step has a triangle.
            let is_off_line = is_flat
                && count >= 2
                && Segment::new(self.sample[0].point(), self.sample[1].point()).side(vertex.point()).is_ne();
            if count < 2 || is_off_line || count.is_multiple_of(spacing) {
                try_push(&mut self.sample, vertex)?;
            }
            (count, is_flat) = (count + 1, is_flat && !is_off_line);
            try_push(&mut waiting, place)?;
            if waiting.len() > size + size * 3 / 10 {
                let ends = size - size * 3 / 10..waiting.len();
                let end =
                    ends.max_by_key(|&end| (waiting[end - 1].0.0 ^ waiting[end].0.0).checked_ilog2()).unwrap_or(size);
                self.add_batch(&waiting[..end], in_a_box)?;
                waiting.drain(..end);
            }
            Ok(())
        })?;
        if !waiting.is_empty() {
            self.add_batch(&waiting, in_a_box)?;
        }
        self.point_boxes.finish()
    }

    fn add_batch(&mut self, places: &[(ZKey, Vertex)], in_a_box: usize) -> Result<()> {
        let (mut squares, mut area) = (vec![places], 0.0);
        while let Some(square) = squares.pop() {
            cancel::check();
            let bit = (square[0].0.0 ^ square[square.len() - 1].0.0).checked_ilog2();
            if let Some(bit) = bit.filter(|_| square.len() > in_a_box) {
                let (low, high) = square.split_at(square.partition_point(|(key, _)| key.0 >> bit & 1 == 0));
                squares.extend([high, low]);
                continue;
            }
            let rect = square.iter().fold(Rect::EMPTY, |rect, (_, vertex)| rect.with(vertex.point()));
            self.point_boxes.add((self.batches.len() as u32, 0), rect)?;
            square.iter().for_each(|&(_, vertex)| self.points.append(bytes_of(vertex).as_flattened()));
            area += rect.size() * rect.size();
        }
        try_push(&mut self.batches, Batch { end: self.points.length(), width: area.sqrt() })
    }

    fn last_batch_near(&self, edge: Segment) -> u32 {
        let mut last = 0;
        self.point_boxes.tree.search_where(
            |rect| Course(edge).meets_box(&rect.grown(self.bend)),
            |at, _| {
                last = self.point_boxes.steps[at].0;
                false
            },
        );
        last
    }

    /// How many boxes it should have.
    fn pieces(&self, batch: u32, edge: Segment) -> usize {
        (edge.rect().size() / (PIECE * self.batches[batch as usize].width)).ceil().clamp(1.0, STEP_PIECES as f64)
            as usize
    }

    /// By their batches and along the curve. Those of one group have the same odd number for that place. Also counts their pieces.
    fn sort_lines(&self, given: Tape<S>, memory: usize) -> Result<(Sorter<S>, u64)> {
        let mut tape = by_size(given, memory / 2)?;
        let (mut crossings, mut places) = (Crossings::of(&mut tape, self.bend)?, FxHashMap::default());
        each_stretch(&mut tape, |position, stretch| {
            let Some(first) = crossings.first_with(position) else { return Ok(()) };
            places.try_reserve(1)?;
            let (batch, _) = places.entry(first).or_insert((0, middle(edge_of(stretch)) | 1));
            *batch = self.last_batch_near(edge_of(stretch)).max(*batch);
            Ok(())
        })?;
        let (mut sorter, mut pieces) = (Sorter::<S>::new(memory / 2), 0);
        each_stretch(&mut tape, |position, stretch| {
            let (edge, shared) = (edge_of(stretch), crossings.first_with(position).map(|first| places[&first]));
            let (batch, place) = shared.unwrap_or_else(|| (self.last_batch_near(edge), middle(edge) & !1));
            pieces += self.pieces(batch, edge) as u64;
            sorter.push([batch.into(), place, position], stretch)
        })?;
        Ok((sorter, pieces))
    }

    fn place_lines(&mut self, given: Tape<S>, size: usize, memory: usize) -> Result<()> {
        let (sorter, all_pieces) = self.sort_lines(given, memory)?;
        // Where lines are many, each has fewer boxes than it should, and short ones share more.
        let coarseness = all_pieces.div_ceil(MOST_BOXES).max(1) as usize;
        let mut sorted = sorter.sorted();
        for batch in 0..self.batches.len() as u32 {
            for step in (0..).map(|number| (batch, number)) {
                let (start, mut lines, mut pieces, mut short) = (self.stretches.length(), 0, 0, (0, Rect::EMPTY));
                let is_own = |(key, _): &([u64; 3], &[u8])| key[0] == u64::from(batch);
                let mut last_place = 0;
                while let Some(([_, place, _], bytes)) = sorted.peek().filter(is_own) {
                    let is_in_a_group = std::mem::replace(&mut last_place, place) == place && place % 2 == 1;
                    if !is_in_a_group && (lines >= size || pieces >= STEP_PIECES) {
                        break;
                    }
                    let edge = edge_of(bytes);
                    self.stretches.append(bytes);
                    let count = self.pieces(batch, edge);
                    if count > coarseness.max(4) {
                        self.add_pieces(step, edge, count.div_ceil(coarseness))?;
                        pieces += count;
                    } else {
                        short = (short.0 + 1, short.1.union(edge.rect()));
                    }
                    if short.0 == BOX_LINES.max(coarseness) {
                        self.line_boxes
                            .add(step, std::mem::replace(&mut short, (0, Rect::EMPTY)).1.grown(self.bend))?;
                    }
                    lines += 1;
                    sorted.advance();
                }
                if short.0 > 0 {
                    self.line_boxes.add(step, short.1.grown(self.bend))?;
                }
                try_push(&mut self.steps, (step, start..self.stretches.length()))?;
                if sorted.peek().filter(is_own).is_none() {
                    break;
                }
            }
        }
        self.line_boxes.finish()
    }

    fn add_pieces(&mut self, step: Step, Segment { a, b }: Segment, count: usize) -> Result<()> {
        let at = |piece: usize| {
            let share = piece as f64 / count as f64;
            Point::new(a.x + share * (b.x - a.x), a.y + share * (b.y - a.y))
        };
        (0..count)
            .try_for_each(|piece| self.line_boxes.add(step, Rect::at(at(piece)).with(at(piece + 1)).grown(self.bend)))
    }

    pub fn step_count(&self) -> usize {
        self.steps.len()
    }

    pub fn point_count(&self) -> u64 {
        self.points.length() / VERTEX_BYTES as u64
    }

    /// Those of this step and of the earlier ones.
    pub fn points_up_to(&self, position: usize) -> u64 {
        self.batches[self.steps[position].0.0 as usize].end / VERTEX_BYTES as u64
    }

    /// A step, with what it inserts. The points of the sample come a second time in their own batches, which does no harm.
    pub fn read(&mut self, position: usize) -> Result<(Step, Vec<Vertex>, Vec<Stretch>)> {
        let (step @ (batch, number), lines) = self.steps[position].clone();
        let start = batch.checked_sub(1).map_or(0, |before| self.batches[before as usize].end);
        let end = if number == 0 { self.batches[batch as usize].end } else { start };
        let mut points = vertices_in(&mut self.points, start..end)?;
        try_extend(&mut points, &std::mem::take(&mut self.sample))?;
        let mut stretches = Vec::new();
        try_extend(&mut stretches, vertices_in(&mut self.stretches, lines)?.as_chunks().0)?;
        Ok((step, points, stretches))
    }

    pub fn has_more_in(&self, now: Step, bounds: &Rect) -> bool {
        [&self.point_boxes, &self.line_boxes]
            .iter()
            .any(|boxes| boxes.first_after(now, |rect| rect.meets(bounds)).is_some())
    }

    /// The first after `now` that may put a point or a line into a circle.
    pub fn next_step(&self, now: Step, circle: &Circle) -> Option<Step> {
        let bounds = circle.bounds();
        let first = |boxes: &Boxes| boxes.first_after(now, |rect| rect.meets(&bounds) && circle.meets(rect));
        first(&self.point_boxes).into_iter().chain(first(&self.line_boxes)).min()
    }
}

fn middle(edge: Segment) -> u64 {
    ZKey::of(edge.rect().centre()).high_bits()
}

/// With its position.
fn each_stretch(tape: &mut Tape<impl Spill>, mut visit: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
    each_run(tape, |first, bytes| {
        cancel::check();
        (first..).zip(bytes.chunks(STRETCH_BYTES as usize)).try_for_each(|(position, own)| visit(position, own))
    })
}

/// In classes of size that grow sixteenfold, each along the curve.
fn by_size<S: Spill>(mut given: Tape<S>, memory: usize) -> Result<Tape<S>> {
    let mut sorter = Sorter::<S>::new(memory);
    each_stretch(&mut given, |_, stretch| {
        let (edge, words) = (edge_of(stretch), stretch.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
        sorter.push([edge.rect().size().to_bits() >> 54, middle(edge), hash(words).into()], stretch)
    })?;
    given = Tape::default();
    sorter.finish(|_, stretch| {
        given.append(stretch);
        Ok(())
    })?;
    Ok(given)
}

fn vertices_in(tape: &mut Tape<impl Spill>, range: Range<u64>) -> Result<Vec<Vertex>> {
    let (mut bytes, mut vertices) = (Vec::new(), Vec::new());
    tape.read(range, &mut bytes)?;
    vertices.try_reserve_exact(bytes.len() / VERTEX_BYTES)?;
    let mut rest = Bytes(&bytes);
    vertices.extend(std::iter::from_fn(|| take_vertex(&mut rest)));
    Ok(vertices)
}
