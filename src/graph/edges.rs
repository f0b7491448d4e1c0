//! A graph in memory, made of edges that come in any order.

use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::grow::{try_filled, try_push, try_tabulate};

const MOST_EDGES: usize = 50_000_000;

/// The cost from a node to a neighbour, and back. A negative one is closed.
pub type Costs = [f64; 2];

pub fn is_open(cost: f64) -> bool {
    cost >= 0.0
}

/// Each edge from both its ends.
#[derive(Default)]
pub struct Edges(Vec<([i64; 2], Costs)>);

/// Nodes are numbered by their ids. Each lists its neighbours once, in order.
pub struct Network {
    pub ids: Vec<i64>,
    starts: Vec<u32>,
    neighbours: Vec<u32>,
    costs: Vec<Costs>,
}

impl Edges {
    pub fn add(&mut self, source: i64, target: i64, cost: f64, reverse: f64) -> Result<()> {
        if cost.is_nan() || reverse.is_nan() {
            let message = format!("the edge from {source} to {target} has the cost NaN");
            return Err(Error::invalid(message, "Give a number, or a negative one to close that direction."));
        } else if self.0.len() == 2 * MOST_EDGES {
            let message = format!("a gb_graph holds at most {MOST_EDGES} edges");
            return Err(Error::too_large(message, "Cut the network into parts with GROUP BY."));
        }
        try_push(&mut self.0, ([source, target], [cost, reverse]))?;
        try_push(&mut self.0, ([target, source], [reverse, cost]))
    }

    pub fn finish(self) -> Result<Network> {
        let Edges(mut edges) = self;
        cancel::sort(&mut edges, &|a, b| a.0.cmp(&b.0));
        edges.dedup_by(|other, kept| {
            for (kept, &other) in kept.1.iter_mut().zip(&other.1).filter(|_| other.0 == kept.0) {
                *kept =
                    if is_open(other) && (!is_open(*kept) || other.total_cmp(kept).is_lt()) { other } else { *kept };
            }
            other.0 == kept.0
        });
        let mut ids = Vec::new();
        edges.chunk_by(|a, b| a.0[0] == b.0[0]).try_for_each(|own| try_push(&mut ids, own[0].0[0]))?;
        let (mut starts, mut node) = (try_filled(ids.len() + 1, 0)?, 0);
        edges.retain(|edge| edge.1.into_iter().any(is_open));
        for (position, edge) in edges.iter().enumerate() {
            check_at(position);
            while ids[node] < edge.0[0] {
                node += 1;
                starts[node] = position as u32;
            }
        }
        starts[node + 1..].fill(edges.len() as u32);
        let neighbours = try_tabulate(edges.len(), |edge| ids.partition_point(|&id| id < edges[edge].0[1]) as u32)?;
        Ok(Network { ids, starts, neighbours, costs: try_tabulate(edges.len(), |edge| edges[edge].1)? })
    }
}

impl Network {
    #[inline]
    pub fn neighbours(&self, node: u32) -> &[u32] {
        &self.neighbours[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    pub fn edges(&self, node: u32) -> impl Iterator<Item = (u32, Costs)> {
        self.neighbours(node).iter().copied().zip(self.costs[self.starts[node as usize] as usize..].iter().copied())
    }
}
