//! Cuts a forest into groves, and writes them.
//!
//! A subtree of at most half a block is a *twig*, and is kept whole, so it costs a path one block. The
//! rest is the trunk, whose groves each have one root. As in section 3.4.2 of the thesis, a node takes
//! its room and hands the rest down: one budget evenly, and a larger one by the sizes of the subtrees.
//! As in section 3.3, a grove of the trunk copies its nearest ancestors, unless the grove above has as
//! many on the way to its own root. So any two groves in a row take a path up by an eighth of a block.

use super::KIND;
use super::forest::{Forest, NONE};
use super::grove::{self, Copies, Entry, MOST_NODES, Spot};
use crate::cancel;
use crate::error::Result;
use crate::grow::{try_filled, try_push, try_tabulate};
use crate::value::network::{self, Counts};
use crate::value::writer::{RecordId, Writer};
use crate::value::{BLOCK_BYTES, numbers};

/// The most that a parent or a target takes, with its link.
const SPOT_BITS: usize = 80;
/// Less a grove's heading, and the first of its ids and keys.
const ROOM_BITS: usize = 8 * (BLOCK_BYTES - 96);

/// A node in a grove, in preorder.
#[derive(Clone, Copy)]
struct Member {
    node: u32,
    depth: u16,
    is_stub: bool,
}

struct Layout<'a> {
    forest: &'a Forest,
    /// The most that a node takes.
    node_bits: usize,
    groves: Vec<Vec<Member>>,
    /// The grove and the position of each node.
    homes: Vec<(u32, u16)>,
    /// For the root of a part, its position among its grove's roots.
    ranks: Vec<u16>,
}

pub fn encode(forest: &Forest) -> Result<Vec<u8>> {
    let key_bits = if forest.keys.iter().any(Option::is_some) { 2 } else { 0 };
    let key_bits = key_bits + numbers::most_bits(forest.keys.iter().flatten().copied());
    let node_bits =
        (4 + numbers::most_bits(forest.ids.iter().copied()).max(4) + key_bits).max(ROOM_BITS / MOST_NODES + 1);
    let (homes, ranks) = (try_filled(forest.sizes.len(), (0, 0))?, try_filled(forest.sizes.len(), 0)?);
    let mut layout = Layout { forest, node_bits, groves: Vec::new(), homes, ranks };
    layout.cut()?;

    let arcs = (forest.ids.len() - forest.roots.len()) as u32;
    let (mut writer, mut counts) = (Writer::default(), Counts { arcs, ..Counts::default() });
    for (number, members) in (0..).zip(&layout.groves) {
        cancel::check();
        let entries: Vec<Entry> = members.iter().map(|&member| layout.entry(member)).collect();
        writer.add(grove::draft(number, &entries, &layout.copies(members[0].node), &mut counts))?;
    }
    counts.topology_bits = 8 * writer.bytes() as u32 - counts.id_bits - counts.attribute_bits;
    let homes = try_tabulate(forest.ids.len(), |node| (forest.ids[node], layout.homes[node].0))?;
    network::finish(&KIND, writer, counts, &homes, &Default::default())
}

impl Layout<'_> {
    fn bits_of(&self, subtree: u32) -> usize {
        self.forest.sizes[subtree as usize] as usize * self.node_bits
    }

    fn is_twig(&self, node: u32) -> bool {
        self.bits_of(node) <= ROOM_BITS / 2
    }

    fn cut(&mut self) -> Result<()> {
        let (mut trunks, mut twigs) = (Vec::new(), Vec::new());
        for (step, &root) in self.forest.roots.iter().enumerate() {
            cancel::check_at(step);
            try_push(if self.is_twig(root) { &mut twigs } else { &mut trunks }, root)?;
        }
        while let Some(root) = trunks.pop() {
            let members = self.trunk(root);
            for &Member { node, .. } in members.iter().filter(|member| member.is_stub) {
                try_push(if self.is_twig(node) { &mut twigs } else { &mut trunks }, node)?;
            }
            self.add(members)?;
        }
        let (mut members, mut used) = (Vec::new(), 0);
        for twig in twigs {
            let bits = self.bits_of(twig) + if self.forest.parents[twig as usize] == NONE { 1 } else { SPOT_BITS };
            if used + bits > ROOM_BITS {
                self.add(std::mem::take(&mut members))?;
                used = 0;
            }
            self.add_whole(twig, 0, &mut members);
            used += bits;
        }
        self.add(members)
    }

    fn add(&mut self, members: Vec<Member>) -> Result<()> {
        cancel::check();
        let mut roots = 0;
        for (at, member) in (0..).zip(&members).filter(|(_, member)| !member.is_stub) {
            (self.homes[member.node as usize], self.ranks[member.node as usize]) =
                ((self.groves.len() as u32, at), roots);
            roots += u16::from(member.depth == 0);
        }
        try_push(&mut self.groves, members)
    }

    fn add_whole(&self, subtree: u32, depth: u16, members: &mut Vec<Member>) {
        let mut waiting = vec![(subtree, depth)];
        while let Some((node, depth)) = waiting.pop() {
            members.push(Member { node, depth, is_stub: false });
            waiting.extend(self.forest.children(node).iter().rev().map(|&child| (child, depth + 1)));
        }
    }

    /// The members of the grove that begins at a node of the trunk.
    fn trunk(&self, root: u32) -> Vec<Member> {
        let (forest, stub_bits) = (self.forest, self.node_bits + SPOT_BITS);
        // A node's own bits are paid for by its parent, which pays for a stub unless it knows that none is needed.
        let price = |node: u32| {
            let children = forest.children(node);
            let is_alone = |child: u32| children.len() == 1 && !self.is_twig(child);
            children
                .iter()
                .map(|&child| if is_alone(child) { self.node_bits } else { self.bits_of(child).min(stub_bits) })
                .sum::<usize>()
        };
        let (mut members, mut waiting) =
            (Vec::new(), vec![(root, 0, [0.125, 0.74].map(|share| share * ROOM_BITS as f64))]);
        while let Some((node, depth, budgets)) = waiting.pop() {
            if self.bits_of(node) <= stub_bits {
                self.add_whole(node, depth, &mut members);
                continue;
            }
            // What a node keeps in hand pays for the stub of an only child.
            let left = budgets.map(|budget| budget - price(node) as f64);
            let is_stub = self.is_twig(node) || left.iter().all(|&left| left < SPOT_BITS as f64);
            members.push(Member { node, depth, is_stub });
            if !is_stub {
                let weight =
                    |child: &u32| if self.is_twig(*child) { 0.0 } else { f64::from(forest.sizes[*child as usize]) };
                let weights = || forest.children(node).iter().map(weight);
                let (count, total) = (weights().filter(|&own| own > 0.0).count() as f64, weights().sum::<f64>());
                let shares = |child: &u32| [left[0] / count.max(1.0), left[1] * weight(child) / total.max(1.0)];
                waiting.extend(forest.children(node).iter().rev().map(|child| (*child, depth + 1, shares(child))));
            }
        }
        members
    }

    fn spot(&self, node: u32) -> Option<Spot<RecordId>> {
        self.homes.get(node as usize).map(|&(grove, at)| (RecordId(grove), at))
    }

    fn entry(&self, Member { node, depth, is_stub }: Member) -> Entry {
        let (forest, own) = (self.forest, node as usize);
        Entry {
            depth: depth.into(),
            id: forest.ids.get(own).copied(),
            key: forest.keys[own],
            height: forest.heights[own],
            parent: self.spot(forest.parents[own]),
            target: is_stub.then(|| (RecordId(self.homes[own].0), self.ranks[own])),
        }
    }

    /// Those of the grove that begins at a node.
    fn copies(&self, root: u32) -> Copies {
        let (forest, most) = (self.forest, ROOM_BITS / 8 / self.node_bits);
        let parent = |node: &u32| Some(forest.parents[*node as usize]).filter(|&parent| parent != NONE);
        let real = std::iter::successors(parent(&root), parent).filter(|&node| (node as usize) < forest.ids.len());
        let ancestors: Vec<u32> = real.take(if self.is_twig(root) { 0 } else { most }).collect();
        let grove = |node: u32| self.homes[node as usize].0;
        match ancestors.last() {
            Some(&last) if grove(last) != grove(forest.parents[root as usize]) => {
                let copies = ancestors.iter().map(|&node| (forest.ids[node as usize], forest.keys[node as usize]));
                (copies.collect(), self.spot(forest.parents[last as usize]))
            }
            _ => Copies::default(),
        }
    }
}
