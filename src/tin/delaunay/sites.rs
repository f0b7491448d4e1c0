//! Brings a survey into the one form that all orders of its input share.

use std::cmp::Ordering;

use super::Survey;
use crate::cancel::{self, check_at};
use crate::error::Result;
use crate::geom::curve::hilbert::{Entry, along_curve};
use crate::geom::kernel::point::Vertex;
use crate::geom::kernel::segment::by_x_then_y;
use crate::grow::try_filled;

/// How many cheap steps may pass between two checks for a cancel.
const STRIDE: usize = 1 << 14;

/// One straight stretch of a breakline, from its lesser vertex to its greater.
#[derive(Clone, Copy, PartialEq)]
pub struct Line {
    pub ends: [u32; 2],
    /// As given, even where a lower point took the end's place.
    pub heights: [f64; 2],
}

impl Line {
    pub fn given(&self, vertices: &[Vertex]) -> [Vertex; 2] {
        [0, 1].map(|end| vertices[self.ends[end] as usize].point().at_height(self.heights[end]))
    }
}

#[derive(Default)]
pub struct Sites {
    /// Along the Hilbert curve. No two share x and y.
    pub vertices: Vec<Vertex>,
    /// By their ends. No two are equal.
    pub lines: Vec<Line>,
    /// For each vertex of a breakline as it was given, the one that stands for it.
    pub ids: Vec<u32>,
    pub dropped: usize,
    pub first_dropped: Option<Vertex>,
}

impl Sites {
    pub fn of(survey: Survey) -> Result<Sites> {
        let Survey { points: mut given, line_vertices, line_ends } = survey;
        let points = given.len();
        given.try_reserve_exact(line_vertices.len())?;
        for chunk in line_vertices.chunks(STRIDE) {
            cancel::check();
            given.extend_from_slice(chunk);
        }
        drop(line_vertices);

        let entries = along_curve(given.len(), |at| given[at].point())?;
        let mut sites = Sites::default();
        sites.vertices.try_reserve_exact(given.len())?;
        // A loop that does nothing else lets the cache misses overlap.
        for chunk in entries.chunks(STRIDE) {
            cancel::check();
            sites.vertices.extend(chunk.iter().map(|entry| given[entry.index()]));
        }
        sites.ids = sites.keep_lowest(&entries, points)?;
        drop(entries);
        sites.lines = lines(&given[points..], &sites.ids, &line_ends)?;
        Ok(sites)
    }

    /// Leaves one vertex at each position, and says which one stands for each vertex of a breakline.
    /// Those are the entries whose index is `points` or more.
    fn keep_lowest(&mut self, entries: &[Entry], points: usize) -> Result<Vec<u32>> {
        let mut ids = try_filled(entries.len() - points, 0)?;
        let (mut start, mut kept) = (0, 0);
        while start < entries.len() {
            check_at(start);
            let (mut lowest, mut end) = (self.vertices[start], start + 1);
            while let Some(&v) = self.vertices.get(end).filter(|v| v.point() == lowest.point()) {
                check_at(end);
                lowest = std::cmp::min_by(lowest, v, by_value_then_sign);
                end += 1;
            }
            // The least of the points so far that are as low as the kept vertex, and is not counted.
            let mut spared = None;
            for (at, entry) in (start..end).zip(&entries[start..end]) {
                check_at(at);
                let (v, on_line) = (self.vertices[at], entry.index().checked_sub(points));
                if let Some(index) = on_line {
                    ids[index] = kept as u32;
                }
                if v.z > lowest.z {
                    self.count_dropped(v);
                } else if on_line.is_none()
                    && let Some(other) = spared.replace(v)
                {
                    spared = Some(std::cmp::min_by(v, other, by_value_then_sign));
                    self.count_dropped(std::cmp::max_by(v, other, by_value_then_sign));
                }
            }
            self.vertices[kept] = lowest;
            (start, kept) = (end, kept + 1);
        }
        self.vertices.truncate(kept);
        self.vertices.shrink_to_fit();
        Ok(ids)
    }

    fn count_dropped(&mut self, v: Vertex) {
        self.dropped += 1;
        self.first_dropped = Some(std::cmp::min_by(self.first_dropped.unwrap_or(v), v, by_value_then_sign));
    }
}

/// By x, y and z. Among equal vertices, 0 comes before -0.
pub fn by_value_then_sign(a: &Vertex, b: &Vertex) -> Ordering {
    let bits = |v: &Vertex| [v.x, v.y, v.z].map(f64::to_bits);
    by_x_then_y(&a.point(), &b.point()).then((a.z + 0.0).total_cmp(&(b.z + 0.0))).then_with(|| bits(a).cmp(&bits(b)))
}

fn lines(vertices: &[Vertex], ids: &[u32], line_ends: &[u32]) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    lines.try_reserve_exact(vertices.len() - line_ends.len())?;
    let mut start = 0;
    for &end in line_ends {
        check_at(start);
        for at in start + 1..end as usize {
            check_at(at);
            let ends = if ids[at - 1] < ids[at] { [at - 1, at] } else { [at, at - 1] };
            if ids[at - 1] != ids[at] {
                lines.push(Line { ends: ends.map(|end| ids[end]), heights: ends.map(|end| vertices[end].z + 0.0) });
            }
        }
        start = end as usize;
    }
    let heights = |line: &Line| line.heights.map(f64::to_bits);
    cancel::sort(&mut lines, &|a, b| a.ends.cmp(&b.ends).then_with(|| heights(a).cmp(&heights(b))));
    lines.dedup();
    Ok(lines)
}
