//! Cuts a part of a graph in two, by a separator that needs no coordinates, in linear time.
//!
//! As in Lipton and Tarjan's proof, a planar graph has a small separator among the levels of a
//! breadth-first search, or along two branches of its tree. Each part is cut in the best of three ways:
//! at a level, between branches, or midway between two nodes that are far apart.

use super::edges::Network;
use crate::cancel::check_at;
use crate::error::Result;
use crate::grow::{try_filled, try_tabulate};

const NONE: u32 = u32::MAX;

/// Nodes with the edges among them. It numbers them afresh, so that a small part fits the processor's caches.
pub struct Part {
    /// As the network numbers them.
    pub nodes: Vec<u32>,
    weights: Vec<u8>,
    starts: Vec<u32>,
    neighbours: Vec<u32>,
}

/// A breadth-first search of all components, which lie side by side in its order.
struct Search {
    order: Vec<u32>,
    levels: Vec<u32>,
    /// In its order, the position of each node's parent.
    parents: Vec<u32>,
}

impl Part {
    /// None of the nodes is a hub.
    pub fn of(network: &Network, nodes: &[u32]) -> Result<Part> {
        let describe = |node: u32| (node, network.weight(node) as u8, network.neighbours(node));
        let whole = Part::within(network.ids.len(), nodes, describe)?;
        whole.part(&whole.search((0..nodes.len() as u32).rev())?.order)
    }

    /// The members, in their order, of a graph of so many nodes.
    fn within<'a>(count: usize, members: &[u32], describe: impl Fn(u32) -> (u32, u8, &'a [u32])) -> Result<Part> {
        let mut numbers = try_filled(count, NONE)?;
        (0..).zip(members).for_each(|(number, &member)| numbers[member as usize] = number);
        let (nodes, weights) = (
            try_tabulate(members.len(), |at| describe(members[at]).0)?,
            try_tabulate(members.len(), |at| describe(members[at]).1)?,
        );
        let mut neighbours = try_filled(weights.iter().map(|&weight| usize::from(weight)).sum(), 0)?;
        let mut end = 0;
        let starts = try_tabulate(members.len() + 1, |at| {
            let start = end as u32;
            for &other in members.get(at).map_or(&[][..], |&member| describe(member).2) {
                neighbours[end] = numbers[other as usize];
                end += usize::from(neighbours[end] != NONE);
            }
            start
        })?;
        Ok(Part { nodes, weights, starts, neighbours })
    }

    fn part(&self, members: &[u32]) -> Result<Part> {
        let describe = |node: u32| (self.nodes[node as usize], self.weights[node as usize], self.neighbours(node));
        Part::within(self.nodes.len(), members, describe)
    }

    #[inline]
    fn neighbours(&self, node: u32) -> &[u32] {
        &self.neighbours[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    pub fn weight(&self) -> usize {
        self.weights.iter().map(|&weight| usize::from(weight)).sum()
    }

    /// Gives the first half about a share of the weight. It has two nodes or more.
    pub fn bisect(self, share: f64) -> Result<[Part; 2]> {
        // The nodes are in the order of a search, and each search begins where the one before it ended.
        let former = self.search((0..self.nodes.len() as u32).rev())?;
        let search = self.search(former.order.iter().rev().copied())?;
        let (order, goal) = (&search.order, (share * self.weight() as f64) as usize);
        let count_within = |order: &[u32], goal: usize| {
            let totals = order.iter().scan(0, |total, &node| {
                Some(std::mem::replace(total, *total + usize::from(self.weights[node as usize])))
            });
            totals.take_while(|&before| before < goal).count()
        };

        // All components but one stay whole.
        let is_root = |&at: &usize| search.levels[order[at] as usize] == 0;
        let middle = count_within(order, goal).clamp(1, order.len() - 1);
        let (start, end) =
            ((0..=middle).rfind(is_root).unwrap_or(0), (middle..order.len()).find(is_root).unwrap_or(order.len()));
        let rest =
            goal.saturating_sub(order[..start].iter().map(|&node| usize::from(self.weights[node as usize])).sum());
        let preorder = search.preorder(start..end)?;
        let depth = |search: &Search| preorder.iter().map(|&node| search.levels[node as usize]).max().unwrap_or(0);
        let (lowest, highest) = (depth(&former), depth(&search));
        let midway = sorted_by(&preorder, lowest + highest, |node| lowest + search.levels[node] - former.levels[node])?;

        // A bit for each way says that a node is in the first half.
        let mut sides = try_filled(order.len(), 0u8)?;
        order[..start].iter().for_each(|&node| sides[node as usize] = 0b111);
        for (way, own) in [&midway, &order[start..end], &preorder].into_iter().enumerate() {
            let count = (start + count_within(own, rest)).clamp(1, order.len() - 1) - start;
            own[..count].iter().for_each(|&node| sides[node as usize] |= 1 << way);
        }
        let mut cuts = [0usize; 3];
        for (node, &own) in sides.iter().enumerate() {
            check_at(node);
            for lost in
                self.neighbours(node as u32).iter().map(|&other| own & !sides[other as usize]).filter(|&lost| lost > 0)
            {
                (0..3).for_each(|way| cuts[way] += usize::from(lost >> way & 1));
            }
        }
        let best = (0..3).min_by_key(|&way| cuts[way]).expect("there are three");
        let halves = sorted_by(order, 1, |node| u32::from(!sides[node] >> best & 1))?;
        let (first, second) = halves.split_at(halves.partition_point(|&node| sides[node as usize] >> best & 1 == 1));
        Ok([self.part(first)?, self.part(second)?])
    }

    /// Each component is searched from the first of the seeds in it.
    fn search(&self, mut seeds: impl Iterator<Item = u32>) -> Result<Search> {
        let count = self.nodes.len();
        let (mut order, mut parents) = (try_filled(count + 1, 0)?, try_filled(count + 1, 0)?);
        let (mut levels, mut found) = (try_filled(count, NONE)?, 0);
        for next in 0..count {
            check_at(next);
            if next == found {
                order[next] = seeds.find(|&seed| levels[seed as usize] == NONE).expect("a node is left");
                (levels[order[next] as usize], found) = (0, found + 1);
            }
            let level = levels[order[next] as usize] + 1;
            // Whether a neighbour is new cannot be predicted, so there is no branch on it.
            for &other in self.neighbours(order[next]) {
                let own = &mut levels[other as usize];
                (order[found], parents[found]) = (other, next as u32);
                found += usize::from(*own == NONE);
                *own = level.min(*own);
            }
        }
        order.truncate(count);
        Ok(Search { order, levels, parents })
    }
}

impl Search {
    /// Of the tree at these positions.
    fn preorder(&self, tree: std::ops::Range<usize>) -> Result<Vec<u32>> {
        let parent = |at: usize| self.parents[tree.start + at] as usize - tree.start;
        // The nodes of each subtree, and then the rank of its next child.
        let mut sizes = try_filled(tree.len(), 1u32)?;
        (1..tree.len()).rev().for_each(|at| sizes[parent(at)] += sizes[at]);
        let mut preorder = try_filled(tree.len(), 0)?;
        for at in 0..tree.len() {
            check_at(at);
            let mut rank = 0;
            if at > 0 {
                rank = sizes[parent(at)];
                sizes[parent(at)] += sizes[at];
            }
            (preorder[rank as usize], sizes[at]) = (self.order[tree.start + at], rank + 1);
        }
        Ok(preorder)
    }
}

/// A stable sort by counting, with no key above `most`.
fn sorted_by(nodes: &[u32], most: u32, key: impl Fn(usize) -> u32) -> Result<Vec<u32>> {
    let (mut starts, mut sorted) = (try_filled(most as usize + 2, 0u32)?, try_filled(nodes.len(), 0)?);
    nodes.iter().for_each(|&node| starts[key(node as usize) as usize + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    for (step, &node) in nodes.iter().enumerate() {
        check_at(step);
        let next = &mut starts[key(node as usize) as usize];
        sorted[*next as usize] = node;
        *next += 1;
    }
    Ok(sorted)
}
