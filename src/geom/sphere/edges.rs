//! Finds the edges of a geography that are nearest to a point. A dot has none.

use super::arc::Arc;
use super::projection::Geography;
use crate::error::Result;
use crate::geom::kernel::segment::Segment;
use crate::geom::space::{Box3, Xyz};
use crate::grow::try_push;

/// The edges under one box.
const BLOCK: usize = 16;

pub struct Edges {
    pub geography: Geography,
    /// Each with its first and its last vertex, which are of one path.
    blocks: Vec<(Box3, [usize; 2])>,
}

impl Edges {
    pub fn new(geography: Geography) -> Result<Edges> {
        let mut edges = Edges { geography, blocks: Vec::new() };
        for (_, path) in &edges.geography.paths {
            for first in (path.start..path.end - 1).step_by(BLOCK) {
                let ends = [first, (first + BLOCK).min(path.end - 1)];
                let bounds = edges.arcs(ends).fold(Box3::EMPTY, |all, (_, arc)| all.union(&arc.bounds()));
                try_push(&mut edges.blocks, (bounds, ends))?;
            }
        }
        Ok(edges)
    }

    pub fn bytes(&self) -> usize {
        size_of::<Edges>() + 48 * self.geography.vertices.len() + 128 * self.blocks.len()
    }

    fn arcs(&self, [first, last]: [usize; 2]) -> impl Iterator<Item = ([usize; 2], Arc)> {
        let vertices = &self.geography.vertices;
        let ends = (first..last).map(|at| [at, at + 1]);
        ends.map(|[a, b]| ([a, b], Arc { a: vertices[a], b: vertices[b] }))
    }

    /// In longitude and latitude, all whose chord from `p` is within `margin` of the shortest.
    pub fn nearest(&self, p: Xyz, margin: f64) -> impl Iterator<Item = Segment> {
        let within = move |gap: f64| {
            self.blocks
                .iter()
                .filter(move |block| block.0.squared_distance(p) <= gap)
                .flat_map(|block| self.arcs(block.1))
        };
        let least = |gap: f64| within(gap).map(|(_, arc)| arc.squared_distance(p)).fold(f64::INFINITY, f64::min);
        let nearest_box = self.blocks.iter().map(|block| block.0.squared_distance(p)).fold(f64::INFINITY, f64::min);
        let gap = (least(least(nearest_box) + margin * margin).sqrt() + margin).powi(2);
        let near = within(gap).filter(move |(_, arc)| arc.squared_distance(p) <= gap);
        near.map(|([a, b], _)| Segment::new(self.geography.degrees[a], self.geography.degrees[b]))
    }
}
