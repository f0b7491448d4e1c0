//! A graph in memory, made of edges that come in any order.

use crate::cancel::{self, check_at};
use crate::error::{Error, Result};
use crate::grow::{try_filled, try_push, try_tabulate};

const MOST_EDGES: usize = 50_000_000;
const CLOSED: u32 = u32::MAX;

/// A negative cost closes a direction.
pub fn is_open(cost: f64) -> bool {
    cost >= 0.0
}

/// What an arc costs, and the edge that it follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Way {
    pub cost: f64,
    pub edge: Option<i64>,
}

/// Either all have ids, or none has.
#[derive(Default)]
pub struct Edges {
    /// Each has two places in these: for its source and the way from there, and for its target and the way back.
    ends: Vec<i64>,
    costs: Vec<f64>,
    ids: Vec<i64>,
}

/// Nodes are numbered by their ids. Each lists its neighbours once, in order.
pub struct Network {
    pub ids: Vec<i64>,
    starts: Vec<u32>,
    neighbours: Vec<u32>,
    /// To each neighbour and back, as places among the edges' costs.
    ways: Vec<[u32; 2]>,
    edges: Edges,
}

impl Edges {
    pub fn add(&mut self, id: Option<i64>, [source, target]: [i64; 2], costs: [f64; 2]) -> Result<()> {
        if costs.iter().any(|cost| cost.is_nan()) {
            let message = format!("the edge from {source} to {target} has the cost NaN");
            return Err(Error::invalid(message, "Give a number, or a negative one to close that direction."));
        } else if self.ends.len() == 2 * MOST_EDGES {
            let message = format!("a gb_graph holds at most {MOST_EDGES} edges");
            return Err(Error::too_large(message, "Cut the network into parts with GROUP BY."));
        }
        crate::grow::try_extend(&mut self.ends, &[source, target])?;
        crate::grow::try_extend(&mut self.costs, &costs)?;
        id.map_or(Ok(()), |id| try_push(&mut self.ids, id))
    }

    fn way(&self, place: u32) -> Option<Way> {
        self.costs.get(place as usize).map(|&cost| Way { cost, edge: self.ids.get(place as usize / 2).copied() })
    }

    /// Of those that are open. The least id wins a tie.
    fn cheapest(&self, places: impl Iterator<Item = u32>) -> u32 {
        let open = places.filter_map(|place| Some((place, self.way(place).filter(|way| is_open(way.cost))?)));
        open.min_by(|(_, a), (_, b)| a.cost.total_cmp(&b.cost).then(a.edge.cmp(&b.edge))).map_or(CLOSED, |own| own.0)
    }

    pub fn finish(mut self) -> Result<Network> {
        let (ids, nodes) = numbered(&std::mem::take(&mut self.ends))?;
        let mut starts = try_filled(ids.len() + 1, 0u32)?;
        for (step, &node) in nodes.iter().enumerate() {
            check_at(step);
            starts[node as usize] += 1;
        }
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        // For each node, the far end of each edge, and the place of the way there.
        let mut listed = try_filled(nodes.len(), (0, 0))?;
        for (place, &node) in nodes.iter().enumerate() {
            check_at(place);
            starts[node as usize] -= 1;
            listed[starts[node as usize] as usize] = (nodes[place ^ 1], place as u32);
        }
        drop(nodes);
        let (mut neighbours, mut ways) = (Vec::new(), Vec::new());
        neighbours.try_reserve_exact(listed.len())?;
        ways.try_reserve_exact(listed.len())?;
        for node in 0..ids.len() {
            let own = &mut listed[starts[node] as usize..starts[node + 1] as usize];
            cancel::sort(own, &Ord::cmp);
            starts[node] = neighbours.len() as u32;
            for parallel in own.chunk_by(|a, b| a.0 == b.0) {
                let best = [0, 1].map(|back| self.cheapest(parallel.iter().map(|own| own.1 ^ back)));
                if best != [CLOSED; 2] {
                    neighbours.push(parallel[0].0);
                    ways.push(best);
                }
            }
        }
        starts[ids.len()] = neighbours.len() as u32;
        Ok(Network { ids, starts, neighbours, ways, edges: self })
    }
}

/// The different ids in order, and the position of each given one among them.
fn numbered(given: &[i64]) -> Result<(Vec<i64>, Vec<u32>)> {
    let (least, most) = given.iter().fold((i64::MAX, i64::MIN), |(least, most), &id| (id.min(least), id.max(most)));
    let (mut ids, mut numbers) = (Vec::new(), try_filled(given.len(), 0)?);
    if most.abs_diff(least) < 2 * given.len() as u64 {
        let mut table = try_filled(most.abs_diff(least) as usize + 1, 0)?;
        given.iter().for_each(|id| table[id.abs_diff(least) as usize] = 1);
        for (offset, number) in table.iter_mut().enumerate().filter(|(_, number)| **number > 0) {
            check_at(ids.len());
            *number = ids.len() as u32;
            try_push(&mut ids, least + offset as i64)?;
        }
        numbers.iter_mut().zip(given).for_each(|(number, id)| *number = table[id.abs_diff(least) as usize]);
        return Ok((ids, numbers));
    }
    let mut sorted = try_tabulate(given.len(), |place| (given[place], place as u32))?;
    cancel::sort(&mut sorted, &|a, b| a.0.cmp(&b.0));
    for same in sorted.chunk_by(|a, b| a.0 == b.0) {
        check_at(ids.len());
        same.iter().for_each(|&(_, place)| numbers[place as usize] = ids.len() as u32);
        try_push(&mut ids, same[0].0)?;
    }
    Ok((ids, numbers))
}

impl Network {
    pub fn has_edge_ids(&self) -> bool {
        !self.edges.ids.is_empty()
    }

    #[inline]
    pub fn neighbours(&self, node: u32) -> &[u32] {
        &self.neighbours[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    /// About in proportion to the bytes that a node takes.
    #[inline]
    pub fn weight(&self, node: u32) -> usize {
        1 + self.neighbours(node).len()
    }

    /// Each neighbour, with the ways there and back.
    pub fn edges(&self, node: u32) -> impl Iterator<Item = (u32, [Option<Way>; 2])> {
        let ways = self.ways[self.starts[node as usize] as usize..].iter();
        self.neighbours(node).iter().copied().zip(ways.map(|ways| ways.map(|place| self.edges.way(place))))
    }

    /// The neighbours that an arc leads to.
    #[inline]
    pub fn targets(&self, node: u32) -> impl Iterator<Item = u32> {
        let both = self.neighbours(node).iter().zip(&self.ways[self.starts[node as usize] as usize..]);
        both.filter(|(_, ways)| ways[0] != CLOSED).map(|(&other, _)| other)
    }
}
