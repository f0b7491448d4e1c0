//! Cuts a graph into regions that nearly fill a block, by separators that need no coordinates.
//!
//! As in Lipton and Tarjan's proof, a planar graph has a small separator among the levels of a
//! breadth-first search, or along two branches of its tree. Each part is cut in the best of three ways:
//! at a level, between branches, or midway between two nodes that are far apart.

use std::ops::Range;

use super::edges::Network;
use super::region::{self, Contents, MOST_ARCS, MOST_NODES};
use crate::cancel::{self, check_at};
use crate::error::Result;
use crate::grow::{try_filled, try_push, try_tabulate};
use crate::value::BLOCK_BYTES;
use crate::value::network::Counts;

const UNSEEN: u32 = u32::MAX;
/// A part is cut as if a block were this full, so that few of its regions overflow.
const FULLNESS: f64 = 0.92;

/// What is known of a node while its part is cut.
#[derive(Clone, Copy, Default)]
struct Label {
    /// Nodes of other parts have other stamps.
    stamp: u32,
    level: u32,
    /// In the search before.
    former_level: u32,
    parent: u32,
    /// In the preorder of the search's tree.
    rank: u32,
    /// The nodes of its subtree, and then the rank of its next child.
    size: u32,
    is_low: bool,
}

pub struct Partition<'a> {
    network: &'a Network,
    labels: Vec<Label>,
    stamp: u32,
    /// The bytes that a node or a neighbour took when that was last measured.
    price: f64,
}

impl<'a> Partition<'a> {
    /// Reorders the nodes so that each region is a range of them, in order.
    pub fn regions(network: &'a Network, nodes: &mut [u32]) -> Result<Vec<Range<usize>>> {
        let mut partition =
            Partition { network, labels: try_filled(network.ids.len(), Label::default())?, stamp: 0, price: 3.0 };
        let (mut regions, mut waiting) =
            (Vec::new(), Vec::from_iter(Some(0..nodes.len()).filter(|all| !all.is_empty())));
        while let Some(part) = waiting.pop() {
            match partition.blocks_for(&mut nodes[part.clone()]) {
                1 => try_push(&mut regions, part)?,
                blocks => {
                    let middle =
                        part.start + partition.bisect(&mut nodes[part.clone()], (blocks / 2) as f64 / blocks as f64)?;
                    waiting.extend([middle..part.end, part.start..middle]);
                }
            }
        }
        Ok(regions)
    }

    fn weight(&self, node: u32) -> usize {
        1 + self.network.neighbours(node).len()
    }

    /// It is 1 only if they surely fit one block.
    fn blocks_for(&mut self, nodes: &mut [u32]) -> usize {
        cancel::check();
        let weight: usize = nodes.iter().map(|&node| self.weight(node)).sum();
        if nodes.len() <= MOST_NODES && weight <= MOST_ARCS {
            nodes.sort_unstable();
            // The regions beyond are not known yet. Numbers that jump to and fro take the most bits.
            let (mut beyond, most) = (0, 2 * self.network.ids.len() as u32 + (1 << 20));
            let mut home = |_| *{
                beyond = most - beyond;
                &beyond
            };
            let bytes =
                region::draft(self.network, 0, Contents::Nodes(nodes), &mut home, &mut Counts::default()).length() + 8;
            self.price = bytes as f64 / weight as f64;
            if bytes <= BLOCK_BYTES || nodes.len() == 1 {
                return 1;
            }
        }
        ((weight as f64 * self.price / FULLNESS / BLOCK_BYTES as f64).ceil() as usize).max(2)
    }

    /// Puts about a share of the weight first, and gives the nodes that make it up.
    fn bisect(&mut self, nodes: &mut [u32], share: f64) -> Result<usize> {
        // Each search begins where the one before it ended, in each component.
        let mut order = try_tabulate(nodes.len(), |position| nodes[position])?;
        for _ in 0..3 {
            order = self.search(&order)?;
        }
        self.rank(&order);
        let goal = (share * nodes.iter().map(|&node| self.weight(node)).sum::<usize>() as f64) as usize;
        let mut best = (usize::MAX, 0);
        for way in 0..3 {
            // Components lie side by side in the order of the search, and all but one stay whole.
            let mut first = 0;
            let mut keys = try_tabulate(order.len(), |position| {
                let Label { level, former_level, rank, .. } = self.labels[order[position] as usize];
                first = if level == 0 { position as u32 } else { first };
                let key = [level.wrapping_sub(former_level) ^ 1 << 31, level, 0][way];
                [first, key, rank, order[position]].into_iter().fold(0, |all, own| all << 32 | u128::from(own))
            })?;
            cancel::sort(&mut keys, &Ord::cmp);
            let (mut weight, mut low) = (0, 0);
            for (position, &key) in keys.iter().enumerate() {
                check_at(position);
                let is_low = position == 0 || weight < goal && position + 1 < keys.len();
                (weight, low) = (weight + self.weight(key as u32), low + usize::from(is_low));
                self.labels[key as u32 as usize].is_low = is_low;
            }
            let is_high = |&&other: &&u32| matches!(self.labels[other as usize], Label { stamp, is_low: false, .. } if stamp == self.stamp);
            let crossings = keys[..low].iter().enumerate().map(|(step, &key)| {
                check_at(step);
                self.network.neighbours(key as u32).iter().filter(is_high).count()
            });
            let cut = crossings.sum();
            if cut < best.0 {
                best = (cut, low);
                nodes.iter_mut().zip(keys).for_each(|(node, key)| *node = key as u32);
            }
        }
        Ok(best.1)
    }

    /// Searches each component of a part from the last of its nodes, and gives the nodes as they are found.
    fn search(&mut self, nodes: &[u32]) -> Result<Vec<u32>> {
        self.stamp += 1;
        for (step, &node) in nodes.iter().enumerate() {
            check_at(step);
            let former_level = self.labels[node as usize].level;
            self.labels[node as usize] =
                Label { stamp: self.stamp, level: UNSEEN, former_level, size: 1, ..Label::default() };
        }
        let (mut order, mut seeds) = (Vec::new(), nodes.iter().rev());
        order.try_reserve_exact(nodes.len())?;
        for next in 0..nodes.len() {
            check_at(next);
            if next == order.len() {
                order.push(*seeds.find(|&&seed| self.labels[seed as usize].level == UNSEEN).expect("a node is left"));
                self.labels[order[next] as usize].level = 0;
            }
            let (node, level) = (order[next], self.labels[order[next] as usize].level + 1);
            for &other in self.network.neighbours(node) {
                let label = &mut self.labels[other as usize];
                if label.stamp == self.stamp && label.level == UNSEEN {
                    (label.level, label.parent) = (level, node);
                    order.push(other);
                }
            }
        }
        Ok(order)
    }

    /// Ranks the nodes of the last search in the preorder of its trees.
    fn rank(&mut self, order: &[u32]) {
        for (step, &node) in order.iter().rev().enumerate() {
            check_at(step);
            if let Label { level: 1.., parent, size, .. } = self.labels[node as usize] {
                self.labels[parent as usize].size += size;
            }
        }
        for (step, &node) in order.iter().enumerate() {
            check_at(step);
            let mut rank = 0;
            if let Label { level: 1.., parent, size, .. } = self.labels[node as usize] {
                rank = self.labels[parent as usize].size;
                self.labels[parent as usize].size += size;
            }
            (self.labels[node as usize].rank, self.labels[node as usize].size) = (rank, rank + 1);
        }
    }
}
