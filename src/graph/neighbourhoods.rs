//! Copies of the nodes around those places on the regions' borders where a path could read many blocks in few steps.
//!
//! A node's *ball* is the first nodes that a breadth-first search from it finds. The thesis stores the ball of every border
//! node (section 4.4.2), since it has one block in memory. A [path](super::path) holds [`HELD`] regions, so only a ball that
//! meets more than those is stored. As in section 4.4.4, balls that are near each other share a record: a *neighbourhood*.
//!
//! Let every ball reach r steps. A path that leaves a region either reads a neighbourhood and goes r steps in it, or reads at
//! most [`HELD`] regions in its next r steps. At a bounded degree, r is in proportion to log B.

use super::edges::Network;
use super::region::write::{self, Contents, Surroundings};
use super::region::{MOST_ARCS, MOST_AT_A_NODE, MOST_NODES};
use crate::cancel;
use crate::error::Result;
use crate::grow::{try_filled, try_push};
use crate::value::writer::Draft;

/// The regions that a path holds, whatever the cache does.
pub const HELD: usize = 8;
/// The weights of a ball that are tried in turn, until the copies weigh no more than the graph. Only a graph without small
/// separators, and so far from planar, has room for none.
const BALLS: [usize; 4] = [640, 320, 160, 80];

pub struct Neighbourhoods {
    pub drafts: Vec<Draft>,
    /// For each node, the number of its own, or 0.
    numbers: Vec<u32>,
}

struct Balls<'a> {
    network: &'a Network,
    homes: &'a [u32],
    /// The last search that found each node.
    stamps: Vec<u32>,
    stamp: u32,
    found: Vec<u32>,
}

impl Balls<'_> {
    /// Hubs are left out.
    fn around(&mut self, centre: u32, mut weight: usize) -> &[u32] {
        cancel::check();
        self.stamp += 1;
        self.stamps[centre as usize] = self.stamp;
        self.found.clear();
        self.found.push(centre);
        let mut next = 0;
        while let Some(&node) = self.found.get(next) {
            next += 1;
            for other in self.network.targets(node) {
                let own = self.network.weight(other);
                if std::mem::replace(&mut self.stamps[other as usize], self.stamp) != self.stamp
                    && own <= 1 + MOST_AT_A_NODE
                {
                    let Some(left) = weight.checked_sub(own) else { return &self.found };
                    weight = left;
                    self.found.push(other);
                }
            }
        }
        &self.found
    }

    fn meets_many_regions(&self) -> bool {
        let mut met = [self.homes[self.found[0] as usize]; HELD];
        let mut count = 1;
        self.found.iter().map(|&node| self.homes[node as usize]).any(|home| {
            if !met.contains(&home) {
                met[count % HELD] = home;
                count += 1;
            }
            count > HELD
        })
    }

    /// The nodes that need a neighbourhood, in groups that share one. `None` if the copies would weigh too much.
    fn groups(&mut self, regions: &[Vec<u32>], weight: usize) -> Result<Option<Vec<Vec<u32>>>> {
        let (network, homes) = (self.network, self.homes);
        let mut allowance: usize = regions.iter().flatten().map(|&node| network.weight(node)).sum();
        // A copy has more exits than a region.
        let room = allowance / regions.len() * 3 / 4;
        let mut groups = Vec::<Vec<u32>>::new();
        let (mut group_of, mut used) = (try_filled(homes.len(), 0)?, 0);
        let is_on_border =
            |&node: &u32| network.targets(node).any(|other| homes[other as usize] != homes[node as usize]);
        for region in regions {
            let mut border: Vec<u32> = region.iter().copied().filter(is_on_border).collect();
            // Those that lead to one region are near each other.
            border.sort_by_cached_key(|&node| {
                network
                    .targets(node)
                    .map(|other| homes[other as usize])
                    .filter(|&home| home != homes[node as usize])
                    .min()
            });
            for centre in border {
                self.around(centre, weight);
                if !self.meets_many_regions() {
                    continue;
                }
                let added = |group: usize| -> usize {
                    self.found
                        .iter()
                        .filter(|&&node| group_of[node as usize] != group as u32)
                        .map(|&node| network.weight(node))
                        .sum()
                };
                if groups.is_empty() || used + added(groups.len()) > room {
                    try_push(&mut groups, Vec::new())?;
                    used = 0;
                }
                let added = added(groups.len());
                let Some(left) = allowance.checked_sub(added) else { return Ok(None) };
                (allowance, used) = (left, used + added);
                self.found.iter().for_each(|&node| group_of[node as usize] = groups.len() as u32);
                try_push(groups.last_mut().expect("one was begun"), centre)?;
            }
        }
        Ok(Some(groups))
    }
}

impl Neighbourhoods {
    /// `homes` gives each node's region, and `first` is the number after the last region's.
    pub fn of(network: &Network, regions: &[Vec<u32>], homes: &[u32], first: u32) -> Result<Neighbourhoods> {
        let mut made = Neighbourhoods { drafts: Vec::new(), numbers: try_filled(homes.len(), 0)? };
        let mut balls = Balls { network, homes, stamps: try_filled(homes.len(), 0)?, stamp: 0, found: Vec::new() };
        for weight in BALLS.into_iter().filter(|_| regions.len() > HELD) {
            if let Some(groups) = balls.groups(regions, weight)? {
                groups.into_iter().try_for_each(|group| made.add(&mut balls, &group, weight, first))?;
                break;
            }
        }
        Ok(made)
    }

    fn add(&mut self, balls: &mut Balls, centres: &[u32], weight: usize, first: u32) -> Result<()> {
        let (network, number, mut members) = (balls.network, first + self.drafts.len() as u32, Vec::new());
        centres.iter().try_for_each(|&centre| crate::grow::try_extend(&mut members, balls.around(centre, weight)))?;
        cancel::sort(&mut members, &Ord::cmp);
        members.dedup();
        let is_possible =
            members.len() <= MOST_NODES && members.iter().map(|&node| network.weight(node)).sum::<usize>() <= MOST_ARCS;
        let surroundings = Surroundings { home: &mut |node| balls.homes[node as usize], neighbourhood: &mut |_| None };
        match is_possible
            .then(|| write::draft(network, number, Contents::Nodes(&members), surroundings).0)
            .filter(Draft::fits)
        {
            Some(draft) => {
                centres.iter().for_each(|&centre| self.numbers[centre as usize] = number);
                try_push(&mut self.drafts, draft)
            }
            None if centres.len() == 1 => self.add(balls, centres, weight / 2, first),
            None => centres.chunks(centres.len().div_ceil(2)).try_for_each(|half| self.add(balls, half, weight, first)),
        }
    }

    pub fn number_of(&self, node: u32) -> Option<u32> {
        Some(self.numbers[node as usize]).filter(|&number| number > 0)
    }
}
